"""Finds a solder bridge, or another faulty pin, which no limit on the grey ramp can show.

A given voltage at a tap gives the same light, whatever the neighbouring taps hold. A bridge breaks
that rule, and so does a picture that reaches the panel as other greys than were sent. A bridge
answers to the upper references alone or to the lower ones alone, and a wrong picture to both.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from statistics import median
from typing import NamedTuple

from gammactl.datasheet.parts import Codes
from gammactl.light.dimming import MIN_SHARE_OF_GREYS, max_loss, measure_dimming
from gammactl.light.inspection.ramp import LightError, lightness
from gammactl.light.ladder import Ladder
from gammactl.light.lit_panel import LitPanel
from gammactl.light.stimulus import PanelTraits
from gammactl.profile.panel import label
from gammactl.profile.wiring import Wiring
from gammactl.wording import listed

# A bridge leaves a quarter of its segment's voltage as DC, and moves the swing by as much. For
# 0.15 V of DC that is 9.6 codes at a 16 V supply. Two outputs' own errors differ by 1.3 codes rms.
_SCREEN_CODES = 4.5
_MIN_SCREEN_LSTAR, _MAX_SCREEN_LSTAR = 1.7, 3.0
_MIN_SEGMENT_CODES = 16  # 0.25 V; a bridge across less leaves no harmful DC
_SHORT_SEGMENT_GREYS = 4
_MIN_CHANGE_LSTAR = 1.2  # over three deviations of two readings with 1% of noise
_MAX_OFFSET_LSTAR = 7.0  # more than two outputs within the datasheet's accuracy can differ
_MAX_QUIET_SIDE = 0.3  # as a share of the side that answers
_MID_GREY_LSTAR = (15.0, 88.0)
_FEW_TAPS, _MAX_SCREEN_TAPS = 4, 7
_MOST_MOVED_GREY = 94  # 255 / e, where a power law moves a grey furthest


class Baseline(NamedTuple):
    """What the screen reads on a good panel at this station, as with a trusted look-up table."""

    shifts: Mapping[int, float] = {}
    """By pair, the change in L* at its tap when its neighbours move."""
    white_ratio: float = 1.0
    """The light of a dark grey at white's voltage, as a share of white."""


