"""The final inspection. It runs last, and its readings alone give the verdict and the record."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

from gammactl.light.gamma.criteria import Fault, Figure
from gammactl.light.gamma.goal import Goal
from gammactl.light.gamma.pins import pin_hint
from gammactl.light.gamma.ramp import FALLING_HINT, LightError, Ramp
from gammactl.light.gamma.reading import read_ramp
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify.checks import settled_ends
from gammactl.light.vcom.tuning import FLICKER_HINT
from gammactl.system.log import logger

_HINTS = {"ramp_falling": FALLING_HINT, "tune_flicker": FLICKER_HINT}
_log = logger(__name__)


class Flicker(NamedTuple):
    """How flicker is to be inspected."""

    vcom: int | None
    limit: float | None
    when_tuned: float | None = None
    """What tuning found at this VCOM, if it did."""
    leeway: float = 0.0
    """How far a reading may lie from that, with the best VCOM still at the same code."""
    may_retune: bool = False

    def figure(self, reading: float) -> Figure:
        return Figure("flicker", reading, high=self.limit)

    def is_as_tuned(self, reading: float) -> bool:
        if (
            self.when_tuned is None
            or not -self.leeway / 4 <= reading - self.when_tuned <= self.leeway
        ):
            return False
        return self.figure(reading).is_met == self.figure(self.when_tuned).is_met


class FlickerMovedError(Exception):
    """The curve has changed since VCOM was tuned, and has taken the best VCOM with it."""


class Inspection(NamedTuple):
    ramp: Ramp | None
    figures: tuple[Figure, ...]
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...] = ()

    def figure(self, name: str) -> float | None:
        return next((figure.value for figure in self.figures if figure.name == name), None)

    def require_passed(self, hint: str | None = None) -> None:
        if self.faults:
            message = "; ".join(fault.message for fault in self.faults)
            kind = self.faults[0].kind
            error = LightError(message, hint=hint or _HINTS.get(kind), kind=kind)
            error.ramp = self.ramp
            raise error


def read_flicker(optics: Optics, asked: Flicker) -> float:
    """No one reading decides: tuning bears it out, or it is the middle one of three."""
    first = optics.flicker(asked.vcom)
    if asked.is_as_tuned(first):
        return first
    return sorted((first, optics.flicker(asked.vcom), optics.flicker(asked.vcom)))[1]


def _flicker_faults(figure: Figure, asked: Flicker) -> Iterator[Fault]:
    if figure.is_met and figure.value < math.inf:
        return
    said = "over the meter's range" if figure.value == math.inf else f"{figure.value:g}"
    said += "" if asked.limit is None else f", above {asked.limit:g}"
    if asked.when_tuned is None:
        yield Fault(kind="flicker_too_high", message=f"the panel flickers: it reads {said}")
    else:
        yield Fault(kind="tune_flicker", message=f"the least flicker, at {asked.vcom}, is {said}")


def inspect(
    optics: Optics,
    goal: Goal | None,
    flicker: Flicker | None,
    panel: LitPanel | None = None,
    expected: Mapping[int, float] | None = None,
) -> Inspection:
    """Read the panel as it is. `panel` is its chip, which is then read back."""
    ramp, figures, faults = None, [], list[Fault]()
    if flicker:
        reading = read_flicker(optics, flicker)
        has_risen = flicker.when_tuned is not None and reading > flicker.when_tuned
        if flicker.may_retune and has_risen and not flicker.is_as_tuned(reading):
            raise FlickerMovedError
        figures.append(flicker.figure(reading))
        faults += _flicker_faults(figures[0], flicker)
    if goal:
        try:
            ramp = read_ramp(optics.luminance, goal.greys, goal.criteria, expected)
        except LightError as error:
            if error.ramp is None:
                raise
            ramp = error.ramp  # it falls, but still has figures to record
            faults.append(Fault(error.kind, error.message))
        figures += goal.criteria.figures(ramp)
        faults += goal.criteria.faults(ramp)
    for figure in figures:
        _log.info("%s is %.4g; its limits are %s and %s", *figure)
    if panel:
        panel.require_held()
    warnings = tuple(goal.criteria.target.warnings(ramp.black, ramp.white)) if goal and ramp else ()
    ramp = ramp and ramp._replace(passed=not faults)
    return Inspection(ramp, tuple(figures), tuple(faults), warnings)


def measure_panel(optics: Optics, goal: Goal, max_flicker: float | None) -> tuple[Inspection, Ramp]:
    """With no chip to hand. A ramp that falls is no picture to judge, and raises."""
    if "settle" not in goal.trusted:
        settled_ends(optics, ())
    inspection = inspect(optics, goal, None if max_flicker is None else Flicker(None, max_flicker))
    if inspection.ramp is None or any(f.kind == "ramp_falling" for f in inspection.faults):
        inspection.require_passed(inspection.ramp and pin_hint(inspection.ramp, goal.taps))
    return inspection, cast(Ramp, inspection.ramp)
