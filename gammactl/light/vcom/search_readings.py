"""One panel's flicker readings, and what can be said of them without a model."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from statistics import median

from gammactl.light.vcom.search_model import Point

_HUGE = 1e30
_DISAGREEMENT = 0.15
_CEILING = 0.06
"""Both are shares of the valley's depth."""
_STANDS_OUT = 20
"""A lone reading so many times deeper than the rest would hide every other contradiction."""
_LEAST_CARRY = 0.05
_LONGEST_CLIPPED = 10


class Readings:
    def __init__(self, measure: Callable[[int], float]) -> None:
        self._measure = measure
        self.by_code: dict[int, list[float]] = {}
        self.count = 0

    def _read(self, code: int) -> float:
        value = self._measure(code)
        return max(value, -_HUGE) if value < _HUGE else math.inf

    def take(self, code: int) -> float:
        self.by_code.setdefault(code, []).append(value := self._read(code))
        self.count += 1
        return value

    def levels(self) -> dict[int, float]:
        return {code: median(values) for code, values in sorted(self.by_code.items())}

    def lowest(self) -> int:
        levels = self.levels()
        return min(levels, key=levels.__getitem__)

    def extremes(self) -> tuple[float, float]:
        """The least and the most that is in range; both 0 if nothing is."""
        finite = [level for level in self.levels().values() if level < math.inf] or [0.0]
        return min(finite), max(finite)

    def points(self, *, may_be_clipped: bool = True) -> list[Point]:
        """The readings that tell of the valley: not over range, on a ceiling, or outvoted."""
        levels, (least, most) = self.levels(), self.extremes()
        top = {code for code, level in levels.items() if level >= most - _CEILING * (most - least)}
        # The highest readings may not be clipped at all, so they stay while there are few others.
        is_alone = sum(levels[code] < math.inf for code in top) == 1
        others = len(levels) - len(top)
        if not may_be_clipped or (is_alone and others < 7) or (others == 2 and len(levels) == 4):
            top = set()
        points = []
        for code, values in self.by_code.items():
            agreeing = sorted(values, key=lambda value: abs(value - levels[code]))
            if code not in top and levels[code] < math.inf:
                kept = agreeing[: max(2, len(values) - 1)]
                points += [(code, value) for value in kept if value < math.inf]
        return points

    def recheck(self) -> None:
        """Read again whatever no single valley could explain, until it is outvoted or borne out."""
        while (code := self._contradicted()) is not None:
            self.take(code)

    def _contradicted(self) -> int | None:
        levels, (least, most) = self.levels(), self.extremes()
        tolerance = _DISAGREEMENT * (most - least)
        for code, values in self.by_code.items():
            if len(values) == 2 and abs(values[0] - values[1]) > tolerance:
                return code
        lowest = min(levels, key=levels.__getitem__)
        runner_up = min((level for x, level in levels.items() if x != lowest), default=most)
        if len(self.by_code[lowest]) == 1 and 0 < _STANDS_OUT * (most - runner_up) < most - least:
            return lowest
        for inner, outer in self._falls_outwards(tolerance):
            for code in (lowest, inner, outer):
                if len(self.by_code[code]) == 1:
                    return code
        return None

    def _falls_outwards(self, tolerance: float) -> list[tuple[int, int]]:
        """Neighbouring codes of which the one further from the lowest reads clearly lower."""
        levels, lowest = self.levels(), self.lowest()
        right, left = [x for x in levels if x > lowest], [x for x in levels if x < lowest][::-1]
        steps = [*pairwise(right), *pairwise(left)]
        return [
            (inner, outer) for inner, outer in steps if levels[inner] > levels[outer] + tolerance
        ]

    def is_one_valley(self) -> bool:
        least, most = self.extremes()
        return not self._falls_outwards(1.5 * _DISAGREEMENT * (most - least))

    def has_lagged(self, before: float, first: float, last: float) -> bool:
        """Whether the first reading after a step down kept a part of the reading before it."""
        if before == math.inf:
            before = self.extremes()[1]
        return first > last and first - last > _LEAST_CARRY * (before - last)

    def is_slow(self) -> bool:
        """Whether, time after time, the flicker is still falling after a step from high to low."""
        levels = self.levels()
        top, bottom = max(levels, key=levels.__getitem__), self.lowest()

        def lags() -> bool:
            before, first = self._read(top), self._read(bottom)
            second = self._read(bottom)
            for _ in range(_LONGEST_CLIPPED):
                if second == before:
                    second = self._read(bottom)
            return before >= first and self.has_lagged(before, first, second)

        return levels[top] > levels[bottom] and all(lags() for _ in range(6))
