"""Reads a grey ramp and judges it. Nothing here touches a chip."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from gammactl.errors import GammactlError
from gammactl.light.gamma.targets import Target, target_named
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import LOWEST_JUDGED_GREY, WHITE, even_greys

USUAL_GREYS = 17
DEFAULT_TOLERANCE = 0.2
_DICOM_STEPS, _DICOM_ERROR = 17, 10.0
_DARK = 0.2  # cd/m2: darker than the black of most lit panels
_DIM = 5.0
_LEAST_CONTRAST = 2
_AGREEMENT = 0.03  # two readings of one grey differ by less, but for the meter's own floor
_METER_FLOOR = 2e-4  # as a share of white
_USUAL_WHITE = 100.0


class Point(NamedTuple):
    grey: int
    luminance: float
    target: float

    @property
    def error(self) -> float:
        """In percent."""
        return 100 * (self.luminance / self.target - 1) if self.target > 0 else 0.0


class Ramp(NamedTuple):
    gamma: float
    white: float
    black: float
    contrast: float | None
    """None where black reads 0."""
    worst_error: float
    """In percent: of any point's luminance, or for DICOM of any step's contrast."""
    passed: bool
    points: tuple[Point, ...]

    def to_json(self) -> dict[str, object]:
        return self._asdict() | {"points": [point._asdict() for point in self.points]}


class LightError(GammactlError):
    """The panel's light is not as asked. Its kind says how."""

    ramp: Ramp | None = None


def fitted_gamma(readings: Mapping[int, float]) -> float:
    """The slope, through the origin, of ln (light above black) against ln grey."""
    black, span = readings[0], readings[WHITE] - readings[0]
    logs = [
        # A grey that is no brighter than black has no logarithm, and is as wrong as can be.
        (math.log(grey / WHITE), math.log(max((light - black) / span, 1e-6)))
        for grey, light in readings.items()
        if grey >= LOWEST_JUDGED_GREY
    ]
    return sum(x * y for x, y in logs) / sum(x * x for x, _ in logs)


def _contrast_error(a: Point, b: Point) -> float:
    measured = (b.luminance - a.luminance) / max(b.luminance + a.luminance, 1e-9)
    wanted = (b.target - a.target) / (b.target + a.target)
    return 100 * (measured / wanted - 1) if wanted else 100.0


def _falls(readings: Mapping[int, float]) -> list[tuple[int, int]]:
    """The steps at which the light goes down by more than noise."""
    floor = 10 * _METER_FLOOR * max(readings.values())
    return [
        (a, b)
        for a, b in pairwise(sorted(readings))
        if readings[b] < readings[a] * (1 - _AGREEMENT) - floor
    ]


def require_a_picture(readings: Mapping[int, float]) -> None:
    least, most = min(readings.values()), max(readings.values())
    is_flat = most < _LEAST_CONTRAST * least
    if most < _DARK or (is_flat and most < _DIM):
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
            " faces the panel, and that the chip holds a curve",
            kind="ramp_flat",
        )
    if falls := [(0, WHITE)] if readings[WHITE] <= readings[0] else _falls(readings):
        a, b = falls[0]
        raise LightError(
            f"the ramp falls: grey {a} reads {readings[a]:.4g} cd/m2, and grey {b} only"
            f" {readings[b]:.4g}",
            hint="Check that the pattern is not inverted or late (--settle), that the probe stays"
            " in place, and the order of the references",
            kind="ramp_falling",
        )


