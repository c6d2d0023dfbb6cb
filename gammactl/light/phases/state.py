"""What the phases of the light procedure work on, and what they hand to one another."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from gammactl.datasheet.parts import Codes
from gammactl.errors import GammactlError
from gammactl.light.inspection.final import Inspection
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.protocols import VcomWindow
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pin_test import Baseline
from gammactl.light.plan import LightPlan
from gammactl.light.procedure import Progress
from gammactl.light.result import LotState, PanelHistory
from gammactl.light.stimulus import PanelTraits, Stimulus
from gammactl.light.vcom.tuning import Tuned
from gammactl.profile.wiring import Wiring

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration

_T = TypeVar("_T")


@dataclass(frozen=True)
class State(Progress):
    """The facts of `Progress`, with the measurements that they were drawn from."""

    window: VcomWindow | None = None
    tuned: Tuned | None = None
    retunes: int = 0
    connections: int | None = None
    is_station_unchecked: bool = False
    normally_black: bool | None = None
    traits: PanelTraits | None = None
    pin_baseline: Baseline = field(default_factory=Baseline)
    stimulus: Stimulus | None = None
    """The station check's readings, which a calibration that follows at once can use."""
    calibration: Calibration | None = None
    calibrated_vcom: int = 0
    """The VCOM at which the cell was measured."""
    inspection: Inspection | None = None
    predicted_error: float = 0.0
    """The model's largest error in L* over all greys, for the curve that was inspected."""
    set_aside: tuple[State, Codes] | None = None
    """The calibrated curve's state and codes, while the profile's curve is inspected."""
    note: str | None = None
    error: GammactlError | None = None
    """An error that is raised at the verdict, unless a later phase gets past it."""


@dataclass(frozen=True)
class Run:
    """One panel, in one bank, on its way through the procedure."""

    plan: LightPlan
    panel: LitPanel
    lot: LotState
    history: PanelHistory
    first_outputs: Codes
    """The outputs that the panel came with: the profile's, or its own."""

    @property
    def profile_codes(self) -> Codes:
        return self.first_outputs | self.history.profile_codes

    @property
    def profile_wiring(self) -> Wiring:
        return self.panel.wiring.at(self.profile_codes)

    def spec(self, state: State) -> GammaSpec:
        """Return the plan's specification, with a 6-bit driver's taps where they were found."""
        spec = required(self.plan.spec)
        has_moved = state.traits is not None and state.traits.taps != spec.taps
        return spec.with_taps(required(state.traits).taps) if has_moved else spec


def required(value: _T | None) -> _T:
    if value is None:
        raise TypeError("a phase ran before the one that it depends on")
    return value
