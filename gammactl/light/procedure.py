"""The light procedure as a flow chart: its phases, and which one comes next.

Nothing here touches a chip or a meter; `phases/` carries each phase out. Any phase can also end
the procedure by raising an error. The pin test comes last, so that it sees a station which went
wrong at any time before it. docs/contributing.md draws the chart.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from gammactl.light.plan import LightPlan

MAX_RETUNES = 2  # the first may keep the stored VCOM, and the last takes the best
MAX_CALIBRATIONS = 3


class Phase(Enum):
    START = "starting"
    """Load the lot's curve, if there is one, so that VCOM is tuned on nearly the final curve."""
    TUNE = "tuning VCOM"
    """Find the VCOM of least flicker."""
    ROUGH_CALIBRATION = "calibrating roughly"
    """Calibrate with VCOM untuned, since the right curve may bring the minimum into the window."""
    CONNECT = "connecting the instruments"
    """Connect the instruments, and note whether they have reconnected since the last panel."""
    CHECK_STATION = "checking the station"
    """Check that each grey reaches the panel as it was sent."""
    CHECK_RESPONSE = "checking the response"
    """Check that the meter is looking at this chip's panel."""
    ADAPT_LOT_MODEL = "calibrating as one of its lot"
    """Calibrate from a few readings and the model of an earlier panel."""
    RECHECK_STATION = "checking the station again"
    """Check the station before a full calibration in mid-shift, which would hide its fault."""
    CALIBRATE = "calibrating in full"
    """Calibrate in full, from the profile's curve."""
    BALANCE = "balancing the pairs"
    """Move each pair's centre to where its grey flickers least."""
    INSPECT = "reading the light"
    """Read the flicker and the grey ramp of the live codes."""
    RETUNE = "tuning VCOM again"
    """Tune VCOM again, since a new curve has moved the flicker minimum."""
    REFINE = "refining the calibration"
    """Refit the model with the inspection's readings, and change the codes if that gains enough."""
    COMPARE_WITH_START = "comparing with the profile's curve"
    """Read a few greys of the profile's curve, and go back to it unless it is clearly worse."""
    RESTORE_CALIBRATION = "going back to the calibrated curve"
    """Set the calibrated codes again, since the profile's curve proved no better."""
    SCREEN_PINS = "testing the pins"
    """Look quickly for a bridged pin, and for a station that has gone wrong since its check."""
    DIAGNOSE = "checking the station and the pins"
    """Decide with care whether the station or a pin is at fault, or neither."""
    CHECK_CONNECTION = "checking the connections"
    """Note whether an instrument reconnected during this panel, which voids its readings."""
    JUDGE = "giving the verdict"
    """Give the verdict of the last inspection."""


class Curve(Enum):
    """Where the live gamma codes came from."""

    GIVEN = auto()
    """They are the profile's, or this panel's own from an earlier calibration."""
    LOT_MODEL = auto()
    CALIBRATED = auto()
    START = auto()
    """They are the profile's again, after a calibration that may not have helped."""


@dataclass(frozen=True)
class Progress:
    """The facts about one panel that decide its way through the procedure."""

    has_own_curve: bool = False
    """An earlier shift calibrated this panel, and its codes are live."""
    has_lot_model: bool = False
    is_station_proven: bool = False
    """An earlier panel passed, and no instrument has failed or reconnected since."""
    was_station_checked: bool = False
    """The station checks were made with this very panel."""
    is_response_proven: bool = False
    are_traits_known: bool = False
    """A station check has found the polarity and the test voltage that the pin test needs."""
    is_screen_failed: bool = False
    is_vcom_at_edge: bool = False
    was_roughly_calibrated: bool = False
    curve: Curve = Curve.GIVEN
    calibrations: int = 0
    was_refined: bool = False
    is_inspected: bool = False
    """The codes have not changed since the last inspection."""
    has_reconnected: bool = False
    was_restarted: bool = False
    # The rest are what the last inspection showed.
    has_flicker_moved: bool = False
    has_white_drifted: bool = False
    agrees_with_model: bool = False
    meets_limits: bool = False
    could_calibration_help: bool = False
    may_start_be_better: bool = False
    is_start_as_good: bool = False


def next_phase(plan: LightPlan, known: Progress, finished: Phase) -> Phase | None:
    """Return the next phase to carry out, or None after the verdict."""
    phase = successor(plan, known, finished)
    while phase and not is_needed(plan, known, phase):
        phase = successor(plan, known, phase)
    return phase


