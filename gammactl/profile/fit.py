"""Works out gamma references from a panel's measured voltage-luminance (V-T) table."""

from __future__ import annotations

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from gammactl.datasheet.parts import CODE_STEPS, Part, Supply
from gammactl.errors import InputError, Problems
from gammactl.parsing.greys import WHITE
from gammactl.parsing.values import nearest_code
from gammactl.profile.checks import usable_range_problems
from gammactl.profile.curve import MonotoneSpline, isotonic_regression
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.profile.vt_table import VtPoint
from gammactl.profile.wiring import usual_pairs
from gammactl.wording import against, exact

MIN_POINTS = 4
NOISE_TOLERANCE = 0.03
"""How far a reading may lie from the monotonic curve, as a share of the luminance range."""
_FLAT_FRACTION = 0.005  # of the luminance range: less than this is no change
_MAX_FLAT_FRACTION = 0.15  # of the table's voltages
_MAX_REVERSAL_FRACTION = 0.2


def _monotonic(points: Sequence[VtPoint], path: str) -> list[VtPoint]:
    """Fit a strictly rising curve to the points by isotonic regression.

    A normally white panel comes out with its voltages falling.
    """
    by_volts = [list(same) for _, same in groupby(sorted(points), key=lambda point: point.volts)]
    means = [same[0]._replace(luminance=fmean(p.luminance for p in same)) for same in by_volts]
    if len(means) < MIN_POINTS:
        raise Problems.single(
            path, f"{len(means)} voltages are too few. Measure at least {MIN_POINTS}"
        )
    if means[0].luminance > means[-1].luminance:
        means.reverse()
    pools = isotonic_regression(point.luminance for point in means)
    levels = [level for count, level in pools for _ in range(count)]
    gap, worst = max((abs(p.luminance - level), p) for p, level in zip(means, levels, strict=True))
    if len(pools) < 2 or gap > NOISE_TOLERANCE * (levels[-1] - levels[0]):
        raise Problems.single(
            worst.place,
            f"luminance does not rise or fall steadily: {worst.luminance:g} at {worst.volts:g} V"
            " goes against the curve. Measure it again, or stop where the curve turns with"
            " --white or --black",
        )
    curve, start = [], 0
    for count, level in pools:
        curve.append(VtPoint(fmean(p.volts for p in means[start : start + count]), level))
        start += count
    curve[0] = VtPoint(means[0].volts, levels[0])
    curve[-1] = VtPoint(means[-1].volts, levels[-1])
    return curve


class FitOptions(NamedTuple):
    taps: Sequence[int]
    max_grey: int | None = None
    centre_v: float | None = None
    black_v: float | None = None
    white_v: float | None = None


class FitResult(NamedTuple):
    profile: Profile
    light: dict[int, float]
    """The light predicted at each of 256 greys, if the driver is linear between its taps."""


