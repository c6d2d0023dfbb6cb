"""Which references drive which greys. No other code pairs outputs by their position.

A source driver takes two references for each tap, an upper and a lower one. Half their
difference, the swing, sets the light at that tap's grey.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import CODE_STEPS, MID_CODE, Codes, Kind, Part
from gammactl.errors import InputError
from gammactl.profile.model import Profile
from gammactl.profile.panel import Reference, Tap, label

MIN_PAIRS = 3


class Pair(NamedTuple):
    """The two references of one tap. A divider's voltage is given as the nearest code."""

    references: tuple[Reference, Reference]
    upper: int
    lower: int

    @property
    def outputs(self) -> list[str]:
        return [each for each in self.references if isinstance(each, str)]

    @property
    def is_fixed(self) -> bool:
        """Whether it has a divider. Moving its other reference alone would put DC on the cell."""
        return len(self.outputs) < 2

    @property
    def swing(self) -> float:
        return (self.upper - self.lower) / 2

    @property
    def centre(self) -> float:
        return (self.upper + self.lower) / 2

    def widened(self, codes: int) -> Pair:
        return self._replace(upper=self.upper + codes, lower=self.lower - codes)

    def is_inside(self, outer: Pair) -> bool:
        return self.upper <= outer.upper and self.lower >= outer.lower


def codes_of(pairs: Iterable[Pair]) -> Codes:
    """Return the codes of the pairs' outputs."""
    every = (each for p in pairs for each in zip(p.references, (p.upper, p.lower), strict=True))
    return {name: code for name, code in every if isinstance(name, str)}


class Wiring(NamedTuple):
    pairs: tuple[Pair, ...]
    """The pairs in use, from the outermost, which has the widest swing."""
    normally_black: bool | None = None
    """Whether white has the widest swing. None unless the profile declares its taps."""
    positions: tuple[int, ...] = ()
    """Each pair's index among all the part's pairs, if whole pairs are unused."""
    problem: str | None = None
    """Why the outputs form no pairs, if they do not."""

    @property
    def is_declared(self) -> bool:
        return self.normally_black is not None

    @property
    def outputs(self) -> list[str]:
        return [name for pair in self.pairs for name in pair.outputs]

    @property
    def order_problem(self) -> str | None:
        """Why light cannot be calibrated or checked with these pairs, if it cannot."""
        pairs = self.pairs
        wrong = [inner for outer, inner in pairwise(pairs) if not inner.is_inside(outer)]
        min_span = 2 * len(pairs)
        is_curve = len(pairs) >= MIN_PAIRS and 0 <= pairs[-1].swing <= pairs[0].swing - min_span
        if self.problem or (is_curve and not wrong):
            return self.problem
        where = f", and {' or '.join(map(label, wrong[0].references))} does not" if wrong else ""
        return f"the used outputs must fall from first to last, as three pairs or more{where}"

    def at(self, codes: Mapping[str, int]) -> Wiring:
        """Return the same wiring with these codes on its outputs."""

        def moved(pair: Pair) -> Pair:
            upper, lower = map(str, pair.references)
            return Pair(pair.references, codes.get(upper, pair.upper), codes.get(lower, pair.lower))

        return self._replace(pairs=tuple(map(moved, self.pairs)))

    def from_black(self, normally_black: bool) -> list[Pair]:
        return list(self.pairs[::-1] if normally_black else self.pairs)

    def taps_in_use(self, taps: Sequence[int], normally_black: bool) -> list[int]:
        """Return the tap of each pair, from black. `taps` may also list those of unused pairs."""
        if len(taps) == len(self.pairs):
            return list(taps)
        if not self.positions or len(taps) <= self.positions[-1]:
            raise InputError(
                f"{len(taps)} taps do not fit the {len(self.pairs)} pairs in use",
                hint="Check --taps",
            )
        outermost_first = taps[::-1] if normally_black else taps
        return sorted(outermost_first[position] for position in self.positions)

    def as_taps(self, levels: Sequence[int], normally_black: bool) -> tuple[Tap, ...]:
        """Return this wiring as the taps of a `panel` section."""
        levels = self.taps_in_use(levels, normally_black)
        by_level = zip(levels, self.from_black(normally_black), strict=True)
        return tuple(Tap(level, *pair.references) for level, pair in by_level)


