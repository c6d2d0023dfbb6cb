"""A panel as two curves: the cell's, from drive to light, and the string's, from grey to drive.

A drive is a pair's swing, negated on a normally white panel so that light always rises with it.
Pairs are counted from black. A grey's position is k at the tap of pair k, and in between where the
source driver's resistors put it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gammactl.parsing.greys import WHITE
from gammactl.profile.curve import RisingCurve

Array = NDArray[np.float64]

GREYS = np.arange(WHITE + 1)
_BEYOND_THE_ENDS = 120  # codes
_SAME_KNOT = 4  # codes
_READING_DOUBT = 0.15  # L*
_WAVES = 4


def lightness(share: Array) -> Array:
    return np.where(share < 0.008856, 903.3 * share, 116 * np.cbrt(share) - 16)


def _share(lightness: Array) -> Array:
    return np.where(lightness < 8, lightness / 903.3, ((lightness + 16) / 116) ** 3)


class Sample(NamedTuple):
    grey: int
    drives: Array
    light: float


def merged(knots: Iterable[tuple[float, float]]) -> tuple[Array, Array]:
    """Their drives and their lights, in order. Knots too close to give a slope count as one."""
    groups: list[list[tuple[float, float]]] = []
    for knot in sorted(knots):
        if not groups or knot[0] - groups[-1][0][0] >= _SAME_KNOT:
            groups.append([])
        groups[-1].append(knot)
    drives, lights = np.array([np.median(group, axis=0) for group in groups]).T
    return drives, lights


@dataclass(frozen=True)
class Cell:
    drives: Array
    lights: Array

    @classmethod
    def through(cls, knots: Iterable[tuple[float, float]]) -> Cell:
        """A smooth, rising curve through readings of light by drive."""
        xs, lights = merged(knots)
        white = lights.max()
        rising = np.maximum.accumulate(lightness(lights / white)) + 1e-5 * (xs - xs[0])
        curve = RisingCurve(xs.tolist(), rising.tolist())
        drives = np.arange(xs[0], xs[-1] + 0.5)
        inside = white * _share(np.array([curve.y_at(drive) for drive in drives.tolist()]))
        # Beyond black the light goes on by the same ratio, and beyond white by the same step.
        beyond = np.arange(1.0, _BEYOND_THE_ENDS)
        ratio = (inside[0] / inside[8]) ** (1 / 8) if inside[0] > 0 else 1
        below = inside[0] * ratio ** beyond[::-1]
        above = inside[-1] + beyond * (inside[-1] - inside[-9]) / 8
        return cls(
            np.concatenate([drives[0] - beyond[::-1], drives, drives[-1] + beyond]),
            np.concatenate([below, inside, above]),
        )

    def light(self, drives: Array) -> Array:
        return np.interp(drives, self.drives, self.lights)

    def drive(self, lights: Array) -> Array:
        return np.interp(lights, self.lights, self.drives)

    def like(self, shift: float, stretch: float, gain: float, leak: float) -> Cell:
        """Another panel of its lot."""
        middle = self.drive(self.lights[-1:] / 4)
        drives = middle + shift + (self.drives - middle) * (1 + stretch)
        return Cell(drives, (1 + gain) * self.lights + leak * self.lights[-1])


def _string_shapes(taps: Sequence[int], matched: Array, tap_doubt: float) -> tuple[Array, Array]:
    """The likeliest positions, and as columns the ways in which they may differ by one deviation.

    Between two taps a string is even, or matched to the cell, or between the two, with some waves
    on top. A tap itself may lie `tap_doubt` greys off. `matched` is each grey's ideal drive.
    """
    even = np.interp(GREYS, taps, np.arange(len(taps)))
    towards_matched, shapes = np.zeros(WHITE + 1), []
    for pair, (low, high) in enumerate(pairwise(taps)):
        is_inside = (low < GREYS) & (high > GREYS)
        evenly = np.where(is_inside, even - pair, 0)
        span = max(matched[high] - matched[low], 1e-6)
        ideally = np.where(is_inside, (matched - matched[low]) / span, 0)
        towards_matched += ideally - evenly
        shapes.append(0.15 * (ideally - evenly))
        for wave in range(1, _WAVES + 1):
            shapes += [0.06 / wave**2 * np.sin(wave * np.pi * share) for share in (evenly, ideally)]
    for pair in range(1, len(taps) - 1):
        width = (taps[pair + 1] - taps[pair - 1]) / 2
        shapes.append(tap_doubt / max(width, 8) * np.maximum(1 - abs(even - pair), 0))
    return even + towards_matched / 2, np.array([0.6 * towards_matched, *shapes]).T


@dataclass(frozen=True)
class Model:
    cell: Cell
    positions: Array
    doubts: Array
    """Of each position, as a standard deviation."""

    @classmethod
    def fitted(
        cls,
        cell: Cell,
        taps: Sequence[int],
        ends: Array,
        samples: Sequence[Sample],
        tap_doubt: float,
    ) -> Model:
        """The string that the samples make likeliest. `ends` are the drives of black and white."""
        black, white = cell.light(ends)
        matched = np.clip(cell.drive(black + (white - black) * (GREYS / WHITE) ** 2.2), *ends)
        matched[[0, WHITE]] = ends
        usual, shapes = _string_shapes(taps, matched, tap_doubt)
        greys, pairs = [sample.grey for sample in samples], np.arange(len(taps))
        bounds = np.zeros((len(samples), 2))
        for row, (_, drives, light) in zip(bounds, samples, strict=True):
            seen = lightness(np.array(light / white)) + np.array([-_READING_DOUBT, _READING_DOUBT])
            row[:] = np.interp(cell.drive(white * _share(seen)), drives, pairs)
        # Where the cell is flat the bounds lie far apart, and the sample counts for little.
        surprise = bounds.mean(axis=1) - usual[greys]
        doubts = (bounds[:, 1] - bounds[:, 0]) / 2 + 1e-3
        weights = 1 / doubts**2
        for _ in range(3):
            known = np.eye(shapes.shape[1]) + shapes[greys].T * weights @ shapes[greys]
            amounts = np.linalg.solve(known, shapes[greys].T * weights @ surprise)
            misfits = surprise - shapes[greys] @ amounts
            weights = 1 / (doubts**2 + misfits**2 / 4)  # so that a bad reading gives way
        positions = np.maximum.accumulate(np.clip(usual + shapes @ amounts, 0, len(taps) - 1))
        variances = np.einsum("gs,sg->g", shapes, np.linalg.solve(known, shapes.T))
        return cls(cell, positions, np.sqrt(variances))

    def lights(self, drives: Array, off: float = 0) -> Array:
        """Of every grey, with the positions `off` deviations from their likeliest."""
        positions = self.positions + off * self.doubts
        return self.cell.light(np.interp(positions, np.arange(len(drives)), drives))

    def misfits(self, samples: Sequence[Sample]) -> Array:
        """In L*. The samples are of one set of drives."""
        lights = self.lights(samples[0].drives)
        seen = np.array([sample.light for sample in samples])
        predicted = lights[[sample.grey for sample in samples]]
        return lightness(seen / lights[-1]) - lightness(predicted / lights[-1])

    def for_another_panel(self, samples: Sequence[Sample]) -> Model:
        """The same string, and the cell as shifted, stretched and lit that fits best."""
        usual = np.array([12, 0.05, 0.3, 0.002])  # how far each may differ

        def model(amounts: Array) -> Model:
            return replace(self, cell=self.cell.like(*(amounts * usual)))

        amounts = np.zeros(len(usual))
        for _ in range(5):
            misfits = model(amounts).misfits(samples) / _READING_DOUBT
            nudged = [model(amounts + 0.01 * one).misfits(samples) for one in np.eye(len(usual))]
            slopes = (np.array(nudged).T / _READING_DOUBT - misfits[:, None]) / 0.01
            known = np.eye(len(usual)) + slopes.T @ slopes
            amounts = np.clip(amounts - np.linalg.solve(known, slopes.T @ misfits + amounts), -3, 3)
        return model(amounts)
