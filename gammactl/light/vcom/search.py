"""Finds the code of least flicker from few readings. Nothing here touches a chip or a meter.

One loop: weigh the hypotheses, stop if nearly all the weight agrees, and else read where the
likely ones and their rivals disagree most. docs/tuning.md explains it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from statistics import median, median_high
from typing import NamedTuple

import numpy as np

from gammactl.light.vcom import refusals
from gammactl.light.vcom.outward import REACH, require_true_valley
from gammactl.light.vcom.valleys import SHAPES, SHAPES_PRIOR, Array, Belief

_DOUBT = 0.003
"""The weight that may be left on a slow panel, or on a best code more than one away."""
_NEARLY_SURE = 0.1
_MOST_READINGS, _MOST_READINGS_OUTWARD = 30, 60
_GRID = (2 * np.sinh(np.arange(-27, 28) / 4.5)).astype(np.float32)
"""The centres that are weighed, around the estimate: under half a code apart there."""
_CLOSE = 6
_STEEP = 0.35
"""The logarithm of a shape's lean: one flank is twice as steep as the other."""
_USUAL = 40
"""A valley this near to the lot's is not a false one."""
_STEPS, _BLIND_STEPS = (32, 12), (10, 4)
"""Of a survey. A meter that is over range or clipped shows only the very bottom of a valley."""
_HUGE = 1e30


class Minimum(NamedTuple):
    code: int
    flicker: float
    centre: float
    """The best code, with its fraction."""


class Lot:
    """What one shift's earlier panels lead the search to expect of the next."""

    def __init__(self) -> None:
        self.codes: deque[int] = deque(maxlen=15)
        self.levels: deque[Array] = deque(maxlen=15)
        """The flicker at each panel's centre, and `_CLOSE` codes above it."""
        self.shapes: deque[Array] = deque(maxlen=15)


