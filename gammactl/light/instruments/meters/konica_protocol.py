"""The command protocol that Konica Minolta's meters share: connect, zero, measure and retry.

A garbled reply, a missing value, an FMA of exactly 0 and a refused command (ER10) are retried.
Replies have no checksum, and Linux does not report parity errors on this port, so a lost or changed
digit that leaves a well-formed number goes unnoticed. A value below the probe's guaranteed range
still counts as a reading. The meter's earlier settings are not put back.
"""

from __future__ import annotations

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal

from gammactl.light.instruments.meters.port import SerialPort, parse_port
from gammactl.light.instruments.meters.registry import MeterRequest
from gammactl.light.instruments.protocols import Meter, MeterError, MeterFlag
from gammactl.parsing.values import is_meter_sentinel
from gammactl.wording import quoted

Quantity = Literal["flicker", "luminance"]

_MAX_ATTEMPTS = 3
_DEFAULT_TIMEOUT_S = 30.0
_ZERO_TIMEOUT_S = 30.0
_CLOSE_TIMEOUT_S = 0.5
DARK_NOISE_CD_M2 = 0.05
TEMPERATURE_SHIFT_FLAG = 2

OK = r"OK(?P<flags>\d\d)"
DONE = re.compile(OK)

_SERVICE_HINT = "Switch it off and on; if that does not help, it needs service"
LIGHT_HINT = "Check that the probe is on the panel, and that the panel is lit"
# The meanings of the CA-410's codes come from one public driver only.
_ERRORS = {
    "ER10": ("does not accept the command", "Check the model in --meter; switch it off and on"),
    "ER20": ("finds no sync signal", "Check its sync setting and cable"),
    "ER21": ("saw light while zeroing", "Close or cover the probe, and try again"),
    "ER22": ("gets more light than it can measure", "Dim the backlight"),
    "ER31": ("has a memory fault", _SERVICE_HINT),
    "ER32": ("has a memory fault", _SERVICE_HINT),
    "ER50": ("sees more flicker than it can measure", "Tune VCOM first"),
    "ER51": ("cannot lock on to the flicker", "Check the panel's frame rate and the pattern"),
    "ER52": ("gets too little light", LIGHT_HINT),
    "ER53": ("has a probe that cannot measure flicker", "Use a probe that can"),
    "ER99": ("has a firmware fault", _SERVICE_HINT),
}


class ReportedError(MeterError):
    def __init__(self, model: str, command: str, code: str, dark_hint: str) -> None:
        cause, hint = _ERRORS.get(code, ("reports an error", "Look the code up in its manual"))
        hint = dark_hint if code == "ER52" else hint
        super().__init__(f"the {model} {cause} ({code} after {command})", hint=hint)
        self.code = code


class BadReplyError(MeterError):
    """A garbled or empty reply, after which the reading is retried."""


