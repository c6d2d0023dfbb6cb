"""i2cset and i2ctransfer scripts, and exported C headers: read as text, and never run."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gammactl.datasheet import limits, protocol
from gammactl.datasheet.parts import ADDRESSES, GAIN, GAIN_LABELS, MAX_CODE
from gammactl.errors import InputError, Problems, located
from gammactl.profile.importing.c_files import braces_of
from gammactl.profile.importing.c_source import preprocess
from gammactl.profile.importing.table import ImportedValues, ImportOptions
from gammactl.profile.model import Entries, Entry
from gammactl.wording import quoted

_TOOL = re.compile(r"(?:^|[\s/;&])i2c(?:set|transfer)\s", re.MULTILINE)
_CONTROL_WORDS = {"if", "for", "while", "until", "case", "function", "then", "do"}
_EXPORTED = re.compile(r"exported by gammactl(?s:.*)_writes\[")


class _Write(NamedTuple):
    place: str
    address: int
    data: bytes
    is_word_mode: bool = False


def is_script(content: str) -> bool:
    return bool(_TOOL.search(re.sub(r"(?m)^[ \t]*#.*", "", content)) or _EXPORTED.search(content))


def _number(word: str, maximum: int) -> int:
    """Parse an integer as i2c-tools do, where a leading 0 means octal."""
    for base, form in ((16, "0x[0-9a-f]{1,8}"), (8, "0[0-7]{0,8}"), (10, "[1-9][0-9]{0,8}")):
        if re.fullmatch(form, word, re.IGNORECASE) and int(word, base) <= maximum:
            return int(word, base)
    raise InputError(
        f"{quoted(word)} is not a number up to 0x{maximum:X}",
        hint="The script is not run, so write the value out",
    )


def _i2cset(place: str, words: list[str]) -> Iterator[_Write]:
    mode = words.pop() if words and words[-1].isalpha() else "b"
    if len(words) < 2 or mode not in ("b", "c", "w", "i"):
        raise InputError(
            "this is not an i2cset that these chips take",
            hint="They need mode w or i; modes s and p add a count or a checksum byte",
        )
    address, pointer, *values = words
    size = 2 if mode == "w" else 1  # word mode sends the low byte first
    data = b"".join(_number(word, 256**size - 1).to_bytes(size, "little") for word in values)
    yield _Write(place, _number(address, 0x7F), bytes([_number(pointer, 0xFF)]) + data, size == 2)


def _i2ctransfer(place: str, words: list[str]) -> Iterator[_Write]:
    address = ""
    while words:
        message = re.fullmatch(r"([rw])([0-9]{1,4})(?:@(\S+))?", word := words.pop(0))
        if not message or not (address := message[3] or address):
            raise InputError(f"{quoted(word)} is not a message", hint="Write it as w3@0x74")
        if message[1] == "w":
            length = int(message[2])
            data, words = words[:length], words[length:]
            if len(data) < length:
                raise InputError(f"{word} has only {len(data)} bytes", hint="Write them all out")
            yield _Write(place, _number(address, 0x7F), bytes(_number(byte, 0xFF) for byte in data))


def _commands(path: str, content: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each simple command, with the script's own variables substituted."""
    variables: dict[str, str] = {}
    line = 1
    for text in re.split(r"(?<!\\)\n", content):
        place, line = f"{path}:{line}", line + text.count("\n") + 1
        text = re.sub(r"(?:^|\s)#.*|\\\n|[0-9]?>+ ?&?\S+", " ", text)
        text = re.sub(r"\$\{?(\w+)\b(?!:)\}?", lambda m: variables.get(m[1], m[0]), text)
        if re.fullmatch(r"\s*exit(\s+[^\s;&|]+)?\s*", text):
            return
        for command in re.split(r";|&&|\|\|", text):
            try:
                words = shlex.split(command)
            except ValueError:
                words = command.split()
            if words and (words[0] in _CONTROL_WORDS or "()" in command):
                raise Problems.single(
                    place, "loops, conditions and functions are not followed. Write the lines out"
                )
            if len(words) in (1, 2) and (assignment := re.fullmatch(r"(\w+)=(.*)", words[-1])):
                variables[assignment[1]] = assignment[2]
            else:
                yield place, words


