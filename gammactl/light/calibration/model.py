"""Models a panel as the cell's response, the resistor string, and an error on each pair.

Drives and pairs are as in `light/ladder.py`. A grey's position is k at the tap of pair k, and in
between where the source driver's resistors put it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gammactl.parsing.greys import WHITE
from gammactl.profile.curve import MonotoneSpline

Array = NDArray[np.float64]

GREYS = np.arange(WHITE + 1)
_EXTRAPOLATION_CODES = 120
_MIN_KNOT_SPACING_CODES = 4
_READING_NOISE_LSTAR = 0.15
_MIN_NOISE_CODES = 0.05
_HARMONICS = 4
_FIT_STEPS = 8
_LEAK_SPREAD = 0.25  # how black varies within a lot, rms, as a share of the lot's black
_OFFSET_CODES = 1.3  # how two pairs' swings differ, rms, if each output is 20 mV off at 16 V


def lightness(share: Array) -> Array:
    return np.where(share < 0.008856, 903.3 * share, 116 * np.cbrt(share) - 16)


def _share(lightness: Array) -> Array:
    return np.where(lightness < 8, lightness / 903.3, ((lightness + 16) / 116) ** 3)


class Sample(NamedTuple):
    grey: int
    drives: Array
    light: float


def merge_knots(knots: Iterable[tuple[float, float]]) -> tuple[Array, Array]:
    """Return sorted drives and lights, with the median for knots too close to give a slope."""
    groups: list[list[tuple[float, float]]] = []
    for knot in sorted(knots):
        if not groups or knot[0] - groups[-1][0][0] >= _MIN_KNOT_SPACING_CODES:
            groups.append([])
        groups[-1].append(knot)
    drives, lights = np.array([np.median(group, axis=0) for group in groups]).T
    return drives, lights


@dataclass(frozen=True)
class CellResponse:
    """The liquid crystal's voltage-transmission curve, as a table."""

    drives: Array
    lights: Array

    @classmethod
    def from_knots(cls, knots: Iterable[tuple[float, float]]) -> CellResponse:
        """Interpolate readings of light by drive with a monotone cubic spline in L*."""
        xs, lights = merge_knots(knots)
        white = lights.max()
        rising = np.maximum.accumulate(lightness(lights / white)) + 1e-5 * (xs - xs[0])
        curve = MonotoneSpline(xs.tolist(), rising.tolist())
        drives = np.arange(xs[0], xs[-1] + 0.5)
        inside = white * _share(np.array([curve.y_at(drive) for drive in drives.tolist()]))
        # Beyond black the light goes on by the same ratio, and beyond white by the same step.
        beyond = np.arange(1.0, _EXTRAPOLATION_CODES)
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

    def transformed(self, shift: float, stretch: float, gain: float, leak: float) -> CellResponse:
        """Return the response of a similar cell, such as another panel of the lot has."""
        middle = self.drive(self.lights[-1:] / 4)
        drives = middle + shift + (self.drives - middle) * (1 + stretch)
        return CellResponse(drives, (1 + gain) * self.lights + leak * self.lights[-1])


