"""A plain Python function as the meter, or as the pattern source."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from numbers import Real

from gammactl.light.instruments.meters.zero import ZeroCheck
from gammactl.light.instruments.protocols import Meter, MeterError, Pattern, Picture
from gammactl.parsing.values import is_meter_sentinel


class FunctionMeter(Meter):
    def __init__(self, read: Callable[[], float]) -> None:
        self._read = read
        self._zero = ZeroCheck()
        self.identity = f"python:{getattr(read, '__name__', 'function')}"

    def _reading(self, *, may_be_over_range: bool) -> float:
        value: object = self._read()
        if isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value):
            if not is_meter_sentinel(float(value)):
                return float(value)
            if may_be_over_range and float(value) > 0:
                return math.inf
        raise MeterError(f"the meter's function gave {value!r:.40}, which is not a valid reading")

    def flicker(self, vcom: int | None) -> float:
        return self._reading(may_be_over_range=True)

    def luminance(self, grey: int) -> float:
        return self._zero.check(grey, self._reading(may_be_over_range=False))


def _takes_inversion(show: Callable[..., object]) -> bool:
    try:
        return "inversion" in inspect.signature(show).parameters
    except ValueError:  # a built-in with no signature
        return False


class FunctionPattern(Pattern):
    def __init__(self, show: Callable[..., object]) -> None:
        self._show, self._takes_inversion = show, _takes_inversion(show)

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        self._show(picture, grey, **({"inversion": inversion} if self._takes_inversion else {}))
