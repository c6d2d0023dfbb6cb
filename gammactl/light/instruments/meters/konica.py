"""Konica Minolta's CA-410 and CA-310, by the commands that public drivers agree on.

None of this was tried on an instrument. Only one driver supports each of these: `FMS,0` to choose
FMA (another sends `FCS,0,0`), the status flag 8, and a CA-410 at 921600 baud. It is assumed that a
meter with no zero answers ER10, that a CA-310 flags a temperature shift as a CA-410 does, and that
a CA-310's keys are locked in remote mode.
"""

from __future__ import annotations

import re
from contextlib import closing
from typing import ClassVar

from gammactl.light.instruments.meters.konica_protocol import (
    DARK_NOISE_CD_M2,
    DONE,
    LIGHT_HINT,
    OK,
    TEMPERATURE_SHIFT_FLAG,
    BadReplyError,
    KonicaMeter,
    ReportedError,
)
from gammactl.light.instruments.meters.port import SerialPort
from gammactl.light.instruments.protocols import MeterError, MeterFlag, Operator
from gammactl.parsing.greys import WHITE
from gammactl.translatable import translatable
from gammactl.wording import quoted

_USB_ID = (0x132B, 0x210D)
_IDENTIFY_TIMEOUT_S = 3.0

_NUMBER = r" *-?\d+(?:\.\d*)? *"
_FIELD = r",[ +.\d-]+"
_PROBE = r",(?P<probe>P\d+)"
_DONE_OR_REFUSED = re.compile(r"OK\d\d|ER10")
_IDENTITY = re.compile(r"OK\d\d,[A-Z]{2}-.*")
_IDENTITY_OR_REFUSED = re.compile(rf"{_IDENTITY.pattern}|ER10")
_ZERO_STATE = re.compile(rf"{OK},(?P<state>[012])")
_RING_HINT = "Check that the probe's ring is at MEAS, and that the probe is on a lit panel"
_MANUAL_ZERO_HINT = (
    "Turn the probe's ring to 0-CAL, press the meter's 0-CAL key, and turn the ring back to MEAS."
    " On a terminal, gammactl doctor leads you through it"
)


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


def _identify(port: SerialPort, timeout_s: float) -> list[str]:
    """Return the product, variation, model, firmware and serial, or [] if IDO is refused."""
    reply = port.resync("IDO,0,1", _IDENTITY_OR_REFUSED, timeout_s)
    if reply == "ER10":
        port.resync("COM,1", _DONE_OR_REFUSED, timeout_s)
        reply = port.resync("IDO,0,1", _IDENTITY_OR_REFUSED, timeout_s)
        port.resync("COM,0", _DONE_OR_REFUSED, timeout_s)  # it may not be ours to keep
    return [field.strip() for field in reply.split(",")[1:6]]


class CA410(KonicaMeter):
    """The CA-410, which is looked for on USB if no port is named.

    It zeroes itself once, and again after a temperature shift or when it has lost its zero. Its
    reply may end after Lv, which serves for luminance only, or go on after the flicker.
    """

    MODEL = "CA-410"
    SETUP = ("SCS,3", "FSC,3", "MDS,0", "LUS,1")  # universal sync; automatic speed; x, y, Lv; cd/m2
    MODES: ClassVar = {"flicker": ("MMS,0", "FMS,0"), "luminance": ("MMS,1",)}
    MEASURE = "MES,1"
    REPLIES: ClassVar = {
        "flicker": re.compile(
            rf"{OK}{_PROBE},\d+(?:{_FIELD}){{3}}"
            rf"(?:{_FIELD}(?:,(?P<value>{_NUMBER})(?:{_FIELD})*)?)?"
        ),
        "luminance": re.compile(
            rf"{OK}{_PROBE},0(?:,{_NUMBER}){{2}},(?P<value>{_NUMBER})(?:{_FIELD})*"
        ),
    }
    SYNC_QUERY = ("IDO,0,1", _IDENTITY_OR_REFUSED)
    DARK_HINT = LIGHT_HINT
    NEEDS_PORT = False
    FLAGS: ClassVar = {
        1: MeterFlag(
            "meter_other_probe",
            "the CA-410's calibration channel was made with another probe. Choose another"
            " channel on the meter, or calibrate it with this probe",
        ),
        8: MeterFlag(
            "meter_no_periodicity",
            "the CA-410 finds no periodicity in the light. Check the pattern and the backlight",
        ),
        64: MeterFlag("meter_low_battery", "the CA-410's battery is low. Charge it"),
    }

    def _find_port(self) -> str:
        if self._url:
            return self._url
        found, errors, timeout_s = [], [], min(self._timeout_s, _IDENTIFY_TIMEOUT_S)
        for url in usb_ports():
            try:
                with closing(SerialPort(url, self._baud)) as port:
                    if _identify(port, timeout_s)[:1] == [self.MODEL]:
                        found.append(url)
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


