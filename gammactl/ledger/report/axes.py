"""Round numbers for a chart's axes and bins."""

from __future__ import annotations

import math


def nice_step(minimum: float) -> float:
    """Return the smallest 1, 2 or 5 times a power of ten that is at least `minimum`."""
    power = 10.0 ** math.floor(math.log10(minimum))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= minimum * (1 - 1e-9))


def ticks(low: float, high: float, max_steps: int, *, whole: bool = False) -> dict[float, str]:
    """Return labelled round values from `low` to `high`, spanning at most `max_steps` steps."""
    step = nice_step(max((high - low) / max_steps, 1 if whole else 0))
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return {n * step: f"{n * step:,.{decimals}f}" for n in range(first, last + 1)}
