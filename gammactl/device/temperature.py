"""Reads the die temperature from a TMP411 (SBOS383) on the TSENSE pin, and never writes to it."""

from __future__ import annotations

import re
from typing import NamedTuple

from gammactl.adapters.base import Adapter
from gammactl.datasheet.parts import ADDRESSES
from gammactl.device.chip import Chip
from gammactl.device.link import MAX_ATTEMPTS, Link
from gammactl.errors import AdapterError, BusError, InputError
from gammactl.wording import quoted

_LOCAL, _REMOTE = (0x00, 0x15), (0x01, 0x10)  # whole degrees, and sixteenths in the top four bits
_STATUS, _CONFIGURATION, _MANUFACTURER_ID, _DEVICE_ID = 0x02, 0x03, 0xFE, 0xFF
_OPEN_DIODE = _EXTENDED_RANGE = 0x04
_SHUT_DOWN = 0x40
_TI, _TMP411 = 0x55, (0x12, 0x13, 0x10)
_RANGE_OFFSET_C = 64


class Temperatures(NamedTuple):
    die_c: float
    sensor_c: float
    note: str | None = None


def parse_sensor_address(text: str) -> int:
    match = re.fullmatch(r"0x([0-9a-f]{2})|([0-9a-f]{2})h", text.strip().lower())
    address = int(match[1] or match[2], 16) if match else 0
    if not 0x08 <= address <= 0x77 or address in ADDRESSES:
        raise InputError(f"{quoted(text)} is not a sensor's address", hint="Write it as 0x4C")
    return address


def _no_sensor(address: int, found: str) -> AdapterError:
    return AdapterError(
        f"no TMP411 is at 0x{address:02x}: {found}",
        hint="Check its supply and wiring, or give --sensor-address",
        kind="no_sensor",
    )


def _open_diode() -> AdapterError:
    return AdapterError(
        "the sensor reports an open diode, so it is not connected to the die",
        hint="Check the two wires from its D+ and D- to the chip's TSENSE pin and ground",
        kind="open_diode",
    )


def _degrees(link: Link, pointers: tuple[int, int], offset: int) -> float:
    for _ in range(MAX_ATTEMPTS):
        whole, fraction = map(link.read_byte, pointers)
        if link.read_byte(pointers[0]) == whole:  # else a conversion ended in between
            return whole - offset + (fraction >> 4) / 16
    raise BusError("the sensor's readings keep changing", hint="Check the wiring", kind="noise")


def _from_bus(link: Link) -> Temperatures:
    if not link.answers():
        raise _no_sensor(link.address, "nothing answers there")
    maker, device = link.read_byte(_MANUFACTURER_ID), link.read_byte(_DEVICE_ID)
    if maker != _TI or device not in _TMP411:
        raise _no_sensor(link.address, f"the chip there has the ID 0x{maker:02X} 0x{device:02X}")
    configuration = link.read_byte(_CONFIGURATION)
    if configuration & _SHUT_DOWN:
        raise AdapterError(
            "the sensor is shut down, so its readings are stale",
            hint="Switch it off and on; gammactl does not write to it",
            kind="sensor_off",
        )
    if link.read_byte(_STATUS) & _OPEN_DIODE:
        raise _open_diode()
    offset = _RANGE_OFFSET_C if configuration & _EXTENDED_RANGE else 0
    die_c, local_c = (_degrees(link, pointers, offset) for pointers in (_REMOTE, _LOCAL))
    at_end = not offset and not 0 < die_c < 127
    note = "the sensor's range is 0 to 127 degrees, so the die may be beyond this reading"
    return Temperatures(die_c, local_c, note if at_end else None)


def _from_kernel(adapter: Adapter, address: int) -> Temperatures:
    from gammactl.adapters.hwmon import read_hwmon

    files = read_hwmon(adapter.name, address, ("name", "temp2_fault", "temp2_input", "temp1_input"))
    if files.get("name") != "tmp411":
        raise _no_sensor(address, f"the kernel lists it as {files.get('name', 'another chip')}")
    if files.get("temp2_fault") == "1":
        raise _open_diode()
    try:
        return Temperatures(int(files["temp2_input"]) / 1000, int(files["temp1_input"]) / 1000)
    except (KeyError, ValueError):
        raise _no_sensor(address, "its kernel driver gives no temperature") from None


def read_temperatures(chip: Chip, address: int) -> Temperatures:
    try:
        return _from_bus(Link(chip.adapter, address))
    except AdapterError as error:
        if error.kind != "driver_bound":
            raise
    return _from_kernel(chip.adapter, address)
