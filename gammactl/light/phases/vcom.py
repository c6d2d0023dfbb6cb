"""The phases that tune VCOM."""

from __future__ import annotations

from dataclasses import replace

from gammactl.errors import TuneError
from gammactl.light.inspection.final import FlickerCheck, read_flicker
from gammactl.light.instruments.protocols import VcomWindow
from gammactl.light.phases.state import Run, State, required
from gammactl.light.procedure import MAX_RETUNES
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned
from gammactl.system.log import logger

_log = logger(__name__)


def tune(run: Run, state: State) -> State:
    try:
        return replace(_tuned(run, state), is_vcom_at_edge=False, error=None)
    except TuneError as error:
        if error.kind != "tune_edge":
            raise
        return replace(state, is_vcom_at_edge=True, error=error)


def retune(run: Run, state: State) -> State:
    return _tuned(run, replace(state, retunes=state.retunes + 1))


def _tuned(run: Run, state: State) -> State:
    settings, panel, lot = required(run.plan.tuning), run.panel, run.lot
    lot.find_vcom = lot.find_vcom or settings.method(panel.optics)
    window = settings.window(panel.codes)
    _log.info("tuning %s within %d to %d", window.register, window.low, window.high)
    tuned = tuning.tune(panel.chip, window, lot.find_vcom)
    _log.info("the least flicker is at %d", tuned.code)
    panel.codes |= window.codes(tuned.code)
    is_by_meter, stored = tuned.flicker is not None, run.history.stored_vcom
    is_beside_stored = stored is not None and abs(stored - tuned.code) == 1
    if is_by_meter and is_beside_stored and state.retunes < MAX_RETUNES:
        tuned = _stored_if_as_good(run, tuned, window, required(stored))
    is_proven = state.is_response_proven or is_by_meter
    return replace(state, window=window, tuned=tuned, is_response_proven=is_proven)


def _stored_if_as_good(run: Run, tuned: Tuned, window: VcomWindow, stored: int) -> Tuned:
    if window.clamp(stored) == stored:
        run.panel.set(window.codes(stored))
        check = FlickerCheck(stored, run.plan.max_flicker)
        if check.figure(reading := read_flicker(run.panel.optics, check)).is_met:
            tuned = tuned._replace(code=stored, flicker=reading)
        run.panel.set(window.codes(tuned.code))
    return tuned
