"""Parses the options that name an adapter, a bank pin, an address and a speed."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

from gammactl.adapters.registry import ADAPTER_KINDS, AdapterKind, PinFamily, lazy
from gammactl.datasheet.parts import ADDRESSES, Part
from gammactl.errors import InputError
from gammactl.system.passwords import refuse_password
from gammactl.wording import listed, quoted

if TYPE_CHECKING:
    from gammactl.adapters.entry_points import PluginGroup
    from gammactl.adapters.plugin import GivenBridge

SPEEDS_HZ = {"100k": 100_000, "400k": 400_000, "2.5M": 2_500_000, "3.4M": 3_400_000}
DEFAULT_SPEED = "100k"


def adapter_plugins() -> PluginGroup:
    from gammactl.adapters.entry_points import PluginGroup, first_words

    spellings = [text for kind in ADAPTER_KINDS.values() for text in kind.spellings]
    return PluginGroup("gammactl.adapters", first_words(spellings))


def _parse_plugin(text: str) -> str | None:
    from gammactl.adapters.entry_points import split_name

    if not (named := split_name(text)) or not adapter_plugins().has(named[0]):
        return None
    refuse_password(named[1], "an adapter's name")
    return ":".join(filter(None, named))


# It is not among ADAPTER_KINDS, which are tried first and make the help and the completions.
PLUGIN_KIND = AdapterKind(
    title="a plug-in",
    spellings=(),
    completions=(),
    parse=_parse_plugin,
    open=lazy("gammactl.adapters.plugin:open_plugin"),
    discover=lambda warn: adapter_plugins().listing(warn),
)


class AdapterSpec(NamedTuple):
    kind: str  # a key of ADAPTER_KINDS, or "plugin"
    target: str  # such as a device file, an FTDI URL, or a mock's file (empty for the default)
    given: GivenBridge | None = None  # a bridge object from Python

    def __str__(self) -> str:
        return self.entry.format(self.target)

    @property
    def entry(self) -> AdapterKind:
        return PLUGIN_KIND if self.kind == "plugin" else ADAPTER_KINDS[self.kind]


class PinSpec(NamedTuple):
    kind: str  # "tied", "gpio", or the scheme of a PinFamily
    number: int  # the tied level, the GPIO line's offset, or the bridge's pin
    name: str
    gpio_chip: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.name}"


class OpenRequest(NamedTuple):
    """What an adapter is opened with. Only a mock that is being created needs part and address."""

    spec: AdapterSpec
    bksel: PinSpec | None = None
    speed_hz: int = SPEEDS_HZ[DEFAULT_SPEED]
    part: Part | None = None
    address: int | None = None


def adapter_spellings() -> str:
    return listed([text for kind in ADAPTER_KINDS.values() for text in kind.spellings], "or")


def adapter_examples() -> str:
    return listed([f"-a {kind.spellings[0]}" for kind in ADAPTER_KINDS.values()], "or")


def pin_families() -> dict[str, PinFamily]:
    return {kind.pins.scheme: kind.pins for kind in ADAPTER_KINDS.values() if kind.pins}


def pin_spellings() -> str:
    own = [f"{scheme}:{pin}" for scheme, pins in pin_families().items() for pin in pins.spellings]
    return listed([*own, "gpio:gpiochip0:17", "tied:0", "tied:1"], "or")


def parse_adapter(text: str) -> AdapterSpec:
    text = text.strip()
    for name, kind in (*ADAPTER_KINDS.items(), ("plugin", PLUGIN_KIND)):
        if "\0" not in text and (target := kind.parse(text)) is not None:
            return AdapterSpec(name, target)
    raise InputError(
        f"{quoted(text)} is not an adapter",
        hint=f"Write {adapter_spellings()}; or install the plug-in that has this name",
    )


def parse_bksel(text: str) -> PinSpec:
    text = text.strip()
    scheme, _, rest = text.partition(":")
    if (family := pin_families().get(scheme.lower())) and (pin := family.parse(rest)):
        return PinSpec(family.scheme, *pin)
    if match := re.fullmatch(r"(?i)tied:([01])", text):
        return PinSpec("tied", int(match[1]), match[1])
    if match := re.fullmatch(r"(?i)gpio:([\w/.-]+):([0-9]{1,5})", text):
        chip = f"gpiochip{match[1]}" if match[1].isdecimal() else match[1]
        return PinSpec("gpio", int(match[2]), f"{chip}:{int(match[2])}", chip)
    raise InputError(f"{quoted(text)} is not a bank pin", hint=f"Write {pin_spellings()}")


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
