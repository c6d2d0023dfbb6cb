"""Calibrates a chip's live outputs, and puts them back unless that succeeds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gammactl.datasheet.parts import Codes, Part
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import InputError, as_sentence
from gammactl.light.gamma.calibration import Calibrated, calibrate, with_midpoints
from gammactl.light.gamma.pairs import used_pairs
from gammactl.light.gamma.ramp import Criteria
from gammactl.light.instruments.optics import Optics
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import parse_taps, pattern_greys
from gammactl.profile.model import Profile, entries_from
from gammactl.system import signals


class Goal(NamedTuple):
    criteria: Criteria
    greys: Sequence[int]
    taps: Sequence[int] = ()
    """Empty where the light is only measured."""

    @classmethod
    def chosen(cls, choices: Choices, usual_count: int) -> Goal:
        criteria = Criteria.chosen(choices)
        return cls(criteria, choices.get(settings.GREYS) or criteria.usual_greys(usual_count))

    def with_taps(self, choices: Choices, part: Part, start: Codes) -> Goal:
        used = len(used_pairs(part, start))
        taps = choices.parsed(settings.TAPS, lambda t: pattern_greys(parse_taps(t, part, used)))
        if taps is None:
            raise InputError(
                "calibrating needs the source driver's taps",
                hint="Add the grey of each pair from its datasheet, as in --taps 0,96,192,255",
            )
        is_fixed = self.criteria.target.is_judged_by_contrast  # its steps must stay equal
        return self._replace(
            taps=taps, greys=self.greys if is_fixed else with_midpoints(self.greys, taps)
        )

    def require_taps(self, choices: Choices, profile: Profile) -> None:
        """Raise if they suit no bank of the profile, so that it need not be known which is used."""
        faults = []
        for bank in profile.banks:
            try:
                self.with_taps(choices, profile.part, profile.codes(bank))
            except InputError as fault:
                faults.append(fault)
        if len(faults) == len(profile.banks):
            raise faults[0]


def calibrate_chip(chip: Chip, optics: Optics, start: Codes, goal: Goal) -> Calibrated:
    """Leave the calibrated codes live. On any failure, or Ctrl-C, those that were found go back."""
    pairs = used_pairs(chip.part, start)
    with signals.deferred():
        keeper = live.LiveKeeper(chip)
        keeper.enter(chip.bank)
        try:
            live.write(chip, start)
            with signals.allowed():
                result = calibrate(
                    lambda codes: live.write(chip, codes),
                    optics.luminance,
                    pairs,
                    goal.taps,
                    goal.greys,
                    goal.criteria,
                )
            goal.criteria.require_passed(result.after, result.note and as_sentence(result.note))
        except BaseException as error:
            keeper.restore_after(error)
            raise
    return result


def with_codes(profile: Profile, bank: int | None, codes: Codes) -> Profile:
    """The profile with these codes in that bank, or in its only set of values."""
    bank = bank if bank in profile.banks else None
    return profile._replace(banks=profile.banks | {bank: profile.banks[bank] | entries_from(codes)})
