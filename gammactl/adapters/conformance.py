"""Checks a plug-in's bridge against the simulator, by what it puts on the wires."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing

from gammactl.adapters.entry_points import describe
from gammactl.adapters.plugin import Declared, I2cBridge, checked_reply
from gammactl.datasheet import protocol
from gammactl.datasheet.parts import ADDRESSES
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import NackError
from gammactl.simulator.board import Board
from gammactl.system.clock import VirtualClock

_CHIP, _NOBODY = ADDRESSES
_OUTPUTS = 16
_STOP_S = 0.02  # real time, so that a bridge that does not wait for its STOP is seen not to
_READ = Transaction(_CHIP, bytes([protocol.DIE_ID]), 2)
_BURN = Transaction(_CHIP, protocol.burn_frame(0, 900))


class SimulatedBus:
    """The wires to a simulated chip, for a stand-in of a bridge's hardware or library to drive."""

    def __init__(self) -> None:
        self._board = Board("BUF16821", VirtualClock())
        self._events: list[str] = []
        self._given = bytearray()
        self._refused_byte: int | None = None
        self._loses_link = False
        self._written = 0
        self._stop_s = 0.0

    def burned(self) -> dict[str, tuple[int, int]]:
        """Return the stored code and the writes spent of each register that was ever burned."""
        chip = self._board.chip
        chip.settle()
        return {
            name: (chip.memory.loads(0, pointer), writes)
            for pointer, name in chip.model.names.items()
            if (writes := chip.memory.otp[0][pointer].writes)
        }

    def start(self) -> None:
        """Make a START, or a repeated START."""
        self._events.append("START")
        self._board.start()

    def write_byte(self, byte: int) -> bool:
        """Send an address byte or a data byte, and return whether it was acknowledged."""
        self._events.append(f"{byte:02x}")
        self._written += 1
        return self._written != self._refused_byte and self._board.write_byte(byte)

    def read_byte(self) -> int:
        self._events.append("read")
        self._given.append(self._board.read_byte())
        return self._given[-1]

    def stop(self) -> None:
        """Make a STOP. OSError means that it was made, but the host never hears of it."""
        time.sleep(self._stop_s)
        self._board.stop()
        self._board.clock.sleep(protocol.RESET_S)
        self._events.append("STOP")
        if self._loses_link:
            self._loses_link = False
            raise OSError("the simulated link to the bridge is lost")


class _BrokenRuleError(Exception):
    pass


def _expected(transaction: Transaction) -> list[str]:
    address, data, read_length = transaction
    write = ["START", *(f"{byte:02x}" for byte in (address << 1, *data))] if data else []
    read = ["START", f"{address << 1 | 1:02x}", *["read"] * read_length] if read_length else []
    return [*write, *read, "STOP"]


def _attempt(
    bus: SimulatedBus, bridge: I2cBridge, transaction: Transaction
) -> tuple[object, list[str]]:
    """Return the reply or the exception, and what was on the wires by that moment."""
    bus._events, bus._given, bus._written = [], bytearray(), 0
    outcome: object
    try:
        outcome = bridge.transfer(*transaction)
    except Exception as error:
        outcome = error
    events, bus._refused_byte = list(bus._events), None
    if events.count("START") > _expected(transaction).count("START"):
        raise _BrokenRuleError(f"it retries, or adds a transaction: {' '.join(events)}")
    if events[-1:] != ["STOP"]:
        cause = f", with {describe(outcome)}" if isinstance(outcome, Exception) else ""
        raise _BrokenRuleError(f"it returns before its STOP is on the bus{cause}")
    return outcome, events


def _succeeds(bus: SimulatedBus, bridge: I2cBridge, transaction: Transaction) -> None:
    outcome, events = _attempt(bus, bridge, transaction)
    if events != (expected := _expected(transaction)):
        raise _BrokenRuleError(f"it sends {' '.join(events)}, not {' '.join(expected)}")
    if isinstance(outcome, Exception):
        raise outcome
    if checked_reply(outcome, transaction.read_length) != bus._given:
        raise _BrokenRuleError("it returns different bytes from those that the chip sent")


def _is_refused(
    bus: SimulatedBus, bridge: I2cBridge, transaction: Transaction, byte: int, *, must_tell: bool
) -> None:
    bus._refused_byte = byte
    outcome, _ = _attempt(bus, bridge, transaction)
    if must_tell and not isinstance(outcome, Exception):
        raise _BrokenRuleError("it hides the NACK")
    if must_tell and not isinstance(outcome, NackError):
        raise _BrokenRuleError(f"it raises {type(outcome).__name__}, not gammactl.NackError")
    _succeeds(bus, bridge, _READ)


def _loses_link(bus: SimulatedBus, bridge: I2cBridge) -> None:
    bus._loses_link = True
    outcome, _ = _attempt(bus, bridge, _BURN)
    if not isinstance(outcome, Exception):
        raise _BrokenRuleError("it hides the failure")
    if isinstance(outcome, NackError):
        raise _BrokenRuleError("it reports a NACK, which looks like an empty fixture")


def _trials(bus: SimulatedBus, bridge: I2cBridge) -> Iterator[str]:
    """Run each trial just after yielding its name."""
    declared = Declared.by(bridge)
    if any(event not in ("START", "STOP") for event in bus._events):
        raise _BrokenRuleError("it sends bytes on the bus")
    words = min(declared.max_words, _OUTPUTS)
    codes = b"".join((1023 - 61 * n).to_bytes(2, "big") for n in range(words))
    for name, transaction in {
        "a write and a read": _READ,
        "a read alone": Transaction(_CHIP, b"", 1),
        "a one-byte write": Transaction(_CHIP, protocol.acquire_all_frame()),
        "a long write": Transaction(_CHIP, b"\0" + codes),
        "a long read": Transaction(_CHIP, b"\0", len(codes)),
        "the general call": Transaction(protocol.GENERAL_CALL_ADDRESS, protocol.RESET_FRAME),
        "a burn frame": _BURN,
    }.items():
        yield name
        _succeeds(bus, bridge, transaction)
    for name, transaction, byte, must_tell in (
        ("the address of a write", _BURN, 1, True),
        ("the address of a read", Transaction(_NOBODY, b"", 1), 1, True),
        ("the address before a pointer", _READ, 1, True),
        ("the address after a repeated START", _READ, 3, True),
        ("a pointer", _READ, 2, declared.reports_data_nacks),
        ("the last byte of a burn frame", _BURN, 4, declared.reports_data_nacks),
    ):
        yield f"a NACK of {name}"
        _is_refused(bus, bridge, transaction, byte, must_tell=must_tell)
    yield "a link that is lost after a burn frame"
    _loses_link(bus, bridge)
    yield "closing"


def check_bridge(open_bridge: Callable[[SimulatedBus], I2cBridge]) -> None:
    """Raise AssertionError at the first rule of `I2cBridge` that a bridge breaks.

    `open_bridge` returns the bridge, wired through a stand-in to the bus that it is given.
    Never return one that is wired to a real chip: the check sends burn frames.
    """
    bus, trial = SimulatedBus(), "opening"
    bus._stop_s = _STOP_S
    try:
        with closing(open_bridge(bus)) as bridge:
            for trial in _trials(bus, bridge):  # noqa: B007 - the handler names it
                pass
    except Exception as error:
        detail = error if isinstance(error, _BrokenRuleError) else describe(error)
        raise AssertionError(f"the bridge fails at {trial}: {detail}") from error
