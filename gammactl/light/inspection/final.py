"""The final inspection. It runs last, and its readings alone give the verdict and the record."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

from gammactl.light.inspection.criteria import Failure, Figure
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import FALLING_HINT, LightError, Ramp
from gammactl.light.inspection.reading import read_ramp
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify.checks import settled_ends
from gammactl.light.vcom.tuning import FLICKER_HINT
from gammactl.system.log import logger

_HINTS = {"ramp_falling": FALLING_HINT, "tune_flicker": FLICKER_HINT}
_log = logger(__name__)


class FlickerCheck(NamedTuple):
    """The limit on flicker at one VCOM, and what tuning read there."""

    vcom: int | None
    limit: float | None
    tuned_flicker: float | None = None
    tolerance: float = 0.0
    """How far a reading may rise above `tuned_flicker` without the best VCOM having moved."""
    may_retune: bool = False

    def figure(self, reading: float) -> Figure:
        return Figure("flicker", reading, high=self.limit)

    def agrees_with_tuning(self, reading: float) -> bool:
        if (
            self.tuned_flicker is None
            or not -self.tolerance / 4 <= reading - self.tuned_flicker <= self.tolerance
        ):
            return False
        return self.figure(reading).is_met == self.figure(self.tuned_flicker).is_met


class FlickerMovedError(Exception):
    """The curve has changed since VCOM was tuned, and has taken the best VCOM with it."""


class Inspection(NamedTuple):
    ramp: Ramp | None
    figures: tuple[Figure, ...]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...] = ()

    def figure(self, name: str) -> float | None:
        return next((figure.value for figure in self.figures if figure.name == name), None)

    def require_passed(self, hint: str | None = None) -> None:
        if self.failures:
            message = "; ".join(fault.message for fault in self.failures)
            kind = self.failures[0].kind
            error = LightError(message, hint=hint or _HINTS.get(kind), kind=kind)
            error.ramp = self.ramp
            raise error


def read_flicker(optics: Optics, check: FlickerCheck) -> float:
    """Return one reading if it agrees with tuning, or else the median of three."""
    first = optics.flicker(check.vcom)
    if check.agrees_with_tuning(first):
        return first
    return sorted((first, optics.flicker(check.vcom), optics.flicker(check.vcom)))[1]


def _flicker_failures(figure: Figure, check: FlickerCheck) -> Iterator[Failure]:
    if figure.is_met and figure.value < math.inf:
        return
    message = "over the meter's range" if figure.value == math.inf else f"{figure.value:g}"
    message += "" if check.limit is None else f", above {check.limit:g}"
    if check.tuned_flicker is None:
        yield Failure(kind="flicker_too_high", message=f"the panel flickers: it reads {message}")
    else:
        yield Failure(
            kind="tune_flicker", message=f"the least flicker, at {check.vcom}, is {message}"
        )


def inspect(
    optics: Optics,
    spec: GammaSpec | None,
    flicker: FlickerCheck | None,
    panel: LitPanel | None = None,
    expected: Mapping[int, float] | None = None,
) -> Inspection:
    """Read the panel as it is. `panel` is its chip, which is then read back."""
    ramp, figures, failures = None, [], list[Failure]()
    if flicker:
        reading = read_flicker(optics, flicker)
        has_risen = flicker.tuned_flicker is not None and reading > flicker.tuned_flicker
        if flicker.may_retune and has_risen and not flicker.agrees_with_tuning(reading):
            raise FlickerMovedError
        figures.append(flicker.figure(reading))
        failures += _flicker_failures(figures[0], flicker)
    if spec:
        try:
            ramp = read_ramp(optics.luminance, spec.greys, spec.criteria, expected)
        except LightError as error:
            if error.ramp is None:
                raise
            ramp = error.ramp  # it falls, but still has figures to record
            failures.append(Failure(error.kind, error.message))
        figures += spec.criteria.figures(ramp)
        failures += spec.criteria.failures(ramp)
    for figure in figures:
        _log.info("%s is %.4g; its limits are %s and %s", *figure)
    if panel:
        panel.require_held()
    warnings = tuple(spec.criteria.target.warnings(ramp.black, ramp.white)) if spec and ramp else ()
    ramp = ramp and ramp._replace(passed=not failures)
    return Inspection(ramp, tuple(figures), tuple(failures), warnings)


def measure_panel(
    optics: Optics, spec: GammaSpec, max_flicker: float | None
) -> tuple[Inspection, Ramp]:
    """With no chip to hand. A ramp that falls is no picture to judge, and raises."""
    if "settle" not in spec.trusted:
        settled_ends(optics, ())
    inspection = inspect(
        optics, spec, None if max_flicker is None else FlickerCheck(None, max_flicker)
    )
    if inspection.ramp is None or any(f.kind == "ramp_falling" for f in inspection.failures):
        inspection.require_passed(inspection.ramp and pin_hint(inspection.ramp, spec.taps))
    return inspection, cast(Ramp, inspection.ramp)
