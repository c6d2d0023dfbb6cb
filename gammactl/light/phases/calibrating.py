"""The phases that choose the gamma codes."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from gammactl.light.inspection.ramp import LightError
from gammactl.light.phases.state import Run, State, required
from gammactl.light.procedure import Curve
from gammactl.light.stimulus import Stimulus
from gammactl.light.vcom import tuning

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration

_UNPREDICTED_MARGIN_LSTAR = 1.0  # for the greys that were not read, where no model can be trusted


def _new_calibration(run: Run, state: State, normally_black: bool) -> Calibration:
    from gammactl.light.calibration.calibrator import Calibration  # numpy is slow to import

    adjustment = required(run.plan.adjustment)
    return Calibration(run.panel, run.spec(state), run.profile_wiring, normally_black, adjustment)


def adapt_lot_model(run: Run, state: State) -> State:
    earlier = required(run.lot.calibration)
    calibration = _new_calibration(run, state, earlier.normally_black)
    if not calibration.adapt_from(earlier):
        return state
    return replace(state, calibration=calibration, curve=Curve.LOT_MODEL)


def _calibrated(run: Run, state: State) -> State:
    run.panel.set(run.profile_codes)
    stimulus = state.stimulus or Stimulus.after_reading_ends(run.panel, run.spec(state).taps)
    calibration = _new_calibration(run, state, stimulus.normally_black)
    calibration.run_full(stimulus)
    return replace(
        state,
        calibration=calibration,
        calibrated_vcom=run.panel.codes[run.plan.vcom],
        stimulus=None,
        normally_black=stimulus.normally_black,
        is_response_proven=True,
    )


def calibrate(run: Run, state: State) -> State:
    count = state.calibrations + 1
    return replace(
        _calibrated(run, state), curve=Curve.CALIBRATED, calibrations=count, was_refined=False
    )


def calibrate_roughly(run: Run, state: State) -> State:
    with suppress(LightError):
        state = _calibrated(run, state)
    return replace(state, was_roughly_calibrated=True, has_own_curve=False)


def balance(run: Run, state: State) -> State:
    window = tuning.full_window(run.panel.chip.part, run.plan.vcoms, run.panel.codes)
    required(state.calibration).balance(window)
    return state


def refine(run: Run, state: State) -> State:
    ramp, vcom = required(required(state.inspection).ramp), run.panel.codes[run.plan.vcom]
    was_retuned = abs(vcom - state.calibrated_vcom) > 1 and not run.plan.balances
    has_moved = required(state.calibration).refine(ramp, was_retuned=was_retuned)
    return replace(state, was_refined=True, is_inspected=not has_moved)


def error_to_beat(run: Run, calibrated: State) -> float:
    """Return the error in L* up to which the profile's curve is preferred to the calibrated one."""
    ramp = required(required(calibrated.inspection).ramp)
    if not calibrated.meets_limits:
        return run.spec(calibrated).criteria.max_lightness_error or math.inf
    if not calibrated.agrees_with_model:
        return ramp.lightness_error + _UNPREDICTED_MARGIN_LSTAR
    return max(ramp.lightness_error, calibrated.predicted_error)


def compare_with_start(run: Run, state: State) -> State:
    calibration = required(state.calibration)
    if calibration.is_start_further_than(error_to_beat(run, state)):
        return state
    set_aside = state, dict(run.panel.codes)
    calibration.set_start()
    return replace(state, curve=Curve.START, is_inspected=False, set_aside=set_aside)


def restore_calibration(run: Run, state: State) -> State:
    calibrated, codes = required(state.set_aside)
    run.panel.set(codes)
    required(calibrated.calibration).take_live_codes()
    return calibrated
