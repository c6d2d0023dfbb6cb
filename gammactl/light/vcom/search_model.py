"""One model of flicker against VCOM, and its fit to readings.

The modulation grows with VCOM's distance from the centre, faster on one flank than on the other,
over a floor that is added to it or rounds its bottom. The meter shows some power of it: 1 is
percent, 0 is decibels, and less than 0 saturates.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from operator import mul
from typing import NamedTuple

Point = tuple[int, float]
"""A code and a reading there."""


class Shape(NamedTuple):
    centre: float
    skew: float = 0.0
    """Half the log of the right flank's slope over the left's."""
    log_rounding: float = -0.5
    log_floor: float = 2.0
    """Both floors are in codes of distance."""
    power: float = 1.0

    def heights(self, codes: Iterable[float]) -> list[float]:
        centre, right, left = self.centre, math.exp(self.skew), math.exp(-self.skew)
        rounding, floor = math.exp(self.log_rounding), math.exp(self.log_floor)
        power, hypot = self.power or 1e-6, math.hypot
        return [
            (1 + hypot((x - centre) * (right if x > centre else left), rounding) / floor) ** power
            / power
            for x in codes
        ]


_USUAL = Shape(0)
_LEEWAY = Shape(centre=1e3, skew=0.08, log_rounding=1.5, log_floor=2.5, power=1.0)
"""How far from the usual a panel tends to be. It decides what the readings leave open."""
_EVENNESS = 3
_LEAST, _MOST = Shape(0, -0.8, -3, -4, -6), Shape(0, 0.8, 4, 6, 3)
_EVEN_STARTS = (_USUAL, Shape(0, log_floor=0.5, power=0), Shape(0, log_floor=-2, power=2))
_UNEVEN_STARTS = [start._replace(skew=skew) for start in _EVEN_STARTS[:2] for skew in (-0.4, 0.4)]
_TRUSTED_CODES = 10
"""The model is only roughly true of a whole window, so readings count less beyond this."""
_NUDGE = 1e-4
_WORTH_KEEPING = 0.4
"""With no more doubt than this, the last fit is the only start that the next needs."""
_MOST_MISFIT = 0.75
"""One reading's share of the whole misfit, above which it is suspect."""
MOST_SWAY = 0.8


class Valley(NamedTuple):
    shape: Shape
    offset: float
    gain: float
    noise: float
    doubt: float = math.inf
    """The centre's standard error, in codes."""
    suspect: int | None = None
    """The code of a reading that the others contradict, or that the centre hangs on."""
    sway: float = math.inf
    """The furthest that the centre moves if any one reading is left out, in codes."""

    def at(self, code: float) -> float:
        return self.offset + self.gain * self.shape.heights([code])[0]

    def rise(self, distance: float) -> float:
        """How much more the flicker is at this signed distance from the centre."""
        return self.at(self.shape.centre + distance) - self.at(self.shape.centre)


