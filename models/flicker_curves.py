"""Seeded panels for the search's tests and benchmark. They share no code with its model."""

import math
import random

LOW, HIGH = 320, 440


def decibels(percent):
    return 20 * math.log10(percent / 100)


def over_range(percent, top):
    return percent if percent < top else math.inf


# Each: what the meter shows of a modulation in percent, whether the floor rounds the bottom, and
# whether the flanks differ.
CURVES = {
    "percent": (lambda m: m, False, False),
    "rounded": (lambda m: m, True, False),
    "dB": (decibels, False, False),
    "dB rounded": (decibels, True, False),
    "lopsided": (lambda m: m, False, True),
    "lopsided dB": (decibels, True, True),
    "ceiling": (lambda m: min(m, 20), False, False),
    "over range": (lambda m: over_range(m, 20), False, False),
    "saturating": (lambda m: 30 * math.tanh(m / 30), False, False),
    "lopsided saturating": (lambda m: 40 * (1 - math.exp(-m / 40)), True, True),
    "lopsided dB ceiling": (lambda m: decibels(min(m, 25)), False, True),
    "square law": (lambda m: m * m / 10, False, False),
    "coarse ADC": (lambda m: min(round(m / 0.8), 31), False, False),
}
# Laws and shapes that no valley in the estimator's table has.
STRANGERS = {
    "cube law": (lambda m: m**3, False, False),
    "reciprocal": (lambda m: -1 / (m + 2), False, True),
    "exponential": (lambda m: math.exp(min(m, 60) / 8), True, False),
    "two ranges": (lambda m: m if m < 6 else 6 + (m - 6) / 4, False, True),
    "dead band": (lambda m: max(m, 4), False, False),
    "rippled": (lambda m: m + 1.5 * math.sin(m / 2), False, True),
    "folding back": (lambda m: m / (1 + (m / 40) ** 2), False, False),
    "lopsided 8:1": (lambda m: m, False, True),
}


class Panel:
    """Panels of one `lot` have about the same slope, floor and best code.

    The noise is 1 % of the modulation and a tenth of a code's slope. `bad` maps the number of a
    reading to a function that spoils it.
    """

    def __init__(self, curve, seed, lot=None, carry=0.0, bad=None):
        self._chance = own = random.Random(f"{curve}/{seed}")
        shared = own if lot is None else random.Random(f"{curve}/lot {lot}")
        self._show, self._is_rounded, is_lopsided = (CURVES | STRANGERS)[curve]
        self.slope = shared.uniform(0.6, 1.4) * own.uniform(0.9, 1.1)
        self.floor = shared.uniform(0.4, 2.5) * own.uniform(0.8, 1.2)
        self._lean = 3 ** shared.uniform(-0.5, 0.5) if is_lopsided else 1
        if curve == "lopsided 8:1":
            self._lean = 8 ** shared.choice((-0.5, 0.5))
        if lot is None:
            self.centre = own.uniform(LOW + 5, HIGH - 5)
        else:
            self.centre = shared.uniform(LOW + 25, HIGH - 25) + own.triangular(-15, 15)
        self._carry, self._bad, self._last, self.asked = carry, bad or {}, None, []

    def _modulation(self, code):
        offset = code - self.centre
        swing = self.slope * abs(offset) * (self._lean if offset > 0 else 1 / self._lean)
        return math.hypot(swing, self.floor) if self._is_rounded else swing + self.floor

    @property
    def best(self):
        return min(math.floor(self.centre), math.ceil(self.centre), key=self._modulation)

    def flicker(self, code):
        return self._show(self._modulation(code))

    def measure(self, code):
        self.asked.append(code)
        modulation = self._modulation(code)
        if self._last is not None:
            modulation += self._carry * (self._last - modulation)
        self._last = modulation
        noise = self._chance.gauss(0, math.hypot(0.01 * modulation, 0.1 * self.slope))
        reading = self._show(max(modulation + noise, 0.01))
        return self._bad.get(len(self.asked), float)(reading)


SPOILERS = (
    lambda _: 0.0,
    lambda _: -9.9e37,
    lambda _: math.inf,
    lambda reading: reading - 2,
    lambda reading: reading - 8,
    lambda reading: reading + 3,
    lambda reading: reading + 50,
)
