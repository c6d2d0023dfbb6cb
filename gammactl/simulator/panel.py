"""A synthetic LCD panel behind the chip's outputs. Voltages are in codes, 64 to a volt at 16 V.

A pixel alternates between an upper and a lower voltage. Each frame's light is the cell's response
to that voltage's distance from VCOM, less the kickback. Their mean is the luminance, and their
difference over their sum the flicker.
"""

from __future__ import annotations

import math
import random
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gammactl.simulator.faults import Defect

KINDS = ("normally-black", "normally-white")
INVERSIONS = ("dot", "two-dot", "1+2-dot", "four-dot", "column", "two-column", "row")
STRINGS = ("matched", "even")
DEFAULT_TAPS = {
    4: (0, 96, 192, 255),
    8: (0, 16, 32, 64, 128, 192, 224, 255),
    9: (0, 8, 16, 32, 64, 128, 192, 224, 255),
}
MIDDLE, MID_GREY, _TOP_RAIL = 512, 127, 1023
_THRESHOLD_CODES, _WIDTH_CODES = 192.0, 44.8  # of the liquid crystal's response: 3.0 V and 0.7 V
_END_SWINGS, _MID_GREY_SWING = (40, 368), 186  # typical, in codes; the ends are black and white
_BACKLIGHT_CD_M2, _WEAK_BACKLIGHT_GAIN, _LEAK_FRACTION = 450.0, 0.02, 0.25
_WRONG_PATTERN_GAIN = 0.25
_FLOOR_PERCENT, _HIGH_FLOOR_PERCENT = 0.5, 30.0


class Design(NamedTuple):
    """The parameters that all panels of one lot share."""

    taps: tuple[int, ...]
    kind: str = KINDS[0]
    string: str = STRINGS[0]
    """The source driver's resistors between its taps: made for this panel, or all alike."""
    spread: float = 1.0
    noise: float = 1.0
    lag_s: float = 0.0
    kickback_slope: float = 0.0
    """How far the kickback falls for each volt of swing. With 0, it is the same at every grey."""
    inversion: str = INVERSIONS[0]


class Unit(NamedTuple):
    """The parameters that vary from panel to panel."""

    kickback: float = 127
    """How far below the centre of the pairs the best VCOM lies, at mid-grey's swing."""
    threshold: float = _THRESHOLD_CODES
    width: float = _WIDTH_CODES
    backlight: float = _BACKLIGHT_CD_M2


def make_unit(serial: str, spread: float) -> Unit:
    rng = random.Random(serial.encode(errors="replace"))
    threshold, width, backlight = (max(rng.gauss(0, spread), -6) for _ in range(3))
    return Unit(
        127 + rng.randint(-15, 15),
        _THRESHOLD_CODES + 2 * threshold,
        _WIDTH_CODES * (1 + 0.015 * width),
        _BACKLIGHT_CD_M2 * (1 + 0.04 * backlight),
    )


