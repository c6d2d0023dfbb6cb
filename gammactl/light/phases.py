"""Carries out the phases of the light procedure. `procedure.py` decides their order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from gammactl.datasheet import limits
from gammactl.datasheet.parts import Codes
from gammactl.errors import GammactlError, InputError, TuneError
from gammactl.light import response
from gammactl.light.inspection.final import FlickerCheck, Inspection, inspect, read_flicker
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import LightError, Ramp
from gammactl.light.inspection.reading import MAX_DRIFT, is_steady, unsteady_error
from gammactl.light.instruments.protocols import MeterError, PatternError, VcomWindow
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pairs import codes_of, greys_of_pairs, used_pairs
from gammactl.light.plan import LightPlan
from gammactl.light.procedure import (
    MAX_CALIBRATIONS,
    MAX_RETUNES,
    Curve,
    Phase,
    Progress,
    next_phase,
)
from gammactl.light.qualify.checks import quick_checks
from gammactl.light.result import LightResult, LotState, PanelHistory
from gammactl.light.stimulus import Stimulus
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned
from gammactl.system.log import logger
from gammactl.wording import as_sentence

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration

_MAX_CALIBRATION_DRIFT = 0.012  # the last attempt gets MAX_DRIFT, in case the meter is noisy
_NOTE_THRESHOLD_LSTAR = 4.0
_T = TypeVar("_T")
_log = logger(__name__)


@dataclass(frozen=True)
class _State(Progress):
    """The facts of `Progress`, with the measurements that they were drawn from."""

    window: VcomWindow | None = None
    tuned: Tuned | None = None
    retunes: int = 0
    connections: int | None = None
    is_station_unchecked: bool = False
    normally_black: bool | None = None
    stimulus: Stimulus | None = None
    """The station check's readings, which a calibration that follows at once can use."""
    calibration: Calibration | None = None
    inspection: Inspection | None = None
    note: str | None = None
    error: GammactlError | None = None
    """An error that is raised at the verdict, unless a later phase gets past it."""


def _required(value: _T | None) -> _T:
    if value is None:
        raise TypeError("a phase ran before the one that it depends on")
    return value


def run_procedure(
    plan: LightPlan, panel: LitPanel, lot: LotState, history: PanelHistory
) -> LightResult:
    """Take a panel to its verdict, and leave the codes that passed live.

    Any error, even Ctrl-C, is returned in the result, so that the caller can record it first.
    """
    run = _Run(plan, panel, lot, history, panel.outputs | history.profile_codes)
    state, error = _State(), None
    phase: Phase | None = Phase.START
    try:
        with panel.blaming_lost_codes():
            while phase:
                _log.info("%s", phase.value)
                state = _PHASES[phase](run, state)
                phase = next_phase(plan, state, phase)
            if state.error:
                raise state.error
    except BaseException as raised:
        error = raised
    is_instrument_fault = isinstance(error, MeterError | PatternError)
    if is_instrument_fault or (isinstance(error, TuneError) and error.kind == "tune_meter"):
        lot.proven_connections = None
    elif error is None:
        if not state.is_station_unchecked:
            lot.proven_connections = state.connections
        if state.calibration and state.calibration.is_full:
            lot.calibration = state.calibration
    return LightResult(
        state.window,
        state.tuned,
        state.normally_black,
        state.calibration is not None,
        state.is_station_unchecked,
        state.inspection if phase in (None, Phase.JUDGE) else None,
        state.note,
        error,
    )


