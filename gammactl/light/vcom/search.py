"""Finds the code of least flicker from few readings. Nothing here touches a chip or a meter.

It is a sequential Bayesian search: update the posterior on a grid, stop if nearly all of it agrees,
and otherwise read where likely hypotheses and their rivals differ most. While no valley stands
out of the noise, it reads in the nearest unread gap, and fails once no gap is left.

The search ends when all of these hold:

- 99.7% of the weight is on a quick panel whose best code is within one of the estimate. From the
  10th reading on, this eases step by step to 97.6%.
- There is a believed reading at that code, and one 2 to 6 codes away on each side.
- No code 2 or more away has always read lower.
- If the code is within 2 of the window's edge, the whole window has been scanned.

With no window, it goes outward from its start in short steps, because a VCOM far from its best puts
DC across the liquid crystal. `outward.py` then rules out a false valley.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from statistics import median, median_high
from typing import NamedTuple

import numpy as np

from gammactl.light.vcom import refusals
from gammactl.light.vcom.outward import MAX_DISTANCE_CODES, require_true_valley
from gammactl.light.vcom.valleys import SHAPES, SHAPES_PRIOR, Array, Posterior

_MAX_UNCERTAINTY = 0.003  # the probability of a slow panel, or of a best code over one away
_LOW_UNCERTAINTY = 0.1  # below this, take the readings that confirm the estimate
_MAX_READINGS, _MAX_READINGS_OUTWARD = 30, 60
_MAX_OUTWARD_STEP_CODES = 40  # beyond the codes that have been read
# The grid of centres around the estimate. Near it they are under half a code apart.
_GRID_OFFSETS = (2 * np.sinh(np.arange(-27, 28) / 4.5)).astype(np.float32)
_FLANK_CODES = 6
_STEEP_LOG_ASYMMETRY = 0.35  # one flank is twice as steep as the other
_NEAR_LOT_CODES = 40  # a valley this near to the lot's is not a false one
# The scan steps finer for a meter that clips, which shows only the very bottom of a valley.
_SCAN_STEP_CODES, _CLIPPED_STEP_CODES = (32, 12), (10, 4)
_OVER_RANGE = 1e30


class Minimum(NamedTuple):
    code: int
    flicker: float
    centre: float
    """The best code, with its fraction."""


class Lot:
    """The results of a shift's last panels, which are the prior for the next one's search.

    A panel whose search fails adds nothing.
    """

    def __init__(self) -> None:
        self.codes: deque[int] = deque(maxlen=15)
        self.levels: deque[Array] = deque(maxlen=15)
        """The flicker at each panel's centre, and `_FLANK_CODES` codes above it."""
        self.shapes: deque[Array] = deque(maxlen=15)


