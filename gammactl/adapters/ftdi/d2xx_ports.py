"""Lists and names the ports that D2XX sees, without opening any."""

from __future__ import annotations

from collections.abc import Callable
from ctypes import create_string_buffer
from typing import NamedTuple

from gammactl.adapters.ftdi.bridges import BRIDGE_MODELS, BridgeModel
from gammactl.adapters.ftdi.d2xx_driver import Driver, Dword, Handle
from gammactl.errors import AdapterError

_IS_OPEN = 0x01
_BRIDGES = {bridge.d2xx_type: bridge for bridge in BRIDGE_MODELS}


class Port(NamedTuple):
    position: int  # in the driver's list
    bridge: BridgeModel
    letter: str  # empty on a bridge with one port
    serial: str  # ends in the letter; empty if the bridge has none
    location: int  # 0 where the driver does not give one
    has_twin: bool = False  # whether another port has the same serial

    @property
    def unique_serial(self) -> str:
        return "" if self.has_twin else self.serial

    @property
    def place(self) -> str:
        if self.location:
            return f"location-{self.location:x}{self.letter and '-'}{self.letter}"
        return f"index-{self.position}"

    @property
    def name(self) -> str:
        return f"d2xx:{self.unique_serial or self.place}"

    def matches(self, target: str) -> bool:
        """Port A also answers to its bridge's serial, and to no name at all."""
        if self.letter != "B" and target in ("", self.serial.removesuffix(self.letter)):
            return True
        return bool(target) and target in (self.serial, self.place)


class Listing(NamedTuple):
    ports: list[Port]
    busy: int  # the driver tells nothing else about a port that it cannot open


def busy_error(what: str) -> AdapterError:
    return AdapterError(
        f"{what} is in use by another program or driver, or you have no permission to open it",
        hint="Close the program that uses it. Linux: unbind ftdi_sio and add a udev rule for"
        " vendor 0403, or use -a ftdi://ftdi:232h/1",
        kind="busy",
    )


def list_ports(driver: Driver) -> Listing:
    def call(function: str, *arguments: object) -> None:
        if status := driver.call(function, *arguments):
            raise AdapterError(
                f"D2XX cannot list its devices: FT_{function} gave status {status}",
                hint="Replug the bridge, or install FTDI's driver again",
            )

    count, flags, kind, usb_id, location = (Dword() for _ in range(5))
    call("CreateDeviceInfoList", count)
    ports, busy = [], 0
    for position in range(count.value):
        texts = create_string_buffer(16), create_string_buffer(64)
        call("GetDeviceInfoDetail", position, flags, kind, usb_id, location, *texts, Handle())
        serial, description = (text.value.decode("latin-1") for text in texts)
        if bridge := _BRIDGES.get(kind.value):
            letter = (serial or description)[-1:] if bridge.i2c_ports > 1 else ""
            if letter not in ("C", "D"):  # which have no MPSSE engine
                serial = serial if serial != letter and serial.isprintable() else ""
                ports.append(Port(position, bridge, letter, serial, location.value))
        elif flags.value & _IS_OPEN:
            busy += 1
    serials = [port.serial for port in ports]
    return Listing([port._replace(has_twin=serials.count(port.serial) > 1) for port in ports], busy)


def find_port(listing: Listing, target: str) -> Port:
    matching = [port for port in listing.ports if port.matches(target)]
    # A busy port may be the bridge that was meant, so the free one is taken only by name.
    if len(matching) == 1 and (target or not listing.busy):
        return matching[0]
    names = ", ".join(port.name for port in matching or listing.ports)
    if listing.busy and len(matching) < 2:
        error = busy_error("an FTDI port")
        if names:
            error.hint = f"Choose one that is free: {names}. {error.hint}"
        raise error
    raise AdapterError(
        f"{len(matching) or 'no'} FTDI devices match d2xx{target and ':'}{target}",
        hint=f"Use one of: {names}"
        if names
        else "Plug it in, with a cable that carries data. If Zadig has bound libusbK to it, use"
        " -a ftdi://ftdi:232h/1",
        kind="no_adapter",
    )


def discover(warn: Callable[[str | AdapterError], None]) -> dict[str, str]:
    try:
        driver = Driver()
    except AdapterError:  # most machines have no D2XX, and need none
        return {}
    try:
        listing = list_ports(driver)
    except AdapterError as error:
        warn(error)
        return {}
    if listing.busy:
        warn(busy_error("an FTDI port"))
    return {port.name: f"{port.bridge.description}, through D2XX" for port in listing.ports}