class PinTest:
    def __init__(self, panel: LitPanel, profile: Wiring, traits: PanelTraits, white: float) -> None:
        """The live curve is tested. `profile` is the wiring with the profile's own codes."""
        self._panel, self._traits, self._white = panel, traits, max(white, 1e-9)
        self._ladder = ladder = Ladder(panel.wiring, traits.taps, traits.normally_black)
        self._curves = ladder, Ladder(profile, traits.taps, traits.normally_black)
        self._levels: dict[tuple[int, float], float] = {}

    def _neighbour(self, pair: int, towards: int) -> int | None:
        """Return the next movable pair. On the chip, its pins are beside this pair's."""
        beyond = [other for other in self._ladder.movable if (other - pair) * towards > 0]
        other = min(beyond, key=lambda other: abs(other - pair), default=None)
        return other if pair in self._ladder.movable or other == pair + towards else None

    def _step(self, pair: int, towards: int) -> float:
        """Return how far to move a pair's neighbour away, or 0 if there is nothing to test."""
        ladder, other = self._ladder, self._neighbour(pair, towards)
        if other is None:
            return 0
        voltage = max(curve.voltage(pair, other) for curve in self._curves)
        if voltage < _MIN_SEGMENT_CODES:
            return 0
        if pair not in ladder.movable:  # a divider is often where the cell is flat
            return max(voltage, towards * (self._traits.steep_drive - ladder.drives[pair]))
        # A short segment at black or white is tested from there, in case its tap is a grey off.
        is_short = abs(ladder.taps[other] - ladder.taps[pair]) <= _SHORT_SEGMENT_GREYS
        return 0 if is_short and other in (0, ladder.last) else voltage

    def _drive(self, pair: int) -> float:
        return self._ladder.test_drive(pair, self._traits.steep_drive)

    def _stepped(self, pair: int, *ways: int) -> Codes:
        down, up = (self._step(pair, way) if way in ways else 0 for way in (-1, 1))
        return self._ladder.stepped(self._drive(pair), pair, down, up)

    def _read(self, codes: Codes, grey: int) -> float:
        self._panel.set(codes)
        return lightness(self._panel.optics.luminance(grey) / self._white)

    def _at_tap(self, pair: int, *ways: int) -> float:
        """Read a tap in L*, with its neighbours towards black (-1) or white (1) moved away."""
        return self._read(self._stepped(pair, *ways), self._ladder.grey_of(pair))

    def _shift(self, pair: int) -> float:
        return self._at_tap(pair, -1, 1) - self._at_tap(pair)

    def _level(self, pair: int, drive: float, *, again: bool = False) -> float:
        if again or (pair, drive) not in self._levels:
            grey = self._ladder.level_grey(pair, drive)
            self._levels[pair, drive] = self._read(self._ladder.level(drive, pair), grey)
        return self._levels[pair, drive]

    def _testable(self) -> list[int]:
        ladder = self._ladder
        return [
            pair
            for pair in range(ladder.last + 1)
            if pair in ladder.movable or self._step(pair, -1) or self._step(pair, 1)
        ]

    @property
    def _most_sensitive_pair(self) -> int | None:
        """The inner pair whose tap a colour profile moves furthest."""
        inner = [pair for pair in self._ladder.movable if 0 < pair < self._ladder.last]
        return min(inner, key=lambda n: abs(self._ladder.taps[n] - _MOST_MOVED_GREY), default=None)

    def _pairs_to_screen(self, *, is_quick: bool) -> list[int]:
        """Leave out inner taps whose segments are tested from their other ends."""
        ladder, pairs = self._ladder, self._testable()
        for pair in range(1, ladder.last):
            is_covered = {pair - 1, pair, pair + 1} <= set(pairs) & set(ladder.movable) and all(
                self._step(pair + way, -way) >= self._step(pair, way) for way in (-1, 1)
            )
            is_spare = is_covered and pair != self._most_sensitive_pair
            if is_spare and (is_quick or len(pairs) > _MAX_SCREEN_TAPS):
                pairs.remove(pair)
        return pairs

    def _white_ratio(self) -> float:
        """Read the darkest grey that can take white's voltage, as a share of white."""
        if (level := self._ladder.white_level) is None:
            return 1
        with self._panel.restoring_curve():
            self._panel.set(self._ladder.level(level.drive, level.dark))
            return self._panel.optics.luminance(level.dark_grey) / self._white

    def steady_white_ratio(self, baseline: Baseline) -> float | None:
        """Return the baseline's ratio as it reads now, or None for an adaptive backlight."""
        level, ratio = self._ladder.white_level, baseline.white_ratio
        if level and level.share_of_greys >= MIN_SHARE_OF_GREYS:
            ratio = self._white_ratio()
            if abs(ratio - baseline.white_ratio) <= max_loss(level) / 2:
                return ratio
        loss = measure_dimming(self._panel, self._ladder, self._traits.steep_drive)
        return ratio if loss is None else None

    def screen(self, baseline: Baseline, *, is_quick: bool) -> bool:
        """Return whether the pins and the picture look right, from about one reading a tap.

        With `is_quick` every second tap is read, for a panel whose others fit its lot's model.
        """
        by_drive = defaultdict(list)
        for pair in self._pairs_to_screen(is_quick=is_quick):
            by_drive[self._drive(pair)].append(pair)
        with self._panel.restoring_curve():
            return all(self._look_alike(pairs, d, baseline) for d, pairs in by_drive.items())

    def _look_alike(self, pairs: list[int], drive: float, baseline: Baseline) -> bool:
        ladder, shifts = self._ladder, defaultdict(float, baseline.shifts)
        seen = {pair: self._at_tap(pair, -1, 1) - shifts[pair] for pair in pairs}
        lights = list(seen.values())
        # A wrong picture can move all the inner taps alike, so something else must be read too.
        if len(pairs) == 1 or not {0, ladder.last} & set(pairs):
            others = [other for other in ladder.pairs_reaching(drive) if other != pairs[0]]
            is_alone = not others or pairs[0] not in ladder.movable
            lights.append(self._at_tap(pairs[0]) if is_alone else self._level(others[-1], drive))
        middle, (darkest, brightest) = median(lights), _MID_GREY_LSTAR
        if drive == self._traits.steep_drive and not darkest < middle < brightest:
            return False  # the light does not follow this chip
        threshold = _SCREEN_CODES * self._traits.lstar_per_code
        threshold = min(max(threshold, _MIN_SCREEN_LSTAR), _MAX_SCREEN_LSTAR)
        odd = set()
        if max(lights) - min(lights) > threshold:
            odd = {min(seen, key=seen.__getitem__), max(seen, key=seen.__getitem__)}
            odd |= {pair for pair in pairs if abs(seen[pair] - middle) >= threshold / 2}
        if (sensitive := self._most_sensitive_pair) in seen:
            # Its outputs' errors can hide much of a wrong picture, which moves neither end.
            ends = [seen[end] for end in (0, ladder.last) if end in seen] or lights
            if len(pairs) <= _FEW_TAPS or abs(seen[sensitive] - median(ends)) > threshold / 2:
                odd.add(sensitive)
        # The outputs' own errors may explain a difference, so read those taps against themselves.
        for pair in sorted(odd):
            own = self._at_tap(pair)
            tolerance = _MIN_CHANGE_LSTAR + abs(shifts[pair]) / 5
            if max(abs(own - light) for light in lights) > _MAX_OFFSET_LSTAR:
                return False
            if (
                abs(seen[pair] - own) > tolerance
                and abs(self._shift(pair) - shifts[pair]) > tolerance
            ):
                return False
        return True

    def measure_baseline(self) -> Baseline:
        """Call this only once the pins and the station are known to be good."""
        with self._panel.restoring_curve():
            shifts = {pair: self._shift(pair) for pair in self._testable()}
        clear = {
            pair: shift for pair, shift in shifts.items() if abs(shift) > _MIN_CHANGE_LSTAR / 2
        }
        return Baseline(clear, self._white_ratio())

    def require_good_pins(self, *, is_picture_in_doubt: bool) -> None:
        """Test each segment and each pair with care, and raise for a faulty pin."""
        with self._panel.restoring_curve():
            faults = []
            for pair, other, side in self._taps_that_follow():
                if side is not None:
                    pins = [label(self._ladder.pairs[n].references[side]) for n in (pair, other)]
                    faults.append((f"{pins[0]} follows {pins[1]}", pair, pins))
                elif is_picture_in_doubt:
                    return  # the picture is wrong, which can make a good pin look faulty too
            for pair in [] if faults else self._ladder.movable:
                if all(self._is_offset(pair, again=again) for again in (False, True)):
                    pins = self._ladder.pairs[pair].outputs
                    faults.append((f"{listed(pins, 'or')} gives a wrong voltage", pair, pins))
        if faults:
            what, pair, _ = faults[0]
            every = dict.fromkeys(pin for *_, pins in faults for pin in pins)
            raise LightError(
                f"a pin is faulty: {what}, at grey {self._ladder.taps[pair]}",
                hint=f"Check {listed(every)} for a solder bridge, an open joint or a swap",
                kind="pin_fault",
            )

    def _taps_that_follow(self) -> Iterator[tuple[int, int, int | None]]:
        """Yield each pair that follows a neighbour, that neighbour, and the one side or None."""
        settled = set()
        first = self._most_sensitive_pair or 0  # where a wrong picture shows soonest
        pairs = sorted(range(self._ladder.last + 1), key=lambda pair: abs(pair - first))
        for pair, towards in product(pairs, (-1, 1)):
            other = self._neighbour(pair, towards)
            if other is None or (other, pair) in settled or not self._step(pair, towards):
                continue
            changes = (self._at_tap(pair, towards) - self._at_tap(pair) for _ in range(2))
            if all(abs(change) >= _MIN_CHANGE_LSTAR for change in changes):
                side = self._side_that_answers(pair, towards)
                if side is None or side != self._side_that_answers(pair, towards):
                    yield pair, other, None
                    continue  # a wrong picture can hide a bridge, so the other end is tried too
                yield pair, other, side
            settled.add((pair, other))

    def _side_that_answers(self, pair: int, towards: int) -> int | None:
        """Return 0 if the tap follows only the upper references, and 1 if only the lower ones."""
        level, stepped = self._stepped(pair), self._stepped(pair, towards)
        grey, changes = self._ladder.grey_of(pair), []
        before = self._read(level, grey)
        for side in (0, 1):
            names = {each.references[side] for each in self._ladder.pairs}
            moved = {name: code for name, code in stepped.items() if name in names}
            changes.append(abs(self._read(level | moved, grey) - before))
        is_one_sided = min(changes) < _MAX_QUIET_SIDE * max(changes) > 0
        is_clear = max(changes) > _MIN_CHANGE_LSTAR
        return changes.index(max(changes)) if is_one_sided and is_clear else None

    def _is_offset(self, pair: int, *, again: bool) -> bool:
        """Return whether a pair gives other light than the rest do from the same codes."""
        drive = self._drive(pair)
        others = [self._level(n, drive) for n in self._ladder.pairs_reaching(drive) if n != pair]
        if not others:
            return False
        middle = median(others)
        scatter = median(abs(light - middle) for light in others)  # an adaptive backlight's
        return abs(self._level(pair, drive, again=again) - middle) > _MAX_OFFSET_LSTAR + 4 * scatter
