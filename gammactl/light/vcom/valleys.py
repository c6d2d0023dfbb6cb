"""Weighs every hypothesis about a panel's flicker against the readings so far.

A hypothesis is a shape of valley, its centre, and which one reading is wrong, if any. The meter's
offset and gain follow in closed form, so its unit does not matter. Distances are in codes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]

_SHAPES = 400
_BAD_READING = 0.02
_SLOW_PANEL = 0.02
_FREEDOM = 5
"""Of Student's t: the worse a hypothesis fits, the noisier it takes the meter to be."""
_NOISE = 0.12
_CLEAR = 6
"""A valley stands this many standard deviations out of the noise."""


class Shapes(NamedTuple):
    law: Array
    """The meter shows this power of the modulation; near 0 is a logarithm."""
    lean: Array
    """The upper flank is this much steeper than the mean, and the lower this much gentler."""
    floor: Array
    rounding: Array
    """A floor that adds in quadrature, and so rounds the bottom."""
    saturation: Array
    ceiling: Array
    """Where the meter clips or goes over range."""
    hiss: Array
    """Noise that the meter adds after its law, such as a coarse converter's."""
    misfit: Array
    """How little the shape is trusted far from its centre."""
    carry: Array
    """The share of the last reading that a slow panel still shows."""

    def some(self, which: Array) -> Shapes:
        return Shapes(*(column[which] for column in self))

    def swing(self, offsets: Array) -> Array:
        swing = np.maximum(offsets * self.lean, -offsets / self.lean)
        return np.asarray(np.sqrt(swing * swing + self.rounding**2) + self.floor)

    def shown(self, swing: Array) -> tuple[Array, Array]:
        """The reading and its slope, which is about 1 some five codes from the centre."""
        bent = np.tanh(np.minimum(swing, self.ceiling) / self.saturation)
        size = bent * (self.saturation / 5)
        power = np.exp(self.law * np.log(size))
        return (power - 1) * (5 / self.law), power / size * (1 - bent * bent)

    def expect(self, settled: Array, seen: Array, blur: Array | float) -> tuple[Array, Array]:
        """A reading's height above the bottom, and its variance. `blur` is doubt of the centre."""
        height, slope = self.shown(seen)
        height -= self.shown(self.floor + self.rounding)[0]
        stray = np.minimum(0.02 + 0.002 * seen, 0.15) * np.minimum(seen, 1.5 * self.ceiling)
        along = _NOISE**2 + blur**2 + stray**2 + (0.25 * (seen - settled)) ** 2
        far = self.misfit * height * np.minimum(seen / 60, 1)
        return height, slope * slope * along + self.hiss**2 + far * far


def _table() -> tuple[Shapes, Array]:
    chance = np.random.RandomState(0)  # its stream is the same in every version of numpy

    def spread(least: float, most: float, share: float = 1, others: Array | float = 0) -> Array:
        """Evenly on a logarithmic scale, for this share of the shapes."""
        place = (chance.permutation(_SHAPES) + 0.5) / _SHAPES / share
        return np.where(place < 1, least * (most / least) ** np.minimum(place, 1), others)

    laws = chance.choice([1, 0.02, 2, 0.5], _SHAPES, p=[0.54, 0.28, 0.12, 0.06])
    floor, is_rounded = spread(0.2, 5), chance.rand(_SHAPES) < 0.5
    carry = spread(0.15, 0.85, 0.2)
    columns = (
        spread(0.3, 2, 0.1, laws),
        spread(0.55, 1 / 0.55, 0.5, 1),
        floor * ~is_rounded,
        floor * is_rounded,
        spread(10, 120, 0.5, spread(3, 10, 0.15, 1000)),
        spread(6, 50, 0.35, 1e4),
        spread(0.1, 1, 0.2, 0.03),
        spread(0.02, 0.3),
        carry,
    )
    prior = np.where(carry > 0, _SLOW_PANEL / 0.2, 1)
    return Shapes(*np.array(columns, np.float32)), prior / prior.sum()


SHAPES, SHAPES_PRIOR = _table()
# Once it has freed a block this large, glibc keeps its heap between arrays, which halves the time.
np.empty(30_000_000, np.uint8)


