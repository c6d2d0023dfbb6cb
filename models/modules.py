"""Synthetic modules: a two-frame panel on a board that is wired as real ones are.

Nothing here shares code with the mock or with gammactl's own wiring. Voltages are in codes.
"""

import random
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from gammactl.datasheet.parts import BUF08832, BUF16821, Kind
from models.two_frames import CODES_A_VOLT, TwoFrames, typical_cell, typical_swing

_ERROR_V, _MAX_ERROR_V = 0.02, 0.05
DIVIDER = None


@dataclass(frozen=True)
class Board:
    part: object
    levels: tuple
    """The taps, as the source driver's datasheet gives them."""
    pins: tuple
    """The output that drives each reference, counted from 0 and from the highest voltage."""
    is_declared: bool = False
    spare_code: int | None = None
    """What the profile gives the unused outputs. With None it leaves them out."""
    greys_a_level: float = 1

    @property
    def taps(self):
        return tuple(round(level * self.greys_a_level) for level in self.levels)

    @property
    def names(self):
        return self.part.names(Kind.GAMMA)


def _interleaved(pairs):
    return (*range(0, 2 * pairs, 2), *range(2 * pairs - 1, 0, -2))


_FOUR, _EIGHT = (0, 96, 192, 255), (0, 16, 32, 64, 128, 192, 224, 255)
_SEVEN, _SIX_BITS = (0, 16, 32, 64, 128, 192, 255), (0, 1, 16, 32, 48, 62, 63)
_ = DIVIDER
BOARDS = {
    "4 pairs": Board(BUF08832, _FOUR, tuple(range(8))),
    "4, rising": Board(BUF08832, _FOUR, tuple(range(7, -1, -1)), True),
    "4, interleaved": Board(BUF08832, (0, 64, 160, 255), _interleaved(4), True),
    "8 pairs": Board(BUF16821, _EIGHT, tuple(range(16))),
    "8, taps at 1 and 254": Board(BUF16821, (0, 1, 32, 96, 160, 224, 254, 255), tuple(range(16))),
    "8, mirrored": Board(BUF16821, _EIGHT, (*range(8), *range(15, 7, -1)), True),
    "7, last left out": Board(BUF16821, _SEVEN, tuple(range(14))),
    "7, last at 0": Board(BUF16821, _SEVEN, tuple(range(14)), spare_code=0),
    "7, middle left out": Board(BUF16821, _SEVEN, (*range(7), *range(9, 16))),
    "6 bits, 4n": Board(BUF16821, _SIX_BITS, tuple(range(14)), greys_a_level=4),
    "6 bits, 255n/63": Board(BUF16821, _SIX_BITS, tuple(range(14)), greys_a_level=255 / 63),
    "dividers at both ends": Board(
        BUF08832, (0, 32, 96, 160, 224, 255), (_, 0, 1, 2, 3, _, _, 4, 5, 6, 7, _), True
    ),
    "a divider at one end": Board(
        BUF08832, (0, 32, 128, 224, 255), (_, 0, 1, 2, 3, 4, 5, 6, 7, _), True
    ),
    "a divider in the middle": Board(
        BUF08832, (0, 64, 128, 192, 255), (0, 1, _, 2, 3, 4, 5, _, 6, 7), True
    ),
}


@cache
def _cell_table(kind):
    volts = np.arange(0, 20, 0.002)
    return volts, np.array([typical_cell(kind)(each) for each in volts.tolist()])


def _lightness(share):
    return np.where(share < 0.008856, 903.3 * share, 116 * np.cbrt(share) - 16)


