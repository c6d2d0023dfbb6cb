"""Frames as pure functions: values in, the bytes after the address out.

Section names are those of SBOS515A. SBOS476C is the same; SBOS524A has only reads and writes.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gammactl.datasheet.parts import MAX_CODE, Kind, Part

DIE_REV, DIE_ID, MAX_BANK = 0x3C, 0x3D, 0x3F  # Table 4
_LAST_IN_A_BURST = 0x13  # "Read/Write Operations" promises bursts for the outputs only
MAX_BANK_HIGHEST = 15  # Table 3

GENERAL_CALL_ADDRESS = 0x00  # Table 2
RESET_FRAME = bytes([0x06])

_ACQUIRE_ONE, _ACQUIRE_ALL = 0x40, 0x80  # Table 5
_LATCH, _BURN = 0x8000, 0x4000  # D15 and D14, "Read/Write Operations"

ACQUIRE_ALL_S = 830e-6  # "General Acquire Command": 750 us +/- 80
ACQUIRE_ONE_S = 40e-6  # "Single-Channel Acquire Command": 36 us +/- 4
BANK_SETTLE_S = 1e-3  # step 1 of both
RESET_S = 1.2e-3  # Table 6, note 1
BURN_SILENCE_S = 1e-3  # "Write: Nonvolatile Memory" asks for 250 us; this is four times that

UNLIMITED_WORDS = 64  # more than there are pointers


class Transaction(NamedTuple):
    """START, a write and then a read (either may be empty) joined by a repeated START, STOP."""

    address: int
    data: bytes
    read_length: int = 0


def hex_bytes(data: bytes) -> str:
    return " ".join(f"0x{byte:02x}" for byte in data)


def i2ctransfer_syntax(transaction: Transaction) -> str:
    address, data, read_length = transaction
    write = f"w{len(data)}@0x{address:02x} {hex_bytes(data)}"
    if not read_length:
        return write
    return f"{write} r{read_length}" if data else f"r{read_length}@0x{address:02x}"


def _word(code: int, flags: int = 0) -> bytes:
    if not 0 <= code <= MAX_CODE:
        raise ValueError(f"code {code} does not fit in ten bits")
    return (code | flags).to_bytes(2, "big")


def runs(pointers: Iterable[int], max_words: int) -> list[range]:
    """Group pointers, in the order given, into runs that one transaction can step through."""
    found: list[range] = []
    for pointer in pointers:
        if found and pointer == found[-1].stop <= _LAST_IN_A_BURST and len(found[-1]) < max_words:
            found[-1] = range(found[-1].start, pointer + 1)
        else:
            found.append(range(pointer, pointer + 1))
    return found


def _frames(part: Part, named: Mapping[str, int], *, latch: bool, max_words: int) -> list[bytes]:
    codes = {part.registers[name].pointer: code for name, code in named.items()}
    last = next(reversed(codes), None) if latch else None
    return [
        bytes([run.start])
        + b"".join(_word(codes[pointer], _LATCH if pointer == last else 0) for pointer in run)
        for run in runs(codes, max_words)
    ]


def write_frames(
    part: Part, codes: Mapping[str, int], *, latch: bool, max_words: int
) -> list[bytes]:
    """Build volatile writes in the order given. Only the last word latches the outputs."""
    outputs = [name for name in codes if part.registers[name].kind in (Kind.GAMMA, Kind.VCOM)]
    if not (latch and outputs) or outputs[-1] == list(codes)[-1]:
        return _frames(part, codes, latch=latch, max_words=max_words)
    # "Dynamic Gamma Control" promises the common latch only for a DAC or VCOM word, so after a
    # limit or the gain, one is written a second time.
    again = {outputs[-1]: codes[outputs[-1]]}
    staging = _frames(part, codes, latch=False, max_words=max_words)
    return staging + _frames(part, again, latch=True, max_words=max_words)


def burn_frame(pointer: int, code: int) -> bytes:
    """Build a frame that spends an OTP write. No other function may build one."""
    return bytes([pointer]) + _word(code, _BURN)


def would_burn(frame: bytes) -> bool:
    """Return whether any word of these wire bytes has the burn bit, D14, set."""
    return any(high_byte & (_BURN >> 8) for high_byte in frame[1::2])


def acquire_one_frame(pointer: int) -> bytes:
    return bytes([_ACQUIRE_ONE | pointer])


def acquire_all_frame() -> bytes:
    return bytes([_ACQUIRE_ALL])  # any valid pointer will do, and 0 is one on every part


def words(reply: Sequence[int]) -> list[int]:
    return [high << 8 | low for high, low in zip(reply[::2], reply[1::2], strict=True)]


def writes_used(max_bank: int, code: int, blank: int) -> int:
    """Count a cell's OTP writes. MaxBank 0 is none or one (Table 3); the code tells which."""
    return max_bank + 1 if max_bank or code != blank else 0
