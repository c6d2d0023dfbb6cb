"""The curves that a panel's light can be asked to follow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gammactl.parsing.greys import WHITE, even_greys

# DICOM PS3.14, the grayscale standard display function: log10 L as a ratio of powers of ln j.
_GSDF_NUMERATOR = (-1.3011877, 8.0242636e-2, 1.3646699e-1, -2.5468404e-2, 1.3635334e-3)
_GSDF_DENOMINATOR = (1.0, -2.5840191e-2, -1.0320229e-1, 2.8745620e-2, -3.1978977e-3, 1.2992634e-4)
_GSDF_START = 0.05  # cd/m2
_LAST_JND = 1023
_DICOM_STEPS = 17


def _gsdf(jnd: float) -> float:
    above, below = (
        sum(factor * math.log(jnd) ** power for power, factor in enumerate(factors))
        for factors in (_GSDF_NUMERATOR, _GSDF_DENOMINATOR)
    )
    return float(10 ** (above / below))


def _jnd(luminance: float) -> float:
    low, high = 1.0, float(_LAST_JND)
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if _gsdf(middle) < luminance else (low, middle)
    return low


def _srgb(signal: float) -> float:
    return signal / 12.92 if signal <= 0.04045 else float(((signal + 0.055) / 1.055) ** 2.4)


class Target(NamedTuple):
    name: str
    exponent: float | None = None
    ambient: float = 0.0
    """Reflected room light in cd/m2, which the eye sees and a probe on the glass does not."""

    @property
    def is_judged_by_contrast(self) -> bool:
        return self.name == "dicom"

    def default_greys(self, count: int) -> list[int]:
        return even_greys(_DICOM_STEPS + 1 if self.is_judged_by_contrast else count)

    def between(self, black: float, white: float) -> Callable[[float], float]:
        """Return the target luminance as a function of grey, for this black and white."""
        if self.name == "dicom":
            first, last = _jnd(black + self.ambient), _jnd(white + self.ambient)
            return lambda grey: _gsdf(first + (last - first) * grey / WHITE) - self.ambient
        if self.name == "bt1886":
            low, high = max(black, 0) ** (1 / 2.4), white ** (1 / 2.4)
            return lambda grey: float((low + (high - low) * grey / WHITE) ** 2.4)
        exponent = self.exponent
        share = _srgb if exponent is None else lambda signal: float(signal**exponent)
        return lambda grey: black + (white - black) * share(grey / WHITE)

    def warnings(self, black: float, white: float) -> Iterator[str]:
        """Warn where DICOM's curve does not reach the panel's black or white."""
        if self.name != "dicom":
            return
        if (darkest := black + self.ambient) < _GSDF_START:
            yield (
                f"black with the room's light is {darkest:.3g} cd/m2, but DICOM's curve starts at"
                f" {_GSDF_START:g}, so the targets start there. Give that light as --ambient"
            )
        if (brightest := white + self.ambient) > (end := _gsdf(_LAST_JND)):
            yield (
                f"white with the room's light is {brightest:.0f} cd/m2, but DICOM's curve ends at"
                f" {end:.0f}, so the targets end there. Check the unit, or dim the backlight"
            )


def target_named(gamma: float | str) -> Target:
    """Return the target for an exponent, or for the name of a standard curve."""
    return Target(gamma) if isinstance(gamma, str) else Target(f"gamma {gamma:g}", gamma)
