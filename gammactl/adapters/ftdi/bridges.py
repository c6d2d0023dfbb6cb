"""What holds for an FTDI bridge under either driver: its model, its pins and its lock."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import NamedTuple

from gammactl.adapters import lock
from gammactl.adapters.spec import PinSpec
from gammactl.errors import InputError


class BridgeModel(NamedTuple):
    name: str
    product_id: int
    release: int
    d2xx_type: int
    i2c_ports: int
    has_ac_pins: bool
    open_drain: bool

    @property
    def description(self) -> str:
        return f"FT{self.name.upper()}"


BRIDGE_MODELS = (
    BridgeModel("232h", 0x6014, 0x0900, 8, i2c_ports=1, has_ac_pins=True, open_drain=True),
    BridgeModel("2232h", 0x6010, 0x0700, 6, i2c_ports=2, has_ac_pins=True, open_drain=False),
    BridgeModel("4232h", 0x6011, 0x0800, 7, i2c_ports=2, has_ac_pins=False, open_drain=False),
    BridgeModel("4232ha", 0x6048, 0x3600, 24, i2c_ports=2, has_ac_pins=False, open_drain=False),
    BridgeModel("4232hp", 0x6043, 0x3100, 20, i2c_ports=2, has_ac_pins=False, open_drain=False),
)


def bank_pin(bridge: BridgeModel, bksel: PinSpec | None) -> PinSpec | None:
    """Return BKSEL if it is on one of the bridge's own pins, which must exist."""
    pin = bksel if bksel and bksel.kind == "ftdi" else None
    if pin and pin.number >= 8 and not bridge.has_ac_pins:
        raise InputError(f"an {bridge.description} has no AC pins", hint="Use --bksel ftdi:AD5")
    return pin


def port_serial(bridge: BridgeModel, serial: str, port: int) -> str:
    """Return a port's serial number as D2XX writes it, with a letter if there are several."""
    return serial + "AB"[port - 1] if bridge.i2c_ports > 1 else serial


def locked_by_serial(serial: str, name: str) -> AbstractContextManager[None]:
    """Lock a port by its `port_serial`, which is all that both drivers know it by.

    Without a unique serial they have no name in common. libusb's transport then locks only the USB
    address, and D2XX relies on its exclusive open.
    """
    key = serial.encode(errors="replace").hex()[:64]
    return lock.locked(lock.shared_lock_path(f"ftdi-serial-{key}"), name)
