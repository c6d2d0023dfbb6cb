"""Isotonic regression and monotone interpolation, for a rising curve through noisy points."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise


def isotonic_regression(values: Iterable[float]) -> list[tuple[int, float]]:
    """Fit a rising series by pooling adjacent violators. Return each pool's length and mean."""
    pools: list[tuple[int, float]] = []
    for value in values:
        count, level = 1, value
        while pools and pools[-1][1] >= level:
            more, other = pools.pop()
            count, level = count + more, (level * count + other * more) / (count + more)
        pools.append((count, level))
    return pools


class MonotoneSpline:
    """A monotone cubic Hermite spline (PCHIP, Fritsch-Butland). `ys` rise; `xs` rise or fall."""

    def __init__(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        self.xs, self.ys = xs, ys
        self._widths = widths = [abs(b - a) for a, b in pairwise(xs)]
        chords = [(b - a) / width for (a, b), width in zip(pairwise(ys), widths, strict=True)]
        inner = [
            3 * (w0 + w1) / ((w0 + 2 * w1) / c0 + (2 * w0 + w1) / c1)
            for (w0, w1), (c0, c1) in zip(pairwise(widths), pairwise(chords), strict=True)
        ]
        self._slopes = chords * 2
        if inner:
            first, last = max(2 * chords[0] - inner[0], 0), max(2 * chords[-1] - inner[-1], 0)
            self._slopes = [first, *inner, last]

    def _y(self, n: int, t: float) -> float:
        bend = self._slopes[n] * (1 - t) - self._slopes[n + 1] * t
        rise = self.ys[n + 1] - self.ys[n]
        return self.ys[n] + rise * t * t * (3 - 2 * t) + self._widths[n] * t * (1 - t) * bend

    def _segment(self, keys: Sequence[float], key: float) -> int:
        return min(max(bisect_left(keys, key), 1), len(keys) - 1) - 1

    def y_at(self, x: float) -> float:
        """Evaluate the curve, which is constant beyond its ends."""
        sign = 1 if self.xs[0] < self.xs[-1] else -1
        n = self._segment([sign * other for other in self.xs], sign * x)
        return self._y(n, min(max(sign * (x - self.xs[n]) / self._widths[n], 0), 1))

    def x_at(self, y: float) -> float:
        """Invert the curve by bisection."""
        n, low, high = self._segment(self.ys, y), 0.0, 1.0
        for _ in range(32):
            t = (low + high) / 2
            low, high = (t, high) if self._y(n, t) < y else (low, t)
        return self.xs[n] + (self.xs[n + 1] - self.xs[n]) * low