class Criteria(NamedTuple):
    target: Target = Target("gamma 2.2", 2.2)
    tolerance: float = DEFAULT_TOLERANCE
    max_error: float | None = None

    @classmethod
    def chosen(cls, choices: Choices) -> Criteria:
        target = target_named(choices.value(settings.GAMMA))
        return cls(target, choices.value(settings.TOLERANCE), choices.get(settings.MAX_ERROR))

    def usual_greys(self, count: int) -> list[int]:
        return even_greys(_DICOM_STEPS + 1 if self.target.is_judged_by_contrast else count)

    @property
    def error_limit(self) -> float | None:
        by_default = _DICOM_ERROR if self.target.is_judged_by_contrast else None
        return by_default if self.max_error is None else self.max_error

    def gamma_limits(self, points: Iterable[Point]) -> tuple[float, float] | None:
        """Around the gamma that the target itself has at these greys."""
        if self.target.is_judged_by_contrast:
            return None
        wanted = self.target.exponent or fitted_gamma({p.grey: p.target for p in points})
        return round(wanted - self.tolerance, 4), round(wanted + self.tolerance, 4)

    def faults(self, ramp: Ramp) -> list[str]:
        low, high = self.gamma_limits(ramp.points) or (-math.inf, math.inf)
        found = []
        if not low <= ramp.gamma <= high:
            found.append(f"gamma is {ramp.gamma:.3f}, outside {low:.2f} to {high:.2f}")
        if self.error_limit is not None and ramp.worst_error > self.error_limit:
            what = "a step's contrast" if self.target.is_judged_by_contrast else "a grey"
            found.append(
                f"{what} is {ramp.worst_error:.1f}% from its target, more than"
                f" {self.error_limit:g}%"
            )
        return found

    def judge(self, readings: Mapping[int, float]) -> Ramp:
        """The readings include black and white."""
        black, white = readings[0], readings[WHITE]
        wanted = self.target.between(black, white)
        points = tuple(Point(grey, readings[grey], wanted(grey)) for grey in sorted(readings))
        errors = [point.error for point in points]
        if self.target.is_judged_by_contrast:
            errors = [_contrast_error(*step) for step in pairwise(points)]
        contrast = white / black if black > 0 else None
        ramp = Ramp(
            fitted_gamma(readings), white, black, contrast, max(map(abs, errors)), True, points
        )
        return ramp._replace(passed=not self.faults(ramp))

    def require_passed(self, ramp: Ramp, hint: str | None = None) -> None:
        if not ramp.passed:
            error = LightError(
                "; ".join(self.faults(ramp)), hint=hint, kind="gamma_out_of_tolerance"
            )
            error.ramp = ramp
            raise error


def confirmed(read: Callable[[int], float], grey: int, first: float, white: float) -> float:
    """The mean of two readings that agree, else the middle one of three."""
    second = read(grey)
    if abs(second - first) <= _AGREEMENT * min(first, second) + _METER_FLOOR * white:
        return (first + second) / 2
    return sorted((first, second, read(grey)))[1]


def _decisive_greys(readings: Mapping[int, float], criteria: Criteria) -> set[int]:
    """Those on which the verdict rests alone."""
    if falls := _falls(readings):
        return set(falls[0]) if len(falls) < 3 else set()
    if readings[WHITE] <= readings[0]:
        return set()
    passed, decisive = criteria.judge(readings).passed, set()
    for grey in set(readings) - {0, WHITE}:
        verdict = None
        with suppress(ZeroDivisionError):  # it is the only grey that gamma is fitted to
            verdict = criteria.judge(
                {g: light for g, light in readings.items() if g != grey}
            ).passed
        decisive |= {grey} if verdict != passed else set()
    return decisive


def read_ramp(read: Callable[[int], float], greys: Iterable[int], criteria: Criteria) -> Ramp:
    """No one reading decides: the ends are read twice, as is any grey that turns the verdict."""
    readings: dict[int, float] = {}
    for grey in sorted(greys):
        readings[grey] = read(grey)
        if grey in (0, WHITE):
            readings[grey] = confirmed(read, grey, readings[grey], _USUAL_WHITE)
    settled = {0, WHITE}
    for _ in range(2):  # a ramp that no longer falls has yet to be judged
        for grey in sorted(_decisive_greys(readings, criteria) - settled):
            readings[grey] = confirmed(read, grey, readings[grey], readings[WHITE])
            settled.add(grey)
    require_a_picture(readings)
    return criteria.judge(readings)
