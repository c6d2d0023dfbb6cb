"""Opens the adapter and the bank pin that the user named."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack

from gammactl.adapters.base import Adapter, TiedPin
from gammactl.adapters.registry import ADAPTER_KINDS
from gammactl.adapters.spec import OpenRequest
from gammactl.errors import InputError


def open_adapter(request: OpenRequest, trace: Callable[[str], None] | None = None) -> Adapter:
    spec, bksel, kind = request.spec, request.bksel, request.spec.entry
    owners = [k for k in ADAPTER_KINDS.values() if bksel and k.pins and k.pins.scheme == bksel.kind]
    if owners and kind not in owners and not kind.simulated:
        raise InputError(
            f"--bksel {bksel} needs {owners[0].title}, and {spec} is {kind.title}",
            hint="Use --bksel gpio:CHIP:LINE, tied:0 or tied:1",
        )
    with ExitStack() as on_failure:
        resources = on_failure.enter_context(ExitStack())
        adapter: Adapter = (
            spec.given.open(resources) if spec.given else kind.open(request, resources)
        )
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