class CA310(KonicaMeter):
    """The CA-310 or CA-210, whose shutter is a ring that the operator must turn."""

    MODEL = "CA-310"
    SETUP = ("SCS,3",)  # universal sync
    # Each is a display mode: FMA flicker in percent, and x, y, Lv.
    MODES: ClassVar = {"flicker": ("MDS,6",), "luminance": ("MDS,0",)}
    MEASURE = "MES"
    REPLIES: ClassVar = {
        "flicker": re.compile(rf"{OK}{_PROBE} +(?P<value>-?\d+\.\d+|-9{{8}})"),
        "luminance": re.compile(rf"{OK}{_PROBE} (?:{_NUMBER};){{2}}(?P<value>{_NUMBER})"),
    }
    SYNC_QUERY = ("COM,1", DONE)
    DARK_HINT = _RING_HINT

    def _luminance(self, grey: int) -> float:
        value = super()._luminance(grey)
        if grey == WHITE and value < DARK_NOISE_CD_M2:
            raise MeterError(f"the {self.MODEL} sees no light at white", hint=self.DARK_HINT)
        return value

    def _handshake(self, port: SerialPort) -> None:
        port.resync("COM,1", DONE, self._timeout_s)

    def _is_zero_valid(self) -> bool:
        """Try a measurement, which the meter refuses without a zero. It has no query for this."""
        if self._zeroed:
            return True  # if it has lost that since, the next reading shows it
        try:
            return not int(self._measure("luminance")["flags"]) & TEMPERATURE_SHIFT_FLAG
        except ReportedError as error:
            return error.code != "ER10"
        except BadReplyError:  # there may be no lit panel yet; a true reading will tell
            self._discard_extra_lines()
            return True

    def _zero(self) -> None:
        if self._person is None:
            self.close()  # remote mode locks its keys
            raise MeterError(f"the {self.MODEL} needs zeroing", hint=_MANUAL_ZERO_HINT)
        if self._is_mid_panel:
            # Turning the ring moves the probe, and the readings so far had another zero.
            raise MeterError(
                f"the {self.MODEL} needs zeroing again, so this panel's readings are invalid",
                hint="Test the same panel again: you will be asked to turn the probe's ring",
            )
        task = translatable("To zero the {meter}, turn the probe's ring to 0-CAL", meter=self.MODEL)
        while True:
            self._ask_operator(self._person, task)
            try:
                super()._zero()
                break
            except ReportedError as error:
                if error.code != "ER21":
                    raise
                task = translatable(
                    "The {meter} still sees light. Turn the ring fully to 0-CAL", meter=self.MODEL
                )
        self._ask_operator(
            self._person, translatable("Turn the ring back to MEAS, with the probe on the panel")
        )

    def _ask_operator(self, person: Operator, task: str) -> None:
        if not person.confirm_task(task):
            raise MeterError(
                f"zeroing the {self.MODEL} was cancelled",
                hint="Leave the probe's ring at MEAS, and try again",
            )
