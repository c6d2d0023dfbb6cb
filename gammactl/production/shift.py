"""What stays the same from panel to panel, and the rules that it must meet before the first."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from gammactl.datasheet.parts import Codes, Kind
from gammactl.errors import InputError, Problem, RefusedError
from gammactl.light import dimming
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.protocols import Operator
from gammactl.light.ladder import Ladder
from gammactl.light.plan import UNSEEN_WITHOUT_PIN_TEST, LightPlan, flicker_limit
from gammactl.light.vcom.tuning import Tuning
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.profile_choices import LINE_GREY_COUNT
from gammactl.options.recipe import missing_step, recipe_sha256
from gammactl.parsing.yaml_tree import MAX_FILE_BYTES
from gammactl.parsing.zones import Zone
from gammactl.production.approval import approve
from gammactl.production.hooks import Hook
from gammactl.production.per_panel import missing_serial, read_per_panel, table_file, value_warnings
from gammactl.production.watched_file import WatchedFile
from gammactl.profile.checks import inference_warnings, require_burnable, shape_warnings
from gammactl.profile.model import Entries, Profile
from gammactl.profile.wiring import wiring_of


@dataclass(frozen=True)
class ValueTable:
    """The per-panel values, with the very bytes that they were read from."""

    file: WatchedFile
    sha256: str
    panels: Mapping[str, Entries]
    warnings: tuple[str, ...]
    cut_rows: Mapping[str, Problem]

    @classmethod
    def parse(cls, name: str, file: WatchedFile, profile: Profile) -> ValueTable:
        panels, warnings, cut = read_per_panel(name, profile.part, profile.supply, file.content)
        warnings += value_warnings(profile, panels)
        return cls(file, hashlib.sha256(file.content).hexdigest(), panels, tuple(warnings), cut)


@dataclass(frozen=True)
class Shift:
    profile: Profile
    profile_file: WatchedFile | None
    recipe: Profile
    """The profile with the `panel` and `test` sections that are in force."""
    deviation: str | None
    dry_run: bool
    operator: str | None
    lot: str | None
    serial_pattern: re.Pattern[str] | None
    table: ValueTable | None
    instruments: Instruments | None
    plans: Mapping[int | None, LightPlan]
    """By the profile's bank; they differ only in target and limits. Empty if no light is read."""
    all_banks: bool
    rework: bool
    max_attempts: int | None
    reserve: int
    before: Hook | None
    after: Hook | None
    on_bank: Hook | None
    zone: Zone
    notes: tuple[str, ...]
    """The warnings from reading the options."""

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
    def per_panel(self) -> Mapping[str, Entries] | None:
        return self.table.panels if self.table else None

    @property
    def per_panel_sha256(self) -> str | None:
        return self.table.sha256 if self.table else None

    def own_codes(self, serial: str) -> Codes:
        """Return the codes that the per-panel table gives this serial, if any."""
        return {name: entry.code for name, entry in (self.per_panel or {}).get(serial, {}).items()}

    def profile_for(self, serial: str) -> Profile:
        if self.table is None:
            return self.profile
        if cut := self.table.cut_rows.get(serial):
            raise RefusedError(str(cut), kind="not_in_table")
        if serial not in self.table.panels:
            raise missing_serial(serial, self.table.panels)
        return self.profile.overridden(self.table.panels[serial])

    def with_current_table(self) -> Shift:
        """Return the shift with the table as it is now, under the checks that it met at first."""
        if self.table is None or (file := self.table.file.current()) is self.table.file:
            return self
        return replace(self, table=ValueTable.parse(file.path, file, self.profile))

    def edit_warnings(self) -> Iterator[str]:
        if self.profile_file and self.profile_file.has_changed():
            yield (
                f"{self.profile_file.path} has changed since the shift began, and the shift keeps"
                " the profile that it began with. Start a new shift to use the file as it is now"
            )

    @property
    def light(self) -> LightPlan | None:
        return next(iter(self.plans.values()), None)

    @cached_property
    def recipe_sha256(self) -> str:
        return recipe_sha256(self.recipe)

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
        pairs = wiring_of(self.profile, bank, len(self.spec.taps) if self.spec else 0).pairs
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
            offset = ", with VCOM at the profile's offset" if self.tuning else ""
            yield (
                f"only the selected bank's light is read; the other bank is burned without"
                f" inspection{offset}. Add --all-banks to inspect both"
            )
        if self.all_banks and len(profile.banks) == 1:
            yield "the profile lists one set of codes, so --all-banks reads only one bank's light"
        elif self.all_banks and not self.on_bank:
            yield "without --on-bank, the panel must switch modes by itself when BKSEL changes"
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
            yield from dimming.warnings(Ladder(wiring, spec.taps, bool(wiring.normally_black)))

    def warnings(self) -> Iterator[str]:
        profile = self.profile
        yield from map(str, (*profile.notes, *shape_warnings(profile), *self.notes))
        yield from self.table.warnings if self.table else ()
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


