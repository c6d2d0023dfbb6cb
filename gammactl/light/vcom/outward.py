"""Tells a false valley from the true one, where the limits are too wide to rule one out.

Some 5 V from the best VCOM both frames saturate and flicker falls again. The true valley's flanks
rise and stay up; beside a false one there is another.

A valley at a likely code is accepted if flicker is still up 48 codes away on each side. Any other
must be near the search's start, and flicker must stay up at every fourth code out to 60. One so
near a rail that a flank cannot be seen is never accepted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import median

from gammactl.light.vcom import refusals

MAX_DISTANCE_CODES = 192  # from the search's start: 3 V of a 16 V supply
_LIKELY_CODES = range(192, 641)
"""The best VCOM is usually a kickback below half the supply, and the false valleys far from it."""
_NEAR_CODES = 64
_FLANK_CODES = 48
_POSSIBLE_CODES = range(_FLANK_CODES, 961 - _FLANK_CODES)
_MIN_DROP_FRACTION = 0.2  # of the readings' range


def require_true_valley(
    read: Callable[[int], float],
    readings: Sequence[tuple[int, float]],
    best: int,
    start: int,
    limits: tuple[int, int],
) -> None:
    """Read both flanks of `best`, and raise TuneError if it may be a false minimum."""
    is_likely = best in _LIKELY_CODES
    if not is_likely and abs(best - start) > _NEAR_CODES:
        raise refusals.false_valley(best, "that is far from the start and from half the supply")
    if best not in _POSSIBLE_CODES:
        raise refusals.false_valley(best, "that is too near a rail to see both of its sides")
    levels = dict(readings)
    finite = [level for level in levels.values() if math.isfinite(level)]
    min_drop = _MIN_DROP_FRACTION * (max(finite) - min(finite))
    for side in (-1, 1):
        # To a meter that clips, the next valley is only a few codes wide.
        for distance in [_FLANK_CODES] if is_likely else range(12, _FLANK_CODES + 13, 4):
            code = min(max(best + side * distance, limits[0]), limits[1])
            if all(abs(code - other) > (8 if is_likely else 1) for other in levels):
                levels[code] = read(code)
        flank = sorted((x for x in levels if 0 < (x - best) * side < _NEAR_CODES), reverse=side < 0)
        for n, outer in enumerate(flank[1:], 1):
            peak = max(flank[:n], key=levels.__getitem__)
            if levels[outer] + min_drop < levels[peak]:
                for code in (peak, outer):
                    levels[code] = median((levels[code], read(code), read(code)))
                if levels[outer] + min_drop < levels[peak]:
                    raise refusals.false_valley(best, "it falls again nearby")
