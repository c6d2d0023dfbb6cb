"""Drives the panel with test voltages in place of its curve, and reads the light."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gammactl.light.inspection.ramp import (
    METER_FLOOR,
    lightness,
    no_response_error,
    require_a_picture,
)
from gammactl.light.inspection.reading import confirm_reading
from gammactl.light.ladder import Ladder
from gammactl.light.lit_panel import LitPanel
from gammactl.parsing.greys import WHITE

_TEST_DRIVES = ((0.35, 0.65), (0.1, 0.9))  # shares of the span; the second if the first are alike
_MIN_RESPONSE_RATIO = 1.1
_STEEP_LSTAR = 52.0  # from here, every kind of cell has room to go both ways
_STEEP_TOLERANCE_LSTAR = 10.0
_MAX_SEARCH_READINGS = 4


class PanelTraits(NamedTuple):
    """What a stimulus finds out about a panel that also holds for the rest of its lot."""

    normally_black: bool
    taps: Sequence[int]
    steep_drive: float
    lstar_per_code: float
    """The slope of the cell around the steep drive."""


class Stimulus:
    """Sets all pairs level, with at most one step, so that the ladder carries little current."""

    def __init__(self, panel: LitPanel, taps: Sequence[int], black: float, white: float) -> None:
        """Raise unless the light follows the chip. `black` and `white` are the live curve's."""
        self.panel, self.black, self.white = panel, black, white
        self._wiring, self._taps = panel.wiring, taps
        self.cell_readings: list[tuple[float, float]] = []
        """The swing and the light of each `read_cell`."""
        self._set_polarity(self._wiring.normally_black in (None, True))
        with panel.restoring_curve():
            self._find_polarity()
            self.steep, self._lstar_per_code = self._find_steep_drive()
            """A drive near mid-grey, where the light is sensitive to the voltage."""

    @classmethod
    def after_reading_ends(cls, panel: LitPanel, taps: Sequence[int]) -> Stimulus:
        """Read black and white first, without checking the station."""
        read = panel.optics.luminance
        white = confirm_reading(read, WHITE, first := read(WHITE), first)
        black = confirm_reading(read, 0, read(0), white)
        require_a_picture({0: black, WHITE: white})
        return cls(panel, taps, black, white)

    @property
    def traits(self) -> PanelTraits:
        return PanelTraits(self.normally_black, self._taps, self.steep, self._lstar_per_code)

    def use_taps(self, taps: Sequence[int]) -> None:
        self._taps = taps
        self._set_polarity(self.normally_black)

    def _set_polarity(self, normally_black: bool) -> None:
        self.normally_black = normally_black
        self.ladder = Ladder(self._wiring, self._taps, normally_black)

    def _cell_pair(self, drive: float) -> int:
        """Return the pair that measures the cell at this drive. It is the same one if it can be."""
        ladder = self.ladder
        distances = {pair: abs(ladder.clamp(pair, drive) - drive) for pair in ladder.movable}
        middle = ladder.last / 2 + 0.1 * ladder.sign  # so that it is one pair for either polarity
        return min(distances, key=lambda pair: (distances[pair], abs(pair - middle)))

    def level(self, drive: float, pair: int, grey: int) -> float:
        """Read a grey with all pairs at this drive: `pair` exactly, and the others in order."""
        self.panel.set(self.ladder.level(self.ladder.clamp(pair, drive), pair))
        return self.panel.optics.luminance(grey)

    def level_at_steep(self, pair: int, grey: int) -> float:
        """Read a grey as `set_step` holds this pair, but with no step."""
        return self.level(self.ladder.test_drive(pair, self.steep), pair, grey)

    def set_step(self, pair: int, towards: int, greys: int) -> None:
        """Hold `pair` at the steep drive, and offset the pairs towards white (1) or black (-1).

        The next tap is `greys` away. The step is just large enough to show at each grey between.
        """
        drive, step = self.ladder.test_drive(pair, self.steep), self.ladder.visible_step(greys)
        self.panel.set(self.ladder.stepped(drive, pair, step * (towards < 0), step * (towards > 0)))

    def read_cell(self, drive: float) -> float:
        """Read the light that this drive gives, and keep it as a point of the cell's response."""
        pair = self._cell_pair(drive)
        light = self.level(drive, pair, self.ladder.level_grey(pair, drive))
        swing = self.panel.wiring.from_black(self.normally_black)[pair].swing
        self.cell_readings.append((swing, light))
        return light

    def _find_polarity(self) -> None:
        ladder = self.ladder
        low = ladder.clamp(ladder.movable[0], ladder.drives[0])
        high = ladder.clamp(ladder.movable[-1], ladder.drives[-1])
        for shares in _TEST_DRIVES:
            first, second = (self.read_cell(low + share * (high - low)) for share in shares)
            floor = 50 * METER_FLOOR * self.white
            if max(first, second) > _MIN_RESPONSE_RATIO * min(first, second) + floor:
                if first > second:
                    self._set_polarity(not self.normally_black)
                return
        raise no_response_error()

    def _find_steep_drive(self) -> tuple[float, float]:
        """Search by false position. Return the drive, and the slope there in L* per code."""
        ladder = self.ladder

        def off(light: float) -> float:
            return lightness((light - self.black) / (self.white - self.black)) - _STEEP_LSTAR

        known = {ladder.drives[0]: off(self.black), ladder.drives[-1]: off(self.white)}
        known |= {ladder.sign * swing: off(light) for swing, light in self.cell_readings}
        for readings_left in range(_MAX_SEARCH_READINGS, -1, -1):
            drives = sorted(known)
            above = next((n for n, drive in enumerate(drives) if n and known[drive] > 0), -1)
            dark, bright = drives[above - 1], drives[above]
            slope = max((known[bright] - known[dark]) / (bright - dark), 1e-3)
            best = min(known, key=lambda drive: abs(known[drive]))
            if abs(known[best]) < _STEEP_TOLERANCE_LSTAR or not readings_left:
                break
            guess = min(max(dark - known[dark] / slope, dark), bright)
            known[guess] = off(self.read_cell(guess))
        return best, slope