@dataclass(frozen=True)
class Module:
    panel: TwoFrames
    board: Board
    nominal: tuple
    """Each reference's designed voltage, which a divider always has."""
    errors: tuple
    bridge: tuple = ()
    """Two neighbouring pins of the chip ("pins", N), or two references ("references", N).

    With ("overrides", N), a divider gives way to the output that is bridged to it.
    """
    white_level: int = 255
    """What the timing controller's look-up table makes of grey 255."""

    def references(self, outputs):
        pins, (kind, first) = list(outputs), self.bridge or (None, 0)
        if kind == "pins":
            pins[first] = pins[first + 1] = (pins[first] + pins[first + 1]) / 2
        by_reference = zip(self.board.pins, self.nominal, self.errors, strict=True)
        volts = [(own if pin is DIVIDER else pins[pin]) + error for pin, own, error in by_reference]
        if kind in ("references", "overrides"):
            joined = [first, first + 1]
            driven = [n for n in joined if kind != "overrides" or self.board.pins[n] is not DIVIDER]
            volts[first] = volts[first + 1] = sum(volts[n] for n in driven) / len(driven)
        return [volt or 1e-9 for volt in volts]  # the panel takes a pair at 0 to be unused

    def _level(self, grey):
        return round(grey * self.white_level / 255)

    def luminance(self, outputs, vcom, grey):
        return self.panel.luminance(self.references(outputs), vcom, self._level(grey))

    def flicker(self, outputs, vcom, grey):
        return self.panel.flicker(self.references(outputs), vcom, self._level(grey))

    def best_vcom(self, outputs):
        return self.panel.best_vcom(self.references(outputs))

    def dc_volts(self, outputs):
        """The most DC that the bridge leaves across the cell, at any tap."""
        moves = np.subtract(self.references(outputs), replace(self, bridge=()).references(outputs))
        return abs(moves + moves[::-1]).max() / 2 / CODES_A_VOLT

    def _light(self, upper, lower, vcom):
        panel = self.panel
        common = vcom + panel._kickback_at(abs(upper - lower) / 2)
        volts = (abs(frame - common) / CODES_A_VOLT for frame in (upper, lower))
        table = _cell_table(panel.kind)
        return sum(np.interp((v - panel.shift) / panel.stretch, *table) for v in volts) / 2

    def _segments(self):
        """For each segment, the greys in it and how far along the string each one lies."""
        taps, levels = self.panel.taps, [self._level(grey) for grey in range(256)]
        levels = np.clip(levels, taps[0], taps[-1])
        along = (
            (lambda g: g) if self.panel.even_string else lambda g: typical_swing(self.panel.kind, g)
        )
        for low, high in pairwise(taps):
            greys = np.flatnonzero((low <= levels) & (levels <= high))
            here = np.array([along(int(level)) for level in levels[greys]])
            yield greys, (here - along(low)) / (along(high) - along(low))

    def _from_black(self, outputs):
        volts, count = self.references(outputs), len(self.panel.taps)
        pairs = [
            (volts[n], volts[~n], DIVIDER not in (self.board.pins[n], self.board.pins[~n]))
            for n in range(count)
        ]
        return pairs if self.panel.kind == "TN" else pairs[::-1]

    def lights(self, outputs, vcom):
        """The true light of all 256 greys."""
        lights = np.zeros(256)
        for (a, b), (greys, shares) in zip(
            pairwise(self._from_black(outputs)), self._segments(), strict=True
        ):
            upper, lower = (a[side] + shares * (b[side] - a[side]) for side in (0, 1))
            lights[greys] = self._light(upper, lower, vcom)
        return self.panel.backlight * lights

    def error(self, outputs, vcom, reach=0):
        """The true error in L* from gamma 2.2, at the worst grey.

        With `reach`, it is the least that moving the inner pairs by up to so many codes can give.
        """
        black, white = self.lights(outputs, vcom)[[0, -1]] / self.panel.backlight
        target = _lightness((black + (white - black) * (np.arange(256) / 255) ** 2.2) / white)
        pairs, candidates = self._from_black(outputs), []
        for n, (upper, lower, is_driven) in enumerate(pairs):
            moves = (
                np.arange(-reach, reach + 1)
                if is_driven and 0 < n < len(pairs) - 1
                else np.zeros(1)
            )
            candidates.append((upper + moves, lower - moves))
        worst = np.zeros(1)
        for (a, b), (greys, shares) in zip(pairwise(candidates), self._segments(), strict=True):
            upper, lower = (
                a[s][:, None, None] * (1 - shares) + b[s][None, :, None] * shares for s in (0, 1)
            )
            errors = abs(_lightness(self._light(upper, lower, vcom) / white) - target[greys])
            errors = np.maximum(worst[:, None], errors.max(axis=2, initial=0))
            if reach:
                way = -1 if self.panel.kind == "TN" else 1
                errors[way * (b[0][None, :] - a[0][:, None]) < -_MAX_ERROR_V * 2 * CODES_A_VOLT] = (
                    np.inf
                )
            worst = errors.min(axis=0)
        return float(worst[0])


def make_module(panel, board, nominal, seed, **faults):
    """One board of a lot, each of whose references has its own error."""
    chance = random.Random(f"board {seed}")
    volts = (min(max(chance.gauss(0, _ERROR_V), -_MAX_ERROR_V), _MAX_ERROR_V) for _ in nominal)
    errors = tuple(each * CODES_A_VOLT for each in volts)
    return Module(panel, board, tuple(nominal), errors, **faults)


def bridges(board):
    """Every bridge between two neighbours that touches one of the chip's outputs in use."""
    used = set(board.pins) - {DIVIDER}
    found = [("pins", n) for n in range(len(board.names) - 1) if {n, n + 1} & used]
    for n, pins in enumerate(pairwise(board.pins)):
        if set(pins) != {DIVIDER}:
            found += [("references", n), *([("overrides", n)] if DIVIDER in pins else [])]
    return found
