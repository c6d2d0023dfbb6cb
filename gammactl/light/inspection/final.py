"""The final inspection. It runs last, and its readings alone give the verdict and the record."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from statistics import median
from typing import NamedTuple

from gammactl.light.inspection.criteria import Failure, Figure
from gammactl.light.inspection.ramp import FALLING_HINT, LightError, Ramp
from gammactl.light.inspection.reading import read_ramp
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.optics import Optics
from gammactl.light.vcom.tuning import FLICKER_HINT, Tuned
from gammactl.system.log import logger

_HINTS = {"ramp_falling": FALLING_HINT, "tune_flicker": FLICKER_HINT}
_SLOPE_WINDOW_CODES = 12  # this near to the best VCOM, flicker still rises evenly
_log = logger(__name__)


class FlickerCheck(NamedTuple):
    """The limit on flicker at one VCOM, and what tuning read there."""

    vcom: int | None
    limit: float | None
    tuned_flicker: float | None = None
    tolerance: float = 0.0
    """How far a reading may rise above `tuned_flicker` without the best VCOM having moved."""

    @classmethod
    def after_tuning(cls, tuned: Tuned, limit: float | None) -> FlickerCheck:
        """The tolerance is most of one code's rise in flicker: above noise, and below a step."""
        rises = [
            (reading - tuned.flicker) / abs(code - tuned.code)
            for code, reading in tuned.readings
            if tuned.flicker is not None and 1 < abs(code - tuned.code) <= _SLOPE_WINDOW_CODES
        ]
        slope = median([rise for rise in rises if rise < math.inf] or [0])
        return cls(tuned.code, limit, tuned.flicker, 0.75 * max(slope, 0))

    def figure(self, reading: float) -> Figure:
        return Figure("flicker", reading, high=self.limit)

    def agrees_with_tuning(self, reading: float) -> bool:
        if (
            self.tuned_flicker is None
            or not -self.tolerance / 4 <= reading - self.tuned_flicker <= self.tolerance
        ):
            return False
        return self.figure(reading).is_met == self.figure(self.tuned_flicker).is_met

    def has_moved(self, reading: float) -> bool:
        """Return whether the best VCOM has moved since tuning, as it does with the curve."""
        has_risen = self.tuned_flicker is not None and reading > self.tuned_flicker
        return has_risen and not self.agrees_with_tuning(reading)


class Inspection(NamedTuple):
    ramp: Ramp | None
    figures: tuple[Figure, ...]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...] = ()

    def figure(self, name: str) -> float | None:
        return next((figure.value for figure in self.figures if figure.name == name), None)

    def error(self, hint: str | None = None) -> LightError:
        """Return the failures as one error, whose kind is that of the first."""
        message, kind = "; ".join(each.message for each in self.failures), self.failures[0].kind
        error = LightError(message, hint=hint or _HINTS.get(kind), kind=kind)
        error.ramp = self.ramp
        return error


def read_flicker(optics: Optics, check: FlickerCheck) -> float:
    """Return one reading if it agrees with tuning, or else the median of three."""
    first = optics.flicker(check.vcom)
    if check.agrees_with_tuning(first):
        return first
    return sorted((first, optics.flicker(check.vcom), optics.flicker(check.vcom)))[1]


def _flicker_failures(figure: Figure, check: FlickerCheck) -> Iterator[Failure]:
    if figure.is_met and figure.value < math.inf:
        return
    value, limit = figure.texts(6, "g")
    message = "over the meter's range" if figure.value == math.inf else value
    message += "" if check.limit is None else f", above {limit}"
    if check.tuned_flicker is None:
        yield Failure(kind="flicker_too_high", message=f"the panel flickers: it reads {message}")
    else:
        yield Failure(
            kind="tune_flicker", message=f"the least flicker, at {check.vcom}, is {message}"
        )


def inspect(
    optics: Optics,
    spec: GammaSpec | None,
    flicker: tuple[FlickerCheck, float] | None,
    expected: Mapping[int, float] | None = None,
    white: float | None = None,
) -> Inspection:
    """Read the grey ramp, and judge it together with a flicker that was just read."""
    ramp, figures, failures = None, [], list[Failure]()
    if flicker:
        check, reading = flicker
        figures.append(check.figure(reading))
        failures += _flicker_failures(figures[0], check)
    if spec:
        try:
            ramp = read_ramp(optics.luminance, spec.greys, spec.criteria, expected, white)
        except LightError as error:
            if error.ramp is None:
                raise
            ramp = error.ramp  # it falls, but still has figures to record
            failures.append(Failure(error.kind, error.message))
        figures += spec.criteria.figures(ramp)
        failures += spec.criteria.failures(ramp)
    for figure in figures:
        _log.info("%s is %.4g; its limits are %s and %s", *figure)
    warnings = tuple(spec.criteria.target.warnings(ramp.black, ramp.white)) if spec and ramp else ()
    ramp = ramp and ramp._replace(passed=not failures)
    return Inspection(ramp, tuple(figures), tuple(failures), warnings)