class _Search:
    def __init__(self, low: int, high: int, lot: Lot, start: int | None) -> None:
        self.low, self.high, self.lot, self.is_outward = low, high, lot, start is not None
        expected = median(lot.codes or [(low + high) / 2 if start is None else start])
        self.start = min(max(round(expected), low), high)
        if self.is_outward:
            self.low = max(low, self.start - MAX_DISTANCE_CODES)
            self.high = min(high, self.start + MAX_DISTANCE_CODES)
        self.readings: list[tuple[int, float]] = []
        self.centre, self.code, self.uncertainty = float(self.start), self.start, 1.0

    def _shape_prior(self) -> Array:
        """Return each shape's prior weight. A lot's drops unlikely shapes, which saves time."""
        if not self._uses_lot_prior():
            return SHAPES_PRIOR
        learned = (0.2 * SHAPES_PRIOR + sum(self.lot.shapes)) / (0.2 + len(self.lot.shapes))
        cumulative = np.cumsum(np.where(SHAPES.lag > 0, SHAPES_PRIOR, learned))
        return np.asarray(np.diff(np.round(cumulative * 500), prepend=0))

    def _uses_lot_prior(self) -> bool:
        """Return whether the lot's shapes and levels apply. A panel of many readings differs."""
        return bool(self.lot.codes) and len(self.readings) <= 7

    def _centre_prior(self, centres: Array) -> Array:
        outside = np.maximum(np.maximum(self.low - centres, centres - self.high), 0)
        away = centres - self.start
        density = np.where(outside > 0, 0.2 / (1 + (outside / 30) ** 2), 1)
        if self.is_outward:
            density = density * (0.1 + 1 / (1 + (away / 12) ** 2))
        if self.lot.codes:
            density = density * (0.005 + (1 + (away / 16) ** 2) ** -3)
        return np.asarray(density * np.gradient(centres))

    def _valid_readings(self) -> list[tuple[int, float]]:
        return [reading for reading in self.readings if reading[1] > -math.inf]

    def _update_posterior(self) -> None:
        lot_levels = []
        if self._uses_lot_prior():
            lot_levels = list(zip((0, _FLANK_CODES), np.median(self.lot.levels, 0), strict=True))
        prior = self._shape_prior()
        self._shape_indices = np.flatnonzero(prior)
        shapes = SHAPES.select(self._shape_indices)
        for _ in range(3):  # the grid follows the estimate
            around = self.centre
            centres = round(around) + _GRID_OFFSETS
            centres = centres[(centres > self.low - 60) & (centres < self.high + 60)]
            priors = np.outer(self._centre_prior(centres), prior[self._shape_indices])
            self.posterior = Posterior(self._valid_readings(), lot_levels, centres, shapes, priors)
            weight = self.posterior.weight.sum(0)
            by_centre = weight.sum(1)
            middle = centres[np.searchsorted(np.cumsum(by_centre), 0.5)]
            near = abs(centres - middle) <= 2
            self.centre = float(np.average(centres[near], weights=by_centre[near]))
            if abs(self.centre - around) < 2 or by_centre[near].sum() < 0.8:
                break
        best = centres[:, None] + 0.5 - 1 / (1 + shapes.asymmetry**-2)  # towards the gentler flank
        self.code = round(float(np.average(best[near], weights=weight[near])))
        self.code = min(max(self.code, self.low), self.high)
        self._log_asymmetry = float(np.average(np.log(shapes.asymmetry), weights=weight.sum(0)))
        self.slow_probability = float(weight[:, shapes.lag > 0].sum())
        off = abs(best.clip(self.low, self.high) - self.code)
        self._rivals = np.maximum((off - 1.1) / 0.4, shapes.lag > 0).clip(0, 1)
        self.uncertainty = float((weight * self._rivals).sum())

    def inliers(self) -> list[tuple[int, float]]:
        readings, outlier = self._valid_readings(), self.posterior.weight.sum((1, 2))
        return [reading for reading, p in zip(readings, outlier, strict=False) if p < 0.3]

    def _missing_reading(self) -> int | None:
        """Return a code at or beside the estimate that must be read before it is accepted.

        A steep flank may start anywhere short of its first reading, so that one must be closer.
        """
        offsets = [code - self.code for code, _ in self.inliers()]
        for side in (-1, 1):
            is_steep = side * self._log_asymmetry > _STEEP_LOG_ASYMMETRY
            preferred, furthest = (2, 2) if is_steep else (3, _FLANK_CODES)
            flank = min(max(self.code + preferred * side, self.low), self.high)
            if flank != self.code and not any(
                min(2, abs(flank - self.code)) <= side * x <= furthest for x in offsets
            ):
                return flank
        return None if 0 in offsets else self.code

    def _conflicting_code(self) -> int | None:
        """Return a code to read again, if one away from the estimate read lower than it.

        A bad reading does not come twice. One that does keeps the search from ending.
        """
        here = [value for code, value in self.inliers() if code == self.code]
        others: dict[int, list[float]] = {}
        for code, value in self._valid_readings():
            if abs(code - self.code) > 1:
                others.setdefault(code, []).append(value)
        for code, values in others.items():
            if max(values) < min(here):
                return code if len(values) <= len(here) else self.code
        return None

    def _most_informative_code(self) -> int:
        """Return the code where likely hypotheses and the estimate's rivals differ most."""
        first, last = self.low, self.high
        if self.is_outward:
            read = [code for code, _ in self.readings]
            step = min(20 + (max(read) - min(read)) // 2, _MAX_OUTWARD_STEP_CODES)
            first, last = max(first, min(read) - step), min(last, max(read) + step)
        spread = np.linspace(first, last, 41)
        codes = np.unique(np.r_[self.code + _GRID_OFFSETS, spread].clip(first, last).round())
        posterior = self.posterior
        one, one_var, one_clips = posterior.predict(posterior.sample(posterior.weight), codes)
        rivals = posterior.sample(posterior.weight * self._rivals.astype(np.float32))
        shuffled = tuple(index[np.arange(len(index)) * 49 % len(index)] for index in rivals)
        other, other_var, other_clips = posterior.predict(shuffled, codes)
        both = one_var + other_var
        # The Bhattacharyya coefficient of two normal distributions, or of two clipped readings.
        overlap = np.exp(-((one - other) ** 2) / (4 * both))
        overlap *= np.sqrt(2 * np.sqrt(one_var * other_var) / both)
        overlap *= np.sqrt((1 - one_clips) * (1 - other_clips))
        overlap += np.sqrt(one_clips * other_clips)
        gain = (1 - overlap.mean(1)) / (1 + abs(codes - self.centre) / 200)
        return int(codes[gain.argmax()])

    def _scan_code(self, steps: tuple[int, ...]) -> int | None:
        """Return the next code of a coarse scan: nearest the start, and far from all readings."""
        codes = np.arange(self.low, self.high + 1)
        distance = abs(codes[:, None] - [code for code, _ in self.readings]).min(1)
        for step in steps:
            if len(far := codes[distance >= min(step, len(codes) // 8 + 1)]):
                return int(far[abs(far - self.start).argmin()])
        return None

    def _scan_code_or_fail(self, steps: tuple[int, ...]) -> int:
        if (code := self._scan_code(steps)) is None:
            raise refusals.no_minimum(self.readings)
        return code

    def next_code(self) -> int | None:
        """Return the code to read next, or None once the best code is known."""
        values = [value for _, value in self.readings]
        if len(set(values)) == 1 and (len(values) > 2 or values[0] == -math.inf):
            return self._scan_code_or_fail(_CLIPPED_STEP_CODES)
        is_plateau = len(values) > 2 and max(values) - min(values) < 0.06 * abs(min(values))
        if is_plateau and (code := self._scan_code(_SCAN_STEP_CODES[:1])) is not None:
            return code
        self._update_posterior()
        is_exhausted = len(values) >= (_MAX_READINGS_OUTWARD if self.is_outward else _MAX_READINGS)
        if self.slow_probability < 0.5 and (code := self._find_valley()) is not None:
            return code
        # A bottom too wide or noisy to be sure of is settled with up to 8x the uncertainty.
        allowed = _MAX_UNCERTAINTY * 1.15 ** min(max(len(values) - 9, 0), 15)
        is_converged = self.uncertainty < allowed and self._missing_reading() is None
        if is_converged and self._conflicting_code() is None:
            # Beside an edge, a slope that leads away from the true valley looks like a bottom.
            is_at_edge = min(self.code - self.low, self.high - self.code) < 3
            return self._scan_code(_SCAN_STEP_CODES[:1]) if is_at_edge else None
        if is_exhausted:
            is_slow = self.slow_probability > 0.5
            raise refusals.slow_panel() if is_slow else refusals.unsteady_readings(self.code)
        if is_converged:
            return self._conflicting_code()
        if self.slow_probability > 0.9 and (code := self._check_settling()) is not None:
            return code
        if self.uncertainty < _LOW_UNCERTAINTY and (code := self._missing_reading()) is not None:
            return code
        return self._most_informative_code()

    def _find_valley(self) -> int | None:
        """Return a code to try if there are enough readings and they show no valley."""
        inliers = self.inliers()
        is_clipped = len(inliers) > 2 and len({value for _, value in inliers}) == 1
        if not is_clipped and (len(self.readings) < 8 or self.posterior.shows_a_valley()):
            return None
        lowest, _ = min(self.readings, key=lambda reading: reading[1])
        if sum(code == lowest for code, _ in self.readings) == 1:
            return lowest
        return self._scan_code_or_fail(_CLIPPED_STEP_CODES if is_clipped else _SCAN_STEP_CODES)

    def _check_settling(self) -> int | None:
        """Return a code to read twice, or refuse a panel whose flicker still moves at one code."""
        (code, first), (again, second) = self.readings[-2:]
        if code != again:
            return again
        before = self.readings[-3][1] if len(self.readings) > 2 else first
        if self.slow_probability > 0.9999 and (second - first) * (first - before) > 0:
            raise refusals.slow_panel()
        return None

    def update_lot(self) -> None:
        samples = self.posterior.sample(self.posterior.weight)
        levels = self.posterior.predict(samples, self.centre + np.array([0, _FLANK_CODES]))[0]
        self.lot.levels.append(np.median(levels, 1))
        weights = self.posterior.weight.sum((0, 1))
        self.lot.shapes.append(np.bincount(self._shape_indices, weights, len(SHAPES_PRIOR)))
        self.lot.codes.append(self.code)


def _confirmed_flicker(
    read: Callable[[], float], here: list[float], others: list[float], limit: float | None
) -> float:
    """Return the flicker at the best code, once two readings agree on its side of the limit."""
    if limit is None:
        return median_high(here)
    if max(here) <= limit and min(others) <= limit:  # the best code is no worse than another
        return median_high(here)
    while len(here) < 2 or 2 * sum(value <= limit for value in here) == len(here):
        here.append(read())
    return median_high(here)


def find_minimum(
    measure: Callable[[int], float],
    low: int,
    high: int,
    limit: float | None = None,
    lot: Lot | None = None,
    start: int | None = None,
) -> Minimum:
    """Find the code of least flicker, and the flicker there.

    `measure` reads at a code, in any unit that is lower for less; infinity is over range. No one
    reading decides on which side of `limit` the flicker lies. A success adds to what `lot` knows.
    With `start`, the search goes outward from that code, or from the lot's median, only as far
    as it must.
    """
    search = _Search(low, high, lot or Lot(), start)

    def measure_in_range(code: int) -> float:
        value = measure(code)
        if abs(value) < _OVER_RANGE:
            return value
        return -math.inf if value < 0 else math.inf

    def read(code: int) -> float:
        search.readings.append((code, value := measure_in_range(code)))
        return value

    if search.lot.codes:
        first_steps = (8, -8)
    elif search.is_outward:
        first_steps = (0, -12)
    else:
        fifth = max((high - low) // 5, 1)
        first_steps = (fifth, -fifth)
    for step in first_steps:
        read(min(max(search.start + step, low), high))
    while (next_code := search.next_code()) is not None:
        read(next_code)
    if search.code in (search.low, search.high):
        raise refusals.minimum_at_edge(search.code, low, high)
    is_near_lot = bool(search.lot.codes) and abs(search.code - search.start) <= _NEAR_LOT_CODES
    if search.is_outward and high - low > MAX_DISTANCE_CODES and not is_near_lot:
        require_true_valley(
            measure_in_range, search.inliers(), search.code, search.start, (low, high)
        )
    here = [value for code, value in search.inliers() if code == search.code]
    others = [value for code, value in search.inliers() if code != search.code]
    search.update_lot()
    return Minimum(
        search.code,
        _confirmed_flicker(lambda: measure_in_range(search.code), here, others, limit),
        search.centre,
    )
