"""Finds FTDI bridges on USB without resetting or claiming any.

pyftdi's own URL matching takes a small numeric serial for an index, and caches the device list
across a replug, so the matching is done here on a fresh list.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import usb.core
import usb.util
from pyftdi.usbtools import UsbTools

from gammactl.adapters.ftdi.bridges import BRIDGE_MODELS, BridgeModel
from gammactl.errors import AdapterError, InputError
from gammactl.wording import quoted

logging.getLogger("pyftdi").addHandler(logging.NullHandler())
logging.getLogger("pyftdi").propagate = False  # it logs each NACK as a warning

_VENDOR_ID = 0x0403


class Device(NamedTuple):
    usb: Any
    bridge: BridgeModel
    serial: str | None  # empty if it has none, and None without permission to read it
    has_twin: bool = False  # whether another bridge has the same serial

    @property
    def socket(self) -> str | None:
        """The physical port's name. Unlike the USB address, it survives a replug."""
        hops = ".".join(map(str, self.usb.port_numbers or ()))
        return f"usb-{self.usb.bus or 0}-{hops}" if hops else None

    def url(self, port: int) -> str:
        location = self.socket or f"{self.usb.bus or 0:x}:{self.usb.address or 0:x}"
        which = quote(self.serial, safe="") if self.serial and not self.has_twin else location
        return f"ftdi://ftdi:{self.bridge.name}:{which}/{port}"

    def lock_key(self, port: int) -> str:
        return f"ftdi-{self.usb.bus}-{self.usb.address}-{port}"


def permission_error() -> AdapterError:
    return AdapterError(
        "no permission to open the FTDI device",
        hint='Linux: add the udev rule SUBSYSTEM=="usb", ATTR{idVendor}=="0403", GROUP="plugdev",'
        ' MODE="0660", join that group and replug. Windows: it is bound to the driver'
        " from FTDI, so use -a d2xx",
        kind="permission",
    )


def usb_backend() -> Any:
    with suppress(ValueError):
        return UsbTools.find_backend()
    with suppress(ImportError, ValueError):
        import libusb_package

        libusb_package.get_libusb1_backend()  # pyusb keeps the library that this loads
        return UsbTools.find_backend()
    raise AdapterError(
        "libusb is not installed",
        hint="Install it: sudo apt install libusb-1.0-0, or pip install libusb-package",
        kind="no_libusb",
    )


def _serial(device: Any) -> str | None:
    try:
        return str(usb.util.get_string(device, device.iSerialNumber) or "")
    except UnicodeDecodeError:  # a blank EEPROM
        return ""
    except (ValueError, OSError, NotImplementedError):  # pyusb says "no langid" for no permission
        return None
    finally:
        usb.util.dispose_resources(device)


def list_devices() -> list[Device]:
    try:
        found = list(usb.core.find(find_all=True, idVendor=_VENDOR_ID, backend=usb_backend()))
    except OSError as error:
        raise AdapterError(f"cannot list USB devices: {error}") from None
    devices = [
        Device(device, bridge, _serial(device))
        for device in sorted(found, key=lambda device: (device.bus or 0, device.address or 0))
        for bridge in BRIDGE_MODELS
        if (device.idProduct, device.bcdDevice) == (bridge.product_id, bridge.release)
    ]
    serials = [device.serial for device in devices]
    return [device._replace(has_twin=serials.count(device.serial) > 1) for device in devices]


def list_urls(devices: list[Device]) -> dict[str, Device]:
    """Map a unique URL for each I2C port to its device."""
    return {
        device.url(port): device
        for device in devices
        for port in range(1, device.bridge.i2c_ports + 1)
    }


def discover(warn: Callable[[str | AdapterError], None]) -> dict[str, str]:
    try:
        found = list_urls(list_devices())
    except AdapterError as error:
        warn(f"FTDI devices are not listed: {error}")
        return {}
    if any(device.serial is None for device in found.values()):
        warn(permission_error())
    return {url: device.bridge.description for url, device in found.items()}


class _ParsedUrl(NamedTuple):
    bridge: BridgeModel | None
    locator: list[str]
    port: int


def _parse_url(url: str) -> _ParsedUrl:
    if match := re.fullmatch(r"ftdi:([^/?]+)(?:/([0-9]))?", url):
        return _ParsedUrl(None, [match[1]], int(match[2] or 1))
    if match := re.fullmatch(r"ftdi://([^/?]*)(?:/([0-9])?)?", url):
        vendor, product, *rest = f"{match[1]}:".split(":")
        locator = [unquote(field) for field in rest if field]
        name = product.lower().removeprefix("ft")
        bridges = [b for b in BRIDGE_MODELS if name in (b.name, f"{b.product_id:#x}")]
        bridges = bridges or [b for b in BRIDGE_MODELS if b.name == f"{name}h"]
        is_ftdi = vendor.lower() in ("", "ftdi", "0x403", "0x0403")
        if is_ftdi and (bridges or not product) and len(locator) <= 2:
            return _ParsedUrl(bridges[0] if bridges else None, locator, int(match[2] or 1))
    raise InputError(
        f"{quoted(url)} is not the URL of an FT232H, FT2232H or FT4232H, HA or HP",
        hint="Write ftdi://ftdi:232h/1 or ftdi:SERIAL; gammactl scan lists URLs to paste",
    )


def _matches(device: Device, locator: list[str]) -> bool:
    if len(locator) == 2:
        location = [f"{number or 0:x}" for number in (device.usb.bus, device.usb.address)]
        return [field.lower().lstrip("0") or "0" for field in locator] == location
    if locator == ["1"] and device.serial == "":  # pyftdi's index for a bridge with no serial
        return True
    return not locator or locator[0] in (device.serial, device.socket)


def find_device(url: str) -> tuple[Device, int]:
    wanted = _parse_url(url)
    devices = list_devices()
    same_model = [device for device in devices if wanted.bridge in (None, device.bridge)]
    matching = [device for device in same_model if _matches(device, wanted.locator)]
    if any(device.serial is None for device in matching or same_model) and len(matching) < 2:
        raise permission_error()
    if len(matching) != 1:
        present = ", ".join(list_urls(matching or devices))
        hint = f"Use one of: {present}" if present else "Plug it in, with a cable that carries data"
        raise AdapterError(
            f"{len(matching) or 'no'} FTDI devices match {url}", hint=hint, kind="no_adapter"
        )
    device = matching[0]
    if not 1 <= wanted.port <= device.bridge.i2c_ports:
        ports = " or ".join(f"/{port + 1}" for port in range(device.bridge.i2c_ports))
        raise InputError(
            f"port {wanted.port} of an {device.bridge.description} cannot do I2C",
            hint=f"End the URL in {ports}",
        )
    return device, wanted.port
