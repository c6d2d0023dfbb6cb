"""Detects a wrong zero on a meter whose unit is not known."""

from __future__ import annotations

from gammactl.light.instruments.protocols import MeterError
from gammactl.parsing.greys import WHITE

_NOISE_FRACTION = 0.001  # of white: the whole black of a typical panel
_MIN_WHITE = 0.2  # a ramp with no more light than this is refused as dark, in any unit


class ZeroCheck:
    """Refuses a reading that is further below zero than noise explains, relative to white."""

    def __init__(self) -> None:
        self._white = 0.0
        self._lowest = 0.0

    def check(self, grey: int, luminance: float) -> float:
        self._lowest = min(self._lowest, luminance)
        if grey == WHITE:
            self._white = luminance
        elif self._white < _MIN_WHITE:
            return luminance  # it is judged once a lit white gives the scale
        lowest, self._lowest = self._lowest, 0.0
        noise = _MIN_WHITE if self._white < _MIN_WHITE else _NOISE_FRACTION * self._white
        if lowest < -noise:
            raise MeterError(
                f"the meter's zero is off: it read a luminance of {lowest:.4g}, where white"
                f" reads {self._white:.4g}",
                hint="Zero the meter with its probe covered, and try again",
            )
        return luminance
