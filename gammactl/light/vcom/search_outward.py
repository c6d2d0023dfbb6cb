"""Walks VCOM outward from where it is, no further than it must to bracket the true valley.

Every code away from the best is DC across the liquid crystal. Flicker rises from the best code to
a plateau, and some 5 V out it falls again into false valleys, because both frames saturate. The
meter's unit is unknown, so readings are judged only against each other and against their repeats.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import fmean, median
from typing import Protocol, TypeVar

from gammactl.errors import TuneError

Measure = Callable[[int], float]

REACH = 192
"""The furthest from the start that the walk goes: 3 V of a 16 V supply."""
_FIRST_STEP = 16
_LONGEST_STEP = 40
"""Short enough not to step over a valley, from plateau to plateau."""
_BLIND_STEP = 10
"""A meter that is over range or clipped shows only the very bottom of the valley."""
_CLEAR = 8
"""A rise of this many times the difference between repeats is real."""
_DISAGREEMENT = 0.1
"""A share of the readings' whole range."""
_FLANKS = (24, 48)
"""How far either side of a minimum it is checked that the flicker stays up."""
_LIKELY_CODES = range(192, 641)
"""The best VCOM is a kickback below half the supply, and the false valleys lie outside these codes.

Some look just like the true one, above all to a meter that clips, so only their place tells.
"""
_SAME_PLACE = 4
_HUGE = 1e30
_SEARCH_ELSEWHERE = "give both --low and --high, around the VCOM that the panel should have"


class _Minimum(Protocol):
    @property
    def code(self) -> int: ...

    @property
    def flicker(self) -> float: ...


_Found = TypeVar("_Found", bound=_Minimum)


