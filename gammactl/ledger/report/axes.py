"""Round numbers for a chart's axes and bins."""

from __future__ import annotations

import math


def round_step(least: float) -> float:
    """The smallest 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def ticks(low: float, high: float, most: int, *, whole: bool = False) -> dict[float, str]:
    """The round values from `low` to `high`, at most `most` steps apart, with their labels."""
    step = round_step(max((high - low) / most, 1 if whole else 0))
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return {n * step: f"{n * step:,.{decimals}f}" for n in range(first, last + 1)}
