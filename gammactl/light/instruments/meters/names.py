"""From the text of --meter to a meter."""

from __future__ import annotations

import re

from gammactl.errors import InputError, quoted
from gammactl.light.instruments.meters.konica import CA310, CA410, usb_ports
from gammactl.light.instruments.meters.program import ProgramMeter
from gammactl.light.instruments.protocols import Meter

_KONICAS = {"ca410": CA410, "ca310": CA310}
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


def is_konica(text: str) -> bool:
    return text.partition(":")[0].strip().lower() in _KONICAS


def open_meter(text: str, *, timeout_s: float | None) -> Meter:
    """Connects nothing yet. With no timeout, the meter has its own."""
    model, colon, port = (part.strip() for part in text.partition(":"))
    kind = _KONICAS.get(model.lower())
    if kind is None:
        return ProgramMeter(text, _PROGRAM_TIMEOUT_S if timeout_s is None else timeout_s)
    if colon or kind is not CA410:
        _check_port(text, port)
    return kind(port, _KONICA_TIMEOUT_S if timeout_s is None else timeout_s)


def list_meters() -> dict[str, str]:
    """What --meter could name, by USB IDs alone: no port is opened."""
    return {
        f"ca410:{port}": "Konica Minolta CA-410, or another instrument with its USB ID"
        for port in usb_ports()
    }
