"""Finds the code of least flicker from few readings. Nothing here touches a chip or a meter.

Near the minimum, noise swamps the difference between neighbouring codes, so comparing readings
goes astray. The readings are placed on the valley's flanks instead, and a model is fitted to them.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from statistics import median, median_low
from typing import NamedTuple

from gammactl.errors import TuneError
from gammactl.light.vcom.search_model import MOST_SWAY, Fit, Point, Valley
from gammactl.light.vcom.search_outward import search_outward
from gammactl.light.vcom.search_readings import Readings

_WIDEST_FITTED = 64
_LEAST_FITTED = 3
_FINEST_SURVEY = 8
_MOST_SURVEYED = 65
_LEAST_CONTRAST = 0.1
"""A share of the readings' size. With less, the survey may have seen nothing but a ceiling."""
_FLANKS = (7, 4, 2)
"""Where the first pairs of readings go: so many codes either side of the estimate."""
_EXTRA_ROUNDS = 8
_TROUBLED = 24
"""A search that takes more readings than this is tested for a slow panel, even if it ends well."""
_SURE = 0.25
"""A standard error of the centre, in codes, that needs no closer look."""
_LEAST_EXCESS = 3.0
"""How much worse a valley must fit if its best code is two away, in squared standard errors."""
_CLEAR = 4
"""A difference of this many times the noise is real."""
_PANELS_TO_LEARN = 3
_LOT_FLANK = 10
_LOT_REACH = 40
"""How far from the lot's usual code a short search may read, when it is not given a window."""
_SURE_IN_A_LOT = 0.21
"""With more doubt than this, a short search spends two readings on ruling out a slow panel."""


class _Found(NamedTuple):
    code: int
    flicker: float
    valley: Valley


class Lot:
    """What one shift's earlier panels have taught."""

    def __init__(self) -> None:
        self.codes: deque[int] = deque(maxlen=15)
        self.misfits: deque[float] = deque(maxlen=15)
        """How far the readings of each short search lay from the lot's shape."""
        self.valleys: deque[Valley] = deque(maxlen=7)
        """From full searches only: a short one assumes the shape, and so cannot teach it."""

    def typical(self) -> Valley | None:
        if len(self.valleys) < _PANELS_TO_LEARN:
            return None
        skew = median_low(valley.shape.skew for valley in self.valleys)
        rise = median(valley.rise(_LOT_FLANK) for valley in self.valleys) or 1.0
        valley = min(
            self.valleys,
            key=lambda v: abs(v.shape.skew - skew) + abs(v.rise(_LOT_FLANK) / rise - 1),
        )
        return valley._replace(
            shape=valley.shape._replace(centre=median(self.codes)),
            noise=max(median(valley.noise for valley in self.valleys), median(self.misfits or [0])),
        )


def _confirmed(read: Callable[[], float], limit: float | None, tolerance: float) -> float:
    """The higher of two readings that agree and judge alike; else the middle one of three."""
    lower, higher = sorted((read(), read()))
    if higher - lower <= tolerance and not (limit is not None and lower <= limit < higher):
        return higher
    return sorted((lower, higher, read()))[1]


