"""The light procedure on a synthetic station, judged by each panel's true light."""

from gammactl.datasheet.parts import BUF08630, BUF16821, BUF18830
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.ramp import LightError
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases.runner import run_procedure
from gammactl.light.plan import LightPlan
from gammactl.light.result import LotState, PanelHistory
from gammactl.light.vcom.tuning import Tuning
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.profile.model import Profile, entries_from
from models.best_codes import best_error, true_error
from models.stations import Station, equal_steps, wiring_for

LAYOUTS = {
    "4": (BUF08630, (0, 96, 192, 255)),
    "4, 1 and 254": (BUF08630, (1, 64, 160, 254)),
    "8": (BUF16821, (0, 16, 32, 64, 128, 192, 224, 255)),
    "8, 1 and 254": (BUF16821, (0, 1, 32, 96, 160, 224, 254, 255)),
    "9": (BUF18830, (0, 8, 16, 32, 64, 128, 192, 224, 255)),
}
ONLY_LIGHTNESS = {"tolerance": 9, "max_lightness_error": 99}


class Bench:
    """One shift's plan and lot, with which one panel after another is calibrated."""

    def __init__(self, part, taps, *, tunes=False, default_greys=17, balances=False, **options):
        self.part, self.start = part, equal_steps(part)
        self.station = Station(part, None)
        profile = Profile("rough", part, {None: entries_from(self.start)})
        choices = python_choices({"meter": "mock", "taps": taps, **options}, settings.LINE)
        instruments, vcom = Instruments.from_choices(choices), self.station.vcom
        tuning = (
            Tuning.from_choices(choices, part, vcom, profile.supply, instruments) if tunes else None
        )
        spec = GammaSpec.from_choices(choices, instruments, default_greys)
        adjustment = AdjustmentLimits.from_choices(choices, profile)
        self.optics = self.station.optics()
        self._plan, self._lot = LightPlan([vcom], tuning, spec, adjustment, balances), LotState()

    def run(self, panel, seed, start=None, bad=None):
        """Whether it passed. The codes stay on the station's chip either way."""
        self.station.put_in(panel, seed, bad)
        start = start or self.start
        codes = start | {self.station.vcom: panel.best_vcom(start)}
        lit = LitPanel(self.station.chip, self.optics, codes, wiring_for(self.part, codes))
        self.result = run_procedure(self._plan, lit, self._lot, PanelHistory())
        try:
            self.result.require_passed()
        except LightError as error:
            self.error = error
            return False
        return True

    @property
    def true_error(self):
        chip = self.station.chip
        return true_error(self.station.panel, chip.outputs, chip.codes[self.station.vcom])

    @property
    def best_error(self):
        panel = self.station.panel
        return best_error(panel, self.start, panel.best_vcom(self.start), self.true_error + 1)
