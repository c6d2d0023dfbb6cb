"""measure, tune, calibrate and qualify, as both the command line and the Python API run them.

Making an operation checks its input and changes nothing. Its `run` method does the work.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack

from gammactl.datasheet.parts import VCOM, Codes, Part, Supply
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import Problems
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.final import FlickerCheck, Inspection, inspect, read_flicker
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments, Mock
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import Operator
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases import run_procedure
from gammactl.light.plan import LightPlan, flicker_limit
from gammactl.light.qualify.checks import StationCheck, settled_ends
from gammactl.light.qualify.survey import GivenSettings, Qualification, qualify
from gammactl.light.result import LotState, PanelHistory
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned, Tuning
from gammactl.options.choices import Choices
from gammactl.profile.checks import shape_warnings, usable_range_problems
from gammactl.profile.model import Profile
from gammactl.system import signals


class Bench:
    """The options and instruments that a user chose, and where their warnings go."""

    def __init__(
        self,
        choices: Choices,
        resources: ExitStack,
        mock: Callable[[], Mock],
        warn: Callable[..., None],
        person: Operator | None = None,
    ) -> None:
        """The instruments are closed with `resources`. `mock` is called when they are opened."""
        self.choices, self.warn, self._resources, self._mock = choices, warn, resources, mock
        self.instruments = Instruments.from_choices(choices, person)

    def open(self, register: str = VCOM) -> Optics:
        return self.instruments.open(self._resources, self._mock(), register)

    def check_ramp_options(self) -> None:
        """Raise for those faults of the options that can be found without the profile."""
        GammaSpec.from_choices(self.choices, self.instruments)
        self.open()

    def ramp_plan(
        self, vcom: str, adjustment: AdjustmentLimits | None = None, *, balances: bool = False
    ) -> tuple[LightPlan, GammaSpec]:
        spec = GammaSpec.from_choices(self.choices, self.instruments)
        # A station file's flicker limit is meant for a tuned VCOM, so only a flag counts here.
        limit = flicker_limit(Choices(self.choices.explicit), self.instruments, is_tuned=False)
        drives = self.instruments.can_see_panel(simulated=self._mock() is not None)
        plan = LightPlan(vcom, None, spec, adjustment, balances, limit, drives_the_light=drives)
        return plan, spec


class Measure:
    """Reads a grey ramp and judges it, with no chip."""

    def __init__(self, bench: Bench) -> None:
        self._warn = bench.warn
        self._plan, self.spec = bench.ramp_plan(VCOM)
        self.optics = bench.open()

    def run(self) -> tuple[Inspection, Ramp]:
        """A ramp that is out of tolerance is returned. One that falls raises a LightError."""
        if "settle" not in self.spec.trusted:
            settled_ends(self.optics, ())
        check = FlickerCheck(None, self._plan.max_flicker)
        flicker = None if check.limit is None else (check, read_flicker(self.optics, check))
        inspection = inspect(self.optics, self.spec, flicker)
        ramp = inspection.ramp
        if ramp is None or any(each.kind == "ramp_falling" for each in inspection.failures):
            raise inspection.error(ramp and pin_hint(ramp, self.spec.taps))
        self._warn(*inspection.warnings)
        return inspection, ramp


class Tune:
    """Finds the VCOM of least flicker, and leaves it live. On any error it goes back."""

    def __init__(self, bench: Bench, part: Part, supply: Supply, register: str | None) -> None:
        self.register = tuning.vcom_register(part, register)
        self._tuning = Tuning.from_choices(
            bench.choices, part, self.register, supply, bench.instruments
        )
        limit = flicker_limit(bench.choices, bench.instruments, is_tuned=True)
        self._method = self._tuning.method(bench.open(self.register), limit)
        bench.warn(*LightPlan(self.register, self._tuning, max_flicker=limit).warnings())

    def run(self, chip: Chip, on_start: Callable[[], None] = lambda: None) -> Tuned:
        window = self._tuning.window(tuning.live_limits(chip))
        on_start()
        return tuning.tune(chip, window, self._method)


class _OnProfile:
    """An operation that starts by writing a profile, whose outputs must form pairs."""

    spec: GammaSpec

    def __init__(self, bench: Bench, profile: Profile, *, needs_taps: bool) -> None:
        self._bench, self._profile, self._needs_taps = bench, profile, needs_taps
        Problems(usable_range_problems(profile)).raise_any()
        self.spec.require_a_bank(bench.choices, profile, needs_taps=needs_taps)
        self.optics = bench.open(profile.main_vcom)

    def _start(self, chip: Chip) -> tuple[int | None, Codes]:
        bank, codes = self._profile.live_target(None, chip.bank)
        self.spec.require_pairs(self._bench.choices, chip.part, codes, needs_taps=self._needs_taps)
        return bank, codes


class Calibrate(_OnProfile):
    """Calibrates one panel, and leaves its codes live. On any error the old ones go back."""

    def __init__(self, bench: Bench, profile: Profile, *, balances: bool) -> None:
        adjustment = AdjustmentLimits.from_choices(bench.choices, profile)
        self.plan, self.spec = bench.ramp_plan(profile.main_vcom, adjustment, balances=balances)
        bench.warn(*self.plan.warnings())
        super().__init__(bench, profile, needs_taps=True)

    def run(self, chip: Chip) -> tuple[Profile, Ramp, bool]:
        """Return the calibrated profile, its ramp, and whether the panel is normally black."""
        (bank, start), plan, warn = self._start(chip), self.plan, self._bench.warn
        replaced_vcom = _replaced_vcom_warning(chip, plan.vcom, start)
        with signals.deferred():
            keeper = live.LiveStateGuard(chip)
            keeper.enter(chip.bank)
            try:
                panel = LitPanel(chip, self.optics, start)
                with signals.interruptible():
                    result = run_procedure(plan, panel, LotState(), PanelHistory())
                warn(*result.warnings)
                result.require_passed()
            except BaseException as error:
                keeper.restore_after(error)
                raise
        if not (result.inspection and result.inspection.ramp):
            raise TypeError("a calibration ended with no ramp")
        vcom = {plan.vcom: panel.codes[plan.vcom]} if plan.balances else {}
        calibrated = self._profile.with_codes(bank, panel.outputs | vcom)
        warn(*filter(None, [replaced_vcom, result.note]), *shape_warnings(calibrated))
        return calibrated, result.inspection.ramp, bool(result.normally_black)


def _replaced_vcom_warning(chip: Chip, register: str, start: Codes) -> str | None:
    now = live.read_unclamped(chip, [register])[register]
    if start.get(register, now) == now or now == chip.part.registers[register].blank:
        return None
    return (
        f"the profile's {register} of {start[register]} replaces the live {now}, and goes into the"
        f" result. If {now} was tuned, keep it: give {register}={now} on top of the profile"
    )


class Qualify(_OnProfile):
    """Checks the station on one good panel. The live values go back whatever happens."""

    def __init__(self, bench: Bench, profile: Profile) -> None:
        self.spec = GammaSpec.from_choices(bench.choices, bench.instruments)
        self._given = GivenSettings.from_choices(bench.choices)
        super().__init__(bench, profile, needs_taps=False)

    def run(
        self, chip: Chip, on_check: Callable[[StationCheck], None] = lambda _: None
    ) -> Qualification:
        (_, start), vcom = self._start(chip), self._profile.main_vcom
        return qualify(chip, self.optics, start, vcom, self.spec, self._given, on_check)
