"""From the text of --meter to a meter."""

from __future__ import annotations

import re

from gammactl.errors import InputError
from gammactl.light.instruments.meters.konica import CA310, CA410, usb_ports
from gammactl.light.instruments.meters.port import USUAL_BAUD
from gammactl.light.instruments.meters.program import ProgramMeter
from gammactl.light.instruments.protocols import Meter, Person
from gammactl.wording import quoted

_KONICAS = {"ca410": CA410, "ca310": CA310}
# The rate stands before the colon, since a URL may hold any character.
_KONICA = re.compile(r"(?is)\s*(ca410|ca310)\s*(?:@([^:]*))?(?::(.*))?")
_LEAST_BAUD, _MOST_BAUD = 300, 4_000_000
_PROGRAM_TIMEOUT_S = 10.0
_KONICA_TIMEOUT_S = 30.0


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


def _baud(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,7}", text.strip()) and _LEAST_BAUD <= int(text) <= _MOST_BAUD):
        raise InputError(
            f"{quoted(text)} is not a baud rate from {_LEAST_BAUD} to {_MOST_BAUD}",
            hint="Write it as ca310@19200:/dev/ttyUSB0 or ca410@921600:COM3",
        )
    return int(text)


def is_konica(text: str) -> bool:
    return _KONICA.fullmatch(text) is not None


def open_meter(text: str, *, timeout_s: float | None, person: Person | None = None) -> Meter:
    """Connects nothing yet. With no timeout, the meter has its own."""
    if not (named := _KONICA.fullmatch(text)):
        return ProgramMeter(text, _PROGRAM_TIMEOUT_S if timeout_s is None else timeout_s)
    model, rate, place = named.groups()
    kind, port = _KONICAS[model.lower()], (place or "").strip()
    baud = USUAL_BAUD if rate is None else _baud(rate)
    if place is not None or kind is not CA410:
        _check_port(text, port)
    return kind(port, baud, _KONICA_TIMEOUT_S if timeout_s is None else timeout_s, person)


def list_meters() -> dict[str, str]:
    """What --meter could name, by USB IDs alone: no port is opened."""
    return {
        f"ca410:{port}": "Konica Minolta CA-410, or another instrument with its USB ID"
        for port in usb_ports()
    }
