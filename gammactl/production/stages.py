"""The stages of one panel on a line, as an operator is told of them."""

from __future__ import annotations

from enum import Enum, auto

from gammactl.light.procedure import Phase


class Stage(Enum):
    READING_CHIP = auto()
    TUNING = auto()
    CHECKING_STATION = auto()
    CALIBRATING = auto()
    INSPECTING = auto()
    TESTING_PINS = auto()
    BURNING = auto()


_PHASES = {
    Stage.TUNING: (Phase.TUNE, Phase.RETUNE),
    Stage.CHECKING_STATION: (Phase.CHECK_STATION, Phase.RECHECK_STATION, Phase.DIAGNOSE),
    Stage.CALIBRATING: (Phase.ROUGH_CALIBRATION, Phase.ADAPT_LOT_MODEL, Phase.CALIBRATE),
    Stage.INSPECTING: (Phase.CHECK_RESPONSE, Phase.INSPECT),
    Stage.TESTING_PINS: (Phase.SCREEN_PINS,),
}
STAGE_OF_PHASE = {phase: stage for stage, phases in _PHASES.items() for phase in phases}
"""The phases of the light procedure that start a stage. The others are too short to show."""
