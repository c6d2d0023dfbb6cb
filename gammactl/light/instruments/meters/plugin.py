"""Reads a meter that someone else wrote, and trusts nothing that it returns."""

from __future__ import annotations

import math
import sys
from contextlib import AbstractContextManager, suppress
from numbers import Real
from typing import Protocol

from gammactl.adapters.entry_points import contained, describe, require_methods
from gammactl.light.instruments.meters.registry import MeterRequest, meter_plugins
from gammactl.light.instruments.meters.zero import ZeroCheck
from gammactl.light.instruments.protocols import Meter, MeterError
from gammactl.parsing.values import is_meter_sentinel


class LightMeter(Protocol):
    """What a meter's plug-in opens. It may also have `flicker() -> float`, in percent."""

    def luminance(self) -> float:
        """Take a fresh reading, in cd/m2."""

    def close(self) -> None: ...


def _checked(quantity: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        reading = float(value)
        if quantity == "flicker" and reading == math.inf:  # over range
            return reading
        is_valid = math.isfinite(reading) and not is_meter_sentinel(reading)
        if is_valid and (quantity == "luminance" or reading >= 0):
            return reading
    raise ValueError(f"{quantity} returned {value!r:.40}, which is not a valid reading")


class PluginMeter(Meter):
    def __init__(self, request: MeterRequest) -> None:
        self.identity = request.text.strip()
        self._meter: LightMeter | None = None
        self._zero = ZeroCheck()

    def _contained(self, what: str) -> AbstractContextManager[None]:
        def failure(error: BaseException) -> MeterError:
            self._drop()  # so that the next reading reconnects
            return MeterError(
                f"the meter {self.identity} {what}: {describe(error)}",
                hint="Check the meter and its cable, and that its plug-in is fully installed",
            )

        return contained(failure)

    def _drop(self) -> None:
        with suppress(MeterError):
            self.close()

    def prepare(self) -> None:
        if self._meter is None:
            name, _, target = self.identity.partition(":")
            with self._contained("cannot be opened"):
                self._meter = meter_plugins().open(name.lower(), target)
                require_methods(self._meter, "luminance", "close")
            self.connections += 1

    def _read(self, quantity: str) -> float:
        self.prepare()
        with self._contained(f"cannot read {quantity}"):
            require_methods(self._meter, quantity)
            return _checked(quantity, getattr(self._meter, quantity)())

    def flicker(self, vcom: int | None) -> float:
        return self._read("flicker")

    def luminance(self, grey: int) -> float:
        return self._zero.check(grey, self._read("luminance"))

    def close(self) -> None:
        meter, self._meter = self._meter, None
        if meter is None:
            return
        # A failure to close must not take the place of an error that is on its way out.
        ignored = (MeterError,) if sys.exception() else ()
        with suppress(*ignored), self._contained("failed to close"):
            meter.close()
