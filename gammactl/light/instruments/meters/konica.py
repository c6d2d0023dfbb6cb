"""Konica Minolta's CA-410 and CA-310, by the commands that public drivers agree on."""

from __future__ import annotations

import math
import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal

from gammactl.light.instruments.meters.port import SerialPort, parse_port
from gammactl.light.instruments.meters.registry import MeterRequest
from gammactl.light.instruments.protocols import Meter, MeterError, Person
from gammactl.parsing.greys import WHITE
from gammactl.parsing.values import is_no_value
from gammactl.wording import quoted

Quantity = Literal["flicker", "luminance"]

_USB_ID = (0x132B, 0x210D)
_MAX_ATTEMPTS = 3
_DEFAULT_TIMEOUT_S = 30.0
_ZERO_TIMEOUT_S = 30.0
_IDENTIFY_TIMEOUT_S = 3.0
_CLOSE_TIMEOUT_S = 0.5
_DARK_NOISE_CD_M2 = 0.05
_TEMPERATURE_SHIFT_FLAG = 2

_OK = r"OK(?P<flags>\d\d)"
_NUMBER = r" *-?\d+(?:\.\d*)? *"
_FIELD = r",[ +.\d-]+"
_PROBE = r",(?P<probe>P\d+)"
_DONE = re.compile(_OK)
_DONE_OR_REFUSED = re.compile(r"OK\d\d|ER10")
_IDENTITY = re.compile(r"OK\d\d,[A-Z]{2}-.*")
_IDENTITY_OR_REFUSED = re.compile(rf"{_IDENTITY.pattern}|ER10")
_ZERO_STATE = re.compile(rf"{_OK},(?P<state>[012])")

_SERVICE_HINT = "Switch it off and on; if that does not help, it needs service"
_LIGHT_HINT = "Check that the probe is on the panel, and that the panel is lit"
_RING_HINT = "Check that the probe's ring is at MEAS, and that the probe is on a lit panel"
_MANUAL_ZERO_HINT = (
    "Turn the probe's ring to 0-CAL, press the meter's 0-CAL key, and turn the ring back to MEAS."
    " On a terminal, gammactl doctor leads you through it"
)
_ERRORS = {
    "ER10": ("does not accept the command", "Check the model in --meter; switch it off and on"),
    "ER20": ("finds no sync signal", "Check its sync setting and cable"),
    "ER21": ("saw light while zeroing", "Close or cover the probe, and try again"),
    "ER22": ("gets more light than it can measure", "Dim the backlight"),
    "ER31": ("has a memory fault", _SERVICE_HINT),
    "ER32": ("has a memory fault", _SERVICE_HINT),
    "ER50": ("sees more flicker than it can measure", "Tune VCOM first"),
    "ER51": ("cannot lock on to the flicker", "Check the panel's frame rate and the pattern"),
    "ER52": ("gets too little light", _LIGHT_HINT),
    "ER53": ("has a probe that cannot measure flicker", "Use a probe that can"),
    "ER99": ("has a firmware fault", _SERVICE_HINT),
}


class _ReportedError(MeterError):
    def __init__(self, model: str, command: str, code: str, dark_hint: str) -> None:
        cause, hint = _ERRORS.get(code, ("reports an error", "Look the code up in its manual"))
        hint = dark_hint if code == "ER52" else hint
        super().__init__(f"the {model} {cause} ({code} after {command})", hint=hint)
        self.code = code


class _BadReplyError(MeterError):
    """A garbled or empty reply, after which the reading is retried."""


def usb_ports() -> list[str]:
    try:
        from serial.tools.list_ports import comports

        ports = comports()
    except (OSError, ImportError, AttributeError) as error:  # the last: a DLL lacks a function
        raise MeterError(
            f"the serial ports cannot be listed: {error}",
            hint="Name the meter's port, as in ca410:COM3 or ca410:/dev/ttyACM0",
        ) from None
    return sorted(port.device for port in ports if (port.vid, port.pid) == _USB_ID)


def discover() -> dict[str, str]:
    description = "Konica Minolta CA-410, or another instrument with its USB ID"
    return {f"ca410:{port}": description for port in usb_ports()}


