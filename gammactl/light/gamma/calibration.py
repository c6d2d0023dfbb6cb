"""Moves the pairs until the light follows a target.

Every reading is a point of one curve, from swing to light, whichever tap it was taken at. So each
pair is set where that curve, as known so far, gives its target, and read there to refine the curve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gammactl.datasheet.parts import Codes
from gammactl.light.gamma.goal import Goal
from gammactl.light.gamma.pairs import Pair, codes_of, greys_of_pairs, with_swings
from gammactl.light.gamma.ramp import Ramp, no_response_error, require_a_picture
from gammactl.light.gamma.reading import confirmed
from gammactl.parsing.greys import LOWEST_JUDGED_GREY, WHITE
from gammactl.profile.curve import RisingCurve, pooled

_READINGS_A_PAIR = 4
_ENDS_MARGIN = (0.002, 0.02)  # keeps black and white finite on a scale that straightens an S
_CLEAR_CHANGE = 0.08  # on that scale: several times a meter's noise
_ON_TARGET, _OFF_BETWEEN = 5.0, 10.0  # percent


class Calibrated(NamedTuple):
    normally_black: bool
    white: float


class _Calibration:
    def __init__(
        self,
        apply: Callable[[Codes], None],
        read: Callable[[int], float],
        pairs: list[Pair],
        taps: Sequence[int],
    ) -> None:
        self._apply, self._read, self._taps = apply, read, taps
        self._start = self.pairs = pairs
        self.count = 0
        self._points: dict[float, float] = {}
        """Swing to straightened light."""
        self.black, self.white = self.read(0), self.read(WHITE)

    def read(self, grey: int) -> float:
        self.count += 1
        return self._read(grey)

    def _straightened(self, light: float) -> float:
        share = min(max((light - self.black) / (self.white - self.black), 0), 1)
        return math.log((share + _ENDS_MARGIN[0]) / (1 - share + _ENDS_MARGIN[1]))

    def _move_to(self, swings: Sequence[float]) -> None:
        moved = with_swings(self._start, swings)
        if moved != self.pairs:
            self.pairs = moved
            self._apply(codes_of(moved))

    def is_normally_black(self) -> tuple[bool, int, float, float]:
        """Whether more swing gives more light; and the grey that showed it, before and after."""
        inner = self._taps[1:-1]
        grey = min(inner, key=lambda tap: abs(tap - WHITE / 2))
        before, swings = self.read(grey), [pair.swing for pair in self._start]
        for reach in (0.35, -0.35, 0.9, -0.9):
            towards = swings[:-2] if reach > 0 else swings[2:]
            steps = zip(swings[1:-1], towards, strict=True)
            self._move_to([swing + abs(reach) * (goal - swing) for swing, goal in steps])
            after = self.read(grey)
            change = self._straightened(after) - self._straightened(before)
            if abs(change) > _CLEAR_CHANGE:
                return (change > 0) == (reach > 0), grey, before, after
        raise no_response_error(grey)

    def note(self, pair: Pair, light: float) -> None:
        self._points[pair.swing] = self._straightened(light)

    def _swings_for(self, lights: Sequence[float], *, normally_black: bool) -> list[float]:
        swings = sorted(self._points, reverse=not normally_black)
        xs: list[float] = []
        ys = []
        for count, level in pooled(self._points[swing] for swing in swings):
            run, swings = swings[:count], swings[count:]
            # A level stretch at black or white tells only where it ends.
            xs.append(run[-1] if not xs else run[0] if not swings else sum(run) / count)
            ys.append(level)
        if len(xs) < 2:
            return [pair.swing for pair in self.pairs[1:-1]]
        curve = RisingCurve(xs, ys)
        return [curve.x_at(self._straightened(light)) for light in lights]

    def _is_in_order(self, swing: float, light: float, *, normally_black: bool) -> bool:
        sign, level = 1 if normally_black else -1, self._straightened(light)
        steps = (
            (level - other) * sign * (1 if swing > s else -1) for s, other in self._points.items()
        )
        return all(step > -_CLEAR_CHANGE for step in steps)

    def refine(
        self, greys: Sequence[int], lights: Sequence[float], budget: int, *, normally_black: bool
    ) -> None:
        """Read where the known curve is thinnest, until every pair stands on a point of it."""
        while True:
            self._move_to(self._swings_for(lights, normally_black=normally_black))
            gaps = [
                (min(abs(pair.swing - swing) for swing in self._points), grey, pair)
                for pair, grey in zip(self.pairs[1:-1], greys, strict=True)
            ]
            gap, grey, pair = max(
                gaps, key=lambda g: g[0] * (1 if g[1] >= LOWEST_JUDGED_GREY else 0.4)
            )
            if gap < 1 or self.count >= budget:
                return
            light = self.read(grey)
            if not self._is_in_order(pair.swing, light, normally_black=normally_black):
                light = confirmed(self.read, grey, light, self.white)
            self.note(pair, light)


def too_few_pairs(ramp: Ramp, taps: Sequence[int]) -> str | None:
    judged = [point for point in ramp.points if point.grey >= LOWEST_JUDGED_GREY]
    worst = max(judged, key=lambda point: abs(point.error))
    at_taps = [abs(p.error) for p in judged if any(abs(p.grey - tap) <= 1 for tap in taps)]
    if abs(worst.error) < _OFF_BETWEEN or max(at_taps, default=0) > _ON_TARGET:
        return None
    return (
        f"the light is right at the taps, but {abs(worst.error):.0f}% off between them, at grey"
        f" {worst.grey}: {len(taps)} pairs are too few for this panel and its source driver"
    )


def calibrate(
    apply: Callable[[Codes], None],
    read: Callable[[int], float],
    pairs: list[Pair],
    goal: Goal,
) -> Calibrated:
    """`pairs` are live already, and are left calibrated."""
    criteria, greys, taps, _ = goal
    work = _Calibration(apply, read, pairs, taps)
    if not work.white > 2 * work.black > -1 or work.white < 1:
        work.black = confirmed(work.read, 0, work.black, work.white)
        work.white = confirmed(work.read, WHITE, work.white, work.white)
        require_a_picture({0: work.black, WHITE: work.white})
    normally_black, grey, before, after = work.is_normally_black()
    own_greys = greys_of_pairs(pairs, taps, normally_black)
    if grey in own_greys:  # else it lay between used taps, and is no point of the curve
        work.note(pairs[own_greys.index(grey)], before)
        work.note(work.pairs[own_greys.index(grey)], after)
    for end in (0, -1):
        known = {0: work.black, WHITE: work.white}.get(own_greys[end])
        work.note(pairs[end], work.read(own_greys[end]) if known is None else known)
    wanted = criteria.target.between(work.black, work.white)
    budget = _READINGS_A_PAIR * len(pairs) - 3 - max(len(greys) - 17, 0)
    inner = own_greys[1:-1]
    work.refine(
        inner, list(map(wanted, inner)), max(budget, 3 * len(pairs)), normally_black=normally_black
    )
    return Calibrated(normally_black, work.white)
