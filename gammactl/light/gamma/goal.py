"""What a ramp is to be, and the greys that are read to find out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import Codes, Part
from gammactl.errors import InputError
from gammactl.light.gamma.criteria import Criteria
from gammactl.light.gamma.pairs import used_pairs
from gammactl.light.instruments.choice import Instruments
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import WHITE, even_greys, parse_greys, parse_taps, pattern_greys
from gammactl.profile.model import Profile

USUAL_GREYS = 17
# With no taps given, any may be anywhere; drivers crowd them towards the ends.
_NEAR_THE_ENDS = (4, 8, 247, 251)


def _gap_greys(greys: Sequence[int], taps: Sequence[int]) -> Iterator[int]:
    """The middle of each gap between taps that has no grey in its middle half."""
    for low, high in pairwise(taps):
        if not any(abs(grey - (low + high) / 2) <= (high - low) / 4 for grey in greys):
            yield (low + high) // 2


class Goal(NamedTuple):
    criteria: Criteria
    greys: Sequence[int]
    taps: Sequence[int]
    """Empty where they are not known."""
    trusted: Collection[str] = ()
    """The checks of the station that are not to be made."""

    @classmethod
    def chosen(
        cls, choices: Choices, instruments: Instruments, usual_count: int = USUAL_GREYS
    ) -> Goal:
        instruments.require_ramp()
        criteria = Criteria.chosen(choices, usual_count, knows_units=instruments.knows_units)
        taps = []
        if choices.get(settings.TAPS):
            taps = (
                choices.parsed(settings.TAPS, lambda text: pattern_greys(parse_greys(text))) or []
            )
        added = [*taps, *_gap_greys(criteria.greys, taps)]
        if not taps and not choices.chosen(settings.GREYS) and usual_count < USUAL_GREYS:
            even = even_greys(USUAL_GREYS)
            added = [g for g in even if min(abs(g - o) for o in criteria.greys) > 4]
            added += _NEAR_THE_ENDS
        trusted = choices.get(settings.TRUST)
        return cls(criteria, sorted({0, *criteria.greys, *added, WHITE}), taps, trusted or ())

    def require_pairs(
        self, choices: Choices, part: Part, start: Codes, *, needs_taps: bool = True
    ) -> None:
        """Raise unless this curve is a set of pairs, with one tap for each."""
        used = len(used_pairs(part, start))
        if self.taps:
            choices.parsed(settings.TAPS, lambda text: parse_taps(text, part, used))
        elif needs_taps:
            raise InputError(
                "calibrating needs the source driver's taps",
                hint="Add the grey of each pair, as in --taps 0,96,192,255. qualify finds them",
            )

    def require_a_bank(
        self, choices: Choices, profile: Profile, *, needs_taps: bool = True
    ) -> None:
        """Raise if no bank of the profile will do, so that it need not be known which is used."""
        faults = []
        for bank in profile.banks:
            try:
                self.require_pairs(
                    choices, profile.part, profile.codes(bank), needs_taps=needs_taps
                )
            except InputError as fault:
                faults.append(fault)
        if len(faults) == len(profile.banks):
            raise faults[0]