class _Search:
    def __init__(self, low: int, high: int, lot: Lot, start: int | None) -> None:
        self.low, self.high, self.lot, self.walks = low, high, lot, start is not None
        usual = median(lot.codes or [(low + high) / 2 if start is None else start])
        self.start = min(max(round(usual), low), high)
        if self.walks:
            self.low, self.high = max(low, self.start - REACH), min(high, self.start + REACH)
        self.readings: list[tuple[int, float]] = []
        self.centre, self.code, self.doubt = float(self.start), self.start, 1.0

    def _likely_shapes(self) -> Array:
        """The prior. A lot's is thinned to the shapes that matter, which saves time."""
        if not self._is_like_its_lot():
            return SHAPES_PRIOR
        learnt = (0.2 * SHAPES_PRIOR + sum(self.lot.shapes)) / (0.2 + len(self.lot.shapes))
        ladder = np.cumsum(np.where(SHAPES.carry > 0, SHAPES_PRIOR, learnt))
        return np.asarray(np.diff(np.round(ladder * 500), prepend=0))

    def _is_like_its_lot(self) -> bool:
        """A panel that needs many readings is odd, and must speak for itself."""
        return bool(self.lot.codes) and len(self.readings) <= 7

    def _prior(self, centres: Array) -> Array:
        outside = np.maximum(np.maximum(self.low - centres, centres - self.high), 0)
        away = centres - self.start
        density = np.where(outside > 0, 0.2 / (1 + (outside / 30) ** 2), 1)
        if self.walks:
            density = density * (0.1 + 1 / (1 + (away / 12) ** 2))
        if self.lot.codes:
            density = density * (0.005 + (1 + (away / 16) ** 2) ** -3)
        return np.asarray(density * np.gradient(centres))

    def _weigh(self) -> None:
        known = []
        if self._is_like_its_lot():
            known = list(zip((0, _CLOSE), np.median(self.lot.levels, 0), strict=True))
        readings = [reading for reading in self.readings if reading[1] > -math.inf]
        prior = self._likely_shapes()
        self._weighed = np.flatnonzero(prior)
        shapes = SHAPES.some(self._weighed)
        for _ in range(3):  # the grid follows the estimate
            around = self.centre
            centres = round(around) + _GRID
            centres = centres[(centres > self.low - 60) & (centres < self.high + 60)]
            priors = np.outer(self._prior(centres), prior[self._weighed])
            self.belief = Belief(readings, known, centres, shapes, priors)
            weight = self.belief.weight.sum(0)
            by_centre = weight.sum(1)
            middle = centres[np.searchsorted(np.cumsum(by_centre), 0.5)]
            near = abs(centres - middle) <= 2
            self.centre = float(np.average(centres[near], weights=by_centre[near]))
            if abs(self.centre - around) < 2 or by_centre[near].sum() < 0.8:
                break
        best = centres[:, None] + 0.5 - 1 / (1 + shapes.lean**-2)  # towards the gentler flank
        self.code = round(float(np.average(best[near], weights=weight[near])))
        self.code = min(max(self.code, self.low), self.high)
        self._lean = float(np.average(np.log(shapes.lean), weights=weight.sum(0)))
        self.slow = float(weight[:, shapes.carry > 0].sum())
        off = abs(best.clip(self.low, self.high) - self.code)
        self._rivals = np.maximum((off - 1.1) / 0.4, shapes.carry > 0).clip(0, 1)
        self.doubt = float((weight * self._rivals).sum())

    def believed(self) -> list[tuple[int, float]]:
        readings = [reading for reading in self.readings if reading[1] > -math.inf]
        wrong = self.belief.weight.sum((1, 2))
        return [reading for reading, odds in zip(readings, wrong, strict=False) if odds < 0.3]

    def _unread(self) -> int | None:
        """No verdict rests on the model alone: it needs readings close by, and at the code.

        A steep flank may start anywhere short of its first reading, so that one must be closer.
        """
        offsets = [code - self.code for code, _ in self.believed()]
        for side in (-1, 1):
            is_steep = side * self._lean > _STEEP
            usual, furthest = (2, 2) if is_steep else (3, _CLOSE)
            flank = min(max(self.code + usual * side, self.low), self.high)
            if flank != self.code and not any(
                min(2, abs(flank - self.code)) <= side * x <= furthest for x in offsets
            ):
                return flank
        return None if 0 in offsets else self.code

    def _disputed(self) -> int | None:
        """Nor may it go against them: a code further off that read lower is read again.

        A bad reading does not come twice. One that does keeps the search from ending.
        """
        here = [value for code, value in self.believed() if code == self.code]
        others: dict[int, list[float]] = {}
        for code, value in self.readings:
            if abs(code - self.code) > 1 and value > -math.inf:
                others.setdefault(code, []).append(value)
        for code, values in others.items():
            if max(values) < min(here):
                return code if len(values) <= len(here) else self.code
        return None

    def _most_telling(self) -> int:
        """Where likely hypotheses and the rivals of the estimate predict most differently."""
        first, last = self.low, self.high
        if self.walks:
            read = [code for code, _ in self.readings]
            step = min(20 + (max(read) - min(read)) // 2, 40)
            first, last = max(first, min(read) - step), min(last, max(read) + step)
        spread = np.linspace(first, last, 41)
        codes = np.unique(np.r_[self.code + _GRID, spread].clip(first, last).round())
        belief = self.belief
        one, one_var, one_clips = belief.predict(belief.draw(belief.weight), codes)
        rivals = belief.draw(belief.weight * self._rivals.astype(np.float32))
        shuffled = tuple(index[np.arange(len(index)) * 49 % len(index)] for index in rivals)
        other, other_var, other_clips = belief.predict(shuffled, codes)
        both = one_var + other_var
        # The overlap of two normal distributions (Bhattacharyya's), or of two clipped readings.
        alike = np.exp(-((one - other) ** 2) / (4 * both))
        alike *= np.sqrt(2 * np.sqrt(one_var * other_var) / both)
        alike *= np.sqrt((1 - one_clips) * (1 - other_clips))
        alike += np.sqrt(one_clips * other_clips)
        gain = (1 - alike.mean(1)) / (1 + abs(codes - self.centre) / 200)
        return int(codes[gain.argmax()])

    def _survey(self, steps: tuple[int, ...]) -> int | None:
        """With no valley in sight: the code nearest to the start that is far from every reading."""
        codes = np.arange(self.low, self.high + 1)
        distance = abs(codes[:, None] - [code for code, _ in self.readings]).min(1)
        for step in steps:
            if len(far := codes[distance >= min(step, len(codes) // 8 + 1)]):
                return int(far[abs(far - self.start).argmin()])
        return None

    def _survey_or_refuse(self, steps: tuple[int, ...]) -> int:
        if (code := self._survey(steps)) is None:
            raise refusals.flat(self.readings)
        return code

    def next_code(self) -> int | None:
        """None once the best code is known."""
        values = [value for _, value in self.readings]
        if len(set(values)) == 1 and (len(values) > 2 or values[0] == -math.inf):
            return self._survey_or_refuse(_BLIND_STEPS)
        is_plateau = len(values) > 2 and max(values) - min(values) < 0.06 * abs(min(values))
        if is_plateau and (code := self._survey(_STEPS[:1])) is not None:
            return code
        self._weigh()
        is_spent = len(values) >= (_MOST_READINGS_OUTWARD if self.walks else _MOST_READINGS)
        if self.slow < 0.5 and (code := self._seek_a_valley()) is not None:
            return code
        # A bottom too wide or noisy to be sure of is settled with more doubt, at most eightfold.
        is_sure = self.doubt < _DOUBT * 1.15 ** min(max(len(values) - 9, 0), 15)
        is_settled = is_sure and self._unread() is None
        if is_settled and self._disputed() is None:
            # Beside an edge, a slope that leads away from the true valley looks like a bottom.
            is_at_edge = min(self.code - self.low, self.high - self.code) < 3
            return self._survey(_STEPS[:1]) if is_at_edge else None
        if is_spent:
            raise refusals.slow() if self.slow > 0.5 else refusals.unsteady(self.code)
        if is_settled:
            return self._disputed()
        if self.slow > 0.9 and (code := self._watch_it_settle()) is not None:
            return code
        if self.doubt < _NEARLY_SURE and (code := self._unread()) is not None:
            return code
        return self._most_telling()

    def _seek_a_valley(self) -> int | None:
        """None while the readings show one, or are too few to say."""
        believed = self.believed()
        is_blind = len(believed) > 2 and len({value for _, value in believed}) == 1
        if not is_blind and (len(self.readings) < 8 or self.belief.shows_a_valley()):
            return None
        lowest, _ = min(self.readings, key=lambda reading: reading[1])
        if sum(code == lowest for code, _ in self.readings) == 1:
            return lowest
        return self._survey_or_refuse(_BLIND_STEPS if is_blind else _STEPS)

    def _watch_it_settle(self) -> int | None:
        """A panel is called slow only once it is seen to go on moving at one code."""
        (code, first), (again, second) = self.readings[-2:]
        if code != again:
            return again
        before = self.readings[-3][1] if len(self.readings) > 2 else first
        if self.slow > 0.9999 and (second - first) * (first - before) > 0:
            raise refusals.slow()
        return None

    def teach(self) -> None:
        drawn = self.belief.draw(self.belief.weight)
        levels = self.belief.predict(drawn, self.centre + np.array([0, _CLOSE]))[0]
        self.lot.levels.append(np.median(levels, 1))
        weights = self.belief.weight.sum((0, 1))
        self.lot.shapes.append(np.bincount(self._weighed, weights, len(SHAPES_PRIOR)))
        self.lot.codes.append(self.code)


def _confirmed(
    read: Callable[[], float], here: list[float], others: list[float], limit: float | None
) -> float:
    """The flicker at the best code, once two readings agree on its side of the limit."""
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
    """The code of least flicker, and the flicker there.

    `measure` reads at a code, in any unit that is lower for less; infinity is over range. No one
    reading decides on which side of `limit` the flicker lies. A success adds to what `lot` knows.
    With `start`, the search goes outward from that code, or from the lot's usual one, only as far
    as it must.
    """
    search = _Search(low, high, lot or Lot(), start)

    def measure_in_range(code: int) -> float:
        value = measure(code)
        if abs(value) < _HUGE:
            return value
        return -math.inf if value < 0 else math.inf

    def read(code: int) -> float:
        search.readings.append((code, value := measure_in_range(code)))
        return value

    if search.lot.codes:
        first_steps = (8, -8)
    elif search.walks:
        first_steps = (0, -12)
    else:
        fifth = max((high - low) // 5, 1)
        first_steps = (fifth, -fifth)
    for step in first_steps:
        read(min(max(search.start + step, low), high))
    while (next_code := search.next_code()) is not None:
        read(next_code)
    if search.code in (search.low, search.high):
        raise refusals.edge(search.code, low, high)
    is_usual = bool(search.lot.codes) and abs(search.code - search.start) <= _USUAL
    if search.walks and high - low > REACH and not is_usual:
        require_true_valley(
            measure_in_range, search.believed(), search.code, search.start, (low, high)
        )
    here = [value for code, value in search.believed() if code == search.code]
    others = [value for code, value in search.believed() if code != search.code]
    search.teach()
    return Minimum(
        search.code,
        _confirmed(lambda: measure_in_range(search.code), here, others, limit),
        search.centre,
    )
