"""Takes one panel through the phases, in the order that `procedure.py` decides."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.light.instruments.protocols import MeterError, PatternError
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases import calibrating, checking, judging, vcom
from gammactl.light.phases.state import Run, State, required
from gammactl.light.plan import LightPlan
from gammactl.light.procedure import Phase, next_phase
from gammactl.light.result import LightResult, LotState, PanelHistory
from gammactl.profile.wiring import codes_of
from gammactl.system.log import logger

_log = logger(__name__)


def start(run: Run, state: State) -> State:
    lot, has_own_curve = run.lot, bool(run.history.profile_codes)
    if run.profile_codes != lot.profile_codes:  # a table gives it another black or white
        lot.calibration, lot.profile_codes = None, run.profile_codes
    is_of_the_lot = lot.calibration is not None and not has_own_curve
    run.panel.set(codes_of(required(lot.calibration).pairs) if is_of_the_lot else run.first_outputs)
    return State(
        has_own_curve=has_own_curve,
        has_lot_model=lot.calibration is not None,
        was_restarted=state.has_reconnected,
    )


_ACTIONS: dict[Phase, Callable[[Run, State], State]] = {
    Phase.START: start,
    Phase.TUNE: vcom.tune,
    Phase.ROUGH_CALIBRATION: calibrating.calibrate_roughly,
    Phase.CONNECT: checking.connect,
    Phase.CHECK_STATION: checking.check_station,
    Phase.CHECK_RESPONSE: checking.check_response,
    Phase.ADAPT_LOT_MODEL: calibrating.adapt_lot_model,
    Phase.RECHECK_STATION: checking.recheck_station,
    Phase.CALIBRATE: calibrating.calibrate,
    Phase.BALANCE: calibrating.balance,
    Phase.INSPECT: judging.inspect,
    Phase.RETUNE: vcom.retune,
    Phase.REFINE: calibrating.refine,
    Phase.COMPARE_WITH_START: calibrating.compare_with_start,
    Phase.RESTORE_CALIBRATION: calibrating.restore_calibration,
    Phase.SCREEN_PINS: checking.screen_pins,
    Phase.DIAGNOSE: checking.diagnose,
    Phase.CHECK_CONNECTION: checking.check_connection,
    Phase.JUDGE: judging.judge,
}


def run_procedure(
    plan: LightPlan,
    panel: LitPanel,
    lot: LotState,
    history: PanelHistory,
    on_phase: Callable[[Phase], None] = lambda _: None,
) -> LightResult:
    """Take a panel to its verdict, and leave the codes that passed live.

    Any error, even Ctrl-C, is returned in the result, so that the caller can record it first.
    """
    run, state, error = Run(plan, panel, lot, history, panel.outputs), State(), None
    phase: Phase | None = Phase.START
    try:
        with panel.blaming_lost_codes():
            while phase:
                _log.info("%s", phase.value)
                on_phase(phase)
                state = _ACTIONS[phase](run, state)
                phase = next_phase(plan, state, phase)
            if state.error:
                raise state.error
    except BaseException as raised:
        error = raised
    kind = getattr(error, "kind", None)
    if error is None:
        _remember(lot, state)
    elif isinstance(error, MeterError | PatternError) or kind in ("tune_meter", "station_check"):
        lot.proven_connections = None
    # An inspection is void if the codes have changed since, or if the station was wrong.
    is_final = phase in (None, Phase.JUDGE) or (phase is Phase.DIAGNOSE and kind == "pin_fault")
    return LightResult(
        state.window,
        state.tuned,
        state.normally_black,
        state.calibration is not None,
        state.is_station_unchecked,
        state.inspection if is_final else None,
        state.note,
        error,
    )


def _remember(lot: LotState, passed: State) -> None:
    if not passed.is_station_unchecked:
        lot.proven_connections = passed.connections
        lot.traits, lot.pin_baseline = passed.traits, passed.pin_baseline
    if passed.calibration and passed.calibration.is_full and passed.agrees_with_model:
        lot.calibration = passed.calibration
