"""measure, tune, calibrate and qualify, as both the command line and the Python API run them.

Making an operation checks its input and changes nothing. Its `run` method does the work.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

from gammactl.datasheet.parts import BANKS, VCOM, Codes, Part, Supply
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import InputError, Problems
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.final import FlickerCheck, Inspection, inspect, read_flicker
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments, Mock
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import Operator
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases.runner import run_procedure
from gammactl.light.plan import LightPlan, flicker_limit
from gammactl.light.qualify.checks import StationCheck, settled_ends
from gammactl.light.qualify.survey import GivenSettings, Qualification, qualify
from gammactl.light.result import LotState, PanelHistory
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned, Tuning
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.profile_choices import ProfileChoices
from gammactl.profile.checks import shape_warnings, usable_range_problems
from gammactl.profile.model import Profile
from gammactl.profile.wiring import Wiring, wiring_by_voltage, wiring_of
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
        self._given, self.instruments = choices, Instruments.from_choices(choices, person)

    def use(self, profile: Profile, bank: int | None) -> None:
        """Take the settings that this profile decides. At the bench, a flag wins over them."""
        Problems(usable_range_problems(profile)).raise_any()
        used = (*settings.RAMP, *settings.CALIBRATION, settings.INVERSION)
        self.choices = choices = ProfileChoices(
            self._given, profile, bank, flags_win=True, used=used
        )
        self.instruments = Instruments.from_choices(choices, self.instruments.person)
        self.warn(
            *choices.warnings, *(f"{each}. {each.other.source} is used" for each in choices.flags)
        )

    def open(self, register: str = VCOM) -> Optics:
        optics = self.instruments.open(self._resources, self._mock(), register)
        optics.on_warning = self.warn
        return optics

    def check_ramp_options(self) -> None:
        """Raise for those faults of the options that can be found without the profile."""
        GammaSpec.from_choices(self.choices, self.instruments)
        self.open()

    def ramp_plan(
        self,
        vcoms: Sequence[str],
        adjustment: AdjustmentLimits | None = None,
        *,
        balances: bool = False,
    ) -> tuple[LightPlan, GammaSpec]:
        spec = GammaSpec.from_choices(self.choices, self.instruments)
        if balances:
            self.instruments.require_flicker()
        # A station file's flicker limit is meant for a tuned VCOM, so only a flag counts here.
        limit = flicker_limit(Choices(self._given.explicit), self.instruments, is_tuned=False)
        drives = self.instruments.can_see_panel(simulated=self._mock() is not None)
        plan = LightPlan(vcoms, None, spec, adjustment, balances, limit, drives_the_light=drives)
        return plan, spec


class Measure:
    """Reads a grey ramp and judges it, with no chip."""

    def __init__(self, bench: Bench) -> None:
        self._warn = bench.warn
        self._plan, self.spec = bench.ramp_plan([VCOM])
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
        bench.warn(*LightPlan([self.register], self._tuning, max_flicker=limit).warnings())

    def run(self, chip: Chip, on_start: Callable[[], None] = lambda: None) -> Tuned:
        window = self._tuning.window(tuning.live_limits(chip))
        on_start()
        return tuning.tune(chip, window, self._method)


def _require_a_bank(profile: Profile, check: Callable[[int | None], object]) -> None:
    """Raise if no bank passes the check, which can be known before a bank is selected."""
    errors = []
    for bank in profile.banks:
        try:
            check(bank)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(profile.banks):
        raise errors[0]


class Calibrate:
    """Calibrates one panel, and leaves its codes live. On any error the old ones go back."""

    def __init__(self, bench: Bench, profile: Profile, *, bank: int | None, balances: bool) -> None:
        if bank is not None and None in profile.banks:  # so that the other bank stays as it is
            profile = profile._replace(banks=dict.fromkeys(BANKS, profile.banks[None]))
        self._bench, self._profile, self._bank = bench, profile, bank
        self._balances = balances
        self._plan_for(bank)
        _require_a_bank(profile, self._wiring)
        self.optics = bench.open(profile.main_vcom)

    def _plan_for(self, bank: int | None) -> None:
        bench, profile = self._bench, self._profile
        bench.use(profile, bank)
        adjustment = AdjustmentLimits.from_choices(bench.choices, profile)
        self.plan, self.spec = bench.ramp_plan(profile.vcoms, adjustment, balances=self._balances)
        bench.warn(*self.plan.warnings())

    def _wiring(self, bank: int | None) -> Wiring:
        return self.spec.wiring_to_calibrate(self._bench.choices, self._profile, bank)

    def run(self, chip: Chip) -> tuple[Profile, Ramp, bool]:
        """Return the calibrated profile, its ramp, and whether the panel is normally black."""
        bank, start = self._profile.live_target(self._bank, chip.bank)
        self._plan_for(bank)  # a bank may have a target of its own
        wiring, plan, warn = self._wiring(bank), self.plan, self._bench.warn
        with signals.deferred():
            guard = live.LiveStateGuard(chip)
            try:
                guard.enter(bank)
                replaced_vcom = _replaced_vcom_warning(chip, plan.vcom, start)
                panel = LitPanel(chip, self.optics, start, wiring)
                with signals.interruptible():
                    result = run_procedure(plan, panel, LotState(), PanelHistory())
                warn(*result.warnings)
                result.require_passed()
            except BaseException as error:
                guard.restore_after(error)
                raise
        if not (result.inspection and result.inspection.ramp):
            raise TypeError("a calibration ended with no ramp")
        moved = [*wiring.outputs, *(plan.vcoms if plan.balances else ())]
        calibrated = self._profile.with_codes(bank, {name: panel.codes[name] for name in moved})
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


class Qualify:
    """Checks the station on one good panel. The live values go back whatever happens."""

    def __init__(self, bench: Bench, profile: Profile) -> None:
        bench.use(profile, None)
        self._bench, self._profile = bench, profile
        self._spec = GammaSpec.from_choices(bench.choices, bench.instruments)
        _require_a_bank(profile, self._wiring)
        self.optics = bench.open(profile.main_vcom)

    def _wiring(self, bank: int | None) -> Wiring:
        """Outputs in an unusual order are paired by their codes, which the checks then confirm."""
        profile, spec = self._profile, self._spec
        wiring, guess = wiring_of(profile, bank, len(spec.taps)), wiring_by_voltage(profile, bank)
        fits_taps = len(spec.taps) in (0, len(guess.pairs))
        needs_guess = wiring.order_problem and not wiring.is_declared
        if needs_guess and fits_taps and not guess.order_problem:
            wiring = guess
        spec.require_pairs(self._bench.choices, profile, bank, wiring)
        if not spec.taps and any(pair.is_fixed for pair in wiring.pairs):
            raise InputError(
                "taps cannot be found beside a divider",
                hint="Remove --taps none, so that the profile's taps are checked",
            )
        return wiring

    def run(
        self, chip: Chip, on_check: Callable[[StationCheck], None] = lambda _: None
    ) -> Qualification:
        profile, spec = self._profile, self._spec
        bank, start = profile.live_target(None, chip.bank)
        wiring, given = self._wiring(bank), GivenSettings.from_choices(self._bench.choices)
        if wiring_of(profile, bank, len(spec.taps)).order_problem:
            self._bench.warn(
                "the outputs are not in the usual order, so they are paired by their codes."
                " Other commands need the panel section that --save-profile writes"
            )
        result = qualify(chip, self.optics, start, wiring, profile.main_vcom, spec, given, on_check)
        found, levels = result.found, spec.levels or result.found.taps
        if not (result.passed and levels and found.normally_black is not None):
            return result
        taps = wiring.as_taps(levels, found.normally_black)
        inversion = found.inversion or given.inversion
        panel = replace(profile.panel, taps=taps, levels=(), inversion=inversion)
        return replace(result, profile=profile._replace(panel=panel))