def _trim_to_ends(points: Sequence[VtPoint], options: FitOptions) -> list[VtPoint]:
    """Drop points beyond black and white, except the nearest, if the table is not monotonic."""
    ordered = sorted(points)
    rises = ordered and ordered[0].luminance < ordered[len(ordered) // 2].luminance
    low, high = (options.black_v, options.white_v) if rises else (options.white_v, options.black_v)
    if _is_monotonic(ordered):
        return ordered
    first = max((p.volts for p in ordered if low is not None and p.volts <= low), default=-1)
    last = min((p.volts for p in ordered if high is not None and p.volts >= high), default=math.inf)
    return [point for point in ordered if first <= point.volts <= last]


def _is_monotonic(ordered: Sequence[VtPoint]) -> bool:
    try:
        _monotonic(ordered, "")
    except InputError:
        return False
    return True


def _trim_past_peak(points: list[VtPoint], notes: list[str]) -> list[VtPoint]:
    """Cut a short tail where the panel darkens past its peak, or brightens past its null."""
    lights = [point.luminance for point in points]
    if len(points) <= MIN_POINTS or not (span := max(lights) - min(lights)):
        return points
    sign = 1 if lights[0] < lights[-1] else -1
    turn = max(range(len(points)), key=lambda n: sign * lights[n])
    tail, reversal = lights[turn:], abs(lights[turn] - lights[-1]) / span
    keeps_turning = all(sign * (b - a) < 0 for a, b in pairwise(tail))
    is_more_than_noise = reversal > NOISE_TOLERANCE or (len(tail) > 2 and reversal > _FLAT_FRACTION)
    if not (keeps_turning and is_more_than_noise and reversal <= _MAX_REVERSAL_FRACTION):
        return points
    note = f"{points[turn].place}: the table goes on past its peak at {points[turn].volts:g} V"
    if reversal > NOISE_TOLERANCE:
        notes.append(f"{note}; the rest is left out")
        return points[: turn + 1]
    notes.append(f"{note}. Add --{'white' if sign > 0 else 'black'} {points[turn].volts:g}V")
    return points


def _end_swing(name: str, asked_v: float | None, curve: MonotoneSpline, notes: list[str]) -> float:
    """Return the swing of black or white: the one requested, or else the table's end."""
    end = 0 if name == "black" else -1
    lowest, highest = min(curve.xs), max(curve.xs)
    if asked_v is not None:
        if not lowest <= asked_v <= highest:
            raise InputError(
                f"--{name} {exact(asked_v)} V is outside the table, {against(lowest, asked_v)} to"
                f" {against(highest, asked_v)} V",
                hint="Give a swing that was measured",
            )
        return asked_v
    step = _FLAT_FRACTION * (curve.ys[-1] - curve.ys[0]) * (1 if name == "black" else -1)
    knee = curve.x_at(curve.ys[end] + step)
    if abs(knee - curve.xs[end]) > _MAX_FLAT_FRACTION * (highest - lowest):
        notes.append(
            f"the table's {name} end is flat from {curve.xs[end]:g} to {knee:.1f} V, so the greys"
            f" next to {name} may all be {name}. Add --{name} {knee:.1f}V, or a swing near that"
        )
    return curve.xs[end]


def _swing_at(grey: float, taps: Sequence[int], swings: Sequence[float]) -> float:
    n = min(max(bisect_left(taps, grey), 1), len(taps) - 1)
    fraction = min(max((grey - taps[n - 1]) / (taps[n] - taps[n - 1]), 0), 1)
    return swings[n - 1] + (swings[n] - swings[n - 1]) * fraction


def _entries(part: Part, supply: Supply, centre: float, swings: Sequence[float]) -> Entries:
    vs, widest = supply.vs or 0.0, sorted(swings, reverse=True)
    if not (centre - widest[0] > -1e-6 and centre + widest[0] < vs + 1e-6):
        shown = against(widest[0], min(centre, vs - centre), 2, "f")
        raise InputError(
            f"a swing of {shown} V about {exact(centre)} V does not fit between 0 and"
            f" {exact(vs)} V",
            hint="The table's voltage is the swing from the centre. Check it, --vs and --center",
        )
    volts: dict[str, float] = {}
    for (upper, lower), swing in zip(usual_pairs(part), widest, strict=True):
        volts |= {upper: centre + swing, lower: centre - swing}
    return {
        name: Entry(nearest_code(volts[name], vs), asked_volts=volts[name])
        for name in part.in_order(volts)
    }


def fit_profile(
    path: str,
    points: Sequence[VtPoint],
    part: Part,
    supply: Supply,
    options: FitOptions,
    target: tuple[str, Callable[[float, float], Callable[[float], float]]],
) -> FitResult:
    """Fit a profile. `target` is a name and a function: (black, white) -> 8-bit grey -> light."""
    target_name, light_between = target
    taps = options.taps
    notes: list[str] = []
    centre = (supply.vsh or (supply.vs or 0) / 2) if options.centre_v is None else options.centre_v
    top = options.max_grey or max(taps)
    if max(taps) > top:
        raise InputError(f"tap {max(taps)} is above --max-grey {top}", hint="Change one of them")
    if options.max_grey is None and (top + 1).bit_count() != 1:
        notes.append(f"the last tap, {top}, was taken as white; if it is not, add --max-grey")
    rising = _monotonic(_trim_past_peak(_trim_to_ends(points, options), notes), path)
    curve = MonotoneSpline([point.volts for point in rising], [point.luminance for point in rising])
    ends = {
        0: _end_swing("black", options.black_v, curve, notes),
        top: _end_swing("white", options.white_v, curve, notes),
    }
    black, white = map(curve.y_at, ends.values())
    if black >= white:
        raise InputError("--black is not darker than --white on this panel", hint="Swap them")
    wanted = light_between(black, white)
    swings = [ends[tap] if tap in ends else curve.x_at(wanted(WHITE * tap / top)) for tap in taps]
    entries = _entries(part, supply, centre, swings)
    name = f"{os.path.splitext(os.path.basename(path))[0]}-{target_name.replace(' ', '')}"
    description = f"{target_name} at greys {', '.join(map(str, taps))}, about {centre:g} V"
    profile = Profile(name, part, {None: entries}, supply, description, tuple(notes))
    if problems := usable_range_problems(profile):
        raise InputError(
            problems[0].message.partition(". ")[0],
            hint="Move --center, narrow the swing nearest to it with --black or --white, or give"
            " the board's --vsh",
        )
    volts = sorted(
        abs(entries[upper].code - entries[lower].code) * (supply.vs or 0) / 2 / CODE_STEPS
        for upper, lower in usual_pairs(part)
    )
    as_coded = volts if swings[0] < swings[-1] else volts[::-1]
    light = {g: curve.y_at(_swing_at(g * top / WHITE, taps, as_coded)) for g in range(WHITE + 1)}
    return FitResult(profile, light)
