"""Sends each 64-byte report once, and pairs it with its reply."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from gammactl.adapters.base import unplugged_error, usb_error
from gammactl.errors import BusError

_REPORT_BYTES = 64
_REPLY_TIMEOUT_MS = 500
_DRAIN_TIMEOUT_MS = 1  # hidapi takes 0 to mean no timeout
_MAX_QUEUED_REPLIES = 128  # twice what Linux and Windows keep
_RESET_KEY = b"\xab\xcd\xef"


class ReportCode(IntEnum):
    STATUS = 0x10
    GET_DATA = 0x40
    SET_GPIO = 0x50
    GET_GPIO = 0x51
    SET_SRAM = 0x60
    GET_SRAM = 0x61
    RESET = 0x70
    WRITE = 0x90
    READ = 0x91
    READ_AFTER_WRITE = 0x93
    WRITE_WITHOUT_STOP = 0x94
    READ_FLASH = 0xB0


class Reports:
    """The exchange of reports with one open bridge. Nothing is ever sent again."""

    def __init__(self, handle: Any, name: str) -> None:
        self.name = name
        self._handle = handle
        self._in_sync = False  # the previous user may have left replies behind
        self._why_lost: str | None = None

    def _read(self, timeout_ms: int) -> bytes:
        try:
            return bytes(self._handle.read(_REPORT_BYTES, timeout_ms))
        except OSError:
            raise unplugged_error(self.name, "it is no longer on USB") from None

    def _write(self, command: ReportCode, arguments: bytes = b"") -> None:
        report = bytes([command, *arguments]).ljust(_REPORT_BYTES, b"\0")
        if self._handle.write(b"\0" + report) < _REPORT_BYTES:  # report ID 0 goes first
            self._read(_DRAIN_TIMEOUT_MS)  # only a read tells that the bridge is gone
            raise usb_error(self.name, "a command could not be sent")

    def _reply(self) -> bytes:
        reply = self._read(_REPLY_TIMEOUT_MS)
        if len(reply) != _REPORT_BYTES:
            raise usb_error(self.name, "a reply was cut short" if reply else "no reply came")
        return reply

    def _drain(self) -> None:
        for _ in range(_MAX_QUEUED_REPLIES):
            if not self._read(_DRAIN_TIMEOUT_MS):
                return

    def _resync(self) -> None:
        """Discard late replies. They keep their order, so a harmless query marks their end."""
        self._drain()
        self._write(ReportCode.GET_GPIO)
        for _ in range(_MAX_QUEUED_REPLIES):
            if self._reply()[0] == ReportCode.GET_GPIO:
                self._drain()  # that reply may itself have been a late one
                return
        raise usb_error(self.name, "another program is sending it commands")

    def exchange(self, command: ReportCode, arguments: bytes = b"") -> bytes:
        """Send a report and return its reply. After an error, it may or may not have been run."""
        if self._why_lost:
            raise unplugged_error(self.name, self._why_lost)
        if not self._in_sync:
            self._resync()
        self._in_sync = False
        self._write(command, arguments)
        reply = self._reply()
        if reply[0] != command:
            raise usb_error(self.name, "the reply was for a different command")
        self._in_sync = True
        return reply

    def reset(self, reason: str) -> BusError:
        """Restart the bridge, which ends this connection, and return the error that says so."""
        self._write(ReportCode.RESET, _RESET_KEY)
        self._why_lost = f"{reason}, so it was reset and its GP pins are at their defaults"
        error = unplugged_error(self.name, self._why_lost)
        error.hint = "Try again in a few seconds"
        return error
