"""Finds the bottom of a noisy V from few readings. Nothing here touches a chip or a meter.

Near the minimum, noise swamps the difference between neighbouring codes, so comparing readings
goes astray. The readings are placed on the V's flanks instead, and a V is fitted through them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gammactl.errors import TuneError

_WIDEST_FITTED = 128
_FLANKS = (0.12, 0.06, 0.035)
"""Where each pair of readings goes: this share of the window either side of the estimate."""
_LEAST_CONTRAST = 0.05
_LEAST_DEPTH_IN_NOISE = 8.0

Readings = dict[int, float]


class _Fit(NamedTuple):
    cost: float
    centre: float


def _grid(low: int, high: int) -> list[int]:
    return sorted({low + round((high - low) * step / 4) for step in range(5)})


def _residual(
    columns: Sequence[Sequence[float]], values: Sequence[float], weights: Sequence[float]
) -> float:
    """The weighted least-squares error of a constant plus the columns; infinite unless V-shaped."""

    def dot(a: Sequence[float], b: Sequence[float]) -> float:
        return sum(w * x * y for w, x, y in zip(weights, a, b, strict=True))

    ones = [1.0] * len(values)

    def centred(column: Sequence[float]) -> list[float]:
        mean = dot(column, ones) / dot(ones, ones)
        return [x - mean for x in column]

    y, a, b = centred(values), centred(columns[0]), centred(columns[-1])
    if len(columns) == 1:
        slopes = (dot(a, y) / (dot(a, a) or math.inf), 0.0)
    else:
        determinant = dot(a, a) * dot(b, b) - dot(a, b) ** 2
        if determinant < 1e-9:
            return math.inf
        slopes = (
            (dot(a, y) * dot(b, b) - dot(b, y) * dot(a, b)) / determinant,
            (dot(b, y) * dot(a, a) - dot(a, y) * dot(a, b)) / determinant,
        )
    if min(slopes[: len(columns)]) <= 0:
        return math.inf
    return max(dot(y, y) - slopes[0] * dot(a, y) - slopes[1] * dot(b, y), 0.0)


# How flicker may grow with distance: straight, with a rounded bottom, or flattening as in decibels.
_BENDS: tuple[Callable[[float], float], ...] = (
    lambda distance: math.hypot(distance, 5),
    lambda distance: math.hypot(distance, 20),
    lambda distance: distance * distance,
    lambda distance: math.log(distance + 3),
    lambda distance: math.log(distance + 15),
    lambda distance: math.log(distance + 60),
)


def _fit(readings: Readings, low: int, high: int) -> _Fit:
    codes = [code for code in readings if low <= code <= high]
    values = [readings[code] for code in codes]
    lowest = min(codes, key=readings.__getitem__)
    reach = (high - low) / 4
    weights = [1 / (1 + (abs(code - lowest) / reach) ** 2) for code in codes]
    # A shape with more freedom must fit this much better to be believed.
    bent_penalty, uneven_penalty = 2.0, (6.0 if len(codes) > 5 else math.inf)
    best = _Fit(math.inf, lowest)
    first, last = max(low, lowest - reach), min(high, lowest + reach)
    for half_code in range(math.floor(2 * first), math.ceil(2 * last) + 1):
        centre = half_code / 2
        offsets = [code - centre for code in codes]
        shapes = [(1.0, [[abs(x) for x in offsets]])]
        shapes += [(bent_penalty, [[bend(abs(x)) for x in offsets]]) for bend in _BENDS]
        shapes += [(uneven_penalty, [[max(x, 0) for x in offsets], [max(-x, 0) for x in offsets]])]
        for penalty, columns in shapes:
            best = min(best, _Fit(penalty * (_residual(columns, values, weights) + 1e-12), centre))
    return best


def _require_a_valley(readings: Readings, fit: _Fit) -> None:
    least, most = min(readings.values()), max(readings.values())
    noise = math.sqrt(fit.cost / len(readings))
    depth = most - least
    if (
        depth <= _LEAST_CONTRAST * max(abs(least), abs(most))
        or depth < _LEAST_DEPTH_IN_NOISE * noise
    ):
        raise TuneError(
            f"the flicker shows no minimum: it reads {least:g} to {most:g} across the window",
            hint="Check that the meter faces the panel, the flicker pattern is shown, and VS is on",
            kind="tune_flat",
        )


def find_minimum(measure: Callable[[int], float], low: int, high: int) -> tuple[int, float]:
    """The code of least flicker and the reading there: 12 readings for up to 128 codes."""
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
        centre = round(_fit(readings, start, stop).centre)
        distance = max(1, round(share * (stop - start)))
        for side in (-1, 1):
            spot = min(max(centre + side * distance, start), stop)
            unread = [code for code in range(start, stop + 1) if code not in readings]
            read(sorted(unread, key=lambda code: abs(code - spot))[:1])
    fit = _fit(readings, start, stop)
    _require_a_valley(readings, fit)
    best = min(
        {math.floor(fit.centre), math.ceil(fit.centre)}, key=lambda c: readings.get(c, math.inf)
    )
    if best in (low, high):
        raise TuneError(
            f"the flicker is least at {best}, the edge of the window {low} to {high}",
            hint="The true minimum may lie outside. Widen --low and --high, or the limits",
            kind="tune_edge",
        )
    return best, measure(best)
