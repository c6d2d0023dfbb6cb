"""Turns test voltages into codes that keep the references in order and inside the curve's span.

Pairs are counted from black. A drive is a pair's swing, negated on a normally white panel so that
light always rises with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.datasheet.parts import Codes
from gammactl.parsing.greys import WHITE, even_greys
from gammactl.profile.wiring import Wiring, codes_of

_STEP_CODES_PER_GREY, _MIN_STEP_CODES = 1.5, 30  # enough to show at each grey of a segment
_MAX_OVERDRIVE = 2  # beside a divider a segment cannot be levelled, so its current is limited
_MIN_ROOM_CODES = 45
_MIN_DIMMING_GREYS = 48


def _in_order(
    wanted: Sequence[int], own: Sequence[int], held: Sequence[bool], anchor: int
) -> list[int]:
    """Make the codes rise strictly, within the ends of `own`, and moving the anchor least."""
    codes, last = [], len(own) - 1
    for n, code in enumerate(wanted):
        floor = max(own[m] + n - m for m in range(n + 1) if held[m] or m == 0)
        ceiling = min(own[m] + n - m for m in range(n, last + 1) if held[m] or m == last)
        codes.append(min(max(code, floor), ceiling))
    for n in range(anchor - 1, -1, -1):
        codes[n] = min(codes[n], codes[n + 1] - 1)
    for n in range(anchor + 1, last + 1):
        codes[n] = max(codes[n], codes[n - 1] + 1)
    return codes


class WhiteLevel(NamedTuple):
    """A drive near white's, with the darkest and the brightest pair that can take it.

    The cell is flat there, so the errors of the two pairs' outputs hardly show.
    """

    drive: float
    dark: int
    bright: int
    dark_grey: int
    bright_grey: int

    @property
    def share_of_greys(self) -> float:
        return (self.bright_grey - self.dark_grey) / WHITE


class Ladder:
    """One curve's pairs on the source driver's resistor ladder."""

    def __init__(self, wiring: Wiring, taps: Sequence[int], normally_black: bool) -> None:
        """If the taps are not known, they are taken to be evenly spaced."""
        self.pairs, self.sign = wiring.from_black(normally_black), 1 if normally_black else -1
        self.last = len(self.pairs) - 1
        self.taps = wiring.taps_in_use(taps, normally_black) if taps else even_greys(self.last + 1)
        self.drives = [self.sign * pair.swing for pair in self.pairs]
        self.movable = [n for n, pair in enumerate(self.pairs) if not pair.is_fixed]
        self._reach = [self._range_of(n) for n in range(self.last + 1)]

    def voltage(self, a: int, b: int) -> int:
        """Return the curve's own voltage between two pairs, in codes, on its steeper side."""
        first, second = self.pairs[a], self.pairs[b]
        return max(abs(first.upper - second.upper), abs(first.lower - second.lower))

    @staticmethod
    def visible_step(greys: int) -> float:
        return max(_STEP_CODES_PER_GREY * greys, _MIN_STEP_CODES)

    def _range_of(self, pair: int) -> tuple[float, float]:
        low, high = self.drives[0], self.drives[-1]
        for fixed in (n for n in range(self.last + 1) if n not in self.movable):
            between = range(min(fixed, pair), max(fixed, pair) + 1)
            distance = _MAX_OVERDRIVE * sum(
                max(self.voltage(a, b), self.visible_step(self.taps[b] - self.taps[a]))
                for a, b in pairwise(between)
            )
            low = max(low, self.drives[fixed] - (distance if fixed > pair else 0))
            high = min(high, self.drives[fixed] + (distance if fixed < pair else 0))
        return low, high

    def clamp(self, pair: int, drive: float) -> float:
        """Return the nearest drive that the dividers, if there are any, leave to this pair."""
        low, high = self._reach[pair]
        return min(max(drive, low), high)

    def test_drive(self, pair: int, steep: float) -> float:
        """Return the drive nearest to `steep` at which a pair's neighbours can be level or step."""
        if pair - 1 in self.movable:
            low, high = self._reach[pair - 1]
            steep = min(max(steep, low + _MIN_ROOM_CODES), high)
        if pair + 1 in self.movable:
            low, high = self._reach[pair + 1]
            steep = max(min(steep, high - _MIN_ROOM_CODES), low)
        return self.clamp(pair, steep)

    def pairs_reaching(self, drive: float) -> list[int]:
        return [pair for pair in self.movable if self.clamp(pair, drive) == drive]

    def _centre(self, drive: float) -> float:
        for (low, high), (a, b) in zip(pairwise(self.drives), pairwise(self.pairs), strict=True):
            if low < high and drive <= high:
                return a.centre + max((drive - low) / (high - low), 0) * (b.centre - a.centre)
        return self.pairs[-1].centre

    def codes(self, drives: Sequence[float], anchor: int) -> Codes:
        """Return codes that give each pair its drive, as nearly as order and span allow.

        The pair at `anchor` has priority. A drive gives the same two codes on any pair.
        """
        drives = [self.clamp(pair, drive) for pair, drive in enumerate(drives)]
        held, sides = [pair.is_fixed for pair in self.pairs], []
        for way, own in (
            (self.sign, [pair.upper for pair in self.pairs]),
            (-self.sign, [pair.lower for pair in self.pairs]),
        ):
            wanted = [way * round(self._centre(drive) + way * drive) for drive in drives]
            rising = _in_order(wanted, [way * code for code in own], held, anchor)
            sides.append([way * code for code in rising])
        uppers, lowers = sides
        return codes_of(
            self.pairs[n]._replace(upper=uppers[n], lower=lowers[n]) for n in self.movable
        )

    def level(self, drive: float, anchor: int) -> Codes:
        """Return codes with one drive on all pairs, so that every grey gives the same light."""
        return self.stepped(drive, anchor, 0, 0)

    def stepped(self, drive: float, anchor: int, down: float, up: float) -> Codes:
        """Return codes with `anchor` at this drive, and the pairs on either side a step away."""
        drives = [drive - down] * anchor + [drive] + [drive + up] * (self.last - anchor)
        return self.codes(drives, anchor)

    def grey_of(self, pair: int) -> int:
        """Return the grey that shows this pair. For the end pairs, that is black or white."""
        return {0: 0, self.last: WHITE}.get(pair, self.taps[pair])

    def level_grey(self, pair: int, drive: float) -> int:
        """Return a grey that shows this pair when it is level, clear of a sloping segment."""
        level = self.pairs_reaching(drive)
        beside = [other for other in (pair - 1, pair + 1) if other in level]
        if len(beside) != 1 or pair in (0, self.last):
            return self.grey_of(pair)
        return self.taps[pair] + round((self.taps[beside[0]] - self.taps[pair]) / 6)

    @property
    def white_level(self) -> WhiteLevel | None:
        drive = self.drives[-1] - self.last  # the pairs stay a code apart
        pairs = self.pairs_reaching(drive)
        if not pairs or self.taps[pairs[-1]] - self.taps[pairs[0]] < _MIN_DIMMING_GREYS:
            return None
        ends = pairs[0], pairs[-1]
        return WhiteLevel(drive, *ends, *(self.level_grey(pair, drive) for pair in ends))
