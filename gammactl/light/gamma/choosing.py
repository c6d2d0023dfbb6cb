"""Chooses the drives on a model of the panel, for the least error over all 256 greys."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gammactl.light.gamma.criteria import Criteria
from gammactl.light.gamma.model import GREYS, Array, Model, lightness
from gammactl.light.gamma.ramp import Ramp
from gammactl.parsing.greys import LOWEST_JUDGED_GREY

_USUAL_LIMIT = 8.0  # L*, the scale of the error where that limit is off
_NEARLY_THE_LARGEST = 16  # a sum of this power is ruled by its largest term
_COARSE_STEP, _COARSE_GREYS, _FINE_REACH = 6, 24, 5
_SAFE_SHARE, _BEYOND_A_LIMIT = 0.9, 20  # of a limit, with room for the model's own error
_WORTH_A_MOVE = 0.15  # L*


@dataclass(frozen=True)
class Freedom:
    """How the pairs may move: by whole codes from their start, and in order."""

    start: Array
    gaps: Array
    """The least step in drive from each pair to the next."""
    black: tuple[float, float] = (0, 0)
    """How far black may move, down and up."""

    def allows(self, drives: Array) -> bool:
        is_in_order = bool(np.all(np.diff(drives) >= self.gaps))
        return is_in_order and self.black[0] <= drives[0] - self.start[0] <= self.black[1]

    def near(self, drives: Array, reach: int, step: int) -> list[Array]:
        """For each pair, the drives to try."""
        moves = np.arange(-(reach // step), reach // step + 1) * step
        low, high = self.start[0] + self.black[0], self.start[-1]
        tried = [np.unique(np.clip(drives[0] + moves, low, self.start[0] + self.black[1]))]
        for around in drives[1:-1]:
            tried.append(
                (around + moves)[(around + moves > low) & (around + moves < high) | (moves == 0)]
            )
        return [*tried, self.start[-1:]]


@dataclass(frozen=True)
class Chooser:
    model: Model
    criteria: Criteria
    greys: Sequence[int]
    """Those that the inspection will read."""
    freedom: Freedom

    @cached_property
    def _black(self) -> float:
        return float(self.model.lights(self.freedom.start)[0])

    def _errors(self, lights: Array, greys: NDArray[np.int_], target: Array) -> Array:
        """As shares of the limits that hold grey by grey."""
        criteria, white, wanted = self.criteria, target[-1], target[greys]
        errors = abs(lightness(lights / white) - lightness(wanted / white))
        errors /= criteria.max_lightness_error or _USUAL_LIMIT
        if criteria.max_error and not criteria.target.is_judged_by_contrast:
            is_judged = (greys >= LOWEST_JUDGED_GREY) | np.isin(greys, criteria.greys)
            percent = 100 * abs(lights / np.maximum(wanted, 1e-9) - 1)
            errors = np.maximum(errors, is_judged * percent / criteria.max_error)
        return errors

    def _target(self, drives: Array) -> Array:
        """From the darker of two blacks, so that raising black never makes the target easier."""
        black, white = self.model.cell.light(drives[[0, -1]]).tolist()
        wanted = self.criteria.target.between(min(black, self._black), white)
        return np.array([wanted(grey) for grey in range(len(GREYS))])

    def _best_of(self, tried: Sequence[Array], target: Array, most_greys: int) -> Array | None:
        """A segment's error depends on its two pairs alone, so the best chain is found exactly."""
        positions = self.model.positions
        segments = np.minimum(positions.astype(int), len(tried) - 2)
        totals, choices = np.zeros(len(tried[0])), []
        if self.criteria.min_contrast:
            brightest = max(target[-1] * _SAFE_SHARE / self.criteria.min_contrast, self._black)
            totals[self.model.cell.light(tried[0]) > brightest * (1 + 1e-9)] = np.inf
        for segment, (lows, highs) in enumerate(pairwise(tried)):
            greys = GREYS[segments == segment]
            greys = greys[:: len(greys) // most_greys + 1]
            steps = highs[None, :] - lows[:, None]
            drives = lows[:, None, None] + steps[:, :, None] * (positions[greys] - segment)
            errors = self._errors(self.model.cell.light(drives), greys, target)
            costs = totals[:, None] + errors.max(axis=2, initial=0) ** _NEARLY_THE_LARGEST
            costs[steps < self.freedom.gaps[segment]] = np.inf
            choices.append(costs.argmin(axis=0))
            totals = costs.min(axis=0)
        picks = [0]
        for choice in reversed(choices):
            picks.insert(0, choice[picks[0]])
        best = np.array([drives[pick] for drives, pick in zip(tried, picks, strict=True)])
        return best if np.isfinite(totals[0]) else None

    def predicted(self, drives: Array, greys: Sequence[int] | None = None) -> Ramp:
        lights = self.model.lights(drives).tolist()
        return self.criteria.judge({grey: lights[grey] for grey in greys or self.greys})

    def _excess(self, drives: Array) -> float:
        """How far the inspection's figures would come too near their limits, or pass them."""
        excess = 0.0
        for name, value, low, high in self.criteria.figures(self.predicted(drives)):
            if name == "gamma" and low is not None and high is not None:
                excess += max(abs(2 * value - low - high) / (high - low) - _SAFE_SHARE, 0)
            elif name.endswith("error") and high is not None:
                excess += max(value / high - _SAFE_SHARE, 0)
        return excess

    def _cost(self, drives: Array, target: Array) -> float:
        worst = self._errors(self.model.lights(drives), GREYS, target).max()
        return float(worst) + _BEYOND_A_LIMIT * self._excess(drives)

    def _moves(self, drives: Array, step: int) -> Iterator[Array]:
        """Each inner pair alone, and with the next the same way or the other."""
        alone = np.eye(len(drives))[1:-1]
        for move in (*alone, *(alone[:-1] + alone[1:]), *(alone[:-1] - alone[1:])):
            yield from filter(self.freedom.allows, (drives + step * move, drives - step * move))

    def _within_limits(self, drives: Array, target: Array) -> Array:
        """Gamma and DICOM's steps span segments, so they are met by giving way code by code."""
        cost = self._cost(drives, target)
        for step in (4, 1):
            while moves := list(self._moves(drives, step)):
                costs = [self._cost(moved, target) for moved in moves]
                if min(costs) >= cost:
                    break
                drives, cost = moves[int(np.argmin(costs))], min(costs)
        return drives

    def nearly_best(self, near: Array | None = None) -> Array:
        """By the limits that hold grey by grey. With `near`, only downhill from there."""
        drives = self.freedom.start if near is None else near
        target = self._target(drives)
        if near is None:
            tried = self.freedom.near(drives, int(drives[-1] - drives[0]), _COARSE_STEP)
            found = self._best_of(tried, target, _COARSE_GREYS)
            drives = drives if found is None else found
        for _ in range(20):
            if any(self.freedom.black):
                target = self._target(drives)
            found = self._best_of(self.freedom.near(drives, _FINE_REACH, 1), target, len(GREYS))
            if found is None:
                break
            is_inside, drives = abs(found - drives).max() < _FINE_REACH, found
            if is_inside:
                break
        return drives

    def best(self, near: Array | None = None, *, is_final: bool = True) -> Array:
        """The start itself, unless something is clearly better."""
        drives, start = self.nearly_best(near), self.freedom.start
        target = self._target(drives)
        if is_final and self._excess(drives):
            drives = self._within_limits(drives, target)
        is_as_good = self.freedom.allows(start) and self.gain(start, drives) <= _WORTH_A_MOVE
        return start if is_as_good else drives

    def gain(self, before: Array, after: Array) -> float:
        """In L*, or what counts as much against the other limits."""
        costs = [self._cost(drives, self._target(drives)) for drives in (before, after)]
        return (costs[0] - costs[1]) * (self.criteria.max_lightness_error or _USUAL_LIMIT)