@dataclass(frozen=True)
class _Run:
    """Each public method is one phase. It takes what is known, and returns what is known after."""

    plan: LightPlan
    panel: LitPanel
    lot: LotState
    history: PanelHistory
    profile_codes: Codes

    def start(self, state: _State) -> _State:
        lot, has_own_curve = self.lot, bool(self.history.profile_codes)
        if self.profile_codes != lot.profile_codes:  # a table gives it another black or white
            lot.calibration, lot.profile_codes = None, self.profile_codes
        if lot.calibration and not has_own_curve:
            self.panel.set(codes_of(lot.calibration.pairs))
        return _State(
            has_own_curve=has_own_curve,
            has_lot_model=lot.calibration is not None,
            was_restarted=state.has_reconnected,
            calibration=state.calibration,
        )

    def tune(self, state: _State) -> _State:
        try:
            return replace(self._tuned(state), is_vcom_at_edge=False, error=None)
        except TuneError as error:
            if error.kind != "tune_edge":
                raise
            return replace(state, is_vcom_at_edge=True, error=error)

    def retune(self, state: _State) -> _State:
        return self._tuned(replace(state, retunes=state.retunes + 1))

    def _tuned(self, state: _State) -> _State:
        settings, panel = _required(self.plan.tuning), self.panel
        self.lot.find_vcom = self.lot.find_vcom or settings.method(panel.optics)
        window = settings.window(tuning.live_limits(panel.chip))
        _log.info("tuning %s within %d to %d", window.register, window.low, window.high)
        tuned = tuning.tune(panel.chip, window, self.lot.find_vcom)
        _log.info("the least flicker is at %d", tuned.code)
        panel.codes[window.register] = tuned.code
        is_by_meter, stored = tuned.flicker is not None, self.history.stored_vcom
        is_beside_stored = stored is not None and abs(stored - tuned.code) == 1
        if is_by_meter and is_beside_stored and state.retunes < MAX_RETUNES:
            tuned = self._stored_if_as_good(tuned, window, _required(stored))
        is_proven = state.is_response_proven or is_by_meter
        return replace(state, window=window, tuned=tuned, is_response_proven=is_proven)

    def _stored_if_as_good(self, tuned: Tuned, window: VcomWindow, stored: int) -> Tuned:
        if window.clamp(stored) == stored:
            self.panel.set({window.register: stored})
            check = FlickerCheck(stored, self.plan.max_flicker)
            if check.figure(reading := read_flicker(self.panel.optics, check)).is_met:
                tuned = tuned._replace(code=stored, flicker=reading)
            self.panel.set({window.register: tuned.code})
        return tuned

    def rough_calibration(self, state: _State) -> _State:
        with suppress(LightError):
            state = self._calibrated(state)
        return replace(state, was_roughly_calibrated=True)

    def connect(self, state: _State) -> _State:
        self.panel.optics.connect()
        connections = self.panel.optics.connections
        is_proven = connections == self.lot.proven_connections
        return replace(state, connections=connections, is_station_proven=is_proven)

    def check_station(self, state: _State) -> _State:
        spec, panel = _required(self.plan.spec), self.panel
        self.lot.calibration, state = None, replace(state, has_lot_model=False)
        if not state.has_own_curve:
            panel.set(self.profile_codes)
        try:
            used_pairs(panel.chip.part, panel.outputs)
        except InputError:
            return replace(state, is_station_unchecked=True)
        if stimulus := quick_checks(panel, spec.taps, spec.trusted):
            return replace(self._responding(state, stimulus.normally_black), stimulus=stimulus)
        return state

    def check_response(self, state: _State) -> _State:
        return self._responding(state, response.is_normally_black(self.panel))

    def _responding(self, state: _State, normally_black: bool) -> _State:
        return replace(state, normally_black=normally_black, is_response_proven=True)

    def _new_calibration(self, normally_black: bool) -> Calibration:
        from gammactl.light.calibration.calibrator import Calibration  # numpy is slow to import

        pairs = used_pairs(self.panel.chip.part, self.profile_codes)
        spec, adjustment = _required(self.plan.spec), _required(self.plan.adjustment)
        return Calibration(self.panel, spec, pairs, normally_black, adjustment)

    def adapt_lot_model(self, state: _State) -> _State:
        earlier = _required(self.lot.calibration)
        calibration = self._new_calibration(earlier.normally_black)
        if not calibration.adapt_from(earlier):
            return state
        return replace(state, calibration=calibration, curve=Curve.LOT_MODEL)

    def _calibrated(self, state: _State) -> _State:
        self.panel.set(self.profile_codes)
        stimulus = state.stimulus or Stimulus.after_reading_ends(self.panel)
        calibration = self._new_calibration(stimulus.normally_black)
        calibration.run_full(stimulus)
        state = self._responding(state, stimulus.normally_black)
        return replace(state, calibration=calibration, stimulus=None)

    def calibrate(self, state: _State) -> _State:
        count = state.calibrations + 1
        return replace(self._calibrated(state), curve=Curve.CALIBRATED, calibrations=count)

    def balance(self, state: _State) -> _State:
        low, high = limits.window_in_force(self.panel.codes)
        _required(state.calibration).balance(VcomWindow(self.plan.vcom, low, high))
        return state

    def refine(self, state: _State) -> _State:
        ramp = _required(_required(state.inspection).ramp)
        has_moved = _required(state.calibration).refine(ramp)
        return replace(state, curve=Curve.REFINED) if has_moved else state

    def _flicker_check(self, state: _State) -> FlickerCheck | None:
        plan = self.plan
        vcom, limit = self.panel.codes[plan.vcom], plan.max_flicker
        if state.tuned and state.tuned.flicker is not None:
            return FlickerCheck.after_tuning(state.tuned, limit)
        if limit is None and self.history.was_tuned and state.calibration:
            limit = plan.max_flicker_if_tuned
        has_meter = self.panel.optics.meter is not None
        return FlickerCheck(vcom, limit) if has_meter and limit is not None else None

    def inspect(self, state: _State) -> _State:
        plan, panel, check = self.plan, self.panel, self._flicker_check(state)
        _log.info("inspecting %s", " ".join(f"{n}={code}" for n, code in panel.codes.items()))
        flicker = check and (check, read_flicker(panel.optics, check))
        if flicker and state.retunes < MAX_RETUNES and flicker[0].has_moved(flicker[1]):
            return replace(state, has_flicker_moved=True)
        model = None if state.curve is Curve.GIVEN else _required(state.calibration)
        inspection = inspect(panel.optics, plan.spec, flicker, model.expected if model else None)
        panel.require_held()
        state = replace(
            state,
            inspection=inspection,
            meets_limits=not inspection.failures,
            has_flicker_moved=False,
            retunes=0,
            stimulus=None,
        )
        if model:
            return self._compared_with_model(state, model, _required(inspection.ramp))
        may_move_black = plan.adjustment is not None and plan.adjustment.max_black_move > 0
        could_help = plan.spec is not None and plan.spec.criteria.could_other_codes_help(
            _required(inspection.ramp), may_move_black=may_move_black
        )
        return replace(state, could_calibration_help=could_help)

    def _compared_with_model(self, state: _State, model: Calibration, ramp: Ramp) -> _State:
        is_strict = state.curve is Curve.CALIBRATED and state.calibrations < MAX_CALIBRATIONS
        max_drift = _MAX_CALIBRATION_DRIFT if is_strict else MAX_DRIFT
        has_drifted = not is_steady(model.white, ramp.white, max_drift)
        is_void = has_drifted and state.curve is Curve.CALIBRATED
        return replace(
            state,
            has_white_drifted=has_drifted,
            agrees_with_model=model.agrees_with(ramp),
            error=unsteady_error(model.white, ramp.white) if is_void else None,
        )

    def check_connection(self, state: _State) -> _State:
        if self.panel.optics.connections == state.connections:
            return state
        error = MeterError(
            "the meter or the pattern source keeps reconnecting", hint="Check its cable"
        )
        return replace(state, has_reconnected=True, error=error)

    def judge(self, state: _State) -> _State:
        if state.error:
            return replace(state, inspection=None)
        inspection = _required(state.inspection)
        if inspection.ramp and state.curve in (Curve.CALIBRATED, Curve.REFINED):
            state = replace(state, note=self._note(_required(state.calibration), inspection.ramp))
        if not inspection.failures:
            return state
        return replace(state, error=inspection.error(self._hint(state, inspection.ramp)))

    def _note(self, calibration: Calibration, ramp: Ramp) -> str | None:
        meets_limits = _required(self.plan.spec).criteria.meets_curve_limits(ramp)
        is_visible = not meets_limits or ramp.lightness_error > _NOTE_THRESHOLD_LSTAR
        if is_visible and calibration.agrees_with(ramp, _NOTE_THRESHOLD_LSTAR):
            return calibration.describe_residual()
        return None

    def _hint(self, state: _State, ramp: Ramp | None) -> str | None:
        spec, panel, lot = self.plan.spec, self.panel, self.lot.calibration
        if spec is None or ramp is None or spec.criteria.meets_curve_limits(ramp):
            return None
        if state.note:
            return as_sentence(state.note)
        if state.calibration:  # it has spread a pin's fault over other greys, so undo it
            panel.set(codes_of(lot.pairs) if lot else self.profile_codes)
            ramp = spec.criteria.judge({grey: panel.optics.luminance(grey) for grey in spec.greys})
        return pin_hint(ramp, spec.taps, lambda taps: self._pins_at(taps, state.normally_black))

    def _pins_at(self, taps: Sequence[int], normally_black: bool | None) -> list[str]:
        with suppress(InputError, LightError):  # no pairs, or no telling which way they run
            pairs = used_pairs(self.panel.chip.part, self.panel.outputs)
            if normally_black is None and self.plan.drives_the_light:
                normally_black = response.is_normally_black(self.panel)
            if normally_black is not None:
                greys = greys_of_pairs(pairs, _required(self.plan.spec).taps, normally_black)
                by_grey = zip(greys, pairs, strict=True)
                return [name for grey, pair in by_grey if grey in taps for name in pair.names]
        return []


_PHASES: dict[Phase, Callable[[_Run, _State], _State]] = {
    phase: getattr(_Run, phase.name.lower()) for phase in Phase
}