def _refuse_idle_options(choices: Choices) -> None:
    for setting in (each for each in settings.LINE if each.name in choices.explicit):
        is_switched_off = not setting.metavar and not choices.get(setting)
        if (step := missing_step(setting, choices)) and not is_switched_off:
            raise InputError(
                f"--{setting.name} does nothing without {step}",
                hint=f"Add {step}, or leave --{setting.name} out",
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
                " checked. Give a limit, or set it to none"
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
        spec = GammaSpec.from_choices(choices, instruments, LINE_GREY_COUNT)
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
    profile: Profile,
    choices: Choices,
    person: Operator | None = None,
    *,
    simulated: bool,
    profile_path: str | None = None,
) -> Shift:
    """Check the options and make the shift, without touching the chip or the ledger."""
    require_burnable(profile)
    by_bank, recipe, notes = approve(profile, choices)
    choices, profile_file, table = next(iter(by_bank.values())), None, None
    if profile_path and os.path.isfile(profile_path):
        profile_file = WatchedFile.read(profile_path, MAX_FILE_BYTES)
    if path := choices.get(settings.PER_PANEL):
        table = ValueTable.parse(path, table_file(path), profile)
    tunes = choices.value(settings.TUNE)
    measures = choices.value(settings.CALIBRATE) or choices.value(settings.MEASURE)
    _refuse_idle_options(choices)
    notes += _idle_limits(choices, tunes=tunes, measures=measures)
    instruments = Instruments.from_choices(choices, person) if tunes or measures else None
    plans = {
        bank: _light_plan(profile, of_the_bank, instruments, simulated=simulated)
        for bank, of_the_bank in by_bank.items()
        if instruments
    }
    if instruments and instruments.meter and not instruments.knows_units:
        notes += _limits_with_no_default(choices, tunes=tunes, measures=measures)
    return Shift(
        profile=profile,
        profile_file=profile_file,
        recipe=recipe,
        deviation=choices.get(settings.DEVIATION),
        dry_run=choices.value(settings.DRY_RUN),
        operator=choices.get(settings.OPERATOR),
        lot=choices.get(settings.LOT),
        serial_pattern=choices.get(settings.SERIAL_PATTERN),
        table=table,
        instruments=instruments,
        plans=plans,
        all_banks=choices.value(settings.ALL_BANKS) and bool(plans),
        on_bank=Hook.from_choices(choices, settings.ON_BANK),
        rework=choices.value(settings.REWORK),
        max_attempts=choices.get(settings.MAX_ATTEMPTS),
        reserve=choices.value(settings.RESERVE),
        before=Hook.from_choices(choices, settings.BEFORE),
        after=Hook.from_choices(choices, settings.AFTER),
        zone=choices.value(settings.TIMEZONE),
        notes=tuple(notes),
    )
