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
    """Its index among all the part's pairs, used or not, from the outermost."""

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


def used_pairs(part: Part, codes: Codes) -> list[Pair]:
    """Return the pairs from the outermost. Code 0 in both channels marks one as unused."""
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
    if halves := [pair for pair in pairs if not pair.upper or (not pair.lower and pair.position)]:
        raise InputError(
            f"only one of {' and '.join(halves[0].names)} is used, so they are no pair",
            hint="Outputs are paired first with last, and unused ones must be so too",
        )
    wrong = [inner for outer, inner in pairwise(pairs) if not inner.is_inside(outer)]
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
    """Return each pair's tap. The widest swing is white only on a normally black panel.

    `taps` rise, one for each of the part's pairs or for each that is used.
    """
    lists_unused = len(taps) > len(pairs)
    if len(taps) < len(pairs) or (lists_unused and len(taps) <= pairs[-1].position):
        raise InputError(
            f"{len(taps)} taps do not fit the {len(pairs)} pairs in use", hint="Check --taps"
        )
    outermost_first = taps[::-1] if normally_black else taps
    return [outermost_first[pair.position if lists_unused else n] for n, pair in enumerate(pairs)]


def codes_of(pairs: Sequence[Pair]) -> Codes:
    return {
        name: code for p in pairs for name, code in zip(p.names, (p.upper, p.lower), strict=True)
    }
