"""A serial port on which each command gets one reply, and both end in CR."""

from __future__ import annotations

import errno
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gammactl.errors import InputError
from gammactl.light.instruments.protocols import MeterError
from gammactl.system.log import logger
from gammactl.wording import quoted

_DEFAULT_BAUD, _MIN_BAUD, _MAX_BAUD = 38400, 300, 4_000_000
_POLL_S = 0.05
_WRITE_TIMEOUT_S = 2.0
_RESEND_S = 2.0
_BACKLOG_WAIT_S = 0.5
_MAX_REPLY_BYTES = 256
_OPEN_HINTS = {
    errno.EACCES: "On Linux, join the port's group (usually dialout) and log in again",
    errno.EAGAIN: "Another program is using the meter: close it",
    errno.EBUSY: "Another program is using the meter: close it",
}
_log = logger(__name__)


def _check_port(text: str, port: str) -> None:
    import serial

    try:
        if not port or not port.isprintable():
            raise ValueError("the port is missing or unreadable")
        serial.serial_for_url(port, do_not_open=True)
        if re.match(r"(?i)(socket|rfc2217)://(?!.+:\d+(\?.*)?$)", port):
            raise ValueError("it needs a host and a port number")
    except (ValueError, re.error) as error:
        raise InputError(
            f"{quoted(text)} names no port: {error}",
            hint="Write it as ca410:COM3, ca310:/dev/ttyUSB0 or ca410:socket://HOST:PORT",
        ) from None
    except OSError:
        pass  # a hwgrep:// device may be plugged in later


def _parse_baud(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,7}", text.strip()) and _MIN_BAUD <= int(text) <= _MAX_BAUD):
        raise InputError(
            f"{quoted(text)} is not a baud rate from {_MIN_BAUD} to {_MAX_BAUD}",
            hint="Write it as ca310@19200:/dev/ttyUSB0 or ca410@921600:COM3",
        )
    return int(text)


def parse_port(text: str, *, required: bool) -> tuple[str, int]:
    """Return the port and the baud rate that `MODEL[@BAUD][:PORT]` names."""
    model, colon, port = text.partition(":")
    baud = _parse_baud(model.partition("@")[2]) if "@" in model else _DEFAULT_BAUD
    if colon or required:
        _check_port(text, port.strip())
    return port.strip(), baud


class SerialPort:
    """A meter's port. Replies have no sequence number, so their order must be kept in sync."""

    def __init__(self, url: str, baud: int) -> None:
        import serial

        self.url, self._baud = url, baud
        self.is_open = True
        self.in_sync = False  # an earlier run may have left a reply on its way
        self.dropped_lines = 0  # how many came before the answer in the last `resync`
        self._received = b""
        try:
            self._serial = serial.serial_for_url(
                url,
                baudrate=baud,
                bytesize=7,
                parity="E",
                stopbits=2,
                rtscts=True,
                exclusive=True,
                timeout=_POLL_S,
                # pyserial's RFC 2217 client refuses to open with one.
                write_timeout=None if url.lower().startswith("rfc2217:") else _WRITE_TIMEOUT_S,
            )
        except Exception as error:  # each URL handler, and termios, has errors of its own
            reason = getattr(error, "strerror", None) or error
            raise MeterError(
                f"the meter's port {url} cannot be opened: {reason}",
                hint=_OPEN_HINTS.get(
                    getattr(error, "errno", 0),
                    "Check the cable and the port's name, and that no other program uses it",
                ),
            ) from None

    def query(self, command: str, timeout_s: float) -> str:
        """Send a command and return its reply. The caller sets `in_sync` if that is valid."""
        self.in_sync = False
        self._send(command)
        reply = self._read_line(time.monotonic() + timeout_s)
        if reply is None:
            raise MeterError(
                f"the meter did not answer {command} within {timeout_s:g} s",
                hint="Check its cable and power; if it is just slow, raise --meter-timeout",
            )
        return reply

    def resync(self, command: str, answer: re.Pattern[str], timeout_s: float) -> str:
        """Send a command whose answer no reading resembles, and drop all that comes before it.

        Flushing would miss a reading that the meter is still taking.
        """
        self.in_sync = False
        self._received, self.dropped_lines = b"", 0
        deadline = time.monotonic() + timeout_s
        quiet_s = _POLL_S
        while time.monotonic() < deadline:
            self._send(command)
            resend_at = min(time.monotonic() + _RESEND_S, deadline)  # a busy meter may drop it
            while (line := self._read_line(resend_at)) is not None:
                if answer.fullmatch(line):
                    return self._drain(line, answer, quiet_s, deadline)
                self.dropped_lines += 1
            quiet_s = _BACKLOG_WAIT_S
        self.close()
        raise MeterError(
            f"no meter answered on {self.url} within {timeout_s:g} s",
            hint=f"Check the cable, the power and the model, and that the meter is set to"
            f" {self._baud} baud. Name another rate as in --meter ca310@19200:PORT",
        )

    def close(self) -> None:
        if self.is_open:
            self.is_open = self.in_sync = False
            with suppress(Exception):  # a port that is gone fails in many ways
                self._serial.reset_output_buffer()  # or closing waits for CTS
            with suppress(Exception):
                self._serial.close()

    def _drain(self, found: str, answer: re.Pattern[str], quiet_s: float, deadline: float) -> str:
        """Return the last answer that arrives, since the first may be to an earlier attempt."""
        while (line := self._read_line(min(time.monotonic(), deadline) + quiet_s)) is not None:
            found = line if answer.fullmatch(line) else found
            quiet_s = _BACKLOG_WAIT_S
        self.in_sync = True
        return found

    def _send(self, command: str) -> None:
        _log.debug("to the meter: %s", command)
        with self._close_on_error():
            self._serial.write(command.encode("ascii") + b"\r")

    def _read_line(self, deadline: float) -> str | None:
        while time.monotonic() < deadline:
            with self._close_on_error():
                byte = self._serial.read(1)
            if byte == b"\r":
                line, self._received = self._received, b""
                reply = line.decode("ascii", errors="replace").strip(" \n")
                _log.debug("from the meter: %s", reply)
                return reply
            self._received = (self._received + byte)[:_MAX_REPLY_BYTES]
        return None

    @contextmanager
    def _close_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise MeterError(
                f"the meter on {self.url} is disconnected: {error}",
                hint="Check its cable and power, then try again",
            ) from None
