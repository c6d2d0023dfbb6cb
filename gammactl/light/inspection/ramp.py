"""A grey ramp and its figures. Nothing here reads a meter or touches a chip."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from gammactl.errors import GammactlError
from gammactl.parsing.greys import MIN_JUDGED_GREY, WHITE

REPEATABILITY = 0.03  # two readings of one grey differ by less, but for the meter's own floor
METER_FLOOR = 2e-4  # as a share of white
_DARK_NITS = 0.2  # darker than the black of most lit panels
_DIM_NITS = 5.0
_MIN_CONTRAST = 2
FALLING_HINT = (
    "Check that the pattern is not inverted or late (--settle), that the probe stays in place,"
    " VCOM, and the order of the references"
)


def lightness(share_of_white: float) -> float:
    """Return CIE 1976 L*, which is about even to the eye: 0 is no light, and 100 is white."""
    if share_of_white < 0.008856:
        return 903.3 * share_of_white
    return 116 * math.cbrt(share_of_white) - 16


def share_of_white(lightness: float) -> float:
    return lightness / 903.3 if lightness < 8 else ((lightness + 16) / 116) ** 3


class Point(NamedTuple):
    grey: int
    luminance: float
    target: float

    @property
    def error(self) -> float:
        """The distance of the luminance from its target, in percent."""
        return 100 * (self.luminance / self.target - 1) if self.target > 0 else 0.0


class Ramp(NamedTuple):
    gamma: float
    white: float
    black: float
    contrast: float | None
    """White over black, or None where black reads 0."""
    worst_error: float
    """The largest error in percent: of a point's luminance, or for DICOM a step's contrast."""
    passed: bool
    points: tuple[Point, ...]

    @property
    def lightness_errors(self) -> dict[int, float]:
        """How much lighter than its target each grey is, in L*."""
        return {
            grey: lightness(luminance / self.white) - lightness(target / self.white)
            for grey, luminance, target in self.points
        }

    @property
    def lightness_error(self) -> float:
        """The largest distance of any point from its target, in L*."""
        return max(map(abs, self.lightness_errors.values()))

    def to_json(self) -> dict[str, object]:
        points = [point._asdict() for point in self.points]
        return self._asdict() | {"points": points, "lightness_error": self.lightness_error}


class LightError(GammactlError):
    """The panel's light is not as asked. Its kind says how."""

    ramp: Ramp | None = None


def fitted_gamma(readings: Mapping[int, float]) -> float:
    """Fit ln (light above black) against ln grey, by least squares through the origin."""
    black, span = readings[0], readings[WHITE] - readings[0]
    logs = [
        # A grey that is no brighter than black has no logarithm, and is as wrong as can be.
        (math.log(grey / WHITE), math.log(max((light - black) / span, 1e-6)))
        for grey, light in readings.items()
        if grey >= MIN_JUDGED_GREY
    ]
    return sum(x * y for x, y in logs) / sum(x * x for x, _ in logs)


def falling_steps(readings: Mapping[int, float]) -> list[tuple[int, int]]:
    """Return the steps between greys at which the light goes down by more than noise."""
    if readings[WHITE] <= readings[0]:
        return [(0, WHITE)]
    floor = 10 * METER_FLOOR * max(readings.values())
    return [
        (a, b)
        for a, b in pairwise(sorted(readings))
        if readings[b] < readings[a] * (1 - REPEATABILITY) - floor
    ]


def require_a_picture(readings: Mapping[int, float]) -> None:
    least, most = min(readings.values()), max(readings.values())
    is_flat = most < _MIN_CONTRAST * least
    if most < _DARK_NITS or (is_flat and most < _DIM_NITS):
        raise LightError(
            f"the ramp is dark: no grey reads above {most:.3g} cd/m2",
            hint="Check that the probe is on the panel, that the backlight is on, and that the"
            " chip holds a curve",
            kind="ramp_dark",
        )
    if is_flat:
        raise LightError(
            f"the ramp is flat: every grey reads {least:.3g} to {most:.3g} cd/m2",
            hint="The pattern is probably not shown on this panel. Check --pattern, that the probe"
            " faces the panel, and that the chip holds a curve and a VCOM",
            kind="ramp_flat",
        )
    if fallen := falling_steps(readings):
        a, b = fallen[0]
        raise LightError(
            f"the ramp falls: grey {a} reads {readings[a]:.4g} cd/m2, and grey {b} only"
            f" {readings[b]:.4g}",
            hint=FALLING_HINT,
            kind="ramp_falling",
        )


def no_response_error() -> LightError:
    return LightError(
        "the light does not follow the chip's outputs",
        hint="Check that the meter faces the panel that this chip drives, and that VS is on",
        kind="no_response",
    )
