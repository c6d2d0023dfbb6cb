"""Measures what a datasheet would tell: the settling time, the taps and the inversion."""

from __future__ import annotations

import math
import random
from contextlib import suppress
from statistics import median

from gammactl.datasheet import limits
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import PatternError
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify.checks import DARK_GREYS, BlackAndWhite, read_ends
from gammactl.light.stimulus import Stimulus
from gammactl.parsing.greys import INVERSIONS, WHITE

_SETTLE_LADDER_S = (0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
_BISECTIONS = 2
_SETTLE_MARGIN = 1.25  # a safe time is the shortest that worked, plus a quarter
_MAX_CARRY_OVER = 0.001  # half of what the quick check allows
_RANDOM_PICTURES = 10
_FINE_NOISE, _MAX_REPEATS = 0.002, 16
_MIN_LOG_RISE = 0.025  # as a ratio's logarithm
_VCOM_OFFSET_CODES = 8


def find_settle(optics: Optics) -> tuple[float | None, float, BlackAndWhite]:
    """Return a safe settling time, the shortest one that worked, and the last readings."""
    seen = []

    def settles(seconds: float) -> bool:
        optics.settle_s = seconds
        for grey in DARK_GREYS:
            seen.append(ends := read_ends(optics, grey, _MAX_CARRY_OVER))
            if ends.lateness or not ends.is_a_picture:
                return False
        # A picture that is a whole round late would pass so far, but cannot follow a new order.
        order = random.Random(len(seen)).choices((0, WHITE), k=_RANDOM_PICTURES)
        middle = (ends.black + ends.white) / 2
        return all((optics.luminance(grey) > middle) == (grey == WHITE) for grey in order)

    too_short, given = 0.0, optics.settle_s
    for enough in sorted({*_SETTLE_LADDER_S, given}):
        if settles(enough):
            break
        too_short = enough
    else:
        return None, math.inf, seen[-1]
    ends = seen[-1]
    for _ in range(_BISECTIONS if enough else 0):
        middle = (too_short + enough) / 2
        too_short, enough = (too_short, middle) if settles(middle) else (middle, enough)
    optics.settle_s = math.ceil(100 * _SETTLE_MARGIN * enough) / 100
    return optics.settle_s, enough, ends


class _TapSearch:
    """Finds one pair's tap. A place counts greys from the end that the step leads away from."""

    def __init__(
        self, stimulus: Stimulus, pair: int, towards: int, width: int, noise: float
    ) -> None:
        self._stimulus, self._pair, self._towards, self._width = stimulus, pair, towards, width
        self._noise = noise

    def grey(self, place: int) -> int:
        return place if self._towards > 0 else WHITE - place

    def _rise(self, place: int, repeats: int = 1) -> float:
        """Return the log change that the step makes, against a baseline read just before it."""
        stimulus, grey, rises = self._stimulus, self.grey(place), []
        for _ in range(repeats):
            level = stimulus.level_at_steep(self._pair, grey)
            stimulus.set_step(self._pair, self._towards, self._width)
            light = stimulus.panel.optics.luminance(grey)
            rises.append(self._towards * math.log(max(light, 1e-9) / max(level, 1e-9)))
        return median(rises)

    def find(self, first: int) -> int:
        """Bisect for the last place, from `first` on, at which the step changes no light."""
        clear = max(_MIN_LOG_RISE, 5 * self._noise)
        level, risen = first - 1, WHITE
        while risen - level > 1:
            middle = (level + risen) // 2
            votes = [self._rise(middle) > clear for _ in range(2)]
            is_risen = votes[0] if votes[0] == votes[1] else self._rise(middle) > clear
            level, risen = (level, middle) if is_risen else (middle, risen)
        # On a gentle slope the first clear rise is some greys on, so look closer on the way back.
        repeats = min(max(round((self._noise / _FINE_NOISE) ** 2), 3), _MAX_REPEATS)
        slight = max(2 * _FINE_NOISE, 6 * self._noise / math.sqrt(repeats))
        while level > first and self._rise(level, repeats) > slight:
            level -= 1
        # A string may put an end's first greys too close to tell; 1 is within one of any of them.
        return 1 if (first, level) == (0, 2) else max(level, first)


def find_taps(stimulus: Stimulus, noise: float) -> list[int]:
    """Find each tap as the grey from which a voltage step after its pair changes the light.

    `noise` is the meter's standard deviation, as a share of a reading.
    """
    taps: list[int] = []
    with stimulus.panel.restoring_curve():
        for pair in range(stimulus.ladder.last):
            first = min(taps[-1] + 1, WHITE - 1) if taps else 0
            width = 2 * (WHITE - first) // (stimulus.ladder.last - pair)
            taps.append(_TapSearch(stimulus, pair, 1, width, noise).find(first))
        last = _TapSearch(stimulus, stimulus.ladder.last, -1, WHITE - taps[-1], noise)
        return [*taps, last.grey(last.find(0))]


def find_inversion(panel: LitPanel, register: str) -> str | None:
    """Return the inversion that flickers most with VCOM a little off, if one stands out."""
    optics, vcom = panel.optics, panel.codes[register]
    low, high = limits.window_in_force(panel.codes)
    codes = [min(max(vcom + off, low), high) for off in (-_VCOM_OFFSET_CODES, _VCOM_OFFSET_CODES)]

    def flicker(inversion: str) -> float:
        """Read on both sides of VCOM, since one side may be the flicker minimum."""
        optics.inversion, readings = inversion, []
        for code in codes:
            panel.set({register: code})
            readings.append(optics.flicker(code))
        panel.set({register: vcom})
        return min(max(readings), 1e9)

    seen = {}
    for inversion in INVERSIONS:
        with suppress(PatternError):  # a program need not know them all
            seen[inversion] = flicker(inversion)
    if len(seen) < 2:
        return None
    best, second, *_ = sorted(seen, key=seen.__getitem__, reverse=True)
    again = [flicker(best), flicker(second)]
    scatter = abs(again[0] - seen[best]) + abs(again[1] - seen[second])
    lead = min(seen[best], again[0]) - max(seen[second], again[1])
    return best if lead > 3 * scatter + 0.2 * min(abs(seen[second]), abs(seen[best])) else None