def _dot(a: Iterable[float], b: Iterable[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total


def _inverse(matrix: list[list[float]]) -> list[list[float]]:
    size = len(matrix)
    rows = [row + [float(i == j) for j in range(size)] for i, row in enumerate(matrix)]
    for i in range(size):
        pivot = [value / (rows[i][i] or 1e-30) for value in rows[i]]
        rows = [
            pivot if j == i else [a - row[i] * b for a, b in zip(row, pivot, strict=True)]
            for j, row in enumerate(rows)
        ]
    return [row[size:] for row in rows]


def _oddness(shape: Shape) -> float:
    """Most panels are nearly even but a few are far from it, so skew costs only its log."""
    _, skew, *others = ((a - b) / c for a, b, c in zip(shape, _USUAL, _LEEWAY, strict=True))
    return _EVENNESS * math.log1p(skew * skew) + _dot(others, others)


def _stiffness(shape: Shape) -> list[float]:
    """How hard `_oddness` pulls each parameter back, for each unit that it has strayed."""
    stiffness = [leeway**-2 for leeway in _LEEWAY]
    stiffness[1] = _EVENNESS / (_LEEWAY.skew**2 + shape.skew**2)
    return stiffness


class _Trial(NamedTuple):
    cost: float
    shape: Shape
    gain: float
    variance: float
    heights: list[float]
    residuals: list[float]


class Fit:
    """Weighted least squares. The meter's offset and gain are solved outright for each shape."""

    def __init__(self, points: Sequence[Point], low: int, high: int, known: Valley | None = None):
        """With a `known` valley, only the centre, the offset and the gain are fitted."""
        self._low, self._high, self._known = low, high, known
        self._free = 1 if known else len(_USUAL)
        self._codes = [code for code, _ in points]
        self._values = [value for _, value in points]
        self._lowest, least = min(points, key=lambda point: point[1])
        weights = [1 / math.hypot(1, (x - self._lowest) / _TRUSTED_CODES) for x in self._codes]
        self._weights, self._squares = weights, list(map(mul, weights, weights))
        self._total = sum(self._squares)
        self._centred = self._centre(self._values)
        self._spare = max(1, len(points) - (3 if known else 5))
        rise = sorted(self._values)[len(points) // 2] - least or max(self._values) - least
        self._least_variance = (0.004 * rise) ** 2 + 1e-200

    def _mean(self, values: Sequence[float]) -> float:
        return _dot(self._squares, values) / self._total

    def _centre(self, values: Sequence[float]) -> list[float]:
        mean = self._mean(values)
        return [w * (value - mean) for w, value in zip(self._weights, values, strict=True)]

    def _try(self, shape: Shape) -> _Trial:
        heights = self._centre(shape.heights(self._codes))
        gain = max(0.0, _dot(heights, self._centred) / (_dot(heights, heights) + 1e-200))
        residuals = [y - gain * h for y, h in zip(self._centred, heights, strict=True)]
        variance = _dot(residuals, residuals) / self._spare + self._least_variance
        cost = self._spare * math.log(variance) + _oddness(shape)
        return _Trial(cost, shape, gain, variance, heights, residuals)

    def _linearised(
        self, trial: _Trial, pinned: bool = False
    ) -> tuple[list[list[float]], list[list[float]]]:
        """What each parameter does that offset and gain cannot, and the parameters' covariance."""
        columns, norm = [], _dot(trial.heights, trial.heights) + 1e-200
        scale = trial.gain / _NUDGE / math.sqrt(trial.variance)
        for i in range(self._free):
            nudged = list(trial.shape)
            nudged[i] += _NUDGE
            moved = self._centre(Shape(*nudged).heights(self._codes))
            along = _dot(moved, trial.heights) / norm
            columns.append(
                [scale * (m - along * h) for m, h in zip(moved, trial.heights, strict=True)]
            )
        normal = [[_dot(a, b) for b in columns] for a in columns]
        for i, stiffness in enumerate(_stiffness(trial.shape)[: self._free]):
            normal[i][i] += 1e18 if pinned and i == 0 else stiffness
        return columns, _inverse(normal)

    def _moved(self, shape: Shape, step: Sequence[float], share: float) -> Shape:
        least, most = (self._low, *_LEAST[1:]), (self._high, *_MOST[1:])
        moved = [min(max(shape[i] + share * s, least[i]), most[i]) for i, s in enumerate(step)]
        return Shape(*moved, *shape[len(step) :])

    def _improved(self, trial: _Trial, pinned: bool) -> _Trial:
        """One Gauss-Newton step, shortened until it helps."""
        columns, covariance = self._linearised(trial, pinned)
        pull = [_dot(column, trial.residuals) / math.sqrt(trial.variance) for column in columns]
        for i, stiffness in enumerate(_stiffness(trial.shape)[1 : self._free], 1):
            pull[i] -= (trial.shape[i] - _USUAL[i]) * stiffness
        step = [_dot(row, pull) for row in covariance]
        for share in (1, 0.4, 0.12, 0.03):
            if (new := self._try(self._moved(trial.shape, step, share))).cost < trial.cost:
                return new
        return trial

    def _start(self, starts: Iterable[Shape]) -> _Trial:
        left = max((x for x in self._codes if x < self._lowest), default=self._lowest - 12)
        right = min((x for x in self._codes if x > self._lowest), default=self._lowest + 12)
        centres = {
            min(max(self._lowest + share * (end - self._lowest), self._low), self._high)
            for end in (left, right)
            for share in (0.05, 0.3, 0.6)
        }
        return min(self._try(Shape(centre, *start[1:])) for start in starts for centre in centres)

    def _descended(self, trial: _Trial, steps: int, pinned: bool = False) -> _Trial:
        for _ in range(steps):
            before, trial = trial, self._improved(trial, pinned)
            if before.cost - trial.cost < 0.25:
                break
        return trial

    def excess_cost(self, valley: Valley, centre: float) -> float:
        """How much worse the best valley centred elsewhere fits, in squared standard errors."""
        rival = self._descended(self._try(valley.shape._replace(centre=centre)), 6, pinned=True)
        return rival.cost - self._try(valley.shape).cost

    def valley(self, previous: Valley | None, steps: int) -> Valley:
        trials = [self._try(previous.shape)] if previous else []
        if not previous or previous.doubt > _WORTH_KEEPING:
            trials.append(self._start([self._known.shape] if self._known else _EVEN_STARTS))
        trial = self._descended(min(trials), steps)
        is_poor = trial.variance > 50 * self._least_variance or _oddness(trial.shape) > 3
        if is_poor and not self._known and abs(trial.shape.skew) < 0.3:
            # An even valley in the wrong place can fit tolerably, with no downhill way out.
            trial = min(trial, self._descended(self._start(_UNEVEN_STARTS), steps))
        offset = self._mean(self._values) - trial.gain * self._mean(
            trial.shape.heights(self._codes)
        )
        columns, covariance = self._linearised(trial)
        doubt = math.sqrt(abs(covariance[0][0]))
        suspect, sway = self._leave_each_out(trial, columns, covariance)
        noise = math.sqrt(trial.variance)
        return Valley(trial.shape, offset, trial.gain, noise, doubt, suspect, sway)

    def _leave_each_out(
        self, trial: _Trial, columns: list[list[float]], covariance: list[list[float]]
    ) -> tuple[int | None, float]:
        """A valley's `suspect` and `sway`, worked out without fitting again."""
        norm, effects = _dot(trial.heights, trial.heights) + 1e-200, []
        for i, row in enumerate(zip(*columns, strict=True)):
            pull = [_dot(line, row) for line in covariance]
            leverage = _dot(pull, row) + self._squares[i] / self._total
            leverage += trial.heights[i] ** 2 / norm
            miss = trial.residuals[i] / math.sqrt(trial.variance)
            left_out = miss / max(1 - leverage, 0.02)
            share_of_misfit, shift = miss * left_out / self._spare, abs(pull[0] * left_out)
            effect = max(share_of_misfit / _MOST_MISFIT, shift / MOST_SWAY)
            effects.append((effect, self._codes[i], shift))
        effect, code, _ = max(effects)
        return code if effect > 1 else None, max(shift for *_, shift in effects)