def _string_prior(
    taps: Sequence[int], matched: Array, tap_uncertainty: float
) -> tuple[Array, Array]:
    """Return a Gaussian prior on the positions: its mean, and its basis as columns.

    Between two taps a string is even, or matched to the cell, or between the two, with some sine
    terms. A tap may lie `tap_uncertainty` greys off. `matched` is each grey's ideal drive.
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
        for wave in range(1, _HARMONICS + 1):
            shapes += [0.06 / wave**2 * np.sin(wave * np.pi * share) for share in (evenly, ideally)]
    for pair in range(1, len(taps) - 1):
        width = (taps[pair + 1] - taps[pair - 1]) / 2
        shapes.append(tap_uncertainty / max(width, 8) * np.maximum(1 - abs(even - pair), 0))
    return even + towards_matched / 2, np.array([0.6 * towards_matched, *shapes]).T


def _jacobian(shapes: Array, positions: Array, drives: Array) -> Array:
    """Return how each position's drive changes with the string's shapes and the pairs' offsets.

    `drives` has a row for each position.
    """
    last = drives.shape[1] - 1
    segments = np.minimum(positions.astype(int), last - 1)
    rises = np.maximum(np.diff(drives)[np.arange(len(positions)), segments], 1)
    return np.hstack([rises[:, None] * shapes, _OFFSET_CODES * _shares(positions, last)[:, 1:-1]])


def _shares(positions: Array, last: int) -> Array:
    """Return the share that each pair has in the voltage at each position."""
    return np.maximum(1 - abs(positions[:, None] - np.arange(last + 1)), 0)


@dataclass(frozen=True)
class PanelModel:
    cell: CellResponse
    positions: Array
    offsets: Array
    """Each pair's error in drive, which comes from the errors of its two outputs."""
    uncertainties: Array
    """The standard deviation of each grey's drive, in codes."""

    @classmethod
    def fitted(
        cls,
        cell: CellResponse,
        taps: Sequence[int],
        drives: Array,
        samples: Sequence[Sample],
        tap_uncertainty: float,
    ) -> PanelModel:
        """Fit the string and the offsets by Gauss-Newton, with a Gaussian prior.

        Reweighting at each step makes a bad reading give way. `drives` are those at which the
        uncertainties are wanted, with the profile's own black and white.
        """
        ends, last = drives[[0, -1]], len(taps) - 1
        black, white = cell.light(ends)
        matched = np.clip(cell.drive(black + (white - black) * (GREYS / WHITE) ** 2.2), *ends)
        matched[[0, WHITE]] = ends
        prior, shapes = _string_prior(taps, matched, tap_uncertainty)
        greys = [sample.grey for sample in samples]
        set_drives = np.reshape([sample.drives for sample in samples], (-1, last + 1))
        seen = lightness(np.array([sample.light for sample in samples]) / white)
        # Where the cell is flat these lie far apart, and the sample counts for little.
        low, high = (
            np.clip(cell.drive(white * _share(seen + off)), *ends)
            for off in (-_READING_NOISE_LSTAR, _READING_NOISE_LSTAR)
        )
        noise = (high - low) / 2 + _MIN_NOISE_CODES
        positions, offsets = prior, np.zeros(last + 1)
        coefficients = np.zeros(shapes.shape[1] + last - 1)
        for step in range(_FIT_STEPS):
            predicted = (_shares(positions[greys], last) * (set_drives + offsets)).sum(axis=1)
            residuals = (low + high) / 2 - predicted
            jacobian = _jacobian(shapes[greys], positions[greys], set_drives)
            weighted = jacobian.T / (noise**2 + (step > 0) * residuals**2 / 4)
            precision = np.eye(len(coefficients)) + weighted @ jacobian
            move = np.linalg.solve(precision, weighted @ residuals - coefficients)
            coefficients += move / (1 + step // 3)  # the slope jumps at a tap, so damp the swings
            of_string, of_offsets = np.split(coefficients, [shapes.shape[1]])
            positions = np.clip(prior + shapes @ of_string, 0, last)
            offsets = _OFFSET_CODES * np.pad(of_offsets, 1)
        positions = np.maximum.accumulate(positions)
        every = _jacobian(shapes, positions, np.tile(drives, (len(GREYS), 1)))
        variances = np.einsum("gs,sg->g", every, np.linalg.solve(precision, every.T))
        return cls(cell, positions, offsets, np.sqrt(variances))

    @property
    def grey_offsets(self) -> Array:
        return np.interp(self.positions, np.arange(len(self.offsets)), self.offsets)

    def lights(self, drives: Array, off: float = 0) -> Array:
        """Predict each grey's light, with its drive moved by `off` standard deviations."""
        likely = np.interp(self.positions, np.arange(len(drives)), drives + self.offsets)
        return self.cell.light(likely + off * self.uncertainties)

    def residuals(self, samples: Sequence[Sample]) -> Array:
        """Return measured minus predicted L*, for samples that share one set of drives."""
        lights = self.lights(samples[0].drives)
        seen = np.array([sample.light for sample in samples])
        predicted = lights[[sample.grey for sample in samples]]
        return lightness(seen / lights[-1]) - lightness(predicted / lights[-1])

    def adapted_to(self, samples: Sequence[Sample]) -> PanelModel:
        """Keep the string, and fit the cell and the offsets to another panel by Gauss-Newton."""
        # How far the cell's shift, stretch, gain and leak, and the offsets, vary within a lot.
        leak = _LEAK_SPREAD * max(self.cell.lights[_EXTRAPOLATION_CODES] / self.cell.lights[-1], 0)
        scales = np.array([12, 0.05, 0.3, leak, *np.full(len(self.offsets), _OFFSET_CODES)])
        identity = np.eye(len(scales))

        def model(coefficients: Array) -> PanelModel:
            of_cell, offsets = np.split(coefficients * scales, [4])
            return replace(
                self, cell=self.cell.transformed(*of_cell), offsets=self.offsets + offsets
            )

        def residuals(coefficients: Array) -> Array:
            return model(coefficients).residuals(samples) / _READING_NOISE_LSTAR

        coefficients = np.zeros(len(scales))
        for _ in range(5):
            here = residuals(coefficients)
            jacobian = (
                np.array([residuals(coefficients + 0.01 * one) - here for one in identity]).T / 0.01
            )
            step = np.linalg.solve(
                identity + jacobian.T @ jacobian, jacobian.T @ here + coefficients
            )
            coefficients = np.clip(coefficients - step, -3, 3)
        return model(coefficients)
