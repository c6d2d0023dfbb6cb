"""What the light procedure starts from, what it finds, and what it carries to the next panel."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gammactl.datasheet.parts import Codes
from gammactl.light.inspection.final import Inspection
from gammactl.light.instruments.protocols import VcomWindow
from gammactl.light.pin_test import Baseline
from gammactl.light.stimulus import PanelTraits
from gammactl.light.vcom.tuning import Method, Tuned

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration


@dataclass(frozen=True)
class PanelHistory:
    """What earlier work has left in this panel's chip."""

    stored_vcom: int | None = None
    """The VCOM in OTP. It is kept if it is as good as the tuned one, which saves a write."""
    was_tuned: bool = False
    profile_codes: Codes = field(default_factory=dict)
    """The profile's codes, if the panel starts from its own earlier calibration instead."""


@dataclass(frozen=True)
class LightResult:
    """What was found out about one panel, up to its verdict or to the error that ended it."""

    window: VcomWindow | None = None
    tuned: Tuned | None = None
    normally_black: bool | None = None
    is_calibrated: bool = False
    is_station_unchecked: bool = False
    inspection: Inspection | None = None
    note: str | None = None
    """Why calibration left a visible error, or that the profile's curve was kept."""
    error: BaseException | None = None

    @property
    def warnings(self) -> list[str]:
        """The warnings that also hold for a panel that fails, and may be why it does."""
        unchecked = "the outputs are not ordered pairs, so the station and pins are not checked"
        of_the_ramp = self.inspection.warnings if self.inspection else ()
        return [*([unchecked] if self.is_station_unchecked else []), *of_the_ramp]

    def require_passed(self) -> None:
        if self.error:
            raise self.error


@dataclass
class LotState:
    """What one panel teaches about the next. Keep one for a whole shift."""

    find_vcom: Method | None = None
    """The VCOM search, which remembers where the earlier panels' minima were."""
    proven_connections: int | None = None
    """The instruments' count of connections when the station was last known to be right."""
    traits: PanelTraits | None = None
    pin_baseline: Baseline = field(default_factory=Baseline)
    calibration: Calibration | None = None
    """The full calibration of the last panel that needed one, passed, and was as predicted."""
    profile_codes: Codes = field(default_factory=dict)
    """The codes that `calibration` started from."""
