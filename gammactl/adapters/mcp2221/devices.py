"""Finds and names MCP2221 bridges without opening any."""

from __future__ import annotations

import glob
import os
import re
import sys
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from gammactl.adapters import linux
from gammactl.errors import AdapterError

_VENDOR_ID, _PRODUCT_ID = 0x04D8, 0x00DD


class HidDevice(NamedTuple):
    path: bytes  # for hidapi
    serial: str  # empty unless the bridge is set to show it on USB
    port: str
    kernel_bus: str | None = None  # as i2c:N, if Linux's own driver has the bridge


def hidapi() -> Any:
    # On Linux the module `hid` works through libusb, which detaches the kernel's driver.
    try:
        return import_module("hidraw" if sys.platform == "linux" else "hid")
    except ImportError as error:
        raise AdapterError(
            f"hidapi cannot be loaded: {error}",
            hint="Install it: pip uninstall hid, then pip install --force-reinstall hidapi",
        ) from None


def _port(location: str) -> str:
    """Name a USB socket: by its hub ports on Linux, and elsewhere by a digest of the path."""
    ports = re.findall(r"/([0-9]+-[0-9.]+):[0-9]+\.[0-9]+/", location.replace(os.sep, "/"))
    return str(ports[-1]) if ports else f"{zlib.crc32(os.fsencode(location.lower())):08x}"


def _kernel_bus(folder: str) -> str:
    buses = glob.glob("i2c-*", root_dir=folder)
    return buses[0].replace("-", ":") if buses else "i2c:N"


def list_devices() -> list[HidDevice]:
    devices = {}
    for found in hidapi().enumerate(_VENDOR_ID, _PRODUCT_ID):
        location = os.fsdecode(found["path"])
        if location.startswith("/dev/hidraw"):  # whose number changes at a replug
            node = os.path.basename(location)
            location = os.path.realpath(os.path.join(linux.SYSFS, "class/hidraw", node, "device"))
        devices[location] = HidDevice(found["path"], found["serial_number"] or "", _port(location))
    driver = os.path.join(linux.SYSFS, "bus/hid/drivers/mcp2221")
    for name in glob.glob(f"*:{_VENDOR_ID:04X}:{_PRODUCT_ID:04X}.*", root_dir=driver):
        location = os.path.realpath(os.path.join(driver, name))
        device = devices.get(location, HidDevice(b"", "", _port(location)))
        devices[location] = device._replace(kernel_bus=_kernel_bus(location))
    return sorted(devices.values(), key=lambda device: device.port)


def by_name(devices: list[HidDevice]) -> dict[str, HidDevice]:
    """Name each bridge by its USB serial where that is unique, and otherwise by its port."""
    serials = [device.serial for device in devices]
    unique = {serial for serial in serials if serial and serials.count(serial) == 1}
    return {
        f"mcp2221:{device.serial if device.serial in unique else '@' + device.port}": device
        for device in devices
    }


def discover(warn: Callable[[str | AdapterError], None]) -> dict[str, str]:
    try:
        found = by_name(list_devices())
    except AdapterError as error:
        warn(f"MCP2221 bridges are not listed: {error}")
        return {}
    return {
        name: f"MCP2221, held by the kernel: use {device.kernel_bus}"
        if device.kernel_bus
        else "MCP2221"
        for name, device in found.items()
    }