def successor(plan: LightPlan, known: Progress, phase: Phase) -> Phase | None:
    """Follow one arrow of the chart."""
    match phase:
        case Phase.START | Phase.ROUGH_CALIBRATION:
            return Phase.TUNE
        case Phase.TUNE if known.is_vcom_at_edge:
            may_try_again = plan.adjustment and not known.was_roughly_calibrated
            return Phase.ROUGH_CALIBRATION if may_try_again else Phase.JUDGE
        case Phase.TUNE:
            return Phase.CONNECT
        case Phase.CONNECT:
            return Phase.CHECK_STATION
        case Phase.CHECK_STATION:
            return Phase.CHECK_RESPONSE
        case Phase.CHECK_RESPONSE:
            return Phase.INSPECT if _inspects_first(plan, known) else Phase.ADAPT_LOT_MODEL
        case Phase.ADAPT_LOT_MODEL:
            return Phase.INSPECT if known.curve is Curve.LOT_MODEL else Phase.RECHECK_STATION
        case Phase.RECHECK_STATION:
            return Phase.CALIBRATE
        case Phase.CALIBRATE:
            return Phase.BALANCE
        case Phase.BALANCE | Phase.RETUNE:
            return Phase.INSPECT
        case Phase.INSPECT:
            return _after_inspection(plan, known)
        case Phase.REFINE:
            return Phase.COMPARE_WITH_START if known.is_inspected else Phase.INSPECT
        case Phase.COMPARE_WITH_START:
            return Phase.SCREEN_PINS if known.is_inspected else Phase.INSPECT
        case Phase.RESTORE_CALIBRATION:
            return Phase.SCREEN_PINS
        case Phase.SCREEN_PINS:
            return Phase.DIAGNOSE
        case Phase.DIAGNOSE:
            return Phase.CHECK_CONNECTION
        case Phase.CHECK_CONNECTION:
            may_restart = known.has_reconnected and not known.was_restarted
            return Phase.START if may_restart else Phase.JUDGE
        case Phase.JUDGE:
            return None


def _after_inspection(plan: LightPlan, known: Progress) -> Phase:
    if known.has_flicker_moved:
        return Phase.RETUNE
    match known.curve:
        case Curve.GIVEN if plan.adjustment and known.could_calibration_help:
            return Phase.ADAPT_LOT_MODEL
        case Curve.LOT_MODEL if (
            known.has_white_drifted or not known.agrees_with_model or not known.meets_limits
        ):
            return Phase.RECHECK_STATION
        case Curve.CALIBRATED if known.has_white_drifted:
            return Phase.CALIBRATE if known.calibrations < MAX_CALIBRATIONS else Phase.JUDGE
        case Curve.GIVEN:
            return Phase.SCREEN_PINS
        case Curve.START:
            return Phase.SCREEN_PINS if known.is_start_as_good else Phase.RESTORE_CALIBRATION
    return Phase.REFINE


def is_needed(plan: LightPlan, known: Progress, phase: Phase) -> bool:
    """Return whether to carry a phase out. One that is not needed is passed over."""
    match phase:
        case Phase.TUNE:
            return plan.tuning is not None
        case Phase.CONNECT | Phase.CHECK_CONNECTION:
            return plan.spec is not None
        case Phase.CHECK_STATION:
            return plan.spec is not None and plan.drives_the_light and not known.is_station_proven
        case Phase.CHECK_RESPONSE:
            if not (plan.spec and plan.drives_the_light) or "response" in plan.spec.trusted:
                return False
            # The pin test proves the response too, and so does a full calibration.
            is_short_run = _inspects_first(plan, known) or known.has_lot_model
            return is_short_run and not (known.is_response_proven or _tests_pins(plan, known))
        case Phase.RECHECK_STATION:
            return plan.drives_the_light and not known.was_station_checked
        case Phase.REFINE:
            return not known.was_refined
        case Phase.COMPARE_WITH_START:
            return known.may_start_be_better and not plan.balances
        case Phase.SCREEN_PINS:
            return _tests_pins(plan, known)
        case Phase.DIAGNOSE:
            return known.is_screen_failed
        case Phase.ADAPT_LOT_MODEL:
            return known.has_lot_model
        case Phase.BALANCE:
            return plan.balances
    return True


def _tests_pins(plan: LightPlan, known: Progress) -> bool:
    return plan.tests_pins and known.are_traits_known


def _inspects_first(plan: LightPlan, known: Progress) -> bool:
    """A panel's own curve is tried first, since calibrating again would burn the meter's noise."""
    return plan.adjustment is None or known.has_own_curve
