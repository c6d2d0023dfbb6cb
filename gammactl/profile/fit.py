"""Works out gamma references from a panel's measured voltage-luminance (V-T) table."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import fmean

from gammactl.datasheet.parts import Kind, Part, Supply
from gammactl.errors import InputError, Problems
from gammactl.parsing.values import nearest_code
from gammactl.profile.model import Entry, Profile
from gammactl.profile.vt_table import Point

FEWEST_POINTS = 4
NOISE_TOLERANCE = 0.03
"""How far a reading may lie from the monotonic curve, as a share of the luminance range."""


def _monotonic(points: Sequence[Point], path: str) -> list[Point]:
    """The nearest strictly rising curve, by pooling neighbours that are out of order.

    A normally white panel comes out with its voltages falling.
    """
    by_volts = [list(same) for _, same in groupby(sorted(points), key=lambda point: point.volts)]
    means = [same[0]._replace(luminance=fmean(p.luminance for p in same)) for same in by_volts]
    if len(means) < FEWEST_POINTS:
        raise Problems.single(
            path, f"{len(means)} voltages are too few. Measure at least {FEWEST_POINTS}"
        )
    if means[0].luminance > means[-1].luminance:
        means.reverse()
    pools: list[tuple[int, float]] = []
    for point in means:
        count, level = 1, point.luminance
        while pools and pools[-1][1] >= level:
            more, other = pools.pop()
            count, level = count + more, (level * count + other * more) / (count + more)
        pools.append((count, level))
    levels = [level for count, level in pools for _ in range(count)]
    gap, worst = max((abs(p.luminance - level), p) for p, level in zip(means, levels, strict=True))
    if len(pools) < 2 or gap > NOISE_TOLERANCE * (levels[-1] - levels[0]):
        raise Problems.single(
            worst.place,
            f"luminance does not rise or fall steadily: {worst.luminance:g} at {worst.volts:g} V"
            " goes against the curve. Measure it again, or cut the table where the curve turns",
        )
    curve, start = [], 0
    for count, level in pools:
        curve.append(Point(fmean(p.volts for p in means[start : start + count]), level))
        start += count
    curve[0], curve[-1] = (
        Point(means[0].volts, levels[0]),
        Point(means[-1].volts, levels[-1]),
    )
    return curve


def _slopes(curve: Sequence[Point]) -> list[float]:
    """Slopes for a cubic that never overshoots (Fritsch and Butland's weighted harmonic mean)."""
    widths = [abs(b.volts - a.volts) for a, b in pairwise(curve)]
    chords = [
        (b.luminance - a.luminance) / w for (a, b), w in zip(pairwise(curve), widths, strict=True)
    ]
    inner = [
        3 * (w0 + w1) / ((w0 + 2 * w1) / c0 + (2 * w0 + w1) / c1)
        for (w0, w1), (c0, c1) in zip(pairwise(widths), pairwise(chords), strict=True)
    ]
    if not inner:
        return chords * 2
    return [max(2 * chords[0] - inner[0], 0), *inner, max(2 * chords[-1] - inner[-1], 0)]


def _volts_for(curve: Sequence[Point], slopes: Sequence[float], luminance: float) -> float:
    after = bisect_left([point.luminance for point in curve], luminance)
    after = min(max(after, 1), len(curve) - 1)
    a, b = curve[after - 1], curve[after]
    width = abs(b.volts - a.volts)
    low, high = 0.0, 1.0
    for _ in range(40):
        t = (low + high) / 2
        hermite = (
            a.luminance
            + (b.luminance - a.luminance) * t * t * (3 - 2 * t)
            + width * t * (1 - t) * (slopes[after - 1] * (1 - t) - slopes[after] * t)
        )
        low, high = (t, high) if hermite < luminance else (low, t)
    return a.volts + (b.volts - a.volts) * low


def fit_profile(
    path: str,
    points: Sequence[Point],
    part: Part,
    supply: Supply,
    *,
    gamma: float,
    taps: Sequence[int],
    max_grey: int | None = None,
    centre_v: float | None = None,
) -> Profile:
    vs = supply.vs or 0.0
    centre = vs / 2 if centre_v is None else centre_v
    white = max_grey or max(taps)
    if max(taps) > white:
        raise InputError(f"tap {max(taps)} is above --max-grey {white}", hint="Change one of them")
    curve = _monotonic(points, path)
    slopes = _slopes(curve)
    darkest, brightest = curve[0].luminance, curve[-1].luminance
    targets = [darkest + (brightest - darkest) * (tap / white) ** gamma for tap in taps]
    swings = sorted((_volts_for(curve, slopes, target) for target in targets), reverse=True)
    if not (centre - swings[0] > -1e-6 and centre + swings[0] < vs + 1e-6):
        raise InputError(
            f"a swing of {swings[0]:.2f} V about {centre:g} V does not fit between 0 and {vs:g} V",
            hint="The table's voltage is the swing from the centre. Check it, --vs and --center",
        )
    levels = [centre + swing for swing in swings] + [centre - swing for swing in reversed(swings)]
    entries = {
        name: Entry(nearest_code(volts, vs), asked_volts=volts)
        for name, volts in zip(part.names(Kind.GAMMA), levels, strict=True)
    }
    notes = []
    if max_grey is None and (white + 1).bit_count() != 1:
        notes.append(f"the last tap, {white}, was taken as white; if it is not, add --max-grey")
    description = f"gamma {gamma:g} at greys {', '.join(map(str, taps))}, about {centre:g} V"
    name = f"{os.path.splitext(os.path.basename(path))[0]}-gamma{gamma:g}"
    return Profile(name, part, {None: entries}, supply, description, tuple(notes))
