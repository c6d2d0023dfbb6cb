"""The plan of what is done to each panel by its light: the steps and their limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.vcom.tuning import Tuning
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.profile_choices import DEFAULT_MAX_FLICKER_PERCENT
from gammactl.wording import listed

UNSEEN_WITHOUT_PIN_TEST = (
    "a solder bridge can pass, and a station that goes wrong in mid-shift can go unnoticed"
)


def flicker_limit(choices: Choices, instruments: Instruments, *, is_tuned: bool) -> float | None:
    """Return the flicker limit, which has a default only for a tuned VCOM and a known unit."""
    if (limit := choices.get(settings.MAX_FLICKER)) is not None:
        instruments.require_flicker()
    reads_percent = instruments.reads_flicker and instruments.knows_units
    has_default = is_tuned and reads_percent and not choices.chosen(settings.MAX_FLICKER)
    return DEFAULT_MAX_FLICKER_PERCENT if has_default else limit


@dataclass(frozen=True)
class LightPlan:
    """A step is taken if its field is given: `tuning`, `spec` to inspect, and `adjustment`."""

    vcoms: Sequence[str]
    """The VCOM registers that drive the panel. The others follow the first."""
    tuning: Tuning | None = None
    spec: GammaSpec | None = None
    adjustment: AdjustmentLimits | None = None
    balances: bool = False
    max_flicker: float | None = None
    max_flicker_if_tuned: float | None = None
    """The limit for a VCOM that an earlier shift tuned, once calibration has moved the curve."""
    drives_the_light: bool = True
    """Whether the meter sees this chip's panel. A real meter does not see a simulated chip's."""

    def __post_init__(self) -> None:
        if (self.adjustment and not self.spec) or (self.balances and not self.adjustment):
            raise ValueError("balancing needs a calibration, and a calibration needs a target")

    @property
    def vcom(self) -> str:
        return self.vcoms[0]

    @property
    def tests_pins(self) -> bool:
        return bool(self.spec and self.spec.taps and "pins" not in self.spec.trusted)

    def warnings(self) -> Iterator[str]:
        if self.tuning and self.tuning.instruments.meter is None and self.max_flicker is not None:
            yield "--max-flicker needs a meter, and is not checked when tuning by eye"
        if self.spec and not self.drives_the_light:
            yield (
                "a simulated chip cannot drive this meter, so the station is not checked, and"
                " neither are the pins or the light's response to this chip"
            )
        if self.spec and self.spec.trusted:
            yield f"the station is TRUSTED, and not checked, for {listed(self.spec.trusted)}"
        if self.spec and self.spec.taps and not self.tests_pins:
            yield f"the pins are not tested, so {UNSEEN_WITHOUT_PIN_TEST}"
        elif self.tests_pins and self.spec and "response" in self.spec.trusted:
            yield "if the light does not follow the chip, the pins cannot be tested either"