def _script_writes(path: str, content: str) -> Iterator[_Write]:
    tools = {"i2cset": _i2cset, "i2ctransfer": _i2ctransfer}
    for place, words in _commands(path, content):
        command = words[1:] if words[:1] == ["sudo"] else words
        name, *arguments = command or [""]
        if tool := tools.get(name.rpartition("/")[2]):
            if any(re.match(r"-\w*m", word) for word in arguments):
                raise Problems.single(
                    place, "with a mask (-m) the value is unknown. Write the full value"
                )
            after_bus = [word for word in arguments if not word.startswith("-")][1:]
            with located(place):
                yield from list(tool(place, after_bus))
        elif name not in ("echo", "printf") and _TOOL.search(" ".join([*words, ""])):
            raise Problems.single(
                place, f"{quoted(name)} is not supported. Start the line with i2cset or i2ctransfer"
            )


def _header_writes(path: str, content: str) -> Iterator[_Write]:
    source = preprocess(path, content)
    for braces in braces_of(source):
        if braces.is_innermost:
            source.require_decided(braces.lines)
        if braces.is_plain_list:
            with located(braces.place):
                data = bytes(_number(item.text, 0xFF) for item in braces.items)
            yield _Write(braces.place, ADDRESSES[0], data)


def _codes(write: _Write, options: ImportOptions) -> Iterator[tuple[str, int, bool]]:
    """Yield each word's register, its code, and whether it is burned."""
    names = {register.pointer: name for name, register in options.part.registers.items()}
    if len(write.data) % 2 == 0:
        raise InputError("a register takes two bytes, and one is missing", hint="Use mode w or i")
    for pointer, word in enumerate(protocol.words(write.data[1:]), write.data[0]):
        if pointer not in names:
            raise InputError(
                f"the {options.part.name} has no register at 0x{pointer:02X}", hint="Check --part"
            )
        code, flags = word & MAX_CODE, word & ~MAX_CODE
        if flags not in (0, 0x4000, 0x8000) or (names[pointer] == GAIN and code not in GAIN_LABELS):
            swapped = "Word mode sends the low byte first, so 0x03C1 must be written 0xC103"
            raise InputError(
                f"{names[pointer]} gets the word 0x{word:04X}, which is not one of its codes",
                hint=swapped if write.is_word_mode else "Check the order of the bytes",
            )
        yield names[pointer], code, flags == 0x4000


def _decoded(path: str, writes: Iterable[_Write], options: ImportOptions) -> ImportedValues:
    entries: Entries = {}
    warnings, addresses = [], set()
    for write in writes:
        if write.address not in ([options.address] if options.address else ADDRESSES):
            warnings.append(f"{write.place}: the write to 0x{write.address:02x} is not read")
        elif len(write.data) > 1:
            addresses.add(write.address)
            with located(write.place):
                for name, code, burns in _codes(write, options):
                    earlier = entries.get(name, Entry(code))
                    if earlier.code != code and name not in limits.LIMITS:  # limits open first
                        warnings.append(
                            f"{write.place}: {name} replaces {earlier.code} from {earlier.place}"
                        )
                    if burns:
                        warnings.append(f"{path} burns OTP; only its codes are taken")
                    entries[name] = Entry(code, write.place)
        elif write.data and write.data[0] > protocol.MAX_BANK:
            warnings.append(
                f"{write.place}: this line loads OTP into the registers, and is left out"
            )
    if len(addresses) != 1:
        raise Problems.single(
            path,
            "it writes to both 0x74 and 0x75. Pick one with --address"
            if addresses
            else "it writes no register at 0x74 or 0x75, the 7-bit addresses of these chips",
        )
    summary = f"{', '.join(options.part.in_order(entries))} from the writes in {path}"
    return ImportedValues({None: entries}, [summary], warnings)


def from_script(path: str, content: str, options: ImportOptions) -> ImportedValues:
    read = _header_writes if _EXPORTED.search(content) else _script_writes
    exported = re.search(r"for the (BUF\d+)(, bank \d)?, exported by gammactl", content)
    if exported and exported[1] != options.part.name:
        raise Problems.single(path, f"it was exported for a {exported[1]}. Change --part")
    return _decoded(path, read(path, content), options)