class KonicaMeter(Meter):
    MODEL: ClassVar[str]
    SETUP: ClassVar[tuple[str, ...]]
    MODES: ClassVar[Mapping[Quantity, tuple[str, ...]]]
    MEASURE: ClassVar[str]
    REPLIES: ClassVar[Mapping[Quantity, re.Pattern[str]]]
    SYNC_QUERY: ClassVar[tuple[str, re.Pattern[str]]]  # a harmless query and its unique answer
    DARK_HINT: ClassVar[str]
    NEEDS_PORT: ClassVar[bool] = True
    FLAGS: ClassVar[Mapping[int, MeterFlag]] = {}  # by their bits in the number after OK

    def __init__(self, request: MeterRequest) -> None:
        self.identity = f"Konica Minolta {self.MODEL}"
        self._url, self._baud = parse_port(request.text, required=self.NEEDS_PORT)
        self._person = request.person
        self._timeout_s = _DEFAULT_TIMEOUT_S if request.timeout_s is None else request.timeout_s
        self._port: SerialPort | None = None
        self._is_configured = False
        self._zeroed = False
        self._mode: Quantity | None = None
        self._probe: str | None = None
        self._has_one_probe = False
        self._is_mid_panel = False  # the last reading was good, so the next may be of its panel

    def prepare(self) -> None:
        self._is_mid_panel = False
        self._connect_and_zero()

    def _connect_and_zero(self) -> None:
        if not (self._port and self._port.in_sync and self._is_configured):
            # While we were out of sync, the meter may have been switched off or exchanged.
            self._is_configured, self._mode, self._has_one_probe = False, None, False
            if not (self._port and self._port.is_open):
                self._port = SerialPort(self._find_port(), self._baud)
            self.connections += 1
            self._handshake(self._port)
            for command in self.SETUP:
                self._query(command)
            self._zeroed = self._is_zero_valid()
            self._is_configured = True
        if not self._zeroed:
            self._zero()
            self._zeroed = True

    def flicker(self, vcom: int | None) -> float:
        with self._track_reading():
            try:
                return self._read("flicker")
            except ReportedError as error:
                if error.code == "ER50":  # far from the best VCOM, so a search can go on
                    return math.inf
                raise

    def luminance(self, grey: int) -> float:
        with self._track_reading():
            return self._luminance(grey)

    @contextmanager
    def _track_reading(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._is_mid_panel = False
            raise
        self._is_mid_panel = True

    def _luminance(self, grey: int) -> float:
        try:
            return self._read("luminance")
        except ReportedError as error:
            # Black may be below the probe's range; any other grey would bend the curve as a 0.
            if error.code == "ER52" and grey == 0:
                return 0.0
            raise

    def close(self) -> None:
        port, self._port = self._port, None
        if port and port.is_open:
            try:
                with suppress(MeterError):
                    port.query("COM,0", _CLOSE_TIMEOUT_S)
            finally:
                port.close()

    def _find_port(self) -> str:
        return self._url

    @abstractmethod
    def _handshake(self, port: SerialPort) -> None:
        """Synchronise with the meter, and put it in remote mode."""

    @abstractmethod
    def _is_zero_valid(self) -> bool: ...

    def _zero(self) -> None:
        self._query("ZRC", timeout_s=max(self._timeout_s, _ZERO_TIMEOUT_S))

    def _read(self, quantity: Quantity) -> float:
        for _ in range(_MAX_ATTEMPTS - 1):
            try:
                return self._read_once(quantity)
            except BadReplyError:
                continue
            except ReportedError as error:
                if error.code != "ER10":
                    raise
                # A restart behind a serial adapter shows in no other way.
                self._is_configured = False
        return self._read_once(quantity)

    def _read_once(self, quantity: Quantity, *, rezero_on_shift: bool = True) -> float:
        self._connect_and_zero()
        try:
            reply = self._measure(quantity)
        except ReportedError as error:
            if error.code == "ER10":
                self._zeroed = False  # it measures nothing before a zero
            raise
        if rezero_on_shift and int(reply["flags"]) & TEMPERATURE_SHIFT_FLAG:
            self._zeroed = False
            return self._read_once(quantity, rezero_on_shift=False)
        if reply["value"] is None:
            raise BadReplyError(
                f"the {self.MODEL} has no {quantity} value: its reply ends after the luminance",
                hint="Check that this probe and its firmware can measure FMA flicker",
            )
        value = float(reply["value"])
        # A lit panel always flickers a little, and a search would take a 0 for the best.
        if is_meter_sentinel(value) or value <= (0 if quantity == "flicker" else -DARK_NOISE_CD_M2):
            raise BadReplyError(
                f"the {self.MODEL} has no {quantity} value: it sent {reply['value'].strip()}",
                hint=self.DARK_HINT,
            )
        return max(0.0, value)

    def _measure(self, quantity: Quantity) -> re.Match[str]:
        """Measure, and return the first line of the reply: each selected probe sends one."""
        if self._mode != quantity:
            self._mode = None
            for command in self.MODES[quantity]:
                self._query(command)
            self._mode = quantity
        try:
            reply = self._query(self.MEASURE, self.REPLIES[quantity])
        except ReportedError:
            self._discard_extra_lines()
            raise
        self._has_one_probe = not self._discard_extra_lines()
        self._probe = self._probe or reply["probe"]
        if reply["probe"] != self._probe:
            self._has_one_probe = False
            raise BadReplyError(
                f"the {self.MODEL} answered for probe {reply['probe']}, not {self._probe}",
                hint="Check the probes' cables. To use another probe, start again",
            )
        return reply

    def _discard_extra_lines(self) -> int:
        """Discard the other probes' lines, and count them. An error's line names no probe."""
        assert self._port
        if self._has_one_probe:
            return 0
        self._port.resync(*self.SYNC_QUERY, self._timeout_s)
        return self._port.dropped_lines

    def _query(
        self, command: str, form: re.Pattern[str] = DONE, *, timeout_s: float | None = None
    ) -> re.Match[str]:
        assert self._port
        reply = self._port.query(command, timeout_s or self._timeout_s)
        if re.fullmatch(r"ER\d\d", reply):
            self._port.in_sync = True
            raise ReportedError(self.MODEL, command, reply, self.DARK_HINT)
        if not (match := form.fullmatch(reply)):
            raise BadReplyError(
                f"the {self.MODEL}'s reply to {command} is garbled: {quoted(reply)}",
                hint="Check the cable, and the model in --meter",
            )
        self._port.in_sync = True
        self.flags = tuple(flag for bit, flag in self.FLAGS.items() if int(match["flags"]) & bit)
        return match
