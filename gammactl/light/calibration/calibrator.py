"""Takes the readings for a model of one panel, and sets the pairs that are best on it.

With all pairs level, a full calibration first reads the cell's curve from swing to light, wherever
that is least certain. It then learns where the source driver's resistors put each grey between its
taps: each reading is taken at the best codes so far, at the grey that is least certain. Panels of
one lot share that resistor string, so a later panel needs only a few readings to fit its cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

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
from gammactl.light.ladder import Ladder
from gammactl.light.lit_panel import LitPanel
from gammactl.light.stimulus import Stimulus
from gammactl.parsing.greys import WHITE
from gammactl.profile.wiring import Pair, Wiring, codes_of

_BASE_CELL_READINGS = 6  # and one for each pair
_MIN_STRING_READINGS = 8
_READINGS_PER_PAIR, _BASE_READINGS = 4, 44
_BASE_CHECK_READINGS = 10
_SPARE_READINGS = 4  # for the ends of the inspection, and a grey or two read again
_TAP_UNCERTAINTY_GREYS, _TRUSTED_TAP_UNCERTAINTY_GREYS = 1.2, 10.0
# New codes cost another inspection, so they must cure an error that is above the meter's noise.
_MIN_REFINE_ERROR_LSTAR, _MIN_REFINE_GAIN_LSTAR = 0.52, 0.2
_MIN_LOT_READINGS = 6
_MIN_LSTAR_PER_CODE = 0.12  # where the cell is flatter, the outputs' errors stay under 0.4 L*
_SPARE_LOT_GREYS = (0, 32, 64, 128, 208)
_MAX_START_GREYS = 3
_OUTLIER_THRESHOLD_LSTAR = 1.0
_MAX_SUGGESTED_BLACK_CODES = 32


def _gap_uncertainties(drives: Array, levels: Array) -> Array:
    """Estimate the interpolation error in each gap between knots, from the change of slope."""
    widths, rises = np.diff(drives), np.maximum(np.diff(levels), 0)
    bends = abs(np.diff([0, *rises / widths, 0]))
    return np.asarray(np.minimum(widths * (bends[:-1] + bends[1:]), 3 * rises) + rises / 4)


class Calibration:
    """The calibration of one panel."""

    model: PanelModel

    def __init__(
        self,
        panel: LitPanel,
        spec: GammaSpec,
        profile: Wiring,
        normally_black: bool,
        limits: AdjustmentLimits,
    ) -> None:
        """`profile` is the wiring with the codes to start from."""
        self._panel, self._spec, self.normally_black = panel, spec, normally_black
        ladder = Ladder(profile, spec.taps, normally_black)
        self._sign, self._taps = ladder.sign, ladder.taps
        self._limits, self._samples = limits, list[Sample]()
        self._start_from(ladder.pairs)
        self.drives = self._bounds.start
        self.is_full = False
        """Whether the model was measured in full, and not adapted from another panel's."""
        self.white = 0.0
        """The luminance of white while the model was measured."""

    def _start_from(self, from_black: Sequence[Pair]) -> None:
        self._pairs = list(from_black)
        self._bounds = self._bounds_with(self._limits.max_black_move)

    def _bounds_with(self, max_black_move: int) -> Bounds:
        pairs, sign = self._pairs, self._sign
        start = np.array([sign * pair.swing for pair in pairs])

        def moves(pair: Pair, down: float, up: float) -> list[int]:
            narrower, wider = (down, up)[::sign]
            return sorted(sign * m for m in self._limits.moves_allowed(pair, narrower, wider))

        every = [moves(pairs[0], max_black_move, max_black_move)]
        has_fixed_end = pairs[0].is_fixed or pairs[-1].is_fixed
        for pair, drive in zip(pairs[1:-1], start[1:-1], strict=True):
            down, up = int(drive - start[0] - every[0][0]), int(start[-1] - drive)
            # Between two of the chip's outputs any code will do. A divider may lie beyond them.
            every.append(moves(pair, down, up) if has_fixed_end or pair.is_fixed else [-down, up])
        low, high = start + np.array([*every, [0, 0]]).T
        gaps = np.array([abs(a.centre - b.centre) + 1 for a, b in pairwise(pairs)])
        return Bounds(start, gaps, low, high)

    @property
    def expected(self) -> dict[int, float]:
        """The predicted light of each grey, as a share of white."""
        lights = self.model.lights(self.drives)
        return dict(enumerate((lights / lights[-1]).tolist()))

    def set(self, drives: Array) -> None:
        self.drives = drives
        self._panel.set(codes_of(self.pairs))

    def set_start(self) -> None:
        self.set(self._bounds.start)

    def take_live_codes(self) -> None:
        pairs = self._panel.wiring.from_black(self.normally_black)
        self.drives = np.array([self._sign * pair.swing for pair in pairs])

    @property
    def is_at_start(self) -> bool:
        return bool(np.all(self.drives == self._bounds.start))

    @property
    def pairs(self) -> list[Pair]:
        """The pairs with their present codes, from black."""
        moves = self._sign * (self.drives - self._bounds.start)
        return [pair.widened(round(move)) for pair, move in zip(self._pairs, moves, strict=True)]

    @property
    def operating_points(self) -> dict[int, OperatingPoint]:
        """The operating point of each tap, and of the grey that VCOM is tuned at."""
        centres, swings = np.array([(pair.centre, pair.swing) for pair in self.pairs]).T
        positions, numbers, expected = self.model.positions, np.arange(len(centres)), self.expected
        return {
            grey: OperatingPoint(
                float(np.interp(positions[grey], numbers, centres)),
                float(np.interp(positions[grey], numbers, swings)),
                expected[grey],
            )
            for grey in (*self._taps, FLICKER_GREY)
        }

    def _optimizer(self) -> CodeOptimizer:
        return CodeOptimizer(self.model, self._spec.criteria, self._spec.greys, self._bounds)

    def _measure_cell(self, stimulus: Stimulus) -> CellResponse:
        """Sample the cell's response adaptively, always halving the most uncertain gap."""
        ladder, start, read = stimulus.ladder, self._bounds.start, self._panel.optics.luminance
        known = [(start[0], stimulus.black), (start[-1], stimulus.white)]
        fixed = [n for n in range(1, ladder.last) if n not in ladder.movable]
        known += [(start[pair], read(self._taps[pair])) for pair in fixed]

        def knots() -> list[tuple[float, float]]:
            return known + [(self._sign * swing, light) for swing, light in stimulus.cell_readings]

        for _ in range(_BASE_CELL_READINGS + len(self._pairs)):
            drives, lights = merge_knots(knots())
            middles = (drives[:-1] + drives[1:]) / 2
            can_reach = [bool(ladder.pairs_reaching(drive)) for drive in middles]
            uncertainties = _gap_uncertainties(drives, lightness(lights / stimulus.white))
            stimulus.read_cell(middles[np.argmax(uncertainties * can_reach)])
            drives, lights = merge_knots(knots())
            steps = np.diff(lightness(lights / stimulus.white))
            if steps.min() < -_OUTLIER_THRESHOLD_LSTAR:
                fall = int(steps.argmin())  # one of those two is a bad reading, so outvote it
                for drive in drives[fall : fall + 2].repeat(2):
                    stimulus.read_cell(drive)
        return CellResponse.from_knots(knots())

    def _fit(self, cell: CellResponse) -> None:
        is_trusted = bool({"taps", "range", "dimming"} & set(self._spec.trusted))
        uncertainty = _TRUSTED_TAP_UNCERTAINTY_GREYS if is_trusted else _TAP_UNCERTAINTY_GREYS
        drives = np.array([self._bounds.start[0], *self.drives[1:]])
        self.model = PanelModel.fitted(cell, self._taps, drives, self._samples, uncertainty)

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
            self.set(self._optimizer().best(is_final=False))
            self._sample_most_uncertain_grey()
            self._fit(self.model.cell)
        self.set(self._optimizer().best())

    def _greys_for_a_lot(self) -> list[int]:
        """Return white, and each tap at which a pair's own error shows. Other greys fill up."""
        above, below = (lightness(self.model.lights(self.drives + n) / self.white) for n in (1, -1))
        slopes = (above - below) / 2
        greys = [WHITE, *(tap for tap in self._taps[1:-1] if slopes[tap] > _MIN_LSTAR_PER_CODE)]
        while len(greys) < _MIN_LOT_READINGS:
            greys.append(max(_SPARE_LOT_GREYS, key=lambda g: min(abs(g - o) for o in greys)))
        return sorted(greys, reverse=True)

    def adapt_from(self, earlier: Calibration) -> bool:
        """Adapt an earlier panel's model and set the best codes. Return False if it misfits."""
        self.set(earlier.drives)
        read = self._panel.optics.luminance
        samples = [Sample(grey, self.drives, read(grey)) for grey in earlier._greys_for_a_lot()]
        self.white = samples[0].light
        if not samples[0].light > 2 * abs(samples[-1].light):
            return False
        self.model = earlier.model.adapted_to(samples)
        if abs(self.model.residuals(samples)).max() > _OUTLIER_THRESHOLD_LSTAR / 2:
            return False
        self.set(self._optimizer().best(self.drives))
        return True

    def predicted_error(self, *, of_start: bool = False) -> float:
        """Return the model's largest error in L* over all greys."""
        drives = self._bounds.start if of_start else self.drives
        return self._optimizer().predicted(drives, GREYS.tolist()).lightness_error

    def is_start_further_than(self, error: float) -> bool:
        """Measure whether the starting curve is further than this from its target, in L*.

        Only the few greys are read at which the model expects that. False therefore proves nothing.
        """
        predicted = self._optimizer().predicted(self._bounds.start, GREYS.tolist()).lightness_errors
        greys = sorted(self._spec.greys, key=lambda grey: -abs(predicted[grey]))
        greys = [max(predicted, key=lambda grey: abs(predicted[grey])), *greys]
        read, target = self._panel.optics.luminance, self._spec.criteria.target

        def is_further(grey: int) -> bool:
            white = max(read(WHITE), 1e-6)
            wanted = target.between(black_share * white, white)(grey)
            return bool(abs(np.diff(lightness(np.array([read(grey), wanted]) / white))[0]) > error)

        with self._panel.restoring_curve():
            self._panel.set(codes_of(self._pairs))
            black_share = min(read(0) / self.white, 0.5)
            worst = list(dict.fromkeys(greys))[:_MAX_START_GREYS]
            # One reading is enough where the model bears it out.
            return any(
                is_further(g) and (abs(predicted[g]) > 2 * error or is_further(g)) for g in worst
            )

    def agrees_with(self, ramp: Ramp, within: float = _OUTLIER_THRESHOLD_LSTAR) -> bool:
        expected = self.expected
        shares = np.array(
            [(point.luminance / ramp.white, expected[point.grey]) for point in ramp.points]
        )
        return bool(abs(np.diff(lightness(shares))).max() < within)

    def refine(self, ramp: Ramp, *, was_retuned: bool) -> bool:
        """Refit the model with an inspection's readings. Return whether the codes moved.

        A new VCOM changes the cell's response, so then the cell is refitted, and not the string.
        """
        scale, before = self.white / ramp.white, self.drives
        samples = [Sample(point.grey, before, scale * point.luminance) for point in ramp.points]
        if self.is_full and not was_retuned:
            self._samples += samples[1:-1]
            self._fit(self.model.cell)
        else:
            self.model = self.model.adapted_to(samples)
        if ramp.passed and ramp.lightness_error < _MIN_REFINE_ERROR_LSTAR:
            return False
        optimizer = self._optimizer()
        better = optimizer.best(None if self.is_full else before)
        min_gain = _MIN_REFINE_GAIN_LSTAR * (1 + ramp.lightness_error / 5) if ramp.passed else 0
        if optimizer.gain(before, better) > min_gain:
            self.set(better)
        return bool(np.any(self.drives != before))

    def _recentre(self, kickback: Kickback) -> None:
        black = self.drives[0] - self._bounds.start[0]
        self._limits = self._limits._replace(
            max_black_move=self._limits.max_black_move - abs(round(black))
        )
        self._start_from(kickback.balanced(self.pairs, self._limits))
        self.set(self._bounds.start)

    def balance(self, window: VcomWindow) -> None:
        """Re-centre the pairs for the least flicker, and calibrate again on the new centres."""
        kickback = Kickback(self._panel, window, self.operating_points)
        self._recentre(kickback)
        self.run_full(Stimulus.after_reading_ends(self._panel, self._spec.taps))
        self._recentre(kickback)
        self.set(self._optimizer().best())

    def describe_residual(self) -> str:
        """Say what error the best codes leave, and what would reduce it."""
        optimizer, every = self._optimizer(), GREYS.tolist()
        best = optimizer.predicted(self.drives, every)
        grey = max(best.lightness_errors, key=lambda grey: abs(best.lightness_errors[grey]))
        message = f"the best codes leave {best.lightness_error:.1f} L* at grey {grey}"
        freer = replace(optimizer, bounds=self._bounds_with(_MAX_SUGGESTED_BLACK_CODES))
        drives = freer.best()
        moved, helped = abs(drives[0] - self._bounds.start[0]), freer.predicted(drives, every)
        is_cured = (
            freer.predicted(drives).passed and helped.lightness_error < 0.75 * best.lightness_error
        )
        if is_cured and moved > self._limits.max_black_move:
            return f"{message}, and {helped.lightness_error:.1f} with --move-black {moved:.0f}"
        return message