class Belief:
    """`weight` is indexed by the reading left out (the last row: none), the centre and the shape.

    `known` is what a lot expects, as readings at so many codes from the centre.
    """

    def __init__(
        self,
        readings: Sequence[tuple[int, float]],
        known: Sequence[tuple[int, float]],
        centres: Array,
        shapes: Shapes,
        prior: Array,
    ) -> None:
        self._shapes = shapes
        self.centres, self._blur = centres, np.gradient(centres)[:, None] / 4
        codes, values = np.array([*readings, *known], float).T
        count, taken = len(codes), len(readings)
        offsets = np.empty((count, len(centres), 1), np.float32)
        offsets[:, :, 0] = codes[:, None] - np.outer(np.arange(count) < taken, centres)
        settled = shapes.swing(offsets)
        seen = settled.copy()
        for n in range(1, taken):
            seen[n] += shapes.carry * (seen[n - 1] - seen[n])
        self._last = seen[taken - 1]
        height, variance = shapes.expect(settled, seen, self._blur)
        variance[taken:] += 0.1 + (0.12 * height[taken:]) ** 2

        finite = np.isfinite(values)
        top = values == values.max(where=finite, initial=-np.inf)
        over = (values == np.inf) | (top & (len(set(codes[top])) > 1))  # a tie at the top is a clip
        usable = finite & ~over
        self._clips = bool(over.any())
        own = np.where(usable[:, None, None], np.log(variance) / -2, 0)
        if self._clips:
            beyond = _is_beyond(seen, shapes)
            own += np.log(np.where(over[:, None, None], beyond, 1 - beyond))

        kept = 1 - np.eye(count + 1, count, dtype=np.float32)
        score = self._fit(kept * usable, np.where(usable, values, 0), height, 1 / variance)
        score += np.tensordot(kept, own, 1) + np.log(prior, dtype=np.float32)
        score[:-1] += np.log(_BAD_READING)
        self.weight = np.exp(np.maximum(score - score.max(), -60))
        self.weight /= self.weight.sum()

    def _fit(self, used: Array, values: Array, height: Array, trust: Array) -> Array:
        """The log likelihood of height = bottom + gain * value, over every bottom and gain.

        A weighted regression of the heights h on the values y, with a row of `used` for each
        reading left out. hh, hy and yy are its sums of products about the means.
        """
        least = np.where(used, values, values.max()).min(1, keepdims=True)
        span = float(np.ptp(values[used[-1] > 0])) if used.any() else 0
        self._least, self._span = least[:, 0], span or 1
        y = (used * (values - least) / self._span).astype(np.float32)
        total, sum_y, yy = (np.tensordot(rows, trust, 1) for rows in (used, y, y * y))
        sum_h, hy = (np.tensordot(rows, trust * height, 1) for rows in (used, y))
        total += 1e-12
        mean_y, mean_h = sum_y / total, sum_h / total
        hh = np.maximum(np.tensordot(used, trust * height * height, 1) - sum_h * mean_h, 0)
        yy = np.maximum(yy - sum_y * mean_y, 1e-6 * yy + 1e-12)
        hy -= sum_h * mean_y
        varied = y.any(1)[:, None, None]
        spare = np.maximum(used.sum(1) - 1, 0)[:, None, None]
        half = (_FREEDOM - spare) / (2 * _FREEDOM) * hy / yy
        gain = half + np.sqrt(half * half + (spare / _FREEDOM) * (_FREEDOM + hh) / yy) + 1e-6
        gain[~varied[:, 0, 0]] = 30  # equal readings fix no gain, and any will do
        noise = (_FREEDOM + np.maximum(hh + gain * (gain * yy - 2 * hy), 0)) / (_FREEDOM + spare)
        self._fitted = gain, mean_y, mean_h, total, hh, noise
        score = spare * np.log(gain) - (_FREEDOM + spare) / 2 * (np.log(noise) + 1) + _FREEDOM / 2
        width = np.log(total * (yy * gain * gain + spare + 1e-6) / noise**2)
        score -= np.where(varied, width, np.log(total + 1e-6)) / 2
        # A valley is seldom a small dip in a large reading; noise on a plateau is.
        level = (mean_y + (least / self._span).astype(np.float32)[:, None]) * gain - mean_h
        return np.asarray(
            score + varied * np.log(0.01 + 1 / (1 + (level.clip(-1e4, 1e4) / 60) ** 2))
        )

    def draw(self, weight: Array, count: int = 128) -> tuple[Array, ...]:
        """Hypotheses in proportion to their weight."""
        by_centre = weight.sum(2, dtype=float)
        ladder = np.cumsum(by_centre)
        rows = np.searchsorted(ladder, (np.arange(count) + 0.5) / count * ladder[-1])
        row, centre = np.unravel_index(rows, by_centre.shape)
        ladders = np.cumsum(weight[row, centre], 1)
        rungs = (np.arange(count) * 0.618 + 0.3) % 1 * ladders[:, -1]
        return row, centre, (ladders < rungs[:, None]).sum(1)

    def predict(self, drawn: tuple[Array, ...], codes: Array) -> tuple[Array, Array, Array]:
        """By code and hypothesis: the next reading, its variance, and the chance that it clips."""
        row, centre, shape = drawn
        shapes = self._shapes.some(shape)
        gain, mean_y, mean_h, total, hh, noise = (part[drawn] for part in self._fitted)
        settled = shapes.swing((codes[:, None] - self.centres[centre]).astype(np.float32))
        seen = settled + shapes.carry * (self._last[centre, shape] - settled)
        height, variance = shapes.expect(settled, seen, self._blur[centre, 0])
        variance = noise * (variance + 1 / total + (height - mean_h) ** 2 / (hh + 1))
        value = self._least[row] + self._span * (mean_y + (height - mean_h) / gain)
        scale = self._span / gain.astype(float)
        return value, variance * scale**2, _is_beyond(seen, shapes) * self._clips

    def shows_a_valley(self) -> bool:
        *_, hh, noise = self._fitted
        drawn = self.draw(self.weight)
        return self._clips or bool(np.median(hh[drawn] / noise[drawn]) > _CLEAR**2)


def _is_beyond(swing: Array, shapes: Shapes) -> Array:
    return np.asarray(0.5 + 0.4999 * np.tanh(5 * np.log(swing / shapes.ceiling)))
