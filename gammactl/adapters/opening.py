"""Opens the adapter and the bank pin that the user named."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack

from gammactl.adapters.base import Adapter, TiedPin
from gammactl.adapters.spec import SPEEDS_HZ, AdapterSpec, PinSpec
from gammactl.datasheet.parts import Part
from gammactl.errors import InputError


def open_adapter(
    spec: AdapterSpec,
    *,
    bksel: PinSpec | None,
    speed: str,
    new_mock: tuple[Part | None, int | None] = (None, None),
    trace: Callable[[str], None] | None = None,
) -> Adapter:
    """`new_mock` is the part and address of a mock that does not exist yet."""
    if bksel and bksel.kind == "ftdi" and spec.kind == "linux":
        raise InputError(
            f"--bksel {bksel} needs an FTDI adapter, and {spec} is a Linux bus",
            hint="Use --bksel gpio:CHIP:LINE, tied:0 or tied:1",
        )
    with ExitStack() as on_failure:
        resources = on_failure.enter_context(ExitStack())
        adapter: Adapter
        if spec.kind == "mock":
            from gammactl.adapters.mock import open_mock

            adapter = open_mock(spec, resources, bksel, SPEEDS_HZ[speed], *new_mock)
        elif spec.kind == "linux":
            from gammactl.adapters.linux import open_linux

            adapter = open_linux(spec, resources)
        else:
            from gammactl.adapters.ftdi.bus import open_ftdi

            adapter = open_ftdi(spec, resources, bksel, SPEEDS_HZ[speed])
        if bksel and bksel.kind == "tied":
            adapter.pin = TiedPin(bksel.number)
        elif bksel and bksel.kind == "gpio" and not adapter.simulated:
            from gammactl.adapters.gpio import open_gpio

            adapter.pin = open_gpio(bksel, resources)
        if trace:
            from gammactl.adapters.trace import attach_trace

            attach_trace(adapter, trace)
        on_failure.pop_all()
    return adapter