class _Walk:
    def __init__(self, measure: Measure, low: int, high: int, start: int) -> None:
        self._measure, self._limits, self._start = measure, (low, high), start
        self._bounds = max(low, start - REACH), min(high, start + REACH)
        self._readings: dict[int, list[float]] = {}
        self._least_rise = 0.0

    def _read(self, code: int) -> None:
        value = self._measure(code)
        value = max(value, -_HUGE) if value < _HUGE else math.inf
        self._readings.setdefault(code, []).append(value)

    def _level(self, code: int) -> float:
        return median(self._readings[code])

    def _in_range(self) -> list[float]:
        return [level for level in map(self._level, self._readings) if level < math.inf]

    def _range(self) -> float:
        return max(self._in_range(), default=0.0) - min(self._in_range(), default=0.0)

    def _spread(self, code: int) -> float:
        """Between the two readings that agree best, since a third may be a bad one."""
        return min(b - a if b > a else 0.0 for a, b in pairwise(sorted(self._readings[code])))

    def _clear_rise(self) -> float:
        repeated = [code for code, values in self._readings.items() if len(values) > 1]
        spreads = [self._spread(code) for code in repeated if self._level(code) < math.inf]
        return max(_CLEAR * fmean(spreads or [0.0]), self._least_rise)

    def _read_again(self, *codes: int) -> bool:
        """Repeat the first of these that rests on one reading. False if none does."""
        for code in codes:
            if len(self._readings[code]) == 1:
                self._read(code)
                if self._spread(code) > _DISAGREEMENT * self._range():
                    self._read(code)
                return True
        return False

    def _lowest(self) -> int:
        """Leaves out a side that falls all the way to the reach, as towards a false valley."""
        lowest = min(self._readings, key=self._level)
        if abs(lowest - self._start) < REACH or lowest in self._limits:
            return lowest
        others = [code for code in self._readings if abs(code - lowest) >= REACH]
        return min(others, key=self._level)

    def _outward(self, code: int, side: int) -> list[int]:
        """The codes read on one side of this one, the nearest first."""
        return sorted((x for x in self._readings if (x - code) * side > 0), reverse=side < 0)

    def _bracket(self) -> tuple[int, int] | None:
        """The nearest codes either side of the lowest that read clearly more, or else a limit."""
        while True:
            lowest = self._lowest()
            bar = self._level(lowest) + self._clear_rise()
            ends = []
            for side, limit in zip((-1, 1), self._limits, strict=True):
                higher = (x for x in self._outward(lowest, side) if self._level(x) > bar)
                ends.append(next(higher, limit))
            left, right = ends
            if left not in self._readings or right not in self._readings:
                return None
            if max(self._level(left), self._level(right)) <= bar:
                return None
            if not self._read_again(lowest, left, right):
                return left, right

    def _next_code(self) -> int | None:
        """Downhill if there is one; else on the shorter side; at last, between the readings."""
        codes, lowest = sorted(self._readings), self._lowest()
        ends = {-1: codes[0], 1: codes[-1]}
        sides = [side for side, end in ends.items() if self._inside(end + side) != end]
        if not sides:
            gaps = [(a + b) // 2 for a, b in pairwise(codes) if b - a > _BLIND_STEP]
            return min(gaps, key=lambda code: abs(code - self._start), default=None)
        levels = set(map(self._level, codes))
        is_blind = levels == {math.inf} or (len(levels) == 1 and len(codes) > 1)

        def walked(side: int) -> int:
            return abs(ends[side] - self._start)

        side = min(sides, key=lambda side: (is_blind or ends[side] != lowest, walked(side)))
        step = _BLIND_STEP if is_blind else min(_FIRST_STEP + walked(side) // 2, _LONGEST_STEP)
        return self._inside(ends[side] + side * step)

    def _inside(self, code: int) -> int:
        return min(max(code, self._bounds[0]), self._bounds[1])

    def brackets(self) -> Iterator[tuple[int, int]]:
        """Windows that seem to hold the valley. The walk goes on only if another is asked for."""
        code: int | None = self._start
        while code is not None:
            self._read(code)
            if bracket := self._bracket():
                yield bracket
                self._least_rise = 2 * self._range()
            code = self._next_code()
        lowest = min(self._readings, key=self._level)
        yield self._inside(lowest - _FIRST_STEP), self._inside(lowest + _FIRST_STEP)

    def falls_again(self, bottom: int, flicker: float) -> bool:
        """The true valley's flanks rise and stay up. Beside a false one, flicker falls again."""
        self._readings[bottom] = [flicker]
        for side in (-1, 1):
            for distance in _FLANKS:
                code = min(max(bottom + side * distance, self._limits[0]), self._limits[1])
                if all(abs(code - other) > _SAME_PLACE for other in self._readings):
                    self._read(code)
                while fall := self._fall(bottom, side, distance + _SAME_PLACE):
                    if not self._read_again(*fall):
                        return True
        return False

    def _fall(self, bottom: int, side: int, distance: int) -> tuple[int, int] | None:
        """Two codes on one flank, of which the further reads clearly less."""
        flank = [x for x in self._outward(bottom, side) if abs(x - bottom) <= distance]
        tolerance = max(_DISAGREEMENT * self._range(), self._clear_rise() / 2)
        for n, outer in enumerate(flank[1:], 1):
            crest = max(flank[:n], key=self._level)
            if self._level(outer) + tolerance < self._level(crest):
                return crest, outer
        return None

    def is_at_a_limit(self) -> bool:
        return min(self._readings, key=self._level) in self._limits

    def refusal(self, error: TuneError) -> TuneError:
        """The search's refusal of one bracket, told again of the whole walk."""
        first, last = min(self._readings), max(self._readings)
        lowest = min(self._readings, key=self._level)
        if error.kind == "tune_edge" and lowest in self._limits:
            return TuneError(
                f"the flicker is least at {lowest}, the edge of the window"
                f" {self._limits[0]} to {self._limits[1]}",
                hint="The true minimum may lie outside. Widen --low and --high, or the limits."
                f" If VCOM started volts from its best, {_SEARCH_ELSEWHERE}",
                kind="tune_edge",
            )
        if error.kind == "tune_edge" and lowest in (first, last):
            return TuneError(
                f"the flicker is still falling at {lowest}, which is as far as the search goes"
                f" from {self._start}",
                hint=f"Flicker also falls far from the best VCOM, so {_SEARCH_ELSEWHERE}",
                kind="tune_edge",
            )
        levels = self._in_range()
        seen = f"{min(levels):g} to {max(levels):g}" if levels else "over range"
        return TuneError(
            f"the flicker shows no minimum: it reads {seen} from code {first} to {last}",
            hint="Check that the meter faces the panel, the flicker pattern is shown, and VS is"
            " on. A very slow panel needs a longer --settle. To search further,"
            f" {_SEARCH_ELSEWHERE}",
            kind="tune_flat",
        )


def _doubted(code: int, reason: str) -> TuneError:
    return TuneError(
        f"the flicker is least near {code}, but {reason}, so this may be a false minimum",
        hint=f"Flicker also falls far from the best VCOM, so {_SEARCH_ELSEWHERE}",
        kind="tune_edge",
    )


def search_outward(
    measure: Measure, low: int, high: int, start: int, search: Callable[[int, int], _Found]
) -> _Found:
    """What `search` finds between two codes that bracket the valley nearest to `start`."""
    walk = _Walk(measure, low, high, start)

    def check_place(*codes: int) -> None:
        # Limits that are narrow say where the valley is, as a window does.
        if high - low > REACH and not any(code in _LIKELY_CODES for code in codes):
            raise _doubted(round(fmean(codes)), "that is far from half the supply")

    for bracket in walk.brackets():
        check_place(*bracket)
        try:
            found = search(*bracket)
        except TuneError as error:
            if error.kind not in ("tune_flat", "tune_edge"):
                raise
            refusal = walk.refusal(error)
            if error.kind == "tune_edge" and walk.is_at_a_limit():
                break
            continue
        check_place(found.code)
        if walk.falls_again(found.code, found.flicker):
            raise _doubted(found.code, "it falls again nearby")
        return found
    raise refusal
