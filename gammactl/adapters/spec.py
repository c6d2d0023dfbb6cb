"""The texts that name an adapter, a bank pin, an address and a speed."""

from __future__ import annotations

import os
import re
from typing import Literal, NamedTuple

from gammactl.datasheet.parts import ADDRESSES
from gammactl.errors import InputError
from gammactl.system.files import data_file
from gammactl.system.passwords import refuse_password
from gammactl.wording import quoted

SPEEDS_HZ = {"100k": 100_000, "400k": 400_000, "2.5M": 2_500_000, "3.4M": 3_400_000}
DEFAULT_SPEED = "100k"


class AdapterSpec(NamedTuple):
    kind: Literal["mock", "linux", "ftdi"]
    target: str
    """A mock file (empty for the default one), a device file, or an FTDI URL."""

    def __str__(self) -> str:
        if self.kind == "mock":
            return f"mock:{self.target}" if self.target else "mock"
        return re.sub(r"^/dev/i2c-(\d+)$", r"i2c:\1", self.target)

    @property
    def mock_path(self) -> str:
        return self.target or data_file("mock.json")


def parse_adapter(text: str) -> AdapterSpec:
    text = text.strip()
    scheme, colon, rest = text.partition(":")
    if "\0" not in text:
        if scheme.lower() == "mock" and (rest or not colon):
            refuse_password(rest, "a file's name")
            return AdapterSpec("mock", os.path.expanduser(rest))
        if scheme.lower() == "i2c" and re.fullmatch(r"[0-9]{1,6}", rest):
            return AdapterSpec("linux", f"/dev/i2c-{int(rest)}")
        if text.startswith("/dev/"):
            return AdapterSpec("linux", text)
        if scheme.lower() == "ftdi" and rest:
            return AdapterSpec("ftdi", f"ftdi:{rest}")
    raise InputError(
        f"{quoted(text)} is not an adapter",
        hint="Write i2c:1, /dev/i2c-1, ftdi://ftdi:232h/1, ftdi:SERIAL, mock or mock:FILE",
    )


class PinSpec(NamedTuple):
    kind: Literal["tied", "ftdi", "gpio"]
    number: int
    """The level, the FTDI pin (AC0 is 8), or the GPIO line's offset."""
    gpio_chip: str = ""

    def __str__(self) -> str:
        if self.kind == "ftdi":
            return f"ftdi:AD{self.number}" if self.number < 8 else f"ftdi:AC{self.number - 8}"
        chip = f"{self.gpio_chip}:" if self.gpio_chip else ""
        return f"{self.kind}:{chip}{self.number}"


def parse_bksel(text: str) -> PinSpec:
    text = text.strip()
    if match := re.fullmatch(r"(?i)tied:([01])", text):
        return PinSpec("tied", int(match[1]))
    if match := re.fullmatch(r"(?i)ftdi:A([DC])(?:BUS)?([0-7])", text):
        number = int(match[2]) + (8 if match[1].upper() == "C" else 0)
        if number < 3:
            raise InputError("AD0 to AD2 carry SCL and SDA", hint="Use AD5, AD6 or an AC pin")
        return PinSpec("ftdi", number)
    if match := re.fullmatch(r"(?i)gpio:([\w/.-]+):([0-9]{1,5})", text):
        chip = f"gpiochip{match[1]}" if match[1].isdecimal() else match[1]
        return PinSpec("gpio", int(match[2]), chip)
    raise InputError(
        f"{quoted(text)} is not a bank pin",
        hint="Write ftdi:AD5, ftdi:AC0, gpio:gpiochip0:17, tied:0 or tied:1",
    )


def parse_address(text: str) -> int:
    for address in ADDRESSES:
        if text.strip().lower() in (f"0x{address:x}", f"{address:x}h", str(address)):
            return address
    raise InputError(
        f"{quoted(text)} is not an address of these chips",
        hint="Write 0x74 (pin A0 low) or 0x75 (A0 high)",
    )


def parse_speed(text: str) -> str:
    wanted = re.sub(r"\s|hz$", "", text.strip().lower()).replace(",", ".")
    for speed, hertz in SPEEDS_HZ.items():
        if wanted in (speed.lower(), str(hertz)):
            return speed
    raise InputError(f"{quoted(text)} is not a bus speed", hint="Write 100k, 400k, 2.5M or 3.4M")
