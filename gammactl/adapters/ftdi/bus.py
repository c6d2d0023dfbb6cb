"""The FT232H, FT2232H and FT4232H: I2C and BKSEL over either driver's transport."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Protocol

from gammactl.adapters.base import (
    Adapter,
    nack_error,
    stuck_bus_error,
    stuck_pin_error,
)
from gammactl.adapters.ftdi import mpsse
from gammactl.adapters.ftdi.bridges import BridgeModel
from gammactl.adapters.spec import PinSpec
from gammactl.datasheet import protocol
from gammactl.datasheet.protocol import UNLIMITED_WORDS, Transaction
from gammactl.errors import AdapterError
from gammactl.system import clock as clocks

_IDLE_LINES = mpsse.SCL | mpsse.SDA_IN


class Transport(Protocol):
    """Carries bytes to and from an MPSSE engine. It never resends, and raises AdapterError."""

    def exchange(self, commands: bytes, reply_length: int) -> bytes:
        """Send the commands once, and return exactly this many bytes of reply."""

    def purge(self) -> None:
        """Discard whatever a failed exchange left in the buffers."""


class FtdiBus:
    max_words = UNLIMITED_WORDS
    reports_data_nacks = True

    def __init__(self, transport: Transport, bridge: BridgeModel, speed_hz: int) -> None:
        self._transport = transport
        self._open_drain = bridge.open_drain
        self._speed_hz = speed_hz
        self.clock = clocks.SystemClock()
        self._pins = self._levels = 0
        self._in_sync = True  # False while the bridge may hold half a transaction or a reply

    def _waveform(self) -> mpsse.Waveform:
        return mpsse.Waveform(
            self._speed_hz,
            open_drain=self._open_drain,
            pins=self._pins & 0xFF,
            levels=self._levels & 0xFF,
        )

    @contextmanager
    def _usb(self) -> Iterator[None]:
        try:
            yield
        except (AdapterError, KeyboardInterrupt):
            self._in_sync = False
            raise

    def _round_trip(self, commands: bytes | bytearray, reply_length: int) -> bytes:
        with self._usb():
            return self._transport.exchange(bytes([*commands, mpsse.SEND_NOW]), reply_length)

    def _send(self, waveform: mpsse.Waveform) -> bytes:
        return self._round_trip(waveform.commands, len(waveform.replies))

    def _lines_after(self, waveform: mpsse.Waveform) -> int:
        waveform.sample_lines()
        return self._send(waveform)[-1]

    def _require_idle(self, lines: int) -> None:
        if lines & _IDLE_LINES != _IDLE_LINES:
            self._in_sync = False
            error = stuck_bus_error("SDA" if lines & mpsse.SCL else "SCL")
            if lines & mpsse.SCL:  # AD2, which reads SDA, also floats low if it is not wired
                error.hint = f"Check that AD1 and AD2 are joined. {error.hint}"
            raise error

    def check_idle(self) -> None:
        self._resync()
        self._require_idle(self._lines_after(self._waveform()))

    def _resync(self) -> None:
        if self._in_sync:
            return
        with self._usb():
            self._transport.purge()
        lines = self._lines_after(self._waveform())
        # A chip cut off in mid-byte holds SDA. Clock only until it lets go: one bit too many
        # could complete a burn frame.
        for _ in range(9):
            if lines & mpsse.SDA_IN:
                break
            waveform = self._waveform()
            waveform.pulse_clock()
            lines = self._lines_after(waveform)
        waveform = self._waveform()
        waveform.use_base_clock()
        if lines & mpsse.SCL:
            waveform.abort()
        else:  # our own transaction was left open, and a burn frame must end in a plain STOP
            waveform.stop()
        self._require_idle(self._lines_after(waveform))
        self.clock.sleep(protocol.BURN_SILENCE_S)  # that STOP may have ended a burn frame
        self._in_sync = True

    def detect_open_transaction(self) -> None:
        """Check whether the previous user of the bus left it in mid-transaction."""
        self._in_sync = self._lines_after(self._waveform()) & _IDLE_LINES == _IDLE_LINES

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return self.run_with_pauses(transactions, 0)

    def run_with_pauses(self, transactions: Sequence[Transaction], pause_s: float) -> list[bytes]:
        self._resync()
        waveform = self._waveform()
        ends = []
        for transaction in transactions:
            waveform.transaction(transaction)
            if not transaction.read_length:
                waveform.pause(pause_s)
            ends.append(len(waveform.replies))
        replies = list(zip(waveform.replies, self._send(waveform), strict=True))
        return [
            self._parse_reply(transaction, replies[start:end])
            for transaction, start, end in zip(transactions, [0, *ends], ends, strict=False)
        ]

    def _parse_reply(self, transaction: Transaction, replies: list[tuple[str, int]]) -> bytes:
        self._require_idle(replies[-1][1])  # with SDA stuck low, everything looks acknowledged
        for position, bit in enumerate(byte & 1 for meaning, byte in replies if meaning == "ack"):
            if bit:
                detail = f" byte {position} after its address" if position else " its address"
                raise nack_error(transaction.address, detail)
        return bytes(byte for meaning, byte in replies if meaning == "data")

    def burn(self, transaction: Transaction) -> None:
        # In three pieces, so that no data byte follows a refused one. Reading the lines after the
        # STOP proves that it is out.
        self._resync()
        opening, high_byte, ending = (self._waveform() for _ in range(3))
        opening.address(transaction.address)
        opening.data(transaction.data[:1])
        high_byte.data(transaction.data[1:2])
        self._in_sync = False  # until the STOP
        refused = any(byte & 1 for piece in (opening, high_byte) for byte in self._send(piece))
        if not refused:
            ending.data(transaction.data[2:])
        ending.stop()
        ending.sample_lines()
        *acknowledgements, lines = self._send(ending)
        self._in_sync = True
        self._require_idle(lines)
        if refused or any(byte & 1 for byte in acknowledgements):
            raise nack_error(transaction.address, " a burn frame")

    def read_pin(self, number: int) -> int:
        self._resync()
        command = mpsse.GET_HIGH_PINS if number >= 8 else mpsse.GET_LOW_PINS
        return self._round_trip(bytes([command]), 1)[0] >> number % 8 & 1

    def drive_pin(self, number: int, level: int) -> None:
        self._resync()
        self._pins, self._levels = 1 << number, level << number
        waveform = self._waveform()
        if number >= 8:
            waveform.set_ac_pins(self._pins >> 8, self._levels >> 8)
        else:
            waveform.idle()
        self._lines_after(waveform)


class FtdiPin:
    """BKSEL on a spare pin of the bridge, which stays an input until it is first driven."""

    movable = True
    is_persistent = False  # every open and close resets the bridge's pins

    def __init__(self, bus: FtdiBus, spec: PinSpec) -> None:
        self._bus, self._spec = bus, spec
        self._driven: int | None = None

    def level(self) -> int:
        return self._bus.read_pin(self._spec.number) if self._driven is None else self._driven

    def drive(self, level: int) -> None:
        if level == self._driven:
            return
        self._driven = None
        self._bus.drive_pin(self._spec.number, level)
        if self.level() != level:
            raise stuck_pin_error(str(self._spec), level)
        self._driven = level


class FtdiAdapter(Adapter):
    no_answer_hint = (
        "Check that AD1 and AD2 are joined, the pull-ups on SCL (AD0) and SDA, the ground wire"
        " and the chip's digital supply."
    )


def adapter_on(bus: FtdiBus, name: str, pin: PinSpec | None, resources: ExitStack) -> FtdiAdapter:
    bus.detect_open_transaction()
    adapter = FtdiAdapter(name, bus, bus.clock, resources)
    if pin:
        adapter.pin = FtdiPin(bus, pin)
    return adapter
