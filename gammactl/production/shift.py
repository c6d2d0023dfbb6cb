"""What stays the same from panel to panel, and the rules that it must meet before the first."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from gammactl.datasheet.parts import Kind
from gammactl.errors import InputError
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.protocols import Operator
from gammactl.light.pairs import used_pairs
from gammactl.light.plan import LightPlan, flicker_limit
from gammactl.light.vcom.tuning import Tuning
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import parse_taps
from gammactl.parsing.zones import Zone
from gammactl.production.hooks import Hook
from gammactl.production.per_panel import read_per_panel, value_warnings
from gammactl.profile.checks import inference_warnings, require_burnable, shape_warnings
from gammactl.profile.model import Entries, Profile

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
    rework: bool
    reserve: int
    before: Hook | None
    after: Hook | None
    zone: Zone
    notes: tuple[str, ...]
    """The warnings from reading the options and the per-panel table."""

    def __post_init__(self) -> None:
        if self.tuning:
            for bank in self.profile.banks:
                self.tuning.window(self.profile.codes(bank))
        if both := [name for name in self.unsettled if name in self.looked_up]:
            step = "--tune" if both[0] == self.profile.main_vcom else "--calibrate"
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
        pairs = used_pairs(self.profile.part, self.profile.codes(bank))
        movable = pairs if limits.max_black_move else pairs[1:-1]  # either end may turn out black
        return [name for pair in movable for name in pair.names]

    @cached_property
    def unsettled(self) -> list[str]:
        """The registers whose codes are known only after the light has been read."""
        tuned = [self.tuning.register] if self.tuning else []
        return tuned + [name for bank in self.profile.banks for name in self.movable(bank)]

    def seen_bank(self, selected: int | None) -> int | None:
        """Return the profile's bank whose light is read."""
        return selected if selected in self.profile.banks else next(iter(self.profile.banks))

    def warnings(self) -> Iterator[str]:
        profile = self.profile
        yield from map(str, (*profile.notes, *shape_warnings(profile), *self.notes))
        if self.spec and len(profile.banks) > 1:
            yield "only the selected bank's light is read; the other bank is burned unseen"
        if self.spec and not self.spec.taps:
            yield (
                f"the taps are not known, so {len(self.spec.greys)} greys are read, and a faulty"
                " pin whose tap lies between two of them can be missed, as can a colour profile."
                " Give --taps; qualify finds them"
            )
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
    for group, is_used, needs in (
        (settings.TUNING, tunes, "--tune"),
        (settings.RAMP, measures, "--measure"),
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
    if calibrates or choices.value(settings.MEASURE):
        spec = GammaSpec.from_choices(choices, instruments, _DEFAULT_GREY_COUNT)
    first_bank = profile.codes(next(iter(profile.banks)))
    if spec and calibrates:
        spec.require_pairs(choices, part, first_bank)
    elif spec and spec.taps:
        used = sum(bool(first_bank.get(name, 1)) for name in part.names(Kind.GAMMA))
        choices.parsed(settings.TAPS, lambda text: parse_taps(text, part, (used + 1) // 2))
    return LightPlan(
        vcom,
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
    per_panel = None
    notes: list[str] = []
    if table := choices.get(settings.PER_PANEL):
        per_panel, notes = read_per_panel(table, profile.part, profile.supply)
        notes += value_warnings(profile, per_panel)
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
        rework=choices.value(settings.REWORK),
        reserve=choices.value(settings.RESERVE),
        before=Hook.from_choices(choices, settings.BEFORE),
        after=Hook.from_choices(choices, settings.AFTER),
        zone=choices.value(settings.TIMEZONE),
        notes=tuple(notes),
    )
