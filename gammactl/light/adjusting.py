"""All that is done to one panel by its light, in order: tune, calibrate, inspect."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from statistics import median
from typing import TYPE_CHECKING

from gammactl.datasheet import limits
from gammactl.datasheet.parts import Codes
from gammactl.errors import GammactlError, InputError, TuneError
from gammactl.light import response
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.final import (
    FlickerCheck,
    FlickerMovedError,
    Inspection,
    inspect,
    read_flicker,
)
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import LightError, Ramp, falling_steps
from gammactl.light.inspection.reading import MAX_DRIFT, is_steady, unsteady_error
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import MeterError, PatternError, Window
from gammactl.light.job import Findings, Job
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pairs import codes_of, greys_of_pairs, used_pairs
from gammactl.light.qualify.checks import quick_checks
from gammactl.light.stimulus import Stimulus
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned
from gammactl.system.log import logger
from gammactl.wording import as_sentence

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration

_DRIFTS = (0.012, 0.012, MAX_DRIFT)  # for each try; the last has room for a noisy meter
_WORTH_A_NOTE = 4.0  # L*
_MOST_RETUNES = 2  # the first may keep the stored VCOM, and the last takes the best
_CLOSE_BY = 12  # codes from the best VCOM, where flicker still rises evenly
_log = logger(__name__)


def _leeway(tuned: Tuned) -> float:
    """Most of the rise in flicker that one code makes: above the noise, and below a whole step."""
    rises = [
        (reading - tuned.flicker) / abs(code - tuned.code)
        for code, reading in tuned.readings
        if tuned.flicker is not None and 1 < abs(code - tuned.code) <= _CLOSE_BY
    ]
    finite = [rise for rise in rises if rise < float("inf")]
    return 0.75 * max(median(finite or [0]), 0)


def _other_codes_may_help(ramp: Ramp, spec: GammaSpec, room: AdjustmentLimits) -> bool:
    kinds = {fault.kind for fault in spec.criteria.failures(ramp)}
    is_falling = bool(falling_steps({point.grey: point.luminance for point in ramp.points}))
    is_black_wrong = "contrast_too_low" in kinds and room.max_black_move > 0
    return is_falling or is_black_wrong or not spec.criteria.meets_curve_limits(ramp)


class Adjuster:
    """It learns from each panel, so keep one for a lot."""

    def __init__(self, optics: Optics, job: Job) -> None:
        self._optics, self._job = optics, job
        self._method = job.tuning and job.tuning.method(optics, judges=False)
        self._proven_for: int | None = None
        """The instruments' count of connections when a panel last passed."""
        self._lot: Calibration | None = None
        """The last panel that was learnt in full, and passed."""
        self._lot_start: Codes = {}

    def run(self, panel: LitPanel, found: Findings) -> None:
        """Leave the codes that passed live, or raise."""
        start = panel.outputs | found.fallback
        if start != self._lot_start:  # a table gives this panel another black or white
            self._lot, self._lot_start = None, start
        try:
            with panel.blaming_lost_codes():
                for _ in range(2):
                    connections = self._adjust(panel, found, start)
                    if connections == self._optics.connections:
                        break
                    found.inspection = None  # it was read through a station that is not proven
                else:
                    raise MeterError(
                        "the meter or the pattern source keeps reconnecting", hint="Check its cable"
                    )
        except GammactlError as error:
            if isinstance(error, MeterError | PatternError) or error.kind == "tune_meter":
                self._proven_for = None
            raise
        if found.inspection and found.inspection.failures:
            found.inspection.require_passed(self._hint(panel, found, start))
        if not found.unchecked:
            self._proven_for = connections
        if found.calibration and found.calibration.is_full:
            self._lot = found.calibration

    def _check_station(self, panel: LitPanel, spec: GammaSpec, found: Findings) -> None:
        try:
            used_pairs(panel.chip.part, panel.outputs)
        except InputError:
            found.unchecked = ("the outputs are no falling pairs, so the station is not checked",)
            return
        _log.info("checking the station")
        if stimulus := quick_checks(panel, spec.taps, spec.trusted):
            found.stimulus, found.normally_black = stimulus, stimulus.normally_black

    def _require_response(self, panel: LitPanel, spec: GammaSpec, found: Findings) -> None:
        is_tuned_by_meter = found.tuned is not None and found.tuned.flicker is not None
        is_known = is_tuned_by_meter or found.normally_black is not None
        if self._job.drives_the_light and not is_known and "response" not in spec.trusted:
            found.normally_black = response.is_normally_black(panel)

    def _adjust(self, panel: LitPanel, found: Findings, start: Codes) -> int:
        """Gives the count of connections that the result holds for."""
        job, spec = self._job, self._job.spec
        if self._lot and not found.fallback:  # so that VCOM is tuned on nearly the final curve
            panel.set(codes_of(self._lot.pairs))
        self._tune_first(panel, found, start)
        if spec is None:
            self._inspect(panel, found)
            return self._optics.connections
        self._optics.connect()
        connections = self._optics.connections
        if job.drives_the_light and connections != self._proven_for:
            self._lot = None
            panel.set({} if found.fallback else start)
            self._check_station(panel, spec, found)
        if job.room is None or found.fallback:
            self._require_response(panel, spec, found)
            ramp = self._inspect(panel, found).ramp
            if not (job.room and ramp and _other_codes_may_help(ramp, spec, job.room)):
                return connections
            found.stimulus = None
        if job.room and not self._follow_the_lot(panel, spec, job.room, found, start):
            self._calibrate(panel, spec, job.room, found, start)
        return connections

    def _tune_first(self, panel: LitPanel, found: Findings, start: Codes) -> None:
        spec, room = self._job.spec, self._job.room
        try:
            self._tune(panel, found)
        except TuneError as error:
            if not (spec and room and error.kind == "tune_edge"):
                raise
            # The best VCOM follows the curve, and may be inside the window on the right one.
            with suppress(LightError):
                self._learn(panel, spec, room, found, start)
            self._tune(panel, found)

    def _tune(self, panel: LitPanel, found: Findings, *, may_keep_stored: bool = True) -> None:
        if not (self._job.tuning and self._method):
            return
        window = found.window = self._job.tuning.window(tuning.live_limits(panel.chip))
        _log.info("tuning %s within %d to %d", window.register, window.low, window.high)
        tuned = found.tuned = tuning.tune(panel.chip, window, self._method)
        _log.info("the least flicker is at %d", tuned.code)
        panel.codes[window.register] = tuned.code
        stored = found.stored_vcom
        if not may_keep_stored or tuned.flicker is None or stored is None:
            return
        if abs(stored - tuned.code) == 1 and window.nearest(stored) == stored:
            panel.set({window.register: stored})
            asked = FlickerCheck(stored, self._job.max_flicker)
            if asked.figure(reading := read_flicker(self._optics, asked)).is_met:
                found.tuned = tuned._replace(code=stored, flicker=reading)
            panel.set({window.register: found.tuned.code})

    def _follow_the_lot(
        self,
        panel: LitPanel,
        spec: GammaSpec,
        room: AdjustmentLimits,
        found: Findings,
        start: Codes,
    ) -> bool:
        """Whether the panel has passed as one of its lot."""
        if self._lot is None:
            return False
        self._require_response(panel, spec, found)
        found.calibration = _calibration(panel, spec, room, start, self._lot.normally_black)
        _log.info("calibrating as one of its lot")
        if not found.calibration.adapt_from(self._lot):
            return False
        inspection = self._inspect(panel, found, found.calibration.expected)
        ramp = inspection.ramp
        is_steady_light = ramp is not None and is_steady(found.calibration.white, ramp.white)
        return bool(
            ramp
            and is_steady_light
            and not inspection.failures
            and found.calibration.agrees_with(ramp)
        )

    def _learn(
        self,
        panel: LitPanel,
        spec: GammaSpec,
        room: AdjustmentLimits,
        found: Findings,
        start: Codes,
    ) -> Calibration:
        _log.info("calibrating in full")
        found.inspection = None
        panel.set(start)
        stimulus, found.stimulus = found.stimulus or Stimulus.after_reading_ends(panel), None
        found.normally_black = stimulus.normally_black
        found.calibration = _calibration(panel, spec, room, start, stimulus.normally_black)
        found.calibration.run_full(stimulus)
        return found.calibration

    def _calibrate(
        self,
        panel: LitPanel,
        spec: GammaSpec,
        room: AdjustmentLimits,
        found: Findings,
        start: Codes,
    ) -> None:
        for most_drift in _DRIFTS:
            calibration = self._learn(panel, spec, room, found, start)
            if self._job.balances:
                low, high = limits.window_in_force(panel.codes)
                calibration.balance(Window(self._job.vcom, low, high))
            ramp = self._inspect(panel, found, calibration.expected).ramp
            if ramp is None or is_steady(calibration.white, ramp.white, most_drift):
                break
        else:
            found.inspection = None
            raise unsteady_error(calibration.white, ramp.white if ramp else 0)
        if ramp and not calibration.agrees_with(ramp) and calibration.refine(ramp):
            ramp = self._inspect(panel, found, calibration.expected).ramp
        if ramp and calibration.agrees_with(ramp, _WORTH_A_NOTE):
            is_short = (
                not spec.criteria.meets_curve_limits(ramp) or ramp.lightness_error > _WORTH_A_NOTE
            )
            found.note = calibration.describe_residual() if is_short else None

    def _flicker(
        self, panel: LitPanel, found: Findings, *, may_retune: bool
    ) -> FlickerCheck | None:
        job, tuned = self._job, found.tuned
        vcom, limit = panel.codes[job.vcom], job.max_flicker
        if tuned and tuned.flicker is not None:
            return FlickerCheck(vcom, limit, tuned.flicker, _leeway(tuned), may_retune)
        if limit is None and found.was_tuned_before and found.calibration:
            limit = job.default_max_flicker
        return None if limit is None or self._optics.meter is None else FlickerCheck(vcom, limit)

    def _inspect(
        self, panel: LitPanel, found: Findings, expected: Mapping[int, float] | None = None
    ) -> Inspection:
        retunes_left = _MOST_RETUNES
        while True:
            flicker = self._flicker(panel, found, may_retune=retunes_left > 0)
            _log.info("inspecting %s", " ".join(f"{n}={code}" for n, code in panel.codes.items()))
            try:
                found.inspection = inspect(self._optics, self._job.spec, flicker, panel, expected)
                return found.inspection
            except FlickerMovedError:
                retunes_left -= 1
                self._tune(panel, found, may_keep_stored=retunes_left > 0)

    def _pins_at(self, panel: LitPanel, taps: Sequence[int], found: Findings) -> list[str]:
        with suppress(InputError, LightError):  # no pairs, or no telling which way they run
            pairs = used_pairs(panel.chip.part, panel.outputs)
            if found.normally_black is None and self._job.drives_the_light:
                found.normally_black = response.is_normally_black(panel)
            if self._job.spec and found.normally_black is not None:
                greys = greys_of_pairs(pairs, self._job.spec.taps, found.normally_black)
                by_grey = zip(greys, pairs, strict=True)
                return [name for grey, pair in by_grey if grey in taps for name in pair.names]
        return []

    def _hint(self, panel: LitPanel, found: Findings, start: Codes) -> str | None:
        spec, ramp = self._job.spec, found.inspection and found.inspection.ramp
        if spec is None or ramp is None or spec.criteria.meets_curve_limits(ramp):
            return None
        if found.note:
            return as_sentence(found.note)
        if found.calibration:  # which fits no model, and has only spread a pin's fault about
            panel.set(codes_of(self._lot.pairs) if self._lot else start)
            ramp = spec.criteria.judge({g: self._optics.luminance(g) for g in spec.greys})
        return pin_hint(ramp, spec.taps, lambda taps: self._pins_at(panel, taps, found))


def _calibration(
    panel: LitPanel, spec: GammaSpec, room: AdjustmentLimits, start: Codes, normally_black: bool
) -> Calibration:
    from gammactl.light.calibration.calibrator import (
        Calibration,  # with numpy, which takes a tenth of a second
    )

    return Calibration(panel, spec, used_pairs(panel.chip.part, start), normally_black, room)
