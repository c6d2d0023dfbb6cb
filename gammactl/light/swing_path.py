"""Turns any swing into two codes, by interpolating the centres of a curve's own pairs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from gammactl.datasheet.parts import Codes
from gammactl.light.pairs import Pair


def _in_order(wanted: Sequence[int], top: int, bottom: int, anchor: int) -> list[int]:
    """Make the codes fall strictly from `top` to `bottom`, moving the anchor least."""
    last = len(wanted) - 1
    codes = [min(max(code, bottom + last - n), top - n) for n, code in enumerate(wanted)]
    for n in range(anchor - 1, -1, -1):
        codes[n] = max(codes[n], codes[n + 1] + 1)
    for n in range(anchor + 1, last + 1):
        codes[n] = min(codes[n], codes[n - 1] - 1)
    return codes


class SwingPath:
    def __init__(self, pairs: Sequence[Pair]) -> None:
        """`pairs` are the pairs in use, from the outermost."""
        self.pairs = list(pairs)
        self.widest, self.narrowest = pairs[0].swing, pairs[-1].swing

    def centre_at(self, swing: float) -> float:
        for outer, inner in pairwise(self.pairs):
            if swing >= inner.swing and outer.swing > inner.swing:
                share = min((swing - inner.swing) / (outer.swing - inner.swing), 1)
                return inner.centre + share * (outer.centre - inner.centre)
        return self.pairs[-1].centre

    def swing_at(self, share: float) -> float:
        return self.narrowest + share * (self.widest - self.narrowest)

    def codes(self, swings: Sequence[float], anchor: int) -> Codes:
        """Return codes that give each pair its swing, as nearly as order and span allow.

        The pair at `anchor` has priority. A swing gives the same two codes on any pair.
        """
        outer, inner = self.pairs[0], self.pairs[-1]
        uppers = [round(self.centre_at(swing) + swing) for swing in swings]
        lowers = [-round(self.centre_at(swing) - swing) for swing in swings]  # so that they fall
        uppers = _in_order(uppers, outer.upper, inner.upper, anchor)
        lowers = _in_order(lowers, -outer.lower, -inner.lower, anchor)
        codes: Codes = {}
        for pair, upper, lower in zip(self.pairs, uppers, lowers, strict=True):
            codes |= dict(zip(pair.names, (upper, -lower), strict=True))
        return codes
