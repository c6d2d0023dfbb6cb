"""Takes the readings for a model of one panel, and sets the pairs that are best on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gammactl.datasheet.parts import Codes
from gammactl.light.calibration.balance import Kickback, OperatingPoint
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.calibration.model import (
    GREYS,
    Array,
    CellResponse,
    PanelModel,
    Sample,
    lightness,
    merge_knots,
)
from gammactl.light.calibration.optimizer import Bounds, CodeOptimizer
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.inspection.reading import confirm_reading
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.protocols import FLICKER_GREY, VcomWindow
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pairs import Pair, codes_of, greys_of_pairs
from gammactl.light.stimulus import Stimulus
from gammactl.parsing.greys import WHITE

_BASE_CELL_READINGS = 6  # and one for each pair
_MIN_STRING_READINGS = 8
_READINGS_PER_PAIR, _BASE_READINGS = 4, 44
_BASE_CHECK_READINGS = 10
_SPARE_READINGS = 4  # for the ends of the inspection, and a grey or two read again
_TAP_UNCERTAINTY_GREYS, _TRUSTED_TAP_UNCERTAINTY_GREYS = 1.2, 10.0
_MIN_REFINE_GAIN_LSTAR = 0.4
_LOT_GREYS = (WHITE, 208, 128, 64, 32, 0)
_OUTLIER_THRESHOLD_LSTAR = 1.0
_MAX_SUGGESTED_BLACK_CODES = 32


def _gap_uncertainties(drives: Array, levels: Array) -> Array:
    """Estimate the interpolation error in each gap between knots, from the change of slope."""
    widths, rises = np.diff(drives), np.maximum(np.diff(levels), 0)
    bends = abs(np.diff([0, *rises / widths, 0]))
    return np.asarray(np.minimum(widths * (bends[:-1] + bends[1:]), 3 * rises) + rises / 4)


class Calibration:
    """The calibration of one panel. `pairs` are the profile's, from the outermost."""

    model: PanelModel

    def __init__(
        self,
        panel: LitPanel,
        spec: GammaSpec,
        pairs: Sequence[Pair],
        normally_black: bool,
        limits: AdjustmentLimits,
    ) -> None:
        self._panel, self._spec, self.normally_black = panel, spec, normally_black
        self._sign = 1 if normally_black else -1
        self._taps = sorted(greys_of_pairs(pairs, spec.taps, normally_black))
        self._limits, self._samples = limits, list[Sample]()
        self.start_from(pairs)
        self.drives = self._bounds.start
        self.is_full = False
        """Whether the model was measured in full, and not adapted from another panel's."""
        self.white = 0.0
        """The luminance of white while the model was measured."""

    def start_from(self, pairs: Sequence[Pair]) -> None:
        self._pairs = list(pairs[:: -self._sign])
        start = np.array([self._sign * pair.swing for pair in self._pairs])
        gaps = np.array([abs(a.centre - b.centre) + 1 for a, b in pairwise(self._pairs)])
        down, up = sorted(self._sign * codes for codes in self._limits.around_black(self._pairs[0]))
        self._bounds = Bounds(start, gaps, (down, up))

    @property
    def expected(self) -> dict[int, float]:
        """The predicted light of each grey, as a share of white."""
        lights = self.model.lights(self.drives)
        return dict(enumerate((lights / lights[-1]).tolist()))

    def _drives_of(self, codes: Codes) -> Array:
        swings = [(codes[pair.names[0]] - codes[pair.names[1]]) / 2 for pair in self._pairs]
        return np.array([self._sign * swing for swing in swings])

    def _set(self, drives: Array) -> None:
        self.drives = drives
        self._panel.set(codes_of(self.pairs))

    @property
    def pairs(self) -> list[Pair]:
        """The pairs with their present codes, from the outermost."""
        moves = self._sign * (self.drives - self._bounds.start)
        moved = [pair.widened(round(move)) for pair, move in zip(self._pairs, moves, strict=True)]
        return moved[:: -self._sign]

    @property
    def operating_points(self) -> dict[int, OperatingPoint]:
        """The operating point of each tap, and of the grey that VCOM is tuned at."""
        from_black, expected = self.pairs[:: -self._sign], self.expected
        centres, swings = np.array([(pair.centre, pair.swing) for pair in from_black]).T
        operating_points = {}
        for grey in (*self._taps, FLICKER_GREY):
            position, numbers = self.model.positions[grey], np.arange(len(centres))
            centre, swing = (
                float(np.interp(position, numbers, each)) for each in (centres, swings)
            )
            operating_points[grey] = OperatingPoint(centre, swing, expected[grey])
        return operating_points

    def _optimizer(self) -> CodeOptimizer:
        return CodeOptimizer(self.model, self._spec.criteria, self._spec.greys, self._bounds)

    def _measure_cell(self, stimulus: Stimulus) -> CellResponse:
        """Sample the cell's response adaptively, always halving the most uncertain gap."""
        middle, start = len(self._taps) // 2, self._bounds.start

        def knot(grey: int, codes: Codes, light: float) -> tuple[float, float]:
            return float(np.interp(grey, self._taps, self._drives_of(codes))), light

        knots = [(start[0], stimulus.black), (start[-1], stimulus.white)]
        knots += [knot(*level) for level in stimulus.levels]

        def read_at(drive: float) -> tuple[float, float]:
            light = stimulus.level(self._sign * drive, middle, self._taps[middle])
            return knot(self._taps[middle], self._panel.outputs, light)

        for _ in range(_BASE_CELL_READINGS + len(self._pairs)):
            drives, lights = merge_knots(knots)
            gap = int(np.argmax(_gap_uncertainties(drives, lightness(lights / stimulus.white))))
            knots.append(read_at(drives[gap : gap + 2].mean()))
            drives, lights = merge_knots(knots)
            steps = np.diff(lightness(lights / stimulus.white))
            if (
                steps.min() < -_OUTLIER_THRESHOLD_LSTAR
            ):  # one of those two is a bad reading, so outvote it
                fall = int(steps.argmin())
                knots += [read_at(drive) for drive in drives[fall : fall + 2].repeat(2)]
        return CellResponse.from_knots(knots)

    def _fit(self, cell: CellResponse) -> None:
        is_trusted = bool({"taps", "range", "dimming"} & set(self._spec.trusted))
        uncertainty, ends = (
            _TRUSTED_TAP_UNCERTAINTY_GREYS if is_trusted else _TAP_UNCERTAINTY_GREYS,
            self._bounds.start[[0, -1]],
        )
        self.model = PanelModel.fitted(cell, self._taps, ends, self._samples, uncertainty)

    def _sample_most_uncertain_grey(self) -> None:
        low, likely, high = (
            lightness(self.model.lights(self.drives, off) / self.white) for off in (-1, 0, 1)
        )
        grey, read = int(np.argmax(high - low)), self._panel.optics.luminance
        light = read(grey)
        deviation = abs(lightness(np.array(light / self.white)) - likely[grey])
        if deviation > 2 * (high[grey] - low[grey]) + _OUTLIER_THRESHOLD_LSTAR:
            light = confirm_reading(read, grey, light, self.white)
        self._samples.append(Sample(grey, self.drives, light))

    def run_full(self, stimulus: Stimulus) -> None:
        """Measure the cell, then sample the string at the best codes so far, and set the best."""
        self.white, self._samples, self.is_full = stimulus.white, [], True
        self._fit(self._measure_cell(stimulus))
        budget = _READINGS_PER_PAIR * len(self._pairs) + _BASE_READINGS - _SPARE_READINGS
        checks = _BASE_CHECK_READINGS + 2 * len(self._pairs)
        left = budget - checks - _BASE_CELL_READINGS - len(self._pairs) - len(self._spec.greys)
        for _ in range(min(max(left, _MIN_STRING_READINGS), 3 * len(self._pairs))):
            self._set(self._optimizer().best(is_final=False))
            self._sample_most_uncertain_grey()
            self._fit(self.model.cell)
        self._set(self._optimizer().best())

    def adapt_from(self, earlier: Calibration) -> bool:
        """Adapt an earlier panel's model and set the best codes. Return False if it misfits."""
        self._set(earlier.drives)
        read = self._panel.optics.luminance
        samples = [Sample(grey, self.drives, read(grey)) for grey in _LOT_GREYS]
        self.white = samples[0].light
        if not samples[0].light > 2 * abs(samples[-1].light):
            return False
        self.model = earlier.model.adapted_to(samples)
        if abs(self.model.residuals(samples)).max() > _OUTLIER_THRESHOLD_LSTAR / 2:
            return False
        self._set(self._optimizer().best(self.drives))
        return True

    def agrees_with(self, ramp: Ramp, within: float = _OUTLIER_THRESHOLD_LSTAR) -> bool:
        expected = self.expected
        shares = np.array(
            [(point.luminance / ramp.white, expected[point.grey]) for point in ramp.points]
        )
        return bool(abs(np.diff(lightness(shares))).max() < within)

    def refine(self, ramp: Ramp) -> bool:
        """Refit with an inspection that the model mispredicted. Return whether the codes moved."""
        scale, before = self.white / ramp.white, self.drives
        self._samples += [Sample(p.grey, before, scale * p.luminance) for p in ramp.points[1:-1]]
        self._fit(self.model.cell)
        optimizer = self._optimizer()
        min_gain = _MIN_REFINE_GAIN_LSTAR * (1 + ramp.lightness_error / 5) if ramp.passed else 0
        if optimizer.gain(before, better := optimizer.best()) > min_gain:
            self._set(better)
        return bool(np.any(self.drives != before))

    def _recentre(self, kickback: Kickback) -> None:
        black = self.drives[0] - self._bounds.start[0]
        self._limits = self._limits._replace(
            max_black_move=self._limits.max_black_move - abs(round(black))
        )
        self.start_from(kickback.balanced(self.pairs, self._limits))
        self._set(self._bounds.start)

    def balance(self, window: VcomWindow) -> None:
        """Re-centre the pairs for the least flicker, and calibrate again on the new centres."""
        kickback = Kickback(self._panel, window, self.operating_points)
        self._recentre(kickback)
        self.run_full(Stimulus.after_reading_ends(self._panel))
        self._recentre(kickback)
        self._set(self._optimizer().best())

    def describe_residual(self) -> str:
        """Say what error the best codes leave, and what would reduce it."""
        optimizer, every = self._optimizer(), GREYS.tolist()
        best = optimizer.predicted(self.drives, every)
        grey = max(best.lightness_errors, key=lambda grey: abs(best.lightness_errors[grey]))
        message = f"the best codes leave {best.lightness_error:.1f} L* at grey {grey}"
        black = (-_MAX_SUGGESTED_BLACK_CODES, _MAX_SUGGESTED_BLACK_CODES)
        freer = replace(optimizer, bounds=replace(self._bounds, black=black))
        drives = freer.best()
        moved, helped = abs(drives[0] - self._bounds.start[0]), freer.predicted(drives, every)
        is_cured = (
            freer.predicted(drives).passed and helped.lightness_error < 0.75 * best.lightness_error
        )
        if is_cured and moved > max(map(abs, self._bounds.black)):
            return f"{message}, and {helped.lightness_error:.1f} with --move-black {moved:.0f}"
        return message
