"""The phases that inspect the live codes and give the verdict."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from gammactl.errors import InputError
from gammactl.light import response
from gammactl.light.inspection import final
from gammactl.light.inspection.final import FlickerCheck, read_flicker
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import LightError, Ramp
from gammactl.light.inspection.reading import MAX_DRIFT, is_steady, unsteady_error
from gammactl.light.ladder import Ladder
from gammactl.light.phases.calibrating import error_to_beat
from gammactl.light.phases.state import Run, State, required
from gammactl.light.procedure import MAX_CALIBRATIONS, MAX_RETUNES, Curve
from gammactl.parsing.greys import WHITE
from gammactl.profile.wiring import codes_of
from gammactl.system.log import logger
from gammactl.wording import as_sentence

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration

# If white moves further, calibration starts again, or a backlight's warming would be calibrated in.
_MAX_CALIBRATION_DRIFT = 0.012  # the last attempt gets MAX_DRIFT, in case the meter is noisy
_NOTE_THRESHOLD_LSTAR = 4.0
_PREDICTION_ERROR = 0.2  # behind a look-up table, a model has overstated an error by 15%
_log = logger(__name__)


def _flicker_check(run: Run, state: State) -> FlickerCheck | None:
    plan = run.plan
    vcom, limit = run.panel.codes[plan.vcom], plan.max_flicker
    if state.tuned and state.tuned.flicker is not None:
        return FlickerCheck.after_tuning(state.tuned, limit)
    if limit is None and run.history.was_tuned and state.calibration:
        limit = plan.max_flicker_if_tuned
    has_meter = run.panel.optics.meter is not None
    return FlickerCheck(vcom, limit) if has_meter and limit is not None else None


def inspect(run: Run, state: State) -> State:
    panel, check, flicker = run.panel, _flicker_check(run, state), None
    _log.info("inspecting %s", " ".join(f"{name}={code}" for name, code in panel.codes.items()))
    if check:
        flicker = check, read_flicker(panel.optics, check)
        if state.retunes < MAX_RETUNES and check.has_moved(flicker[1]):
            return replace(state, has_flicker_moved=True)
    spec = run.spec(state) if run.plan.spec else None
    model = None if state.curve is Curve.GIVEN else required(state.calibration)
    is_just_adapted = state.curve is Curve.LOT_MODEL and not (state.was_refined or state.retunes)
    white = model.white if model and is_just_adapted else None
    inspection = final.inspect(
        panel.optics, spec, flicker, model.expected if model else None, white
    )
    panel.require_held()
    state = replace(
        state,
        inspection=inspection,
        meets_limits=not inspection.failures,
        has_flicker_moved=False,
        is_inspected=True,
        retunes=0,
        stimulus=None,
    )
    if model:
        return _compared_with_model(run, state, model, required(inspection.ramp))
    if not (spec and run.plan.adjustment):
        return state
    could_help = spec.criteria.could_other_codes_help(
        required(inspection.ramp), may_move_black=run.plan.adjustment.max_black_move > 0
    )
    return replace(state, could_calibration_help=could_help)


def _compared_with_model(run: Run, state: State, model: Calibration, ramp: Ramp) -> State:
    is_new_model = state.curve is Curve.CALIBRATED and not state.was_refined
    is_strict = is_new_model and state.calibrations < MAX_CALIBRATIONS
    max_drift = _MAX_CALIBRATION_DRIFT if is_strict else MAX_DRIFT
    is_drift_judged = is_new_model or state.curve is Curve.LOT_MODEL
    has_drifted = is_drift_judged and not is_steady(model.white, ramp.white, max_drift)
    if has_drifted and is_new_model:
        with run.panel.restoring_curve():  # behind a look-up table, white moves with the codes
            run.panel.set(run.profile_codes)
            has_drifted = not is_steady(model.white, run.panel.optics.luminance(WHITE), max_drift)
    is_void = has_drifted and is_new_model
    return replace(
        state,
        has_white_drifted=has_drifted,
        agrees_with_model=model.agrees_with(ramp),
        predicted_error=model.predicted_error(),
        may_start_be_better=_may_start_be_better(run, state, model, ramp),
        is_start_as_good=state.curve is Curve.START and _is_start_as_good(run, state, ramp),
        error=unsteady_error(model.white, ramp.white) if is_void else None,
    )


def _is_start_as_good(run: Run, state: State, ramp: Ramp) -> bool:
    calibrated, _ = required(state.set_aside)
    return state.meets_limits and ramp.lightness_error <= error_to_beat(run, calibrated)


def _may_start_be_better(run: Run, state: State, model: Calibration, ramp: Ramp) -> bool:
    if state.curve is Curve.LOT_MODEL:  # the model's prediction saves the readings
        at_best = (1 - _PREDICTION_ERROR) * model.predicted_error(of_start=True)
        return not model.is_at_start and at_best < ramp.lightness_error
    is_curve_the_issue = state.meets_limits or not run.spec(state).criteria.meets_curve_limits(ramp)
    return not model.is_at_start and is_curve_the_issue


def judge(run: Run, state: State) -> State:
    if state.error:
        return replace(state, inspection=None)
    inspection = required(state.inspection)
    state = replace(state, note=_note(run, state, inspection.ramp))
    if not inspection.failures:
        return state
    return replace(state, error=inspection.error(_hint(run, state, inspection.ramp)))


def _note(run: Run, state: State, ramp: Ramp | None) -> str | None:
    if ramp is None or state.curve in (Curve.GIVEN, Curve.LOT_MODEL):
        return None
    calibration = required(state.calibration)
    if calibration.is_at_start and state.meets_limits and not run.plan.balances:
        return "calibrating did not improve on the profile's curve, so that curve is kept"
    meets_limits = run.spec(state).criteria.meets_curve_limits(ramp)
    is_visible = not meets_limits or ramp.lightness_error > _NOTE_THRESHOLD_LSTAR
    if is_visible and calibration.agrees_with(ramp, _NOTE_THRESHOLD_LSTAR):
        return calibration.describe_residual()
    return None


def _hint(run: Run, state: State, ramp: Ramp | None) -> str | None:
    if ramp is None or (spec := run.spec(state)).criteria.meets_curve_limits(ramp):
        return None
    if state.note:
        return as_sentence(state.note)
    if state.calibration:  # it has spread a pin's fault over other greys, so undo it
        lot = run.lot.calibration
        run.panel.set(codes_of(lot.pairs) if lot else run.profile_codes)
        ramp = spec.criteria.judge({grey: run.panel.optics.luminance(grey) for grey in spec.greys})
    return pin_hint(ramp, spec.taps, lambda taps: _pins_at(run, state, taps))


def _pins_at(run: Run, state: State, suspects: Sequence[int]) -> list[str]:
    wiring, taps = run.panel.wiring, run.spec(state).taps
    normally_black = wiring.normally_black if wiring.is_declared else state.normally_black
    with suppress(InputError, LightError):  # there is no telling which way the pairs run
        if normally_black is None and run.plan.drives_the_light and not wiring.order_problem:
            normally_black = response.is_normally_black(run.panel, taps)
        if normally_black is not None:
            ladder = Ladder(wiring, taps, normally_black)
            by_tap = zip(ladder.taps, ladder.pairs, strict=True)
            return [name for tap, pair in by_tap if tap in suspects for name in pair.outputs]
    return []
