"""Finds the bottom of a noisy V from few readings. Nothing here touches a chip or a meter.

Near the minimum, noise swamps the difference between neighbouring codes, so comparing readings
goes astray. The readings are placed on the V's flanks instead, and a V is fitted through them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from operator import mul

from gammactl.errors import TuneError

_WIDEST_FITTED = 128
_FLANKS = (0.12, 0.06, 0.035)
"""Where each pair of readings goes: this share of the window either side of the estimate."""
_LEAST_CONTRAST = 0.05
_MOST_UNEXPLAINED = 0.08
"""The share of the readings' variance that the V may leave; pure noise leaves more."""
_EDGE_PENALTIES = {1: 25.0, 2: 4.0, 3: 2.0}
"""How much better than a V centred on the window's edge one so many codes inside must fit."""

# How flicker may grow with distance: straight, with a rounded bottom, or flattening as in decibels.
# A shape with more freedom must fit better to be believed, by the factor beside it.
_SHAPES: tuple[tuple[float, Callable[[float], float]], ...] = (
    (1.0, lambda distance: distance),
    (2.0, lambda distance: math.hypot(distance, 5)),
    (2.0, lambda distance: math.hypot(distance, 20)),
    (2.0, lambda distance: distance * distance),
    (2.0, lambda distance: math.log(distance + 3)),
    (2.0, lambda distance: math.log(distance + 15)),
    (2.0, lambda distance: math.log(distance + 60)),
)
_UNEVEN_PENALTY = 6.0

Readings = dict[int, float]


def _grid(low: int, high: int) -> list[int]:
    return sorted({low + round((high - low) * step / 4) for step in range(5)})


def _dot(a: Iterable[float], b: Iterable[float]) -> float:
    return float(sum(map(mul, a, b)))


class _Valley:
    """Weighted least squares of a V through readings, trusting those near the lowest most."""

    def __init__(self, readings: Readings, low: int, high: int) -> None:
        self._codes = [code for code in readings if low <= code <= high]
        lowest, reach = min(self._codes, key=readings.__getitem__), (high - low) / 4
        self._span = max(low, math.floor(lowest - reach)), min(high, math.ceil(lowest + reach))
        self._weights = [1 / (1 + ((code - lowest) / reach) ** 2) for code in self._codes]
        self._total = sum(self._weights)
        values = [readings[code] for code in self._codes]
        mean = _dot(self._weights, values) / self._total
        centred = [value - mean for value in values]
        self._weighted = list(map(mul, self._weights, centred))
        self.variance = _dot(self._weighted, centred)

    def _covariance(self, a: Sequence[float], b: Sequence[float]) -> float:
        weighted = list(map(mul, self._weights, a))
        return _dot(weighted, b) - sum(weighted) * _dot(self._weights, b) / self._total

    def _even_error(self, heights: Sequence[float]) -> float:
        slope = _dot(self._weighted, heights)
        spread = self._covariance(heights, heights)
        return self.variance - slope * slope / spread if min(slope, spread) > 0 else math.inf

    def _uneven_error(self, left: Sequence[float], right: Sequence[float]) -> float:
        ll, rr = self._covariance(left, left), self._covariance(right, right)
        lr = self._covariance(left, right)
        ly, ry = _dot(self._weighted, left), _dot(self._weighted, right)
        determinant = ll * rr - lr * lr
        if len(left) <= 5 or determinant < 1e-9:
            return math.inf
        slopes = (ly * rr - ry * lr) / determinant, (ry * ll - ly * lr) / determinant
        return self.variance - _dot(slopes, (ly, ry)) if min(slopes) > 0 else math.inf

    def cost(self, centre: float) -> float:
        """The error of the best V with its bottom here; infinite if none opens upwards."""
        offsets = [code - centre for code in self._codes]
        distances = list(map(abs, offsets))
        errors = [(f, self._even_error(list(map(shape, distances)))) for f, shape in _SHAPES]
        flanks = [max(-x, 0) for x in offsets], [max(x, 0) for x in offsets]
        errors.append((_UNEVEN_PENALTY, self._uneven_error(*flanks)))
        return min(factor * max(error, 1e-9 * self.variance) for factor, error in errors)

    def centre(self) -> float:
        first, last = self._span
        coarse = min(range(first, last + 1, 2), key=self.cost)
        near = (coarse + half / 2 for half in range(-4, 5))
        return min((centre for centre in near if first <= centre <= last), key=self.cost)


def _flat_error(readings: Readings) -> TuneError:
    return TuneError(
        f"the flicker shows no minimum: it reads {min(readings.values()):g} to"
        f" {max(readings.values()):g} across the window",
        hint="Check that the meter faces the panel, the flicker pattern is shown, and VS is on",
        kind="tune_flat",
    )


def _best_code(readings: Readings, valley: _Valley, low: int, high: int) -> int:
    centre = valley.centre()
    cost, least, most = valley.cost(centre), min(readings.values()), max(readings.values())
    has_contrast = most - least > _LEAST_CONTRAST * max(abs(least), abs(most))
    if not (has_contrast and cost <= _MOST_UNEXPLAINED * valley.variance):
        raise _flat_error(readings)
    best = min({math.floor(centre), math.ceil(centre)}, key=lambda c: readings.get(c, math.inf))
    for edge in (low, high):
        penalty = _EDGE_PENALTIES.get(abs(best - edge), 1.0)
        if best == edge or valley.cost(edge) <= penalty * cost:
            raise TuneError(
                f"the flicker is least at {edge}, the edge of the window {low} to {high}",
                hint="The true minimum may lie outside. Widen --low and --high, or the limits",
                kind="tune_edge",
            )
    return best


def _confirmed(read: Callable[[], float], limit: float | None, tolerance: float) -> float:
    """The higher of two readings that agree and judge alike; else the middle one of three."""
    lower, higher = sorted((read(), read()))
    if higher - lower <= tolerance and not (limit is not None and lower <= limit < higher):
        return higher
    return sorted((lower, higher, read()))[1]


def find_minimum(
    measure: Callable[[int], float], low: int, high: int, limit: float | None = None
) -> tuple[int, float]:
    """The code of least flicker and the flicker there: 13 readings for up to 128 codes."""
    readings: Readings = {}

    def read(codes: Sequence[int]) -> None:
        for code in codes:
            if code not in readings:
                readings[code] = measure(code)

    start, stop = low, high
    read(grid := _grid(start, stop))
    while stop - start > _WIDEST_FITTED:
        middle = min(max(grid.index(min(grid, key=readings.__getitem__)), 1), 3)
        start, stop = grid[middle - 1], grid[middle + 1]
        grid = [start, (start + grid[middle]) // 2, grid[middle], (grid[middle] + stop) // 2, stop]
        read(grid)
    for share in _FLANKS:
        centre = round(_Valley(readings, start, stop).centre())
        distance = max(1, round(share * (stop - start)))
        for side in (-1, 1):
            spot = min(max(centre + side * distance, start), stop)
            unread = [code for code in range(start, stop + 1) if code not in readings]
            read(sorted(unread, key=lambda code: abs(code - spot))[:1])
    best = _best_code(readings, _Valley(readings, start, stop), low, high)
    spread = max(readings.values()) - min(readings.values())
    flicker = _confirmed(lambda: measure(best), limit, _LEAST_CONTRAST * spread)
    if 2 * flicker > min(readings.values()) + max(readings.values()):
        raise _flat_error(readings)  # the valley was chance: its bottom does not read low
    return best, flicker
