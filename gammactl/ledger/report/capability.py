"""A quantity's spread over panels, and how it compares with its limits."""

from __future__ import annotations

import json
import math
from functools import lru_cache
from typing import NamedTuple

from gammactl.ledger.record import QUANTITIES

MEAN_RANGE_PER_SIGMA = 1.128  # d2, for the range of two
_NEVER_REACHED = 1e99  # how a limit of infinity is recorded

Limits = tuple[float | None, float | None]
_NO_LIMITS: Limits = (None, None)


def figure(number: float | None) -> str:
    return "" if number is None else f"{number:.4g}"


@lru_cache(maxsize=1024)
def limits_of(text: str) -> dict[str, Limits]:
    """From the last column of `record_rows`."""

    def real(limit: float | None) -> float | None:
        return None if limit is None or abs(limit) >= _NEVER_REACHED else limit

    found = json.loads(text)
    if isinstance(found, list):
        stored, *burned = found
        found = stored | {"vcom": burned}
    pairs = {name: found.get(name, _NO_LIMITS) for name in QUANTITIES}
    return {name: (real(low), real(high)) for name, (low, high) in pairs.items()}


class Spread(NamedTuple):
    panels: int
    mean: float
    stdev: float | None
    low: float | None
    high: float | None
    """The limits, if all these panels had the same."""
    cpk: float | None
    """By the scatter from one panel to the next, which drift hardly moves."""
    ppk: float | None
    """By `stdev`."""

    def figures(self) -> list[str]:
        numbers = (self.mean, self.stdev, self.low, self.high, self.cpk, self.ppk)
        return [figure(number) for number in numbers]


class Series:
    """Takes one value a panel, in the order in which they were made."""

    def __init__(self) -> None:
        self.count = 0
        self._first = self._last = 0.0
        # Of the distances from the first value, so that equal values give exactly no spread.
        self._total = self._squares = 0.0
        self._moving_ranges = 0.0
        self._limits = _NO_LIMITS

    def add(self, value: float, limits: Limits) -> None:
        if not self.count:
            self._first, self._last, self._limits = value, value, limits
        elif limits != self._limits:
            self._limits = _NO_LIMITS
        distance = value - self._first
        self.count += 1
        self._total += distance
        self._squares += distance * distance
        self._moving_ranges += abs(value - self._last)
        self._last = value

    def spread(self) -> Spread:
        mean, (low, high) = self._first + self._total / self.count, self._limits
        if self.count < 2:
            return Spread(self.count, mean, None, low, high, None, None)
        margins = [] if low is None else [mean - low]
        if high is not None:
            margins.append(high - mean)

        def index(sigma: float) -> float | None:
            return min(margins) / (3 * sigma) if margins and sigma else None

        scatter = self._squares - self._total * self._total / self.count
        stdev = math.sqrt(max(scatter, 0) / (self.count - 1))
        within = self._moving_ranges / (self.count - 1) / MEAN_RANGE_PER_SIGMA
        return Spread(self.count, mean, stdev, low, high, index(within), index(stdev))