def _declared(profile: Profile, codes: Codes) -> Wiring:
    def code(reference: Reference) -> int:
        if isinstance(reference, str):
            return codes[reference]
        return round(CODE_STEPS * reference / (profile.supply.vs or 0))

    pairs = [Pair((up, low), code(up), code(low)) for _, up, low in profile.panel.taps]
    normally_black = pairs[-1].swing > pairs[0].swing
    return Wiring(tuple(pairs[::-1] if normally_black else pairs), normally_black)


def _first_with_last(names: Sequence[str], codes: Codes) -> tuple[Pair, ...]:
    halves = zip(names[: len(names) // 2], reversed(names), strict=False)
    return tuple(Pair((upper, lower), codes[upper], codes[lower]) for upper, lower in halves)


def usual_pairs(part: Part) -> list[tuple[str, str]]:
    """Return the outputs of each pair, from the outermost, on a board that uses all in order."""
    names = part.names(Kind.GAMMA)
    return [(names[n], names[-1 - n]) for n in range(len(names) // 2)]


def _used_outputs(part: Part, codes: Codes) -> list[str]:
    """Code 0 marks an output as unused, but a lone 0 on the last one is a reference at 0 V."""
    names = part.names(Kind.GAMMA)
    used = [name for name in names if codes.get(name)]
    # Its partner is the first output. A 0 just before it must belong to an unused pair.
    is_alone = names[-2] in used or names[1] not in used
    is_lone_zero = codes.get(names[-1]) == 0 and names[0] in used and is_alone
    return [*used, names[-1]] if is_lone_zero and len(used) % 2 else used


def _inferred(part: Part, codes: Codes) -> Wiring:
    names, used = part.names(Kind.GAMMA), _used_outputs(part, codes)
    wiring = Wiring(_first_with_last(used, codes))
    mirrored = _first_with_last(names, dict.fromkeys(names, 0) | codes)
    in_place = {n: pair for n, pair in enumerate(mirrored) if set(pair.outputs) <= set(used)}
    if len(used) % 2:
        problem = f"{len(used)} outputs are used, so one of them has no partner"
        return Wiring(tuple(in_place.values()), problem=problem)
    if 2 * len(in_place) == len(used):
        return wiring._replace(positions=tuple(in_place))
    if wiring.order_problem or not wiring.pairs[0].lower < MID_CODE < wiring.pairs[0].upper:
        problem = wiring.order_problem or "the used outputs are only one half of a curve"
        return Wiring(tuple(in_place.values()), problem=problem)
    return wiring


def wiring_of(
    profile: Profile, bank: int | None, tap_count: int = 0, stored: Codes | None = None
) -> Wiring:
    """Return the declared wiring, or else pair the outputs in use first with last.

    The outputs that the profile leaves out are unused if the others have two for each tap. With
    no taps to go by, they are unused unless the chip's `stored` codes give them a place.
    """
    part, codes = profile.part, profile.codes(bank)
    if profile.panel.taps:
        return _declared(profile, codes)
    wiring = _inferred(part, codes)
    left_out = [name for name in part.names(Kind.GAMMA) if name not in codes]
    if not left_out or (tap_count == len(wiring.pairs) and not wiring.order_problem):
        return wiring
    if stored and any(stored[name] != part.registers[name].blank for name in left_out):
        whole = _inferred(part, stored | codes)
        if tap_count or not whole.order_problem:
            return whole
    if tap_count or not wiring.pairs:
        return wiring._replace(problem=f"the profile does not give {', '.join(left_out)}")
    return wiring


def wiring_by_voltage(profile: Profile, bank: int | None) -> Wiring:
    """Return the wiring that the codes suggest, whatever the order of the outputs."""
    codes = profile.codes(bank)
    used = sorted(_used_outputs(profile.part, codes), key=lambda name: -codes[name])
    problem = "an odd number of outputs is used" if len(used) % 2 else None
    return Wiring(_first_with_last(used, codes), problem=problem)
