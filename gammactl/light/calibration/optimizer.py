"""Chooses the drives on a model of the panel, for the least error over all 256 greys.

The worst grey decides, by its error in L*, or in percent where that limit is the tighter. If gamma
or DICOM's steps would then fail, the curve gives way until they pass. The best curve is not exact
at the taps, because a little error there saves much more between them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gammactl.light.calibration.model import GREYS, Array, PanelModel, lightness
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.ramp import Ramp
from gammactl.parsing.greys import MIN_JUDGED_GREY

_DEFAULT_LIMIT_LSTAR = 8.0  # the scale of the error where that limit is off
_NORM_POWER = 16  # a sum of this power approximates the maximum
_COARSE_STEP_CODES, _COARSE_GREYS, _FINE_RADIUS_CODES = 6, 24, 5
_GUARD_BAND, _LIMIT_PENALTY = 0.9, 20  # aim at 90% of a limit, for the model's own error
_MIN_GAIN_LSTAR = 0.15  # a smaller gain is within the noise of the model


@dataclass(frozen=True)
class Bounds:
    """The drives that are allowed: whole codes away from `start`, and in rising order."""

    start: Array
    gaps: Array
    """The minimum step in drive from each pair to the next."""
    low: Array
    high: Array

    @property
    def may_move_black(self) -> bool:
        return bool(self.low[0] < self.high[0])

    def allows(self, drives: Array) -> bool:
        is_in_order = np.all(np.diff(drives) >= self.gaps)
        return bool(is_in_order and np.all((self.low <= drives) & (drives <= self.high)))

    def near(self, drives: Array, reach: int, step: int) -> list[Array]:
        """Return the candidate drives of each pair, within `reach` of its present one."""
        moves = np.arange(-(reach // step), reach // step + 1) * step
        by_pair = zip(drives, self.low, self.high, strict=True)
        return [np.unique(np.clip(drive + moves, low, high)) for drive, low, high in by_pair]


@dataclass(frozen=True)
class CodeOptimizer:
    model: PanelModel
    criteria: Criteria
    greys: Sequence[int]
    """The greys that the inspection will read."""
    bounds: Bounds

    @cached_property
    def _black(self) -> float:
        return float(self.model.lights(self.bounds.start)[0])

    def _errors(self, lights: Array, greys: NDArray[np.int_], target: Array) -> Array:
        """Return each grey's error as a share of the tighter of its limits."""
        criteria, white, wanted = self.criteria, target[-1], target[greys]
        errors = abs(lightness(lights / white) - lightness(wanted / white))
        errors /= criteria.max_lightness_error or _DEFAULT_LIMIT_LSTAR
        if criteria.max_error and not criteria.target.is_judged_by_contrast:
            is_judged = (greys >= MIN_JUDGED_GREY) | np.isin(greys, criteria.greys)
            percent = 100 * abs(lights / np.maximum(wanted, 1e-9) - 1)
            errors = np.maximum(errors, is_judged * percent / criteria.max_error)
        return errors

    def _target(self, drives: Array) -> Array:
        """Return the target, from the darker black, so raising black gains nothing."""
        black, white = self.model.lights(drives)[[0, -1]].tolist()
        wanted = self.criteria.target.between(min(black, self._black), white)
        return np.array([wanted(grey) for grey in range(len(GREYS))])

    def _best_chain(
        self, candidates: Sequence[Array], target: Array, max_greys: int
    ) -> Array | None:
        """Pick a candidate for each pair by dynamic programming over the string's segments."""
        positions, offsets = self.model.positions, self.model.grey_offsets
        segments = np.minimum(positions.astype(int), len(candidates) - 2)
        totals, choices = np.zeros(len(candidates[0])), []
        if self.criteria.min_contrast:
            brightest = max(target[-1] * _GUARD_BAND / self.criteria.min_contrast, self._black)
            blacks = self.model.cell.light(candidates[0] + offsets[0])
            totals[blacks > brightest * (1 + 1e-9)] = np.inf
        for segment, (lows, highs) in enumerate(pairwise(candidates)):
            greys = GREYS[segments == segment]
            greys = greys[:: len(greys) // max_greys + 1]
            steps = highs[None, :] - lows[:, None]
            drives = lows[:, None, None] + steps[:, :, None] * (positions[greys] - segment)
            errors = self._errors(self.model.cell.light(drives + offsets[greys]), greys, target)
            costs = totals[:, None] + errors.max(axis=2, initial=0) ** _NORM_POWER
            costs[steps < self.bounds.gaps[segment]] = np.inf
            choices.append(costs.argmin(axis=0))
            totals = costs.min(axis=0)
        picks = [0]
        for choice in reversed(choices):
            picks.insert(0, choice[picks[0]])
        best = np.array([drives[pick] for drives, pick in zip(candidates, picks, strict=True)])
        return best if np.isfinite(totals[0]) else None

    def predicted(self, drives: Array, greys: Sequence[int] | None = None) -> Ramp:
        lights = self.model.lights(drives).tolist()
        return self.criteria.judge({grey: lights[grey] for grey in greys or self.greys})

    def _limit_violation(self, drives: Array) -> float:
        """Return how far the predicted figures reach into the guard bands of their limits."""
        excess = 0.0
        for name, value, low, high in self.criteria.figures(self.predicted(drives)):
            if name == "gamma" and low is not None and high is not None:
                excess += max(abs(2 * value - low - high) / (high - low) - _GUARD_BAND, 0)
            elif name.endswith("error") and high is not None:
                excess += max(value / high - _GUARD_BAND, 0)
        return excess

    def _cost(self, drives: Array, target: Array) -> float:
        worst = self._errors(self.model.lights(drives), GREYS, target).max()
        return float(worst) + _LIMIT_PENALTY * self._limit_violation(drives)

    def _moves(self, drives: Array, step: int) -> Iterator[Array]:
        """Yield the steps of one inner pair, and of two neighbours together or apart."""
        alone = np.eye(len(drives))[1:-1]
        for move in (*alone, *(alone[:-1] + alone[1:]), *(alone[:-1] - alone[1:])):
            yield from filter(self.bounds.allows, (drives + step * move, drives - step * move))

    def _within_limits(self, drives: Array, target: Array) -> Array:
        """Meet the limits that span segments, gamma and DICOM's steps, by a pattern search."""
        cost = self._cost(drives, target)
        for step in (4, 1):
            while moves := list(self._moves(drives, step)):
                costs = [self._cost(moved, target) for moved in moves]
                if min(costs) >= cost:
                    break
                drives, cost = moves[int(np.argmin(costs))], min(costs)
        return drives

    def _minimax(self, near: Array | None = None) -> Array:
        """Minimise the largest error, from coarse to fine. With `near`, search only locally."""
        drives = self.bounds.start if near is None else near
        target = self._target(drives)
        if near is None:
            candidates = self.bounds.near(drives, int(drives[-1] - drives[0]), _COARSE_STEP_CODES)
            found = self._best_chain(candidates, target, _COARSE_GREYS)
            drives = drives if found is None else found
        for _ in range(20):
            if self.bounds.may_move_black:
                target = self._target(drives)
            found = self._best_chain(
                self.bounds.near(drives, _FINE_RADIUS_CODES, 1), target, len(GREYS)
            )
            if found is None:
                break
            is_inside, drives = abs(found - drives).max() < _FINE_RADIUS_CODES, found
            if is_inside:
                break
        return drives

    def best(self, near: Array | None = None, *, is_final: bool = True) -> Array:
        """Return the best drives, which are the starting ones unless others are clearly better."""
        drives, start = self._minimax(near), self.bounds.start
        target = self._target(drives)
        if is_final and self._limit_violation(drives):
            drives = self._within_limits(drives, target)
        is_as_good = self.bounds.allows(start) and self.gain(start, drives) <= _MIN_GAIN_LSTAR
        return start if is_as_good else drives

    def gain(self, before: Array, after: Array) -> float:
        """Return the improvement in L*, or its equivalent against the other limits."""
        costs = [self._cost(drives, self._target(drives)) for drives in (before, after)]
        return (costs[0] - costs[1]) * (self.criteria.max_lightness_error or _DEFAULT_LIMIT_LSTAR)
