"""What is to be done to a panel by its light, and what is found on the way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gammactl.datasheet.parts import Codes
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.final import Inspection
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.protocols import Window
from gammactl.light.stimulus import Stimulus
from gammactl.light.vcom.tuning import Tuned, Tuning
from gammactl.wording import listed

if TYPE_CHECKING:
    from gammactl.light.calibration.calibrator import Calibration


@dataclass(frozen=True)
class Job:
    vcom: str
    spec: GammaSpec | None
    room: AdjustmentLimits | None = None
    """None unless the curve is to be calibrated."""
    tuning: Tuning | None = None
    max_flicker: float | None = None
    drives_the_light: bool = True
    """False where a simulated chip stands before a real meter, or before a user's stand-in."""
    balances: bool = False
    default_max_flicker: float | None = None
    """For a VCOM that an earlier shift tuned, once this one has moved the curve."""

    def warnings(self) -> Iterator[str]:
        if self.spec and not self.drives_the_light:
            yield (
                "a simulated chip cannot drive this meter, so the station is not checked, nor"
                " that the light is this chip's"
            )
        if self.spec and self.spec.trusted:
            yield f"the station is TRUSTED, and not checked, for {listed(self.spec.trusted)}"


@dataclass
class Findings:
    """Filled in on the way, so that a panel that fails has them too."""

    stored_vcom: int | None = None
    """What the chip stores. It is kept if it is as good, and so costs no write."""
    fallback: Codes = field(default_factory=dict)
    """Where the panel starts on an earlier calibration, what to start from if that fails."""
    was_tuned_before: bool = False
    window: Window | None = None
    tuned: Tuned | None = None
    normally_black: bool | None = None
    stimulus: Stimulus | None = None
    calibration: Calibration | None = None
    inspection: Inspection | None = None
    note: str | None = None
    unchecked: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """They hold for a panel that fails too, and may be why it does."""
        return self.unchecked + (self.inspection.warnings if self.inspection else ())