class _Konica(Meter):
    MODEL: ClassVar[str]
    SETUP: ClassVar[tuple[str, ...]]
    MODES: ClassVar[Mapping[Quantity, tuple[str, ...]]]
    MEASURE: ClassVar[str]
    REPLIES: ClassVar[Mapping[Quantity, re.Pattern[str]]]
    SYNC_QUERY: ClassVar[tuple[str, re.Pattern[str]]]  # a harmless query and its unique answer
    DARK_HINT: ClassVar[str]
    NEEDS_PORT: ClassVar[bool] = True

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
            except _ReportedError as error:
                if error.code == "ER50":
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
        except _ReportedError as error:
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
            except _BadReplyError:
                continue
            except _ReportedError as error:
                if error.code != "ER10":
                    raise
                # A restart behind a serial adapter shows in no other way.
                self._is_configured = False
        return self._read_once(quantity)

    def _read_once(self, quantity: Quantity, *, rezero_on_shift: bool = True) -> float:
        self._connect_and_zero()
        try:
            reply = self._measure(quantity)
        except _ReportedError as error:
            if error.code == "ER10":
                self._zeroed = False  # it measures nothing before a zero
            raise
        if rezero_on_shift and int(reply["flags"]) & _TEMPERATURE_SHIFT_FLAG:
            self._zeroed = False
            return self._read_once(quantity, rezero_on_shift=False)
        if reply["value"] is None:
            raise _BadReplyError(
                f"the {self.MODEL} has no {quantity} value: its reply ends after the luminance",
                hint="Check that this probe and its firmware can measure FMA flicker",
            )
        value = float(reply["value"])
        # A lit panel always flickers a little, and a search would take a 0 for the best.
        if is_no_value(value) or value <= (0 if quantity == "flicker" else -_DARK_NOISE_CD_M2):
            raise _BadReplyError(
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
        except _ReportedError:
            self._discard_extra_lines()
            raise
        self._has_one_probe = not self._discard_extra_lines()
        self._probe = self._probe or reply["probe"]
        if reply["probe"] != self._probe:
            self._has_one_probe = False
            raise _BadReplyError(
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
        self, command: str, form: re.Pattern[str] = _DONE, *, timeout_s: float | None = None
    ) -> re.Match[str]:
        assert self._port
        reply = self._port.query(command, timeout_s or self._timeout_s)
        if re.fullmatch(r"ER\d\d", reply):
            self._port.in_sync = True
            raise _ReportedError(self.MODEL, command, reply, self.DARK_HINT)
        if not (match := form.fullmatch(reply)):
            raise _BadReplyError(
                f"the {self.MODEL}'s reply to {command} is garbled: {quoted(reply)}",
                hint="Check the cable, and the model in --meter",
            )
        self._port.in_sync = True
        return match


def _identify(port: SerialPort, timeout_s: float) -> list[str]:
    """Return the product, variation, model, firmware and serial, or [] if IDO is refused."""
    reply = port.resync("IDO,0,1", _IDENTITY_OR_REFUSED, timeout_s)
    if reply == "ER10":
        port.resync("COM,1", _DONE_OR_REFUSED, timeout_s)
        reply = port.resync("IDO,0,1", _IDENTITY_OR_REFUSED, timeout_s)
        port.resync("COM,0", _DONE_OR_REFUSED, timeout_s)  # it may not be ours to keep
    return [field.strip() for field in reply.split(",")[1:6]]


class CA410(_Konica):
    """The CA-410, which is looked for on USB if no port is named."""

    MODEL = "CA-410"
    SETUP = ("SCS,3", "FSC,3", "MDS,0", "LUS,1")
    MODES: ClassVar = {"flicker": ("MMS,0", "FMS,0"), "luminance": ("MMS,1",)}
    MEASURE = "MES,1"
    REPLIES: ClassVar = {
        "flicker": re.compile(
            rf"{_OK}{_PROBE},\d+(?:{_FIELD}){{3}}"
            rf"(?:{_FIELD}(?:,(?P<value>{_NUMBER})(?:{_FIELD})*)?)?"
        ),
        "luminance": re.compile(
            rf"{_OK}{_PROBE},0(?:,{_NUMBER}){{2}},(?P<value>{_NUMBER})(?:{_FIELD})*"
        ),
    }
    SYNC_QUERY = ("IDO,0,1", _IDENTITY_OR_REFUSED)
    DARK_HINT = _LIGHT_HINT
    NEEDS_PORT = False

    def _find_port(self) -> str:
        if self._url:
            return self._url
        found, errors = [], []
        for url in usb_ports():
            try:
                port = SerialPort(url, self._baud)
                try:
                    if _identify(port, min(self._timeout_s, _IDENTIFY_TIMEOUT_S))[:1] == [
                        self.MODEL
                    ]:
                        found.append(url)
                finally:
                    port.close()
            except MeterError as error:
                errors.append(str(error))
        if len(found) > 1:
            raise MeterError(
                f"{len(found)} CA-410s are on USB",
                hint="Name one: " + " or ".join(f"--meter ca410:{url}" for url in found),
            )
        if not found:
            raise MeterError(
                "no CA-410 was found on USB",
                hint="; ".join(errors) or "Plug it in, or name its port: --meter ca410:PORT",
            )
        return found[0]

    def _handshake(self, port: SerialPort) -> None:
        fields = _identify(port, self._timeout_s)
        if fields[:1] != [self.MODEL]:
            port.close()
            raise MeterError(
                f"the instrument on {port.url} is not a CA-410"
                + (f": it calls itself {quoted(fields[0])}" if fields else ""),
                hint="Check the port; for a CA-310 or CA-210, write --meter ca310:PORT",
            )
        self.identity = " ".join(["Konica Minolta", self.MODEL, *fields[2:3], *fields[4:5]])
        port.resync("COM,1", _DONE_OR_REFUSED, self._timeout_s)  # a bare probe may refuse it

    def _is_zero_valid(self) -> bool:
        return self._zeroed and self._query("STR,23", _ZERO_STATE)["state"] == "2"


class CA310(_Konica):
    """The CA-310 or CA-210, whose shutter is a ring that the operator must turn."""

    MODEL = "CA-310"
    SETUP = ("SCS,3",)
    MODES: ClassVar = {"flicker": ("MDS,6",), "luminance": ("MDS,0",)}
    MEASURE = "MES"
    REPLIES: ClassVar = {
        "flicker": re.compile(rf"{_OK}{_PROBE} +(?P<value>-?\d+\.\d+|-9{{8}})"),
        "luminance": re.compile(rf"{_OK}{_PROBE} (?:{_NUMBER};){{2}}(?P<value>{_NUMBER})"),
    }
    SYNC_QUERY = ("COM,1", _DONE)
    DARK_HINT = _RING_HINT

    def _luminance(self, grey: int) -> float:
        value = super()._luminance(grey)
        if grey == WHITE and value < _DARK_NOISE_CD_M2:
            raise MeterError(f"the {self.MODEL} sees no light at white", hint=self.DARK_HINT)
        return value

    def _handshake(self, port: SerialPort) -> None:
        port.resync("COM,1", _DONE, self._timeout_s)

    def _is_zero_valid(self) -> bool:
        """Try a measurement, which the meter refuses without a zero. It has no query for this."""
        if self._zeroed:
            return True  # if it has lost that since, the next reading shows it
        try:
            return not int(self._measure("luminance")["flags"]) & _TEMPERATURE_SHIFT_FLAG
        except _ReportedError as error:
            return error.code != "ER10"
        except _BadReplyError:  # there may be no lit panel yet; a true reading will tell
            self._discard_extra_lines()
            return True

    def _zero(self) -> None:
        if self._person is None:
            self.close()  # remote mode locks its keys
            raise MeterError(f"the {self.MODEL} needs zeroing", hint=_MANUAL_ZERO_HINT)
        if self._is_mid_panel:
            # Turning the ring moves the probe, and the readings so far had another zero.
            raise MeterError(
                f"the {self.MODEL} needs zeroing again, so this panel's readings are void",
                hint="Take the same panel again: you will be asked to turn the probe's ring",
            )
        task = f"To zero the {self.MODEL}, turn the probe's ring to 0-CAL"
        while True:
            self._ask_operator(self._person, task)
            try:
                super()._zero()
                break
            except _ReportedError as error:
                if error.code != "ER21":
                    raise
                task = f"The {self.MODEL} still sees light. Turn the ring fully to 0-CAL"
        self._ask_operator(self._person, "Turn the ring back to MEAS, with the probe on the panel")

    def _ask_operator(self, person: Person, task: str) -> None:
        if not person.carry_out(task):
            raise MeterError(
                f"zeroing the {self.MODEL} was cancelled",
                hint="Leave the probe's ring at MEAS, and try again",
            )
