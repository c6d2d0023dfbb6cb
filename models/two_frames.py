"""A synthetic panel with two frames, so that VCOM moves its light and far-off VCOM saturates it.

The cells are those of `models.panels`; the optics share no code with the mock. `outputs` are the
chip's gamma codes in order, from the highest voltage to the lowest. Nothing here has noise.
"""

import math
import random
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache

from models.panels import in_plane, swing_for, twisted_nematic, vertically_aligned

CELLS = {"VA": vertically_aligned, "TN": twisted_nematic, "IPS": in_plane}
CODES_A_VOLT = 64
CENTRE = 512
MID_GREY = 127
PIN_FAULTS = ("stuck high", "stuck low", "open", "shorted", "swapped")


@cache
def typical_cell(kind):
    return CELLS[kind](random.Random(-1))


@cache
def typical_swing(kind, grey):
    """In codes, where the type's typical cell gives gamma 2.2."""
    return swing_for(typical_cell(kind), grey)


@dataclass(frozen=True)
class TwoFrames:
    kind: str
    taps: tuple
    """The grey of each pair, ascending, unused pairs too."""
    kickback: float = 2.0
    """Volts, at the typical swing of mid-grey."""
    kickback_fall: float = 0.0
    """Volts less for each volt more of swing."""
    shift: float = 0.0
    stretch: float = 1.0
    backlight: float = 400.0
    floor: float = 0.5
    """The least flicker, in percent."""
    even_string: bool = False

    def cell(self, volts):
        return typical_cell(self.kind)(max(volts - self.shift, 0) / self.stretch)

    def _outermost_first(self):
        return self.taps[::-1] if self.cell(5) > self.cell(1) else self.taps

    def _kickback_at(self, swing):
        """Both in codes."""
        beyond = swing - typical_swing(self.kind, MID_GREY)
        return self.kickback * CODES_A_VOLT - self.kickback_fall * beyond

    def _drive(self, outputs, grey):
        """The upper and the lower voltage of a grey, in codes."""
        outputs = list(outputs.values() if isinstance(outputs, dict) else outputs)
        pairs = {
            tap: (outputs[n], outputs[~n])
            for n, tap in enumerate(self._outermost_first())
            if outputs[n] or outputs[~n]
        }
        taps = sorted(pairs)
        if not taps[0] < grey < taps[-1]:
            return pairs[taps[0] if grey <= taps[0] else taps[-1]]
        above = bisect_left(taps, grey)
        a, b = taps[above - 1], taps[above]
        here, low, high = (
            g if self.even_string else typical_swing(self.kind, g) for g in (grey, a, b)
        )
        share = (here - low) / (high - low)
        return tuple(x + share * (y - x) for x, y in zip(pairs[a], pairs[b], strict=True))

    def _frames(self, outputs, vcom, grey):
        upper, lower = self._drive(outputs, grey)
        common = vcom + self._kickback_at(abs(upper - lower) / 2)
        return [self.cell(abs(code - common) / CODES_A_VOLT) for code in (upper, lower)]

    def luminance(self, outputs, vcom, grey):
        return self.backlight * sum(self._frames(outputs, vcom, grey)) / 2

    def flicker(self, outputs, vcom, grey=MID_GREY):
        """In percent."""
        one, other = self._frames(outputs, vcom, grey)
        return math.hypot(100 * (one - other) / (one + other), self.floor)

    def best_vcom(self, outputs, grey=MID_GREY):
        """The code that balances the frames. A false valley far out may flicker as little."""
        upper, lower = self._drive(outputs, grey)
        return round((upper + lower) / 2 - self._kickback_at(abs(upper - lower) / 2))

    def gamma_codes(self, centre=CENTRE):
        """The outputs that give this very panel gamma 2.2 at its taps, at its best VCOM.

        The pairs' centres follow the kickback, so that one VCOM suits every grey.
        """
        uppers, lowers = [], []
        for tap in self._outermost_first():
            swing = swing_for(self.cell, tap)
            middle = centre + self._kickback_at(swing) - self.kickback * CODES_A_VOLT
            uppers.append(round(middle + swing))
            lowers.append(round(middle - swing))
        return uppers + lowers[::-1]


@dataclass(frozen=True)
class BadPin(TwoFrames):
    """A panel whose driver does not get one of the chip's outputs as it was sent."""

    fault: str = "open"
    """One of PIN_FAULTS. A short or a swap is with the next pin, if there is one."""
    pin: int = 0

    def _at_the_driver(self, outputs):
        """None is not connected, as is a pair at code 0."""
        sent = list(outputs.values() if isinstance(outputs, dict) else outputs)
        pins = [code if code or sent[~n] else None for n, code in enumerate(sent)]
        pin, beside = self.pin, self.pin + 1 if self.pin + 1 < len(sent) else self.pin - 1
        if self.fault == "shorted":
            pins[pin] = pins[beside] = (sent[pin] + sent[beside]) / 2
        elif self.fault == "swapped":
            pins[pin], pins[beside] = pins[beside], pins[pin]
        else:
            pins[pin] = {"stuck high": 1023, "stuck low": 0, "open": None}[self.fault]
        return pins

    def _along(self, pins, grey):
        """A grey's voltage on one half of the string, whose pins come from the outermost."""
        by_tap = zip(self._outermost_first(), pins, strict=False)
        codes = {tap: code for tap, code in by_tap if code is not None}
        taps = sorted(codes)
        if not taps[0] < grey < taps[-1]:
            return codes[taps[0] if grey <= taps[0] else taps[-1]]
        above = bisect_left(taps, grey)
        a, b = taps[above - 1], taps[above]
        here, low, high = (
            g if self.even_string else typical_swing(self.kind, g) for g in (grey, a, b)
        )
        return codes[a] + (codes[b] - codes[a]) * (here - low) / (high - low)

    def _drive(self, outputs, grey):
        pins = self._at_the_driver(outputs)
        return self._along(pins, grey), self._along(pins[::-1], grey)


def typical_panel(kind, taps, lot=0, *, kickback_fall=0.0, even_string=False):
    """The middle of a lot. Its `gamma_codes()` are the lot's profile."""
    chance = random.Random(f"{kind}/lot {lot}")
    return TwoFrames(
        kind,
        tuple(taps),
        kickback=chance.uniform(1.15, 2.05),
        kickback_fall=kickback_fall,
        shift=chance.gauss(0, 0.05),
        stretch=chance.gauss(1, 0.02),
        backlight=chance.uniform(300, 500),
        floor=chance.uniform(0.4, 1.5),
        even_string=even_string,
    )


def make_panel(kind, taps, seed, lot=0, *, kickback_fall=0.0, even_string=False):
    """One panel of a lot."""
    usual = typical_panel(kind, taps, lot)
    chance = random.Random(f"{kind}/lot {lot}/{seed}")
    return TwoFrames(
        kind,
        usual.taps,
        kickback=usual.kickback + chance.triangular(-0.15, 0.15),
        kickback_fall=kickback_fall,
        shift=usual.shift + chance.gauss(0, 0.04),
        stretch=usual.stretch * chance.gauss(1, 0.015),
        backlight=usual.backlight * chance.gauss(1, 0.05),
        floor=usual.floor * chance.uniform(0.8, 1.2),
        even_string=even_string,
    )
