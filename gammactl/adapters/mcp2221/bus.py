"""I2C on the bridge's engine, which accepts a transfer first and runs it afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from gammactl.adapters.base import nack_error, stuck_bus_error
from gammactl.adapters.mcp2221.reports import ReportCode, Reports
from gammactl.datasheet.protocol import BURN_SILENCE_S, UNLIMITED_WORDS, Transaction
from gammactl.errors import BusError, NackError
from gammactl.system.clock import Clock

MAX_SPEED_HZ = 400_000
_ENGINE_CLOCK_HZ = 12_000_000
_BYTES_PER_REPORT = 60
_ENGINE_TIMEOUT_S = 0.25  # the longest transfer takes about 5 ms at 100 kHz
_CANCEL, _SET_SPEED = 0x10, 0x20
_NO_DATA = 0x7F

# The engine's states. In any other it is busy.
_IDLE, _ADDRESS_NACK, _AWAITING_RESTART, _STOP_TIMEOUT = 0x00, 0x25, 0x45, 0x62
_DATA_READY = (0x54, 0x55)
_TIMEOUTS = (0x12, 0x17, 0x23, 0x44, 0x52, _STOP_TIMEOUT)
_AT_REST = (_IDLE, _ADDRESS_NACK, _AWAITING_RESTART, *_DATA_READY, *_TIMEOUTS)


class _EngineStatus(NamedTuple):
    state: int
    nacked: bool  # left over from the previous transfer for as long as the engine is busy
    glitched: bool  # SDA moved on an idle bus, which spoils the next transfer
    scl: bool
    sda: bool

    def require_high_lines(self) -> None:
        if not (self.scl and self.sda):
            raise stuck_bus_error("SDA" if self.scl else "SCL")


class Mcp2221Bus:
    max_words = UNLIMITED_WORDS
    reports_data_nacks = False

    def __init__(self, reports: Reports, clock: Clock) -> None:
        self._reports, self._clock = reports, clock
        self._is_settled = False  # whether the engine is known to be idle, with its silence kept

    def _engine_error(self, what: str) -> BusError:
        return BusError(
            f"{self._reports.name} {what}",
            hint="Check the pull-ups, and that no second master is on the bus. Replug the bridge",
        )

    def _status(self) -> _EngineStatus:
        reply = self._reports.exchange(ReportCode.STATUS)
        nacked, glitched = bool(reply[20] & 0x40), reply[18] == 0x08
        return _EngineStatus(reply[8], nacked, glitched, bool(reply[22]), bool(reply[23]))

    def _await(self, states: Sequence[int]) -> _EngineStatus:
        """Poll until the engine is in one of these states or time is up, and return the last."""
        deadline = self._clock.now() + _ENGINE_TIMEOUT_S
        while True:
            is_last = self._clock.now() >= deadline
            status = self._status()
            if status.state in states or is_last:
                return status

    def settle(self) -> None:
        """Bring the engine to idle after a failure or another user, and keep a burn's silence."""
        if self._is_settled:
            return
        status = self._await(_AT_REST)  # a cancel would cut a frame that is still going out
        if status.state != _IDLE:  # cancelling an idle engine can lock it up
            self._reports.exchange(ReportCode.STATUS, bytes([0, _CANCEL]))
            status = self._await([_IDLE])
        self._clock.sleep(BURN_SILENCE_S)  # the last STOP may have ended a burn frame
        if status.state != _IDLE:
            status.require_high_lines()
            if status.state == _STOP_TIMEOUT:
                raise self._reports.reset("its I2C engine had locked up")
            raise self._engine_error(f"stays busy (state 0x{status.state:02x})")
        self._is_settled = True

    def set_speed(self, speed_hz: int) -> None:
        self.settle()
        divider = _ENGINE_CLOCK_HZ // speed_hz - 2
        reply = self._reports.exchange(ReportCode.STATUS, bytes([0, 0, _SET_SPEED, divider]))
        if reply[3] != _SET_SPEED:
            raise self._engine_error("refused to set its bus clock")

    def check_idle(self) -> None:
        self.settle()
        self._status().require_high_lines()

    @contextmanager
    def _engine(self) -> Iterator[None]:
        """Start from an idle engine, and after a failure wait for its STOP before raising."""
        self.settle()
        self._is_settled = False
        try:
            yield
        except BusError:
            self.check_idle()  # a line that is held low is the better explanation
            raise
        self._is_settled = True

    def _start(
        self, command: ReportCode, address_byte: int, length: int, data: bytes = b""
    ) -> None:
        header = length.to_bytes(2, "little") + bytes([address_byte])
        for start in range(0, len(data) or 1, _BYTES_PER_REPORT):
            reply = self._reports.exchange(command, header + data[start:][:_BYTES_PER_REPORT])
            if reply[1]:
                raise self._engine_error(f"refused a transfer (state 0x{reply[2]:02x})")

    def _transfer_error(self, status: _EngineStatus, address: int) -> BusError:
        if status.state == _ADDRESS_NACK:
            return nack_error(address, " its address")
        return self._engine_error(f"did not finish a transfer (state 0x{status.state:02x})")

    def _write(self, address: int, data: bytes, *, stop: bool) -> None:
        command = ReportCode.WRITE if stop else ReportCode.WRITE_WITHOUT_STOP
        self._start(command, address << 1, len(data), data)
        status = self._await(_AT_REST)
        if status.state not in (_IDLE, _AWAITING_RESTART):
            raise self._transfer_error(status, address)
        # No state names a refused data byte, but it may set the bit or bring an early STOP.
        if status.nacked or status.state != (_IDLE if stop else _AWAITING_RESTART):
            raise nack_error(address, " a byte after its address")
        if stop:
            status.require_high_lines()

    def _read(self, command: ReportCode, address: int, length: int) -> bytes:
        self._start(command, address << 1 | 1, length)
        data, deadline = b"", self._clock.now() + _ENGINE_TIMEOUT_S
        while len(data) < length:
            is_late = self._clock.now() >= deadline
            reply = self._reports.exchange(ReportCode.GET_DATA)
            if not reply[1] and reply[3] not in (0, _NO_DATA):
                data += reply[4 : 4 + reply[3]]
            elif (status := self._await(_AT_REST)).state not in _DATA_READY or is_late:
                raise self._transfer_error(status, address)
        if len(data) != length:
            raise self._engine_error(f"returned {len(data)} bytes for a read of {length}")
        if not any(data):  # which is also how a stuck SDA reads
            self._await(_AT_REST).require_high_lines()
        return data

    def _transfer(self, transaction: Transaction) -> bytes:
        address, data, read_length = transaction
        with self._engine():
            if data:
                self._write(address, data, stop=not read_length)
            if not read_length:  # an empty read can hang the bus
                return b""
            command = ReportCode.READ_AFTER_WRITE if data else ReportCode.READ
            return self._read(command, address, read_length)

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return [self._transfer(transaction) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        with self._engine():
            glitched = self._status().glitched
        if glitched:
            with suppress(NackError):  # let a read be the transfer that is spoilt
                self._transfer(Transaction(transaction.address, b"", 1))
        self._transfer(transaction)
