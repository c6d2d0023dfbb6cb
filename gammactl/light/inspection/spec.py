"""The specification of a grey ramp: its limits, its taps, and the greys to read."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import Kind
from gammactl.errors import InputError
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.instruments.choice import Instruments
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import WHITE, even_greys, parse_greys, parse_taps, pattern_greys
from gammactl.profile.model import Profile
from gammactl.profile.panel import PanelSection
from gammactl.profile.wiring import Wiring, wiring_by_voltage, wiring_of
from gammactl.profile.writer import panel_lines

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
    levels: Sequence[int] = ()
    """The taps as they were given, in the source driver's own count."""

    @classmethod
    def from_choices(
        cls, choices: Choices, instruments: Instruments, default_count: int = DEFAULT_GREY_COUNT
    ) -> GammaSpec:
        instruments.require_ramp()
        criteria = Criteria.from_choices(
            choices, default_count, knows_units=instruments.knows_units
        )
        levels, taps = [], []
        if choices.get(settings.TAPS):
            levels = choices.parsed(settings.TAPS, parse_greys) or []
            taps = choices.parsed(settings.TAPS, lambda _: pattern_greys(levels)) or []
        added = [*taps, *_gap_greys(criteria.greys, taps)]
        if not taps and not choices.chosen(settings.GREYS) and default_count < DEFAULT_GREY_COUNT:
            even = even_greys(DEFAULT_GREY_COUNT)
            added = [g for g in even if min(abs(g - o) for o in criteria.greys) > 4]
            added += _GREYS_NEAR_ENDS
        greys, trusted = sorted({0, *criteria.greys, *added, WHITE}), choices.get(settings.TRUST)
        return cls(criteria, greys, taps, trusted or (), levels)

    @property
    def six_bit_taps(self) -> list[int]:
        """For a 6-bit driver, its taps if level n is grey 4n. In `taps`, it is 255n/63."""
        return [4 * level for level in self.levels] if self.levels and self.levels[-1] == 63 else []

    def with_taps(self, taps: Sequence[int]) -> GammaSpec:
        """Return the specification with its taps moved to where they were found."""
        greys = {*self.greys} - {*self.taps} | {0, *self.criteria.greys, *taps, WHITE}
        return self._replace(taps=taps, greys=sorted(greys))

    def check_taps(self, choices: Choices, profile: Profile, bank: int | None) -> None:
        """Raise unless there is a tap for each pair in use, or for each pair of the part."""
        part, wiring = profile.part, wiring_of(profile, bank, len(self.taps))
        if not self.taps or len(self.taps) == len(wiring.pairs):
            return
        if wiring.order_problem or wiring.positions:
            used = sum(bool(profile.codes(bank).get(name, 1)) for name in part.names(Kind.GAMMA))
            choices.parsed(settings.TAPS, lambda text: parse_taps(text, part, (used + 1) // 2))
        else:
            choices.parsed(settings.TAPS, lambda _: wiring.taps_in_use(self.taps, True))

    def require_pairs(
        self, choices: Choices, profile: Profile, bank: int | None, wiring: Wiring
    ) -> None:
        """Raise unless these are pairs in order, with a tap for each if the taps are given."""
        if wiring.order_problem:
            raise InputError(wiring.order_problem, hint=self.wiring_hint(profile, bank))
        if len(self.taps) != len(wiring.pairs):
            self.check_taps(choices, profile, bank)

    def wiring_to_calibrate(self, choices: Choices, profile: Profile, bank: int | None) -> Wiring:
        """Return the wiring of a bank that is to be calibrated, or raise if it cannot be."""
        wiring = wiring_of(profile, bank, len(self.taps))
        self.require_pairs(choices, profile, bank, wiring)
        if all(pair.is_fixed for pair in wiring.pairs[1:-1]):
            raise InputError(
                "every tap between black and white has a divider, so nothing can be calibrated",
                hint="Use measure, or line --measure",
            )
        if not self.taps:
            raise InputError(
                "calibrating needs the source driver's taps",
                hint="Add the grey of each pair, as in --taps 0,96,192,255. qualify finds them",
            )
        return wiring

    def wiring_hint(self, profile: Profile, bank: int | None) -> str:
        """Return the way out for outputs that form no pairs in their order on the chip."""
        wiring = wiring_by_voltage(profile, bank)
        if wiring.order_problem or not wiring_of(profile, bank).order_problem:
            return (
                "For each tap, give codes to two outputs; equal steps between your black and white"
                " will do. Declare any dividers in the profile's panel section"
            )
        has_taps = len(self.levels) == len(wiring.pairs)
        levels = self.levels if has_taps else even_greys(len(wiring.pairs))
        section = panel_lines(PanelSection(wiring.as_taps(levels, normally_black=True)))
        guess = "a normally black panel" + ("" if has_taps else " and evenly spaced taps")
        return "\n".join(
            [
                f"If the board is wired this way, declare it. This section assumes {guess};"
                " qualify --save-profile measures it instead:",
                "",
                "version: 2",
                *section,
            ]
        )
