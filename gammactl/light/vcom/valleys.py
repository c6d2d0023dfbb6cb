"""A Bayesian grid over the hypotheses about a panel's flicker valley.

A hypothesis is a shape of valley, its centre, and which one reading is wrong, if any. The meter's
offset and gain follow in closed form, so its unit does not matter. Distances are in codes.

The shapes cover meters from logarithmic to square law, flanks up to 3.3:1, sharp and round bottoms,
saturation, clipping and noise, and a fifth of them are slow panels. A reading counts for less the
further it is from the centre. A hypothesis that fits badly takes the meter to be noisy, so a curve
that is not in the table costs more readings or is refused.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]

_SHAPE_COUNT = 400
_OUTLIER_PRIOR = 0.02
_SLOW_PANEL_PRIOR = 0.02
_T_DOF = 5  # of Student's t noise: the worse a hypothesis fits, the noisier it takes the meter
_NOISE_CODES = 0.12
_MIN_VALLEY_SIGMAS = 6  # how far a valley must stand out of the noise


class Shapes(NamedTuple):
    """A table of valley shapes, with one element of each array for each shape."""

    exponent: Array
    """The meter shows this power of the modulation; near 0 is a logarithm."""
    asymmetry: Array
    """The upper flank is this much steeper than the mean, and the lower this much gentler."""
    floor: Array
    rounding: Array
    """A floor that adds in quadrature, and so rounds the bottom."""
    saturation: Array
    ceiling: Array
    """The swing at which the meter clips or goes over range."""
    output_noise: Array
    """Noise that the meter adds after its power law, such as a coarse converter's."""
    model_error: Array
    """The shape's relative error far from its centre."""
    lag: Array
    """The fraction of the last reading that a slow panel still shows."""

    def select(self, which: Array) -> Shapes:
        return Shapes(*(column[which] for column in self))

    def swing(self, offsets: Array) -> Array:
        swing = np.maximum(offsets * self.asymmetry, -offsets / self.asymmetry)
        return np.asarray(np.sqrt(swing * swing + self.rounding**2) + self.floor)

    def response(self, swing: Array) -> tuple[Array, Array]:
        """Return the meter's reading, and its slope, which is about 1 five codes off centre."""
        bent = np.tanh(np.minimum(swing, self.ceiling) / self.saturation)
        size = bent * (self.saturation / 5)
        power = np.exp(self.exponent * np.log(size))
        return (power - 1) * (5 / self.exponent), power / size * (1 - bent * bent)

    def moments(self, settled: Array, seen: Array, centre_sd: Array) -> tuple[Array, Array]:
        """Return a reading's mean height above the valley's bottom, and its variance."""
        height, slope = self.response(seen)
        height -= self.response(self.floor + self.rounding)[0]
        shape_sd = np.minimum(0.02 + 0.002 * seen, 0.15) * np.minimum(seen, 1.5 * self.ceiling)
        along = _NOISE_CODES**2 + centre_sd**2 + shape_sd**2 + (0.25 * (seen - settled)) ** 2
        far = self.model_error * height * np.minimum(seen / 60, 1)
        return height, slope * slope * along + self.output_noise**2 + far * far


def _shape_table() -> tuple[Shapes, Array]:
    rng = np.random.RandomState(0)  # its stream is the same in every version of numpy

    def log_uniform(low: float, high: float, fraction: float = 1, rest: Array | float = 0) -> Array:
        """Return a Latin hypercube column, log-uniform for this fraction of the shapes."""
        place = (rng.permutation(_SHAPE_COUNT) + 0.5) / _SHAPE_COUNT / fraction
        return np.where(place < 1, low * (high / low) ** np.minimum(place, 1), rest)

    exponents = rng.choice([1, 0.02, 2, 0.5], _SHAPE_COUNT, p=[0.54, 0.28, 0.12, 0.06])
    floor, is_rounded = log_uniform(0.2, 5), rng.rand(_SHAPE_COUNT) < 0.5
    lag = log_uniform(0.15, 0.85, 0.2)
    columns = (
        log_uniform(0.3, 2, 0.1, exponents),
        log_uniform(0.55, 1 / 0.55, 0.5, 1),
        floor * ~is_rounded,
        floor * is_rounded,
        log_uniform(10, 120, 0.5, log_uniform(3, 10, 0.15, 1000)),
        log_uniform(6, 50, 0.35, 1e4),
        log_uniform(0.1, 1, 0.2, 0.03),
        log_uniform(0.02, 0.3),
        lag,
    )
    prior = np.where(lag > 0, _SLOW_PANEL_PRIOR / 0.2, 1)
    return Shapes(*np.array(columns, np.float32)), prior / prior.sum()


SHAPES, SHAPES_PRIOR = _shape_table()
# Once it has freed a block this large, glibc keeps its heap between arrays, which halves the time.
np.empty(30_000_000, np.uint8)


