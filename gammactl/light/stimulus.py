"""Drives the panel with test voltages in place of its curve, and reads the light."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.datasheet.parts import Codes
from gammactl.light.inspection.ramp import (
    METER_FLOOR,
    lightness,
    no_response_error,
    require_a_picture,
)
from gammactl.light.inspection.reading import confirm_reading
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pairs import used_pairs
from gammactl.light.swing_path import SwingPath
from gammactl.parsing.greys import WHITE

_GREY = 128
_TEST_SWINGS = ((0.35, 0.65), (0.1, 0.9))  # shares of the span; the second if the first are alike
_MIN_RESPONSE_RATIO = 1.1
_STEEP_LSTAR, _STEEP_TOLERANCE_LSTAR = (
    52.0,
    10.0,
)  # every kind of cell has room to go both ways
_MAX_SEARCH_READINGS = 4
_STEP_CODES_PER_GREY, _MIN_STEP_CODES = 1.5, 30


class Stimulus:
    """Sets all pairs to one swing, with at most one step, so the string carries little current.

    With one swing on all pairs, every grey gives the same light. Pairs are counted from black.
    """

    def __init__(self, panel: LitPanel, black: float, white: float) -> None:
        """Raise unless the light follows the chip. `black` and `white` are the live curve's."""
        self.panel, self.black, self.white = panel, black, white
        self.path = SwingPath(used_pairs(panel.chip.part, panel.outputs))
        self.count = len(self.path.pairs)
        self.normally_black = True
        self._found = panel.outputs
        self.levels: list[tuple[int, Codes, float]] = []
        """The grey, the outputs and the light of each reading with one swing on all pairs."""
        with self.restoring_curve():
            self._light_by_swing = self._find_polarity()
            self.steep = self._steep_swing()
            """A swing near mid-grey, where the light is sensitive to the voltage."""

    @classmethod
    def after_reading_ends(cls, panel: LitPanel) -> Stimulus:
        """Read black and white first, without checking the station."""
        read = panel.optics.luminance
        white = confirm_reading(read, WHITE, first := read(WHITE), first)
        black = confirm_reading(read, 0, read(0), white)
        require_a_picture({0: black, WHITE: white})
        return cls(panel, black, white)

    @contextmanager
    def restoring_curve(self) -> Iterator[None]:
        yield
        self.panel.set(self._found)

    def _set_swings(self, from_black: list[float], pair: int) -> None:
        if self.normally_black:
            self.panel.set(self.path.codes(from_black[::-1], self.count - 1 - pair))
        else:
            self.panel.set(self.path.codes(from_black, pair))

    def level(self, swing: float, pair: int, grey: int) -> float:
        """Read a grey with all pairs at this swing: `pair` exactly, and the others in order."""
        self._set_swings([swing] * self.count, pair)
        light = self.panel.optics.luminance(grey)
        self.levels.append((grey, self.panel.outputs, light))
        return light

    def set_step(self, pair: int, towards: int, greys: int) -> None:
        """Hold `pair` at the steep swing, and offset the pairs towards white (1) or black (-1).

        The next tap is `greys` away. The step is just large enough to show at each grey between.
        """
        sign = towards if self.normally_black else -towards
        beyond = self.steep + sign * max(_STEP_CODES_PER_GREY * greys, _MIN_STEP_CODES)
        swings = [beyond if (n - pair) * towards > 0 else self.steep for n in range(self.count)]
        self._set_swings(swings, pair)

    def _find_polarity(self) -> dict[float, float]:
        for shares in _TEST_SWINGS:
            swings = [self.path.swing_at(share) for share in shares]
            narrow, wide = (self.level(swing, self.count // 2, _GREY) for swing in swings)
            if (
                max(narrow, wide)
                > _MIN_RESPONSE_RATIO * min(narrow, wide) + 50 * METER_FLOOR * self.white
            ):
                self.normally_black = wide > narrow
                ends = (self.black, self.white) if wide > narrow else (self.white, self.black)
                known = (self.path.narrowest, *swings, self.path.widest)
                return dict(zip(known, (ends[0], narrow, wide, ends[1]), strict=True))
        raise no_response_error(_GREY)

    def _steep_swing(self) -> float:
        def off(swing: float) -> float:
            return (
                lightness((self._light_by_swing[swing] - self.black) / (self.white - self.black))
                - _STEEP_LSTAR
            )

        for _ in range(_MAX_SEARCH_READINGS):
            if (
                abs(off(best := min(self._light_by_swing, key=lambda s: abs(off(s)))))
                < _STEEP_TOLERANCE_LSTAR
            ):
                break
            from_black = sorted(self._light_by_swing, reverse=not self.normally_black)
            above = next(n for n, swing in enumerate(from_black) if off(swing) > 0)
            dark, bright = from_black[above - 1], from_black[above]
            best = dark + (bright - dark) * off(dark) / (off(dark) - off(bright))
            self._light_by_swing[best] = self.level(best, self.count // 2, _GREY)
        return best
