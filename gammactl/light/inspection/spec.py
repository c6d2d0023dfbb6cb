"""The specification of a grey ramp: its limits, its taps, and the greys to read."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import Codes, Part
from gammactl.errors import InputError
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.instruments.choice import Instruments
from gammactl.light.pairs import used_pairs
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import WHITE, even_greys, parse_greys, parse_taps, pattern_greys
from gammactl.profile.model import Profile

DEFAULT_GREY_COUNT = 17
# With no taps given, any may be anywhere; drivers crowd them towards the ends.
_GREYS_NEAR_ENDS = (4, 8, 247, 251)


def _gap_greys(greys: Sequence[int], taps: Sequence[int]) -> Iterator[int]:
    """Yield the middle of each gap between taps that has no grey in its middle half."""
    for low, high in pairwise(taps):
        if not any(abs(grey - (low + high) / 2) <= (high - low) / 4 for grey in greys):
            yield (low + high) // 2


class GammaSpec(NamedTuple):
    criteria: Criteria
    greys: Sequence[int]
    taps: Sequence[int]
    """The source driver's taps, or nothing if they are not known."""
    trusted: Collection[str] = ()
    """The station checks to skip."""

    @classmethod
    def from_choices(
        cls, choices: Choices, instruments: Instruments, default_count: int = DEFAULT_GREY_COUNT
    ) -> GammaSpec:
        instruments.require_ramp()
        criteria = Criteria.from_choices(
            choices, default_count, knows_units=instruments.knows_units
        )
        taps = []
        if choices.get(settings.TAPS):
            taps = (
                choices.parsed(settings.TAPS, lambda text: pattern_greys(parse_greys(text))) or []
            )
        added = [*taps, *_gap_greys(criteria.greys, taps)]
        if not taps and not choices.chosen(settings.GREYS) and default_count < DEFAULT_GREY_COUNT:
            even = even_greys(DEFAULT_GREY_COUNT)
            added = [g for g in even if min(abs(g - o) for o in criteria.greys) > 4]
            added += _GREYS_NEAR_ENDS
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
        """Raise if no bank of the profile fits the taps, before the selected bank is known."""
        failures = []
        for bank in profile.banks:
            try:
                self.require_pairs(
                    choices, profile.part, profile.codes(bank), needs_taps=needs_taps
                )
            except InputError as fault:
                failures.append(fault)
        if len(failures) == len(profile.banks):
            raise failures[0]
