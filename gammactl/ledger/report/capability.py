"""Process capability (Cpk and Ppk): how a quantity's spread compares with its limits."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, repeat
from operator import mul, sub
from typing import NamedTuple

from gammactl.datasheet.parts import MAX_CODE
from gammactl.ledger.record import QUANTITIES

D2 = 1.128  # the control chart constant d2: the mean range of two samples, in sigmas
_INFINITY = 1e99  # how a limit of infinity is recorded

Limits = tuple[float | None, float | None]
_NO_LIMITS: Limits = (None, None)


def figure(number: float | None) -> str:
    return "" if number is None else f"{number:.4g}"


def _effective_limits(name: str, low: float | None, high: float | None) -> Limits:
    """Replace with None a limit that nothing can exceed, such as a blank chip's from `dump`."""
    minimum, maximum = (0, MAX_CODE) if name == "vcom" else (-_INFINITY, _INFINITY)
    return (
        low if low is not None and low > minimum else None,
        high if high is not None and high < maximum else None,
    )


@lru_cache(maxsize=1024)
def _parse_limits(text: str) -> dict[str, Limits]:
    """Parse each quantity's limits from the last column of `record_rows`."""
    found = json.loads(text)
    if isinstance(found, list):
        stored, *burned = found
        found = stored | {"vcom": burned}
    pairs = {name: found.get(name, _NO_LIMITS) for name in QUANTITIES}
    return {name: _effective_limits(name, low, high) for name, (low, high) in pairs.items()}


class Statistics(NamedTuple):
    panels: int
    mean: float
    stdev: float | None
    low: float | None
    high: float | None
    """The limits, if all these panels had the same."""
    cpk: float | None
    """Cpk takes sigma from the mean moving range, which drift hardly affects."""
    ppk: float | None
    """Ppk takes sigma from `stdev`."""

    def figures(self) -> list[str]:
        numbers = (self.mean, self.stdev, self.low, self.high, self.cpk, self.ppk)
        return [figure(number) for number in numbers]


class Series:
    """Running statistics of one quantity, from one value a panel in production order."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.count = 0
        self._first = self._last = 0.0
        # Shifted-data variance: sums of offsets from the first value, so equal values give 0.
        self._total = self._squares = 0.0
        self._moving_ranges = 0.0
        self._limits = _NO_LIMITS

    def extend(self, column: Sequence[float | None], limits_texts: Sequence[str]) -> None:
        """Add records' values and their limits. A value of None is left out."""
        values = [value for value in column if value is not None]
        if not values:
            return
        texts = set(limits_texts)
        if len(texts) > 1:
            texts = set(compress(limits_texts, [value is not None for value in column]))
        limits = {_parse_limits(text)[self._name] for text in texts}
        if self.count:
            limits.add(self._limits)
        else:
            self._first = self._last = values[0]
        self._limits = limits.pop() if len(limits) == 1 else _NO_LIMITS
        offsets = list(map(sub, values, repeat(self._first)))
        self.count += len(values)
        self._total += sum(offsets)
        self._squares += sum(map(mul, offsets, offsets))
        self._moving_ranges += sum(map(abs, map(sub, values, [self._last, *values])))
        self._last = values[-1]

    def statistics(self) -> Statistics:
        mean, (low, high) = self._first + self._total / self.count, self._limits
        if self.count < 2:
            return Statistics(self.count, mean, None, low, high, None, None)
        margins = [] if low is None else [mean - low]
        if high is not None:
            margins.append(high - mean)

        def index(sigma: float) -> float | None:
            return min(margins) / (3 * sigma) if margins and sigma else None

        sum_of_squares = self._squares - self._total * self._total / self.count
        stdev = math.sqrt(max(sum_of_squares, 0) / (self.count - 1))
        within = self._moving_ranges / (self.count - 1) / D2
        return Statistics(self.count, mean, stdev, low, high, index(within), index(stdev))
