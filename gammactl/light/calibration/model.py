"""Models a panel as two curves: the cell's, from drive to light, and the resistor string's, from
grey to drive.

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
from gammactl.profile.curve import MonotoneSpline

Array = NDArray[np.float64]

GREYS = np.arange(WHITE + 1)
_EXTRAPOLATION_CODES = 120
_MIN_KNOT_SPACING_CODES = 4
_READING_NOISE_LSTAR = 0.15
_HARMONICS = 4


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


@dataclass(frozen=True)
class PanelModel:
    cell: CellResponse
    positions: Array
    uncertainties: Array
    """The standard deviation of each grey's position."""

    @classmethod
    def fitted(
        cls,
        cell: CellResponse,
        taps: Sequence[int],
        ends: Array,
        samples: Sequence[Sample],
        tap_uncertainty: float,
    ) -> PanelModel:
        """Fit the string by Bayesian regression, with iteratively reweighted least squares.

        `ends` are the drives of black and white.
        """
        black, white = cell.light(ends)
        matched = np.clip(cell.drive(black + (white - black) * (GREYS / WHITE) ** 2.2), *ends)
        matched[[0, WHITE]] = ends
        prior, shapes = _string_prior(taps, matched, tap_uncertainty)
        greys, pairs = [sample.grey for sample in samples], np.arange(len(taps))
        bounds = np.zeros((len(samples), 2))
        for row, (_, drives, light) in zip(bounds, samples, strict=True):
            seen = lightness(np.array(light / white)) + np.array(
                [-_READING_NOISE_LSTAR, _READING_NOISE_LSTAR]
            )
            row[:] = np.interp(cell.drive(white * _share(seen)), drives, pairs)
        # Where the cell is flat the bounds lie far apart, and the sample counts for little.
        deviations = bounds.mean(axis=1) - prior[greys]
        uncertainties = (bounds[:, 1] - bounds[:, 0]) / 2 + 1e-3
        weights = 1 / uncertainties**2
        for _ in range(3):
            precision = np.eye(shapes.shape[1]) + shapes[greys].T * weights @ shapes[greys]
            coefficients = np.linalg.solve(precision, shapes[greys].T * weights @ deviations)
            residuals = deviations - shapes[greys] @ coefficients
            weights = 1 / (uncertainties**2 + residuals**2 / 4)  # so that a bad reading gives way
        positions = np.maximum.accumulate(np.clip(prior + shapes @ coefficients, 0, len(taps) - 1))
        variances = np.einsum("gs,sg->g", shapes, np.linalg.solve(precision, shapes.T))
        return cls(cell, positions, np.sqrt(variances))

    def lights(self, drives: Array, off: float = 0) -> Array:
        """Predict each grey's light, with the positions moved by `off` standard deviations."""
        positions = self.positions + off * self.uncertainties
        return self.cell.light(np.interp(positions, np.arange(len(drives)), drives))

    def residuals(self, samples: Sequence[Sample]) -> Array:
        """Return measured minus predicted L*, for samples that share one set of drives."""
        lights = self.lights(samples[0].drives)
        seen = np.array([sample.light for sample in samples])
        predicted = lights[[sample.grey for sample in samples]]
        return lightness(seen / lights[-1]) - lightness(predicted / lights[-1])

    def adapted_to(self, samples: Sequence[Sample]) -> PanelModel:
        """Keep the string, and fit the cell's shift, stretch, gain and leak by Gauss-Newton."""
        scales = np.array([12, 0.05, 0.3, 0.002])  # how far each may differ within a lot

        def model(coefficients: Array) -> PanelModel:
            return replace(self, cell=self.cell.transformed(*(coefficients * scales)))

        coefficients = np.zeros(len(scales))
        for _ in range(5):
            residuals = model(coefficients).residuals(samples) / _READING_NOISE_LSTAR
            perturbed = [
                model(coefficients + 0.01 * one).residuals(samples) for one in np.eye(len(scales))
            ]
            jacobian = (np.array(perturbed).T / _READING_NOISE_LSTAR - residuals[:, None]) / 0.01
            precision = np.eye(len(scales)) + jacobian.T @ jacobian
            coefficients = np.clip(
                coefficients - np.linalg.solve(precision, jacobian.T @ residuals + coefficients),
                -3,
                3,
            )
        return model(coefficients)
