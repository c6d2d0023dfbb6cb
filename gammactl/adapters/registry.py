"""The kinds of adapter: how each is spelled, opened and listed, and what it can do.

`scan`, `doctor`, the hints and the completions all follow from these entries. A kind's `open` takes
the lock before it touches the bridge, and turns every error of its library into an AdapterError
with a hint.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from gammactl.errors import InputError
from gammactl.system.passwords import refuse_password


def lazy(path: str) -> Callable[..., Any]:
    """Stand in for `module:function`, and import the module only when it is called."""
    module, name = path.split(":")
    return lambda *arguments: getattr(import_module(module), name)(*arguments)


class PinFamily(NamedTuple):
    """A bridge's spare pins, which can drive BKSEL. Several kinds of adapter may share them."""

    scheme: str
    spellings: tuple[str, ...]
    completions: tuple[str, ...]
    parse: Callable[[str], tuple[int, str] | None]  # from after the colon, to number and name


class Library(NamedTuple):
    """A native library that `doctor` loads before it tries the adapter."""

    name: str
    needed_by: str
    load: Callable[[], object]


class AdapterKind(NamedTuple):
    title: str
    spellings: tuple[str, ...]  # for hints and help, the most common first
    completions: tuple[str, ...]
    parse: Callable[[str], str | None]  # from the text of -a to a target; None for another kind's
    open: Callable[..., Any]  # from an OpenRequest and an ExitStack to an Adapter
    discover: Callable[..., dict[str, str]]  # given a function that warns; must touch no bus
    format: Callable[[str], str] = str  # from a target back to the text of -a
    clock_set_by: str | None = None  # who sets the bus clock, where --speed cannot
    pins: PinFamily | None = None
    library: Library | None = None
    simulated: bool = False


def _parse_linux(text: str) -> str | None:
    if match := re.fullmatch(r"(?ai)i2c:([0-9]{1,6})", text):
        return f"/dev/i2c-{int(match[1])}"
    return text if text.startswith("/dev/") else None


def _parse_ftdi_pin(text: str) -> tuple[int, str] | None:
    if not (match := re.fullmatch(r"(?i)A([DC])(?:BUS)?([0-7])", text)):
        return None
    port, bit = match[1].upper(), int(match[2])
    if port == "D" and bit < 3:
        raise InputError("AD0 to AD2 carry SCL and SDA", hint="Use AD5, AD6 or an AC pin")
    return bit + (8 if port == "C" else 0), f"A{port}{bit}"


_FTDI_PINS = PinFamily("ftdi", ("AD5", "AC0"), ("AD5", "AD6", "AC0"), _parse_ftdi_pin)


def _parse_target(scheme: str, text: str) -> str | None:
    """Parse SCHEME or SCHEME:TARGET."""
    match = re.fullmatch(rf"(?ai){scheme}(?::(.+))?", text)
    return (match[1] or "") if match else None


def _parse_mcp2221_pin(text: str) -> tuple[int, str] | None:
    match = re.fullmatch(r"(?i)GP([0-3])", text)
    return (int(match[1]), f"GP{match[1]}") if match else None


def _parse_mock(text: str) -> str | None:
    if not (match := re.fullmatch(r"(?is)mock(?::(.+))?", text)):
        return None
    refuse_password(match[1] or "", "a file's name")
    return os.path.expanduser(match[1] or "")


ADAPTER_KINDS = {
    "linux": AdapterKind(
        title="a Linux bus",
        spellings=("i2c:1", "/dev/i2c-1"),
        completions=(),  # the shell lists the buses that exist
        parse=_parse_linux,
        format=lambda target: re.sub(r"^/dev/i2c-(\d+)$", r"i2c:\1", target),
        open=lazy("gammactl.adapters.linux:open_linux"),
        discover=lambda _warn: lazy("gammactl.adapters.linux:list_buses")(),
        clock_set_by="the kernel",
    ),
    "ftdi": AdapterKind(
        title="an FTDI adapter",
        spellings=("ftdi://ftdi:232h/1", "ftdi:SERIAL"),
        completions=("ftdi://ftdi:232h/1", "ftdi://ftdi:2232h/1", "ftdi://ftdi:4232h/1"),
        parse=lambda text: f"ftdi:{text[5:]}" if re.match(r"(?ais)ftdi:.", text) else None,
        open=lazy("gammactl.adapters.ftdi.libusb:open_ftdi"),
        discover=lazy("gammactl.adapters.ftdi.devices:discover"),
        pins=_FTDI_PINS,
        library=Library(
            "libusb", "FTDI adapters", lazy("gammactl.adapters.ftdi.devices:usb_backend")
        ),
    ),
    "d2xx": AdapterKind(
        title="an FTDI adapter",
        spellings=("d2xx", "d2xx:SERIAL"),
        completions=("d2xx",),
        parse=lambda text: _parse_target("d2xx", text),
        format=lambda target: f"d2xx:{target}" if target else "d2xx",
        open=lazy("gammactl.adapters.ftdi.d2xx:open_d2xx"),
        discover=lazy("gammactl.adapters.ftdi.d2xx_ports:discover"),
        pins=_FTDI_PINS,
        library=Library("d2xx", "D2XX adapters", lazy("gammactl.adapters.ftdi.d2xx_driver:Driver")),
    ),
    "mcp2221": AdapterKind(
        title="an MCP2221",
        spellings=("mcp2221", "mcp2221:SERIAL"),
        completions=("mcp2221",),
        parse=lambda text: _parse_target("mcp2221", text),
        format=lambda target: f"mcp2221:{target}" if target else "mcp2221",
        open=lazy("gammactl.adapters.mcp2221.adapter:open_mcp2221"),
        discover=lazy("gammactl.adapters.mcp2221.devices:discover"),
        pins=PinFamily("mcp2221", ("GP2",), ("GP0", "GP1", "GP2", "GP3"), _parse_mcp2221_pin),
    ),
    "mock": AdapterKind(
        title="a mock",
        spellings=("mock", "mock:FILE"),
        completions=("mock",),
        parse=_parse_mock,
        format=lambda target: f"mock:{target}" if target else "mock",
        open=lazy("gammactl.adapters.mock:open_mock"),
        discover=lambda _warn: {"mock": "SIMULATED chip; needs no hardware"},
        simulated=True,
    ),
}
