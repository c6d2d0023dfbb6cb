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
MIN_PANELS = 30
"""With fewer panels, an index says little about the process."""
_Z_95 = 1.645  # the standard normal distribution's 95th percentile
_MOVING_RANGE_EFFICIENCY = 0.62  # its degrees of freedom, for each of the standard deviation's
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
    """Parse each quantity's limits from that column of `record_rows`."""
    found, *ramp = map(json.loads, text.split("\n"))
    if isinstance(found, list):
        stored, *burned = found
        found = stored | {"vcom": burned}
    found |= {name: pair for name, *pair in ramp}
    pairs = {name: found.get(name, _NO_LIMITS) for name in QUANTITIES}
    return {name: _effective_limits(name, low, high) for name, (low, high) in pairs.items()}


def _lower_bound(index: float, panels: int, degrees_of_freedom: float) -> float:
    """Return an index's one-sided 95% confidence bound, by Bissell's approximation (1990).

    It assumes normally distributed values. Ppk has n - 1 degrees of freedom, and Cpk has fewer,
    since the moving range is a less efficient estimate of sigma.
    """
    return index - _Z_95 * math.sqrt(1 / (9 * panels) + index**2 / (2 * degrees_of_freedom))


class Statistics(NamedTuple):
    panels: int
    mean: float
    stdev: float | None
    low: float | None
    high: float | None
    """The limits, if all these panels had the same."""
    cpk: float | None = None
    """Cpk takes sigma from the mean moving range, which drift hardly affects."""
    ppk: float | None = None
    """Ppk takes sigma from `stdev`."""
    cpk_lower_95: float | None = None
    ppk_lower_95: float | None = None
    note: str | None = None
    """Why the indices are blank, or that they rest on too few panels."""

    def spread_cells(self) -> list[str]:
        return [str(self.panels), *map(figure, (self.mean, self.stdev, self.low, self.high))]

    def capability_cells(self) -> list[str]:
        numbers = (self.cpk, self.ppk, self.cpk_lower_95, self.ppk_lower_95)
        return [str(self.panels), *map(figure, numbers), self.note or ""]


SPREAD_HEADINGS = ("Panels", "Mean", "Std dev", "Low limit", "High limit")
CAPABILITY_HEADINGS = ("Panels", "Cpk", "Ppk", "Cpk 95%", "Ppk 95%", "Note")
CAPABILITY_LEGEND = (
    "Cpk 95% and Ppk 95% are lower confidence bounds."
    f" With under {MIN_PANELS} panels, an index is only a rough guide."
)


class Series:
    """Running statistics of one quantity, from one value a panel in production order."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.count = 0
        self._first = self._last = 0.0
        # Shifted-data variance: sums of offsets from the first value, so equal values give 0.
        self._total = self._squares = 0.0
        self._moving_ranges = 0.0
        self._limits: set[Limits] = set()

    def extend(
        self, column: Sequence[float | None], limits_texts: Sequence[str], texts: set[str]
    ) -> None:
        """Add records' values and their limits, of which `texts` is the set. None is left out."""
        if column[0] is None and column.count(None) == len(column):
            return
        values = [value for value in column if value is not None]
        if len(texts) > 1:
            texts = set(compress(limits_texts, [value is not None for value in column]))
        if len(self._limits) < 2:
            self._limits.update(_parse_limits(text)[self._name] for text in texts)
        if not self.count:
            self._first = self._last = values[0]
        offsets = list(map(sub, values, repeat(self._first)))
        self.count += len(values)
        self._total += sum(offsets)
        self._squares += sum(map(mul, offsets, offsets))
        self._moving_ranges += sum(map(abs, map(sub, values, [self._last, *values])))
        self._last = values[-1]

    def statistics(self) -> Statistics:
        count, mean = self.count, self._first + self._total / self.count
        low, high = next(iter(self._limits)) if len(self._limits) == 1 else _NO_LIMITS
        if count < 2:
            return Statistics(count, mean, None, low, high, note="only one panel")
        sum_of_squares = self._squares - self._total * self._total / count
        stdev = math.sqrt(max(sum_of_squares, 0) / (count - 1))
        spread = Statistics(count, mean, stdev, low, high)
        margins = [] if low is None else [mean - low]
        if high is not None:
            margins.append(high - mean)
        if not margins:
            return spread._replace(note="limits differ" if len(self._limits) > 1 else "no limits")
        if not stdev:
            return spread._replace(note="no scatter")
        within = self._moving_ranges / (count - 1) / D2
        cpk, ppk = min(margins) / (3 * within), min(margins) / (3 * stdev)
        return spread._replace(
            cpk=cpk,
            ppk=ppk,
            cpk_lower_95=_lower_bound(cpk, count, _MOVING_RANGE_EFFICIENCY * (count - 1)),
            ppk_lower_95=_lower_bound(ppk, count, count - 1),
            note=f"under {MIN_PANELS} panels" if count < MIN_PANELS else None,
        )
