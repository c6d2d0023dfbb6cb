"""A synthetic LCD panel behind the chip's outputs. Voltages are in codes, 64 to a volt at 16 V."""

from __future__ import annotations

import math
import random
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

KINDS = ("normally-black", "normally-white")
STRINGS = ("matched", "even")
USUAL_TAPS = {
    4: (0, 96, 192, 255),
    8: (0, 16, 32, 64, 128, 192, 224, 255),
    9: (0, 8, 16, 32, 64, 128, 192, 224, 255),
}
MIDDLE = 512
_THRESHOLD, _WIDTH = 192.0, 44.8  # of the liquid crystal's response: 3.0 V and 0.7 V
_BACKLIGHT = 450.0
_FLICKER_FLOOR, _FLICKER_PER_CODE = 0.5, 0.2


class Design(NamedTuple):
    """What the panels of one lot share."""

    taps: tuple[int, ...]
    kind: str = KINDS[0]
    string: str = STRINGS[0]
    """The source driver's resistors between its taps: made for this panel, or all alike."""
    spread: float = 1.0
    noise: float = 1.0
    lag_s: float = 0.0


class Unit(NamedTuple):
    """What sets one panel apart."""

    kickback: float = 127
    """How far below the centre of the pairs the best VCOM lies."""
    threshold: float = _THRESHOLD
    width: float = _WIDTH
    backlight: float = _BACKLIGHT


def make_unit(serial: str, spread: float) -> Unit:
    chance = random.Random(serial.encode(errors="replace"))
    threshold, width, backlight = (max(chance.gauss(0, spread), -6) for _ in range(3))
    return Unit(
        127 + chance.randint(-15, 15),
        _THRESHOLD + 2 * threshold,
        _WIDTH * (1 + 0.015 * width),
        _BACKLIGHT * (1 + 0.04 * backlight),
    )


class Panel:
    def __init__(self, design: Design, unit: Unit | None = None) -> None:
        self.design, self.unit = design, unit or Unit()
        self._sign = 1 if design.kind == KINDS[0] else -1

    def transmission(self, swing: float, unit: Unit | None = None) -> float:
        unit = unit or self.unit
        return (1 + math.exp(self._sign * (unit.threshold - abs(swing)) / unit.width)) ** -2

    def _position(self, grey: float, ends: Sequence[tuple[int, int]]) -> float:
        """Where a grey lies along the resistor string.

        A matched one gives gamma 2.2 on the lot's typical panel, between these two pairs.
        """
        dark, bright = sorted(self.transmission((a - b) / 2, Unit()) for a, b in ends)
        if self.design.string == "even" or bright < 1.01 * dark:
            return grey
        return math.log((dark + (bright - dark) * (grey / 255) ** 2.2) ** -0.5 - 1)

    def _drive(self, outputs: Sequence[int], grey: int) -> tuple[float, float]:
        """The two voltages that a grey alternates between. A pair at code 0 is not connected."""
        pairs = list(zip(outputs, reversed(outputs), strict=True))[: len(outputs) // 2]
        by_grey = zip(self.design.taps, pairs[:: -self._sign], strict=True)
        taps = [(tap, pair) for tap, pair in by_grey if any(pair)] or [(0, (MIDDLE, MIDDLE))]
        above = bisect_left([tap for tap, _ in taps], grey)
        if above in (0, len(taps)):
            return taps[min(above, len(taps) - 1)][1]
        (first, start), (last, end) = taps[above - 1], taps[above]
        here, low, high = (
            self._position(g, (taps[0][1], taps[-1][1])) for g in (grey, first, last)
        )
        share = (here - low) / (high - low)
        return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share

    def luminance(self, outputs: Sequence[int], grey: int) -> float:
        upper, lower = self._drive(outputs, grey)
        return self.unit.backlight * self.transmission((upper - lower) / 2)

    def centre(self, outputs: Sequence[int]) -> float:
        """At mid-grey. References that do not fall make no picture, and count as centred."""
        falls = all(a > b for a, b in pairwise(code for code in outputs if code))
        return sum(self._drive(outputs, 127)) / 2 if falls else MIDDLE

    def best_vcom(self, outputs: Sequence[int]) -> int:
        return round(self.centre(outputs) - self.unit.kickback)

    def flicker(self, outputs: Sequence[int], vcom: int) -> float:
        return _FLICKER_FLOOR + _FLICKER_PER_CODE * abs(vcom - self.best_vcom(outputs))