class Panel:
    def __init__(
        self, design: Design, unit: Unit | None = None, defect: Defect | None = None, pin: int = 1
    ) -> None:
        """Make a panel. `pin` is the output, counted from 0, that a pin defect affects."""
        self.design, self.unit, self.defect, self.pin = design, unit or Unit(), defect, pin
        self._sign = 1 if design.kind == KINDS[0] else -1
        self._default_ends = sorted(self.transmission(swing, Unit()) for swing in _END_SWINGS)

    def transmission(self, swing: float, unit: Unit | None = None) -> float:
        unit = unit or self.unit
        exponent = min(self._sign * (unit.threshold - abs(swing)) / unit.width, 100)
        return (1 + math.exp(exponent)) ** -2

    def _typical_swing(self, grey: float, ends: Sequence[float]) -> float:
        """Return the swing for gamma 2.2 on a typical panel, between the transmissions `ends`."""
        fraction = ends[0] + (ends[1] - ends[0]) * math.pow(grey / 255, 2.2)
        return _THRESHOLD_CODES - self._sign * _WIDTH_CODES * math.log(1 / math.sqrt(fraction) - 1)

    def typical_swings(self) -> list[int]:
        """Return each pair's swing for gamma 2.2 on a typical panel, outermost pair first."""
        swings = (self._typical_swing(tap, self._default_ends) for tap in self.design.taps)
        return sorted(map(round, swings), reverse=True)

    def typical_references(self) -> list[int]:
        swings = self.typical_swings()
        return [MIDDLE + swing for swing in swings] + [MIDDLE - swing for swing in swings[::-1]]

    def _string_ends(self, outputs: Sequence[int]) -> Sequence[float]:
        """Return the transmissions at black and white that a matched string is designed for."""
        pairs = zip(outputs[: len(outputs) // 2], reversed(outputs), strict=False)
        swings = [(upper - lower) / 2 for upper, lower in pairs if upper or lower] or [0]
        dark, bright = sorted(self.transmission(swings[end], Unit()) for end in (0, -1))
        # It suits any profile's black and white, but not the levels of a probe.
        return (dark, bright) if dark < 0.08 and bright > 0.45 else self._default_ends

    def _position(self, grey: float, ends: Sequence[float]) -> float:
        """Return where a grey lies along the resistor string."""
        return grey if self.design.string == "even" else self._typical_swing(grey, ends)

    def _driver_inputs(self, outputs: Sequence[int]) -> list[float | None]:
        """Return each output at the source driver: None for an open pin or a pair at code 0."""
        pins: list[float | None] = [
            code if code or other else None
            for code, other in zip(outputs, reversed(outputs), strict=True)
        ]
        pin, neighbour = self.pin, self.pin + 1 if self.pin + 1 < len(pins) else self.pin - 1
        if self.defect is Defect.PIN_STUCK:
            pins[pin] = _TOP_RAIL if pin < len(pins) / 2 else 0
        elif self.defect is Defect.PIN_OPEN:
            pins[pin] = None
        elif self.defect is Defect.PIN_SHORTED:
            pins[pin] = pins[neighbour] = (outputs[pin] + outputs[neighbour]) / 2
        elif self.defect is Defect.PINS_SWAPPED:
            pins[pin], pins[neighbour] = pins[neighbour], pins[pin]
        return pins

    def _interpolate(self, pins: Sequence[float | None], grey: int, ends: Sequence[float]) -> float:
        """Interpolate a grey's voltage on one half of the string. `pins` are outermost first."""
        by_tap = zip(self.design.taps, pins[:: -self._sign], strict=True)
        taps = [(tap, pin) for tap, pin in by_tap if pin is not None] or [(0, MIDDLE)]
        above = bisect_left([tap for tap, _ in taps], grey)
        if above in (0, len(taps)):
            return taps[min(above, len(taps) - 1)][1]
        (first, start), (last, end) = taps[above - 1], taps[above]
        here, low, high = (self._position(g, ends) for g in (grey, first, last))
        return start + (end - start) * (here - low) / (high - low)

    def _drive(self, outputs: Sequence[int], grey: int) -> tuple[float, float]:
        """Return the centre and the swing of the two voltages that a grey alternates between."""
        half, pins = len(outputs) // 2, self._driver_inputs(outputs)
        ends = self._string_ends(outputs)
        upper, lower = (self._interpolate(side[:half], grey, ends) for side in (pins, pins[::-1]))
        return (upper + lower) / 2, (upper - lower) / 2

    def _balanced_vcom(self, centre: float, swing: float) -> float:
        """Return the VCOM at which the two frames are equally bright."""
        slope = self.design.kickback_slope
        return centre - self.unit.kickback + slope * (abs(swing) - _MID_GREY_SWING)

    def _frame_transmissions(self, swing: float, vcom_error: float) -> tuple[float, float]:
        return self.transmission(swing + vcom_error), self.transmission(swing - vcom_error)

    def luminance(self, outputs: Sequence[int], grey: int, vcom: int | None = None) -> float:
        """Return a grey's luminance in cd/m2, at `vcom` or by default at the best VCOM."""
        centre, swing = self._drive(outputs, grey)
        vcom = self.best_vcom(outputs) if vcom is None else vcom
        vcom_error = self._balanced_vcom(centre, swing) - vcom
        fraction = sum(self._frame_transmissions(swing, vcom_error)) / 2
        if self.defect is Defect.LIGHT_LEAK:
            fraction = _LEAK_FRACTION + (1 - _LEAK_FRACTION) * fraction
        gain = _WEAK_BACKLIGHT_GAIN if self.defect is Defect.WEAK_BACKLIGHT else 1
        return gain * self.unit.backlight * fraction

    def _flicker_drive(self, outputs: Sequence[int], grey: int) -> tuple[float, float]:
        """Return `_drive`, or a typical one for unordered outputs, so that a new mock tunes."""
        falls = all(a > b for a, b in pairwise(code for code in outputs if code))
        return self._drive(outputs, grey) if falls and any(outputs) else (MIDDLE, _MID_GREY_SWING)

    def centre(self, outputs: Sequence[int]) -> float:
        return self._flicker_drive(outputs, MID_GREY)[0]

    def best_vcom(self, outputs: Sequence[int]) -> int:
        return round(self._balanced_vcom(*self._flicker_drive(outputs, MID_GREY)))

    def flicker(
        self, outputs: Sequence[int], vcom: int, grey: int = MID_GREY, inversion: str | None = None
    ) -> float:
        """Return the flicker in percent. A pattern for the wrong inversion cancels most of it."""
        centre, swing = self._flicker_drive(outputs, grey)
        balance = self._balanced_vcom(centre, swing)
        if not self.design.kickback_slope:
            balance = round(balance)  # so that one code reads the floor itself
        first, second = self._frame_transmissions(swing, balance - vcom)
        floor = _HIGH_FLOOR_PERCENT if self.defect is Defect.HIGH_FLICKER else _FLOOR_PERCENT
        gain = 1 if inversion in (None, self.design.inversion) else _WRONG_PATTERN_GAIN
        return floor + gain * (100 - floor) * abs(first - second) / (first + second)
