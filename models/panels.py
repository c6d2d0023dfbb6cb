"""Panels unlike the mock's: a real threshold, a sine-squared response, and any resistor string."""

import math
import random
from bisect import bisect_left

from gammactl.datasheet.parts import Kind
from gammactl.light.gamma.calibration import calibrate
from gammactl.light.gamma.criteria import Criteria
from gammactl.light.gamma.goal import Goal
from gammactl.light.gamma.pairs import used_pairs
from gammactl.light.gamma.reading import read_ramp
from gammactl.parsing.greys import even_greys
from gammactl.simulator.panel import USUAL_TAPS, Design, Panel, make_unit


def vertically_aligned(chance):
    threshold, width = chance.gauss(1.9, 0.08), chance.gauss(2.0, 0.1)
    return lambda v: (
        0.0003
        + math.sin(1.75 * (1 - math.exp(-((max(v - threshold, 0) / width) ** 1.3))) * 0.9) ** 2
    )


def twisted_nematic(chance):
    threshold, width = chance.gauss(1.1, 0.06), chance.gauss(1.3, 0.07)
    return lambda v: 0.001 + 1 / (1 + (max(v - threshold, 0) / width) ** 2.2) ** 2


def in_plane(chance):
    peak = chance.gauss(6.6, 0.2)
    return lambda v: 0.0009 + math.sin(math.pi / 2 * (v / peak) ** 2) ** 2


def like_the_mock(kind):
    def make(chance):
        panel = Panel(Design((), kind), make_unit(str(chance.random()), 2))
        return lambda v: panel.transmission(64 * v)

    return make


TYPES = {
    "VA": vertically_aligned,
    "TN": twisted_nematic,
    "IPS": in_plane,
    "mock, black": like_the_mock("normally-black"),
    "mock, white": like_the_mock("normally-white"),
}
ENDS = (36, 380)


def swing_for(response, grey):
    """In codes, where this response gives gamma 2.2."""
    dark, bright = sorted(ENDS, key=lambda swing: response(swing / 64))
    wanted = (
        response(dark / 64) + (response(bright / 64) - response(dark / 64)) * (grey / 255) ** 2.2
    )
    for _ in range(24 * (0 < grey < 255)):
        middle = (dark + bright) / 2
        dark, bright = (middle, bright) if response(middle / 64) < wanted else (dark, middle)
    return bright if grey == 255 else dark


class Lit:
    """One panel on one part, from equal steps. Its string suits the typical panel of its type."""

    def __init__(self, kind, part, seed, *, noise=0.003, even_string=False):
        self.chance, self.noise, self.part = random.Random(seed), noise, part
        self.response = TYPES[kind](self.chance)
        self.names = part.names(Kind.GAMMA)
        self.taps = USUAL_TAPS[pairs := len(self.names) // 2]
        self.normally_black = self.response(5) > self.response(1)
        typical = TYPES[kind](random.Random(-1))
        self.typical_swing = lambda grey: swing_for(typical, grey)
        self._string = {}
        self._position = (lambda grey: grey) if even_string else self.typical_swing
        steps = [round(ENDS[1] - (ENDS[1] - ENDS[0]) * n / (pairs - 1)) for n in range(pairs)]
        centres = [512 + (n % 3) * 2 for n in range(pairs)]
        self.start = {
            self.names[n]: c + s for n, (c, s) in enumerate(zip(centres, steps, strict=True))
        }
        self.start |= {
            self.names[~n]: c - s for n, (c, s) in enumerate(zip(centres, steps, strict=True))
        }
        self.codes, self.history, self.count = dict(self.start), [], 0

    def apply(self, codes):
        self.codes |= codes
        self.history.append(dict(self.codes))

    def swings(self):
        """By tap."""
        pairs = [
            (self.codes[self.names[n]], self.codes[self.names[~n]]) for n in range(len(self.taps))
        ]
        by_tap = zip(self.taps, pairs[::-1] if self.normally_black else pairs, strict=True)
        return {tap: (upper - lower) / 2 for tap, (upper, lower) in by_tap if upper}

    def light(self, grey, swings):
        taps = list(swings)
        above = max(bisect_left(taps, grey), 1)
        a, b = taps[above - 1], taps[above]
        here, low, high = (
            self._string.get(g) or self._string.setdefault(g, self._position(g))
            for g in (grey, a, b)
        )
        return 400 * self.response(
            (swings[a] + (swings[b] - swings[a]) * (here - low) / (high - low)) / 64
        )

    def read(self, grey):
        self.count += 1
        return self.light(grey, self.swings()) * self.chance.gauss(
            1, self.noise
        ) + self.chance.gauss(0, self.noise)

    def true_ramp(self, swings):
        return Criteria().judge(
            {grey: self.light(grey, swings) for grey in (0, *range(32, 255, 8), 255)}
        )

    def exact_swings(self):
        """The whole codes that are nearest to exact at each tap."""
        return {tap: round(swing_for(self.response, tap)) for tap in self.swings()}

    def calibrate(self, read=None):
        """What the calibration found, and the closing ramp."""
        read, greys = read or self.read, sorted({*even_greys(17), *self.taps})
        goal = Goal(Criteria(), greys, self.taps)
        result = calibrate(self.apply, read, used_pairs(self.part, self.codes), goal)
        return result, read_ramp(read, greys, goal.criteria)
