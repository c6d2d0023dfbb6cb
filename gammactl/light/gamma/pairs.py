"""A curve as pairs of references. Half a pair's difference, its swing, sets its tap's light."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import Codes, Kind, Part
from gammactl.errors import InputError


class Pair(NamedTuple):
    names: tuple[str, str]
    upper: int
    lower: int
    position: int
    """Among all the part's pairs, used or not, from the outermost."""

    @property
    def swing(self) -> float:
        return (self.upper - self.lower) / 2

    @property
    def centre(self) -> float:
        return (self.upper + self.lower) / 2

    def widened(self, codes: int) -> Pair:
        return self._replace(upper=self.upper + codes, lower=self.lower - codes)

    def room_inside(self, outer: Pair) -> int:
        """How much wider it can get and stay inside that pair; negative if it is not."""
        return min(outer.upper - self.upper, self.lower - outer.lower) - 1


def used_pairs(part: Part, codes: Codes) -> list[Pair]:
    """From the outermost. Code 0 in both channels marks a pair as unused."""
    names = part.names(Kind.GAMMA)
    if missing := [name for name in names if name not in codes]:
        raise InputError(
            f"the profile does not give {', '.join(missing)}",
            hint="Give every output a starting code, with 0 for one that is not used",
        )
    every = [
        Pair((upper, lower), codes[upper], codes[lower], position)
        for position, (upper, lower) in enumerate(
            zip(names[: len(names) // 2], names[::-1], strict=False)
        )
    ]
    pairs = [pair for pair in every if pair.upper or pair.lower]
    wrong = [inner for outer, inner in pairwise(pairs) if inner.room_inside(outer) < -1]
    if (
        wrong
        or len(pairs) < 3
        or pairs[-1].swing < 0
        or pairs[0].swing - pairs[-1].swing < 2 * len(pairs)
    ):
        where = f", and {' or '.join(wrong[0].names)} does not" if wrong else ""
        raise InputError(
            f"the used outputs must fall from first to last, as three pairs or more{where}",
            hint="Equal steps between your black and white will do for a start",
        )
    return pairs


def greys_of_pairs(pairs: Sequence[Pair], taps: Sequence[int], normally_black: bool) -> list[int]:
    """The widest swing is white on a normally black panel, and black on the other kind.

    `taps` rise, one for each of the part's pairs or for each that is used.
    """
    outermost_first = taps[::-1] if normally_black else taps
    lists_unused = len(taps) > len(pairs)
    return [outermost_first[pair.position if lists_unused else n] for n, pair in enumerate(pairs)]


def codes_of(pairs: Sequence[Pair]) -> Codes:
    return {
        name: code for p in pairs for name, code in zip(p.names, (p.upper, p.lower), strict=True)
    }


def with_swings(pairs: Sequence[Pair], swings: Sequence[float]) -> list[Pair]:
    """The inner pairs as near these swings as their order allows. Centres and both ends stay."""
    inner = [
        pair.widened(round(s - pair.swing)) for pair, s in zip(pairs[1:-1], swings, strict=True)
    ]
    moved = [pairs[0], *inner, pairs[-1]]
    for n in range(len(moved) - 2, 0, -1):
        moved[n] = moved[n].widened(max(0, -moved[n + 1].room_inside(moved[n])))
    for n in range(1, len(moved) - 1):
        moved[n] = moved[n].widened(min(0, moved[n].room_inside(moved[n - 1])))
    return moved if moved[-1].room_inside(moved[-2]) >= 0 else list(pairs)