class _Search:
    def __init__(self, measure: Callable[[int], float], low: int, high: int, limit: float | None):
        self.readings, self.low, self.high, self._limit = Readings(measure), low, high, limit
        self._flickers: dict[int, float] = {}
        self._points: list[Point] = []
        self.last_valley: Valley | None = None

    def _inside(self, code: float) -> int:
        return min(max(round(code), self.low), self.high)

    def _fit(self, known: Valley | None = None, steps: int = 10) -> Valley | None:
        if not known:
            self._narrow()
        self._points = self.readings.points()
        if known and len(dict(self._points)) < _LEAST_FITTED:
            self._points = self.readings.points(may_be_clipped=False)
        if len(dict(self._points)) < _LEAST_FITTED:
            return None
        fit = Fit(self._points, self.low, self.high, known)
        self.last_valley = fit.valley(self.last_valley, steps)
        return self.last_valley

    def _read_flanks(self, valley: Valley, distance: int) -> None:
        """Read either side of the centre, further out where the rise would be lost in noise."""
        for side in (-1, 1):
            reach = distance
            while reach < 7 and valley.rise(side * reach) < _CLEAR * valley.noise:
                reach += 1
            code = self._inside(self._best(valley) + side * reach)
            if reach > 2 and code in self.readings.by_code and self.low < code < self.high:
                code -= side
            self.readings.take(code)

    def _confirm(self, code: int, valley: Valley) -> None:
        if code not in self._flickers:
            least, most = self.readings.extremes()
            slight = min(valley.rise(-4), valley.rise(4), 0.05 * (most - least))
            tolerance = max(1.5 * _CLEAR * valley.noise, slight)
            self._flickers[code] = _confirmed(
                lambda: self.readings.take(code), self._limit, tolerance
            )

    def _step_down(self, code: int, valley: Valley) -> None:
        """Confirm a code straight after the far edge, so that a slow panel gives itself away."""
        before = self.readings.take(self._far_edge(code))
        earlier = len(self.readings.by_code.get(code, ()))
        self._confirm(code, valley)
        first, *later = self.readings.by_code[code][earlier:]
        if later and self.readings.has_lagged(before, first, later[-1]) and self.readings.is_slow():
            raise _slow_error()

    def _settled(self, valley: Valley, excess: float, known: Valley | None = None) -> _Found | None:
        """A confirmed code, if the fit and the bare readings agree that it is the bottom."""
        centre, levels = valley.shape.centre, self.readings.levels()
        code = min(self._flickers, key=lambda code: abs(code - centre))
        if (
            abs(code - centre) > 0.9
            or code in (self.low, self.high)
            or not self._is_flanked(code, valley, valley.noise)
            or levels[code] > min(levels.values()) + _CLEAR * valley.noise
        ):
            return None
        fit = Fit(self._points, self.low, self.high, known)
        for rival in max(code - 1.6, self.low + 0.2), min(code + 1.6, self.high - 0.2):
            is_near = abs(rival - centre) < 1.5 * _CLEAR * valley.doubt or valley.doubt > _SURE
            if is_near and fit.excess_cost(valley, rival) < excess:
                return None
        return _Found(code, self._flickers[code], valley)

    def _best(self, valley: Valley) -> int:
        centre = valley.shape.centre
        return min(math.floor(centre), math.ceil(centre), key=valley.at)

    def like(self, typical: Valley) -> _Found | None:
        """The short search, for a panel with its lot's shape; None if this one proves odd."""
        usual = typical.shape.centre
        for side in (-1, 1):
            self.readings.take(self._inside(usual + side * _LOT_FLANK))
        seen, rise = self.readings.levels(), typical.rise(_LOT_FLANK)

        def misfit(shift: int) -> float:
            total = 0.01 * rise * abs(shift)  # of two places that fit, the likelier
            for code, level in seen.items():
                if level < math.inf:
                    total += abs(typical.at(code - shift) - level)
                elif abs(code - shift - usual) < _LOT_FLANK:
                    total += rise
            return total

        shift = min(range(-2 * _LOT_FLANK, 2 * _LOT_FLANK + 1), key=misfit)
        valley = typical._replace(shape=typical.shape._replace(centre=usual + shift))
        for _ in range(2):
            self._read_flanks(valley._replace(noise=typical.noise / 2), 3)
            if (fitted := self._fit(typical)) is None:
                return None
            valley = fitted
            if not self._is_flanked(best := self._best(valley), valley, typical.noise):
                continue
            self._confirm(best, valley._replace(noise=typical.noise))
            if (fitted := self._fit(typical)) is None:
                return None
            valley = fitted
            one_code = min(valley.rise(-2), valley.rise(2)) / 2
            usual_misfit = max(2 * typical.noise, 0.15 * one_code)
            if not 0.6 < valley.gain / typical.gain < 1.6 or valley.noise > 2.5 * usual_misfit:
                continue
            # The shape is assumed, so the little evidence there is must be all the clearer.
            if valley.sway < MOST_SWAY and (
                found := self._settled(valley, 2 * _LEAST_EXCESS, typical)
            ):
                is_doubtful = valley.noise > usual_misfit or valley.doubt > _SURE_IN_A_LOT
                return None if is_doubtful and self._lags(found) else found
        return None

    def _lags(self, found: _Found) -> bool:
        before = self.readings.take(self._far_edge(found.code))
        return self.readings.has_lagged(before, self.readings.take(found.code), found.flicker)

    def _far_edge(self, code: int) -> int:
        return max(self.low, self.high, key=lambda edge: abs(edge - code))

    def _is_flanked(self, best: int, valley: Valley, noise: float) -> bool:
        """Whether a reading lies close by on each side, so that the model need not reach far."""

        def is_close(code: int) -> bool:
            offset = code - best
            is_near = abs(offset) <= 5 or valley.rise(offset) < 3 * _CLEAR * noise
            return is_near and (abs(offset) > 1 or code in (self.low, self.high))

        close = list(filter(is_close, self.readings.by_code))
        return min(close, default=best) < best < max(close, default=best)

    def _has_contrast(self) -> bool:
        least, most = self.readings.extremes()
        levels = self.readings.levels().values()
        is_partly_over_range = min(levels) < max(levels) == math.inf
        return is_partly_over_range or most - least > _LEAST_CONTRAST * max(abs(least), abs(most))

    def survey(self, *, thorough: bool) -> None:
        """Read across the window, ever more finely until something dips."""
        quarters = [self.low + round((self.high - self.low) * n / 4) for n in range(5)]
        _, left, right = map(self.readings.take, (quarters[2], quarters[1], quarters[3]))
        near, far = (self.low, self.high) if left < right else (self.high, self.low)
        self.readings.take(near)
        # The far edge tells little of a plain valley, and is kept for `_step_down`.
        if (
            thorough
            or not self._has_contrast()
            or len(dict(self.readings.points())) < _LEAST_FITTED
        ):
            self.readings.take(far)
        while (thorough or not self._has_contrast()) and self.readings.count < _MOST_SURVEYED:
            left, right = max(pairwise(self.readings.levels()), key=lambda gap: gap[1] - gap[0])
            if right - left <= _FINEST_SURVEY:
                break
            self.readings.take((left + right) // 2)

    def _narrow(self) -> None:
        """Halve the gaps beside the lowest reading until there is a valley to fit."""
        while self._has_contrast() or self.last_valley:
            self.readings.recheck()
            lowest = self.readings.lowest()
            codes = sorted({self.low, self.high, *self.readings.by_code})
            gaps = [gap for gap in pairwise(codes) if lowest in gap]
            widest = max(gaps, key=lambda gap: gap[1] - gap[0])
            width, usable = widest[1] - widest[0], len(dict(self.readings.points()))
            if width < 2 or (2 * width <= _WIDEST_FITTED and usable >= _LEAST_FITTED):
                break
            self.readings.take(sum(widest) // 2)

    def close_in(self) -> _Found | None:
        for distance in _FLANKS:
            if (valley := self._fit(steps=4)) is None:
                return None
            # So few readings cannot tell noise from a shape not yet learnt.
            self._read_flanks(valley._replace(noise=0.0), distance)
        for extra in range(_EXTRA_ROUNDS):
            if (valley := self._fit()) is None or (extra and not self.readings.is_one_valley()):
                return None
            best = self._best(valley)
            is_flanked = self._is_flanked(best, valley, valley.noise)
            if is_flanked and valley.doubt < 1:
                if not self._flickers:
                    self._step_down(best, valley)
                self._confirm(best, valley)
                if (valley := self._fit()) is None:
                    return None
                is_steady = valley.sway < MOST_SWAY or self._suspect(valley) is None
                # Each further look is another chance to be fooled by noise, so it must show more.
                if is_steady and (found := self._settled(valley, _LEAST_EXCESS + extra)):
                    return found
            if not is_flanked or (suspect := self._suspect(valley)) is None:
                self._read_flanks(valley, 2)
            else:
                self.readings.take(suspect)
        return None

    def _suspect(self, valley: Valley) -> int | None:
        """A code to read again, unless it has been read often enough to outvote one reading."""
        if valley.suspect is None:
            return None
        return valley.suspect if len(self.readings.by_code[valley.suspect]) < 3 else None

    def has_valley(self) -> bool:
        least, most = self.readings.extremes()
        noise = self.last_valley.noise if self.last_valley else 0.0
        return most - least > 3 * _CLEAR * noise and self.readings.is_one_valley()


def _slow_error() -> TuneError:
    return TuneError(
        "the flicker is still changing when it is read: the panel or the meter is slow to settle",
        hint="Raise --settle; try twice the time",
        kind="tune_slow",
    )


def _failure(search: _Search) -> TuneError:
    (least, most), valley = search.readings.extremes(), search.last_valley
    levels, low, high = search.readings.levels(), search.low, search.high
    if not search.has_valley():
        seen = f"{least:g} to {most:g}" if min(levels.values()) < math.inf else "over range"
        return TuneError(
            f"the flicker shows no minimum: it reads {seen} across the window",
            hint="Check that the meter faces the panel, the flicker pattern is shown, and VS is"
            " on. A very slow panel needs a longer --settle",
            kind="tune_flat",
        )
    edge = min(low, high, key=levels.__getitem__)
    if levels[edge] <= least + (_CLEAR * valley.noise if valley else 0):
        return TuneError(
            f"the flicker is least at {edge}, the edge of the window {low} to {high}",
            hint="The true minimum may lie outside. Widen --low and --high, or the limits",
            kind="tune_edge",
        )
    return TuneError(
        f"the flicker is least near {search.readings.lowest()}, but the readings there are too"
        " unsteady to tell the best code",
        hint="Shield the meter from other light, hold it still, or raise --settle",
        kind="tune_meter",
    )


def _full_search(
    measure: Callable[[int], float], low: int, high: int, limit: float | None
) -> _Found:
    for thorough in (False, True):
        search = _Search(measure, low, high, limit)  # afresh, leaving behind whatever misled
        search.survey(thorough=thorough)
        found = search.close_in()
        found = found if search.has_valley() else None
        if (not found or search.readings.count > _TROUBLED) and search.readings.is_slow():
            raise _slow_error()
        if found:
            return found
    raise _failure(search)


def find_minimum(
    measure: Callable[[int], float],
    low: int,
    high: int,
    limit: float | None = None,
    lot: Lot | None = None,
    start: int | None = None,
) -> tuple[int, float]:
    """The code of least flicker, and the flicker there.

    `measure` reads at a code, in any unit that is lower for less; infinity is over range. No one
    reading decides on which side of `limit` the flicker lies. A success adds to what `lot` knows.
    Without `start`, the whole window is surveyed. With it, the search goes outward from that code,
    or from the lot's usual one, only as far as it must.
    """
    lot = lot or Lot()
    near = low, high
    if start is not None:
        start = min(max(median_low(lot.codes or [start]), low), high)
        near = max(low, start - _LOT_REACH), min(high, start + _LOT_REACH)
    if (typical := lot.typical()) and (found := _Search(measure, *near, limit).like(typical)):
        lot.misfits.append(found.valley.noise)
    else:
        search = partial(_full_search, measure, limit=limit)
        if start is None:
            found = search(low, high)
        else:
            found = search_outward(measure, low, high, start, search)
        lot.valleys.append(found.valley)
    lot.codes.append(found.code)
    return found.code, found.flicker