class Posterior:
    """The probability of each hypothesis, given the readings so far.

    `weight` is indexed by the reading left out (the last row: none), the centre and the shape.
    `lot_levels` is what a lot expects, as readings at so many codes from the centre.
    """

    def __init__(
        self,
        readings: Sequence[tuple[int, float]],
        lot_levels: Sequence[tuple[int, float]],
        centres: Array,
        shapes: Shapes,
        prior: Array,
    ) -> None:
        self._shapes = shapes
        self.centres, self._centre_sd = centres, np.gradient(centres)[:, None] / 4
        codes, values = np.array([*readings, *lot_levels], float).T
        count, taken = len(codes), len(readings)
        offsets = np.empty((count, len(centres), 1), np.float32)
        offsets[:, :, 0] = codes[:, None] - np.outer(np.arange(count) < taken, centres)
        settled = shapes.swing(offsets)
        seen = settled.copy()
        for n in range(1, taken):
            seen[n] += shapes.lag * (seen[n - 1] - seen[n])
        self._last = seen[taken - 1]
        height, variance = shapes.moments(settled, seen, self._centre_sd)
        variance[taken:] += 0.1 + (0.12 * height[taken:]) ** 2

        finite = np.isfinite(values)
        top = values == values.max(where=finite, initial=-np.inf)
        over = (values == np.inf) | (top & (len(set(codes[top])) > 1))  # a tie at the top is a clip
        usable = finite & ~over
        self._clips = bool(over.any())
        own = np.where(usable[:, None, None], np.log(variance) / -2, 0)
        if self._clips:
            beyond = _clip_probability(seen, shapes)
            own += np.log(np.where(over[:, None, None], beyond, 1 - beyond))

        kept = 1 - np.eye(count + 1, count, dtype=np.float32)
        score = self._fit(kept * usable, np.where(usable, values, 0), height, 1 / variance)
        score += np.tensordot(kept, own, 1) + np.log(prior, dtype=np.float32)
        score[:-1] += np.log(_OUTLIER_PRIOR)
        self.weight = np.exp(np.maximum(score - score.max(), -60))
        self.weight /= self.weight.sum()

    def _fit(self, used: Array, values: Array, height: Array, precision: Array) -> Array:
        """Return the log marginal likelihood of height = bottom + gain * value.

        It is weighted least squares of the heights h on the values y, with a row of `used` for each
        reading left out. hh, hy and yy are its sums of products about the means.
        """
        least = np.where(used, values, values.max()).min(1, keepdims=True)
        span = float(np.ptp(values[used[-1] > 0])) if used.any() else 0
        self._least, self._span = least[:, 0], span or 1
        y = (used * (values - least) / self._span).astype(np.float32)
        total, sum_y, yy = (np.tensordot(rows, precision, 1) for rows in (used, y, y * y))
        sum_h, hy = (np.tensordot(rows, precision * height, 1) for rows in (used, y))
        total += 1e-12
        mean_y, mean_h = sum_y / total, sum_h / total
        hh = np.maximum(np.tensordot(used, precision * height * height, 1) - sum_h * mean_h, 0)
        yy = np.maximum(yy - sum_y * mean_y, 1e-6 * yy + 1e-12)
        hy -= sum_h * mean_y
        varied = y.any(1)[:, None, None]
        dof = np.maximum(used.sum(1) - 1, 0)[:, None, None]
        half = (_T_DOF - dof) / (2 * _T_DOF) * hy / yy
        gain = half + np.sqrt(half * half + (dof / _T_DOF) * (_T_DOF + hh) / yy) + 1e-6
        gain[~varied[:, 0, 0]] = 30  # equal readings fix no gain, and any will do
        noise = (_T_DOF + np.maximum(hh + gain * (gain * yy - 2 * hy), 0)) / (_T_DOF + dof)
        self._fitted = gain, mean_y, mean_h, total, hh, noise
        score = dof * np.log(gain) - (_T_DOF + dof) / 2 * (np.log(noise) + 1) + _T_DOF / 2
        width = np.log(total * (yy * gain * gain + dof + 1e-6) / noise**2)
        score -= np.where(varied, width, np.log(total + 1e-6)) / 2
        # A valley is seldom a small dip in a large reading; noise on a plateau is.
        level = (mean_y + (least / self._span).astype(np.float32)[:, None]) * gain - mean_h
        score = score + varied * np.log(0.01 + 1 / (1 + (level.clip(-1e4, 1e4) / 60) ** 2))
        return np.asarray(score)

    def sample(self, weight: Array, count: int = 128) -> tuple[Array, ...]:
        """Draw hypotheses in proportion to their weight, by systematic resampling."""
        by_centre = weight.sum(2, dtype=float)
        cumulative = np.cumsum(by_centre)
        rows = np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])
        row, centre = np.unravel_index(rows, by_centre.shape)
        cumulatives = np.cumsum(weight[row, centre], 1)
        quantiles = (np.arange(count) * 0.618 + 0.3) % 1 * cumulatives[:, -1]
        return row, centre, (cumulatives < quantiles[:, None]).sum(1)

    def predict(self, samples: tuple[Array, ...], codes: Array) -> tuple[Array, Array, Array]:
        """Predict a reading, its variance and its chance to clip, by code and hypothesis."""
        row, centre, shape = samples
        shapes = self._shapes.select(shape)
        gain, mean_y, mean_h, total, hh, noise = (part[samples] for part in self._fitted)
        settled = shapes.swing((codes[:, None] - self.centres[centre]).astype(np.float32))
        seen = settled + shapes.lag * (self._last[centre, shape] - settled)
        height, variance = shapes.moments(settled, seen, self._centre_sd[centre, 0])
        variance = noise * (variance + 1 / total + (height - mean_h) ** 2 / (hh + 1))
        value = self._least[row] + self._span * (mean_y + (height - mean_h) / gain)
        scale = self._span / gain.astype(float)
        return value, variance * scale**2, _clip_probability(seen, shapes) * self._clips

    def shows_a_valley(self) -> bool:
        *_, hh, noise = self._fitted
        samples = self.sample(self.weight)
        return self._clips or bool(np.median(hh[samples] / noise[samples]) > _MIN_VALLEY_SIGMAS**2)


def _clip_probability(swing: Array, shapes: Shapes) -> Array:
    return np.asarray(0.5 + 0.4999 * np.tanh(5 * np.log(swing / shapes.ceiling)))
