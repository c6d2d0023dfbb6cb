"""What stays the same from panel to panel, and the rules that it must meet before the first."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from gammactl.datasheet.parts import Kind
from gammactl.errors import InputError
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.protocols import Operator
from gammactl.light.ladder import Ladder
from gammactl.light.plan import UNSEEN_WITHOUT_PIN_TEST, LightPlan, flicker_limit
from gammactl.light.vcom.tuning import Tuning
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.profile_choices import ProfileChoices
from gammactl.parsing.zones import Zone
from gammactl.production.hooks import Hook
from gammactl.production.per_panel import read_per_panel, value_warnings
from gammactl.profile.checks import inference_warnings, require_burnable, shape_warnings
from gammactl.profile.model import Entries, Profile
from gammactl.profile.wiring import wiring_of

_DEFAULT_GREY_COUNT = 9


@dataclass(frozen=True)
class Shift:
    profile: Profile
    operator: str | None
    lot: str | None
    serial_pattern: re.Pattern[str] | None
    per_panel: Mapping[str, Entries] | None
    instruments: Instruments | None
    light: LightPlan | None
    """Like `instruments`, this is None if no light is read."""
    all_banks: bool
    rework: bool
    reserve: int
    before: Hook | None
    after: Hook | None
    on_bank: Hook | None
    zone: Zone
    notes: tuple[str, ...]
    """The warnings from reading the options and the per-panel table."""

    def __post_init__(self) -> None:
        if self.tuning:
            for bank in self.profile.banks:
                self.tuning.window(self.profile.codes(bank))
        if both := [name for name in self.unsettled if name in self.looked_up]:
            step = "--tune" if both[0] in self.profile.vcoms else "--calibrate"
            raise InputError(
                f"the per-panel table and {step} both give {both[0]}", hint="Use one of them"
            )

    @property
    def tuning(self) -> Tuning | None:
        return self.light.tuning if self.light else None

    @property
    def spec(self) -> GammaSpec | None:
        return self.light.spec if self.light else None

    @cached_property
    def looked_up(self) -> set[str]:
        """The registers that the per-panel table gives."""
        return {name for entries in (self.per_panel or {}).values() for name in entries}

    def movable(self, bank: int | None) -> list[str]:
        """Return the outputs that calibration may move in this bank."""
        if not (self.light and (limits := self.light.adjustment)):
            return []
        pairs = wiring_of(
            self.profile, bank, len(self.light.spec.taps if self.light.spec else ())
        ).pairs
        movable = pairs if limits.max_black_move else pairs[1:-1]  # either end may turn out black
        return [name for pair in movable if not pair.is_fixed for name in pair.outputs]

    @cached_property
    def unsettled(self) -> list[str]:
        """The registers whose codes are known only after the light has been read."""
        tuned = list(self.profile.vcoms) if self.tuning else []
        return tuned + [name for bank in self.profile.banks for name in self.movable(bank)]

    def seen_banks(self, selected: int | None) -> list[int | None]:
        """Return the banks whose light is read."""
        listed = list(self.profile.banks)
        return listed if self.all_banks else [selected if selected in listed else listed[0]]

    def _light_warnings(self) -> Iterator[str]:
        profile, spec = self.profile, self.spec
        if self.light and len(profile.banks) > 1 and not self.all_banks:
            offset = ", with its VCOM at the profile's offset from the tuned one" * bool(
                self.tuning
            )
            yield (
                f"only the selected bank's light is read; the other bank is burned unseen{offset}."
                " Add --all-banks to inspect both"
            )
        if self.all_banks and len(profile.banks) == 1:
            yield "the profile lists one set of codes, so --all-banks reads only one bank's light"
        if spec and not spec.taps:
            yield (
                f"the taps are not known, so {len(spec.greys)} greys are read, and a faulty"
                " pin whose tap lies between two of them can be missed, as can a colour profile."
                f" The pins are not tested, so {UNSEEN_WITHOUT_PIN_TEST}."
                " Give --taps; qualify finds them"
            )
        for bank in profile.banks if spec else ():
            if spec and (problem := wiring_of(profile, bank, len(spec.taps)).order_problem):
                yield (
                    f"{problem}. Unless the chip's outputs form pairs, the station is not checked"
                    f" and {UNSEEN_WITHOUT_PIN_TEST}. {spec.wiring_hint(profile, bank)}"
                )
                break
        if spec and profile.panel.taps:
            wiring = wiring_of(profile, next(iter(profile.banks)))
            if Ladder(wiring, spec.taps, bool(wiring.normally_black)).white_level is None:
                yield "the dividers leave no way to check for an adaptive backlight; switch it off"

    def warnings(self) -> Iterator[str]:
        profile = self.profile
        yield from map(str, (*profile.notes, *shape_warnings(profile), *self.notes))
        yield from self._light_warnings()
        if self.light:
            yield from self.light.warnings()
        every = [*profile.banks.values(), *(self.per_panel or {}).values()]
        codes = [(name, entry.code) for entries in every for name, entry in entries.items()]
        yield from inference_warnings(profile.part, codes)
        if not self.tuning and not {name for name, _ in codes} & set(profile.part.names(Kind.VCOM)):
            yield (
                "nothing sets VCOM, so each panel keeps the one it has and may flicker. Give it in"
                " the profile or with --per-panel, or add --tune"
            )


def _refuse_idle_options(choices: Choices, *, tunes: bool, measures: bool) -> None:
    is_all_banks = choices.value(settings.ALL_BANKS)
    for group, is_used, needs in (
        ((settings.ALL_BANKS,), tunes or measures or not is_all_banks, "--tune or --measure"),
        (settings.TUNING, tunes, "--tune"),
        (settings.RAMP, measures, "--measure"),
        ((settings.ON_BANK,), is_all_banks, "--all-banks"),
        (settings.CALIBRATION, choices.value(settings.CALIBRATE), "--calibrate"),
        ((*settings.INSTRUMENTS, *settings.FLICKER), tunes or measures, "--tune or --measure"),
    ):
        for setting in group:
            if setting.name in choices.explicit and not is_used:
                raise InputError(
                    f"--{setting.name} does nothing without {needs}",
                    hint=f"Add {needs}, or leave --{setting.name} out",
                )


def _idle_limits(choices: Choices, *, tunes: bool, measures: bool) -> Iterator[str]:
    """A station file or a variable may serve other commands too, so its limits are not refused."""
    for limits, is_used, what, needs in (
        (settings.FLICKER, tunes or measures, "flicker", "--tune"),
        (settings.RAMP_LIMITS, measures, "ramp", "--measure"),
    ):
        idle = [f"{s.name} ({given.source})" for s in limits if (given := choices.chosen(s))]
        if idle and not is_used:
            yield (
                f"no panel's {what} is measured, so {', '.join(idle)} will not be checked."
                f" Add {needs}"
            )


def _limits_with_no_default(choices: Choices, *, tunes: bool, measures: bool) -> Iterator[str]:
    for limit, is_used in ((settings.MAX_FLICKER, tunes), (settings.MIN_WHITE, measures)):
        if is_used and not choices.chosen(limit):
            yield (
                f"the meter's unit is not known, so --{limit.name} has no default and is not"
                " checked. Give it, or say none"
            )


def _light_plan(
    profile: Profile, choices: Choices, instruments: Instruments, *, simulated: bool
) -> LightPlan:
    part, vcom, calibrates = profile.part, profile.main_vcom, choices.value(settings.CALIBRATE)
    tuning = spec = None
    if choices.value(settings.TUNE):
        tuning = Tuning.from_choices(choices, part, vcom, profile.supply, instruments)
        tuning = replace(tuning, followers=profile.vcoms[1:])
    if calibrates or choices.value(settings.MEASURE):
        spec = GammaSpec.from_choices(choices, instruments, _DEFAULT_GREY_COUNT)
    for bank in profile.banks:
        if spec and calibrates:
            spec.wiring_to_calibrate(choices, profile, bank)
        elif spec:
            spec.check_taps(choices, profile, bank)
    return LightPlan(
        profile.vcoms,
        tuning,
        spec,
        AdjustmentLimits.from_choices(choices, profile) if calibrates else None,
        max_flicker=flicker_limit(choices, instruments, is_tuned=tuning is not None),
        max_flicker_if_tuned=flicker_limit(choices, instruments, is_tuned=True),
        drives_the_light=instruments.can_see_panel(simulated=simulated),
    )


def make_shift(
    profile: Profile, choices: Choices, person: Operator | None = None, *, simulated: bool
) -> Shift:
    """Check the options and make the shift, without touching the chip or the ledger."""
    require_burnable(profile)
    profile.require_sha256(choices.get(settings.EXPECT_SHA256))
    choices = ProfileChoices(choices, profile, flags_win=False)
    per_panel, notes = None, choices.warnings
    if table := choices.get(settings.PER_PANEL):
        per_panel, of_the_table = read_per_panel(table, profile.part, profile.supply)
        notes += of_the_table + value_warnings(profile, per_panel)
    tunes = choices.value(settings.TUNE)
    measures = choices.value(settings.CALIBRATE) or choices.value(settings.MEASURE)
    _refuse_idle_options(choices, tunes=tunes, measures=measures)
    notes += _idle_limits(choices, tunes=tunes, measures=measures)
    instruments = Instruments.from_choices(choices, person) if tunes or measures else None
    light = _light_plan(profile, choices, instruments, simulated=simulated) if instruments else None
    if instruments and instruments.meter and not instruments.knows_units:
        notes += _limits_with_no_default(choices, tunes=tunes, measures=measures)
    return Shift(
        profile=profile,
        operator=choices.get(settings.OPERATOR),
        lot=choices.get(settings.LOT),
        serial_pattern=choices.get(settings.SERIAL_PATTERN),
        per_panel=per_panel,
        instruments=instruments,
        light=light,
        all_banks=choices.value(settings.ALL_BANKS) and light is not None,
        on_bank=Hook.from_choices(choices, settings.ON_BANK),
        rework=choices.value(settings.REWORK),
        reserve=choices.value(settings.RESERVE),
        before=Hook.from_choices(choices, settings.BEFORE),
        after=Hook.from_choices(choices, settings.AFTER),
        zone=choices.value(settings.TIMEZONE),
        notes=tuple(notes),
    )
