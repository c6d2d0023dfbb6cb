"""Puts known voltages on the panel, where the cell is steep, and reads what they give."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.datasheet.parts import Codes
from gammactl.light.gamma.pairs import used_pairs
from gammactl.light.gamma.path import SwingPath
from gammactl.light.gamma.ramp import METER_FLOOR, lightness, no_response_error, require_a_picture
from gammactl.light.gamma.reading import confirmed
from gammactl.light.lit_panel import LitPanel
from gammactl.parsing.greys import WHITE

_GREY = 128
_FIRST_LOOKS = ((0.35, 0.65), (0.1, 0.9))  # shares of the span; the second if the first are alike
_CLEAR_CHANGE = 1.1
_STEEP, _STEEP_ENOUGH = 52.0, 10.0  # L*, where every kind of cell has room to go both ways
_MOST_LOOKS = 4
_CODES_A_GREY, _SMALLEST_STEP = 1.5, 30


class Probe:
    """All pairs stand level but for at most one step, so the string carries little current.

    Pairs are counted from black. With level pairs the light depends on no tap and on no grey.
    """

    def __init__(self, panel: LitPanel, black: float, white: float) -> None:
        """Raises unless the light follows. `black` and `white` are of the curve that is live."""
        self.panel, self.black, self.white = panel, black, white
        self.path = SwingPath(used_pairs(panel.chip.part, panel.outputs))
        self.count = len(self.path.pairs)
        self.normally_black = True
        self._found = panel.outputs
        self.levels: list[tuple[int, Codes, float]] = []
        """Each reading with the pairs level: its grey, the outputs and the light."""
        with self.curve_put_back():
            self._lights = self._first_looks()
            """By swing."""
            self.steep = self._steep_swing()

    @classmethod
    def of(cls, panel: LitPanel) -> Probe:
        """On a station that is proven, or that cannot be."""
        read = panel.optics.luminance
        white = confirmed(read, WHITE, first := read(WHITE), first)
        black = confirmed(read, 0, read(0), white)
        require_a_picture({0: black, WHITE: white})
        return cls(panel, black, white)

    @contextmanager
    def curve_put_back(self) -> Iterator[None]:
        yield
        self.panel.set(self._found)

    def _put(self, from_black: list[float], pair: int) -> None:
        if self.normally_black:
            self.panel.set(self.path.codes(from_black[::-1], self.count - 1 - pair))
        else:
            self.panel.set(self.path.codes(from_black, pair))

    def level(self, swing: float, pair: int, grey: int) -> float:
        self._put([swing] * self.count, pair)
        light = self.panel.optics.luminance(grey)
        self.levels.append((grey, self.panel.outputs, light))
        return light

    def put_step(self, pair: int, towards: int, greys: int) -> None:
        """That pair at the steep swing, and a step to the next, so many greys towards white (1)
        or towards black (-1). It is no larger than gives a clear change for each grey.
        """
        sign = towards if self.normally_black else -towards
        beyond = self.steep + sign * max(_CODES_A_GREY * greys, _SMALLEST_STEP)
        swings = [beyond if (n - pair) * towards > 0 else self.steep for n in range(self.count)]
        self._put(swings, pair)

    def _first_looks(self) -> dict[float, float]:
        for shares in _FIRST_LOOKS:
            swings = [self.path.swing_at(share) for share in shares]
            narrow, wide = (self.level(swing, self.count // 2, _GREY) for swing in swings)
            if (
                max(narrow, wide)
                > _CLEAR_CHANGE * min(narrow, wide) + 50 * METER_FLOOR * self.white
            ):
                self.normally_black = wide > narrow
                ends = (self.black, self.white) if wide > narrow else (self.white, self.black)
                known = (self.path.narrowest, *swings, self.path.widest)
                return dict(zip(known, (ends[0], narrow, wide, ends[1]), strict=True))
        raise no_response_error(_GREY)

    def _steep_swing(self) -> float:
        def off(swing: float) -> float:
            return (
                lightness((self._lights[swing] - self.black) / (self.white - self.black)) - _STEEP
            )

        for _ in range(_MOST_LOOKS):
            if abs(off(best := min(self._lights, key=lambda s: abs(off(s))))) < _STEEP_ENOUGH:
                break
            from_black = sorted(self._lights, reverse=not self.normally_black)
            above = next(n for n, swing in enumerate(from_black) if off(swing) > 0)
            dark, bright = from_black[above - 1], from_black[above]
            best = dark + (bright - dark) * off(dark) / (off(dark) - off(bright))
            self._lights[best] = self.level(best, self.count // 2, _GREY)
        return best
