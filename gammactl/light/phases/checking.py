"""The phases that check the instruments, the station and the pins."""

from __future__ import annotations

from dataclasses import replace

from gammactl.light import response
from gammactl.light.inspection.ramp import no_response_error
from gammactl.light.instruments.protocols import MeterError
from gammactl.light.phases.state import Run, State, required
from gammactl.light.pin_test import PinTest
from gammactl.light.procedure import Curve
from gammactl.light.qualify.checks import quick_checks, station_error


def connect(run: Run, state: State) -> State:
    run.panel.optics.connect()
    state = replace(state, connections=run.panel.optics.connections)
    if state.connections != run.lot.proven_connections or run.panel.wiring.order_problem:
        return state
    traits = run.lot.traits
    return replace(
        state,
        is_station_proven=True,
        traits=traits,
        are_traits_known=traits is not None,
        pin_baseline=run.lot.pin_baseline,
    )


def check_connection(run: Run, state: State) -> State:
    if run.panel.optics.connections == state.connections:
        return state
    error = MeterError("the meter or the pattern source keeps reconnecting", hint="Check its cable")
    return replace(state, has_reconnected=True, error=error)


def check_station(run: Run, state: State) -> State:
    run.lot.calibration = None  # it was measured through a station that is now in doubt
    if not state.has_own_curve:
        run.panel.set(run.profile_codes)
    return _station_checked(run, replace(state, has_lot_model=False))


def recheck_station(run: Run, state: State) -> State:
    run.panel.set(run.profile_codes)
    return _station_checked(run, state)


def _station_checked(run: Run, state: State) -> State:
    """Raise for a wrong station, or for the faulty pin that makes it look wrong."""
    state = replace(state, was_station_checked=True)
    if run.panel.wiring.order_problem:
        return replace(state, is_station_unchecked=True)
    stimulus, failure = quick_checks(run.panel, required(run.plan.spec))
    if failure:
        if stimulus and run.plan.tests_pins:
            pins = PinTest(run.panel, run.profile_wiring, stimulus.traits, stimulus.white)
            pins.require_good_pins(is_picture_in_doubt=True)
        if failure.name == "response" and state.is_station_proven:
            raise no_response_error()  # the probe has slipped, which an operator can put right
        raise station_error([failure])
    if stimulus is None:
        return replace(state, traits=None, are_traits_known=False)
    return replace(
        state,
        stimulus=stimulus,
        traits=stimulus.traits,
        are_traits_known=True,
        normally_black=stimulus.normally_black,
        is_response_proven=True,
    )


def check_response(run: Run, state: State) -> State:
    normally_black = response.is_normally_black(run.panel, run.spec(state).taps)
    return replace(state, normally_black=normally_black, is_response_proven=True)


def screen_pins(run: Run, state: State) -> State:
    white, baseline = required(required(state.inspection).ramp).white, state.pin_baseline
    pins = PinTest(run.panel, run.profile_wiring, required(state.traits), white)
    is_trusted = "dimming" in run.spec(state).trusted
    ratio = baseline.white_ratio if is_trusted else pins.steady_white_ratio(baseline)
    is_clear = ratio is not None and pins.screen(baseline, is_quick=state.curve is Curve.LOT_MODEL)
    if ratio is not None and state.was_station_checked:
        baseline = baseline._replace(white_ratio=ratio)
    run.panel.require_held()
    return replace(state, is_screen_failed=not is_clear, pin_baseline=baseline)


def diagnose(run: Run, state: State) -> State:
    state = _station_checked(run, replace(state, stimulus=None))
    if state.stimulus:
        pins = PinTest(run.panel, run.profile_wiring, state.stimulus.traits, state.stimulus.white)
        pins.require_good_pins(is_picture_in_doubt=False)
        state = replace(state, pin_baseline=pins.measure_baseline())
    run.panel.require_held()
    return state
