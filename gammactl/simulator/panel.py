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

from gammactl.simulator.faults import Defect, OwnDefect
from gammactl.simulator.models import MODELS, SECOND_VCOM
from gammactl.simulator.traces import (
    CODES_PER_VOLT,
    Reference,
    Traces,
    check_references,
    output_names,
)

KINDS = ("normally-black", "normally-white")
INVERSIONS = ("dot", "two-dot", "1+2-dot", "four-dot", "column", "two-column", "row")
STRINGS = ("matched", "even")
DRIVERS = ("8-bit", "6-bit", "6-bit-scaled")
LUT_LEVELS = range(128, 256)
DEFAULT_TAPS = {
    4: (0, 96, 192, 255),
    5: (0, 32, 96, 192, 255),
    6: (0, 32, 64, 128, 192, 255),
    7: (0, 16, 64, 128, 192, 224, 255),
    8: (0, 16, 32, 64, 128, 192, 224, 255),
    9: (0, 8, 16, 32, 64, 128, 192, 224, 255),
}
MIDDLE, MID_GREY = 512, 127
SECOND_VCOM_CODES = 12  # synthetic: how far the best VCOM2 lies above the best VCOM1
BANK_1_VCOM_CODES, _BANK_1_THRESHOLD_CODES = 14, 5  # synthetic: both are higher in bank 1's mode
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
    output_error_mv: float = 0.0
    """The sigma of the fixed error of each gamma output and each divider."""
    part: str = "BUF08630"
    """The chip whose outputs `references` names."""
    references: tuple[Reference, ...] = ()
    """The source driver's references, highest first. With none, they are the outputs in order."""
    driver: str = DRIVERS[0]
    """With a 6-bit driver, `taps` are levels from 0 to 63."""
    lut: int = 255
    """The 8-bit level that the timing controller's look-up table makes of grey 255."""
    bank_modes: bool = False
    two_vcoms: bool = False


def _top_level(driver: str) -> int:
    return 255 if driver == DRIVERS[0] else 63


def default_taps(pairs: int, driver: str = DRIVERS[0]) -> tuple[int, ...]:
    greys = DEFAULT_TAPS.get(pairs) or [255 * n / (pairs - 1) for n in range(pairs)]
    return tuple(round(grey * _top_level(driver) / 255) for grey in greys)


def check_design(design: Design) -> None:
    """Raise ValueError with the reason if a design contradicts itself or its chip."""
    model, taps, top = MODELS[design.part], design.taps, _top_level(design.driver)
    for value, allowed in (
        (design.kind, KINDS),
        (design.string, STRINGS),
        (design.inversion, INVERSIONS),
        (design.driver, DRIVERS),
        (design.lut, LUT_LEVELS),
    ):
        if value not in allowed:
            raise ValueError(f"unexpected value {value!r:.40}")
    if design.references:
        check_references(design.references, design.part)
    pairs = len(design.references or output_names(design.part)) // 2
    if len(taps) != pairs or list(taps) != sorted(set(taps)) or taps[-1] > top:
        raise ValueError(
            f"the taps are not {pairs} rising levels from 0 to {top}, one for each two references"
        )
    if design.bank_modes and not model.has_otp:
        raise ValueError(f"the {model.name} has no banks, so it cannot have a mode for each")
    if design.two_vcoms and SECOND_VCOM not in model.names:
        raise ValueError(f"the {model.name} has one VCOM, not two")


class Unit(NamedTuple):
    """The parameters that vary from panel to panel."""

    kickback: float = 127
    """How far below the centre of the pairs the best VCOM lies, at mid-grey's swing."""
    threshold: float = _THRESHOLD_CODES
    width: float = _WIDTH_CODES
    backlight: float = _BACKLIGHT_CD_M2
    error_seed: int = 0
    """The seed of the errors of this board's outputs and dividers."""


def make_unit(serial: str, spread: float) -> Unit:
    rng = random.Random(serial.encode(errors="replace"))
    threshold, width, backlight = (max(rng.gauss(0, spread), -6) for _ in range(3))
    return Unit(
        127 + rng.randint(-15, 15),
        _THRESHOLD_CODES + 2 * threshold,
        _WIDTH_CODES * (1 + 0.015 * width),
        _BACKLIGHT_CD_M2 * (1 + 0.04 * backlight),
        rng.getrandbits(32),
    )


class Panel:
    """A panel on its board. Every method takes the chip's gamma outputs in pin order."""

    def __init__(
        self, design: Design, unit: Unit | None = None, defect: Defect | None = None, pin: int = 1
    ) -> None:
        """Make a panel. `pin` is the output, counted from 0, that a pin defect affects."""
        self.design, self.unit = design, unit or Unit()
        self.lot_defect, self.lot_pin = defect, pin
        self.own_defect: OwnDefect | None = None
        self.bank = 0
        """The level of BKSEL, which selects the mode of a design with `bank_modes`."""
        self.traces = Traces(design.part, design.references, design.output_error_mv)
        self._greys_per_level = 255 / _top_level(design.driver)
        self._dithers = design.driver != DRIVERS[0] or design.lut != 255
        self._sign = 1 if design.kind == KINDS[0] else -1
        self._default_ends = sorted(self.transmission(swing, Unit()) for swing in _END_SWINGS)

    @property
    def defect(self) -> Defect | None:
        """This panel's own defect, else the lot's. Setting it sets the lot's."""
        return self.own_defect.kind if self.own_defect else self.lot_defect

    @defect.setter
    def defect(self, defect: Defect | None) -> None:
        self.lot_defect = defect

    @property
    def pin(self) -> int:
        return self.own_defect.pin if self.own_defect else self.lot_pin

    @pin.setter
    def pin(self, pin: int) -> None:
        self.lot_pin = pin

    def transmission(self, swing: float, unit: Unit | None = None) -> float:
        """Return the transmission of this panel's cell in its present mode, or that of `unit`."""
        shift = _BANK_1_THRESHOLD_CODES if self.bank and self.design.bank_modes and not unit else 0
        unit = unit or self.unit
        threshold = unit.threshold + shift
        exponent = min(self._sign * (threshold - abs(swing)) / unit.width, 100)
        return (1 + math.exp(exponent)) ** -2

    def _typical_swing(self, level: float, ends: Sequence[float]) -> float:
        """Return the swing for gamma 2.2 on a typical panel, between the transmissions `ends`."""
        fraction = ends[0] + (ends[1] - ends[0]) * math.pow(
            level * self._greys_per_level / 255, 2.2
        )
        return _THRESHOLD_CODES - self._sign * _WIDTH_CODES * math.log(1 / math.sqrt(fraction) - 1)

    def _swings_between(self, ends: Sequence[float]) -> list[int]:
        swings = (self._typical_swing(tap, ends) for tap in self.design.taps)
        return sorted(map(round, swings), reverse=True)

    def _outputs_for(self, swings: list[int]) -> list[int]:
        upper, lower = [MIDDLE + s for s in swings], [MIDDLE - s for s in reversed(swings)]
        return self.traces.outputs_for(upper + lower)

    def typical_swings(self) -> list[int]:
        """Return each pair's swing for gamma 2.2 on a typical panel, outermost pair first."""
        swings = self._swings_between(self._default_ends)
        if not all(isinstance(each, str) for each in self.design.references):
            swings = self._swings_between(self._string_ends(self._outputs_for(swings)))
        shift = _BANK_1_THRESHOLD_CODES if self.bank and self.design.bank_modes else 0
        return [swing + shift for swing in swings]

    def typical_references(self) -> list[int]:
        """Return the outputs for `typical_swings` in pin order, with 0 for an unused one."""
        return self._outputs_for(self.typical_swings())

    def _string_ends(self, outputs: Sequence[int]) -> Sequence[float]:
        """Return the transmissions at black and white that a matched string is designed for."""
        references = self.traces.nominal(outputs)
        pairs = zip(references[: len(references) // 2], reversed(references), strict=False)
        swings = [(upper - lower) / 2 for upper, lower in pairs if upper or lower] or [0]
        dark, bright = sorted(self.transmission(swings[end], Unit()) for end in (0, -1))
        # It suits any profile's black and white, but not the levels of a probe.
        return (dark, bright) if dark < 0.08 and bright > 0.45 else self._default_ends

    def _position(self, level: float, ends: Sequence[float]) -> float:
        """Return where a level lies along the resistor string."""
        return level if self.design.string == "even" else self._typical_swing(level, ends)

    def _level(self, grey: float) -> float:
        """Return the source driver's level for a grey; a fraction is a mean over frames."""
        if not self._dithers:
            return grey
        level = grey * self.design.lut / 255
        return (
            min(level / 4, 63) if self.design.driver == "6-bit" else level / self._greys_per_level
        )

    def _interpolate(
        self, pins: Sequence[float | None], level: float, ends: Sequence[float]
    ) -> float:
        """Interpolate a level's voltage on one half of the string. `pins` are outermost first."""
        by_tap = zip(self.design.taps, pins[:: -self._sign], strict=True)
        taps = [(tap, pin) for tap, pin in by_tap if pin is not None] or [(0, MIDDLE)]
        above = bisect_left([tap for tap, _ in taps], level)
        if above in (0, len(taps)):
            return taps[min(above, len(taps) - 1)][1]
        (first, start), (last, end) = taps[above - 1], taps[above]
        here, low, high = (self._position(each, ends) for each in (level, first, last))
        return start + (end - start) * (here - low) / (high - low)

    def _drive(
        self, outputs: Sequence[int], level: float, defect: Defect | None
    ) -> tuple[float, float]:
        """Return the centre and the swing of the two voltages that a level alternates between."""
        pins = self.traces.at_driver(outputs, self.unit.error_seed, defect, self.pin)
        half, ends = len(pins) // 2, self._string_ends(outputs)
        upper = self._interpolate(pins[:half], level, ends)
        lower = self._interpolate(pins[::-1][:half], level, ends)
        return (upper + lower) / 2, (upper - lower) / 2

    def dc(self, outputs: Sequence[int], grey: int) -> float:
        """Return the DC in volts that the defect adds across the cell at a grey, with its sign."""
        bad, good = (self._drive(outputs, self._level(grey), d)[0] for d in (self.defect, None))
        return (bad - good) / CODES_PER_VOLT

    def max_dc_volts(self, outputs: Sequence[int]) -> float:
        """Return the largest DC that the defect adds at any grey."""
        return max(abs(self.dc(outputs, grey)) for grey in range(256)) if self.defect else 0.0

    def _balanced_vcom(self, centre: float, swing: float) -> float:
        """Return the VCOM at which the two frames are equally bright."""
        slope = self.design.kickback_slope
        balance = centre - self.unit.kickback + slope * (abs(swing) - _MID_GREY_SWING)
        return balance + BANK_1_VCOM_CODES if self.bank and self.design.bank_modes else balance

    def _frame_transmissions(self, swing: float, vcom_error: float) -> tuple[float, float]:
        return self.transmission(swing + vcom_error), self.transmission(swing - vcom_error)

    def _level_transmission(self, outputs: Sequence[int], level: float, vcom: int) -> float:
        centre, swing = self._drive(outputs, level, self.defect)
        return sum(self._frame_transmissions(swing, self._balanced_vcom(centre, swing) - vcom)) / 2

    def luminance(
        self, outputs: Sequence[int], grey: int, vcom: int | None = None, vcom2: int | None = None
    ) -> float:
        """Return a grey's luminance in cd/m2, at `vcom` or by default at the best VCOM.

        With `two_vcoms`, `vcom2` drives the second half; by default it keeps the best difference.
        """
        vcom = self.best_vcom(outputs) if vcom is None else vcom
        if vcom2 is not None and self.design.two_vcoms:
            halves = (vcom, vcom2 - SECOND_VCOM_CODES)
            return sum(self.luminance(outputs, grey, half) for half in halves) / 2
        # Frame rate control shows the next level for a share of the frames.
        level, share = divmod(self._level(grey), 1) if self._dithers else (grey, 0.0)
        fraction = self._level_transmission(outputs, level, vcom)
        if share:
            fraction += share * (self._level_transmission(outputs, level + 1, vcom) - fraction)
        if self.defect is Defect.LIGHT_LEAK:
            fraction = _LEAK_FRACTION + (1 - _LEAK_FRACTION) * fraction
        gain = _WEAK_BACKLIGHT_GAIN if self.defect is Defect.WEAK_BACKLIGHT else 1
        return gain * self.unit.backlight * fraction

    def _flicker_drive(self, outputs: Sequence[int], grey: int) -> tuple[float, float]:
        """Return `_drive`, or a typical one for unordered outputs, so that a new mock tunes."""
        falls = all(a > b for a, b in pairwise(filter(None, self.traces.nominal(outputs))))
        if falls and any(outputs):
            return self._drive(outputs, self._level(grey), self.defect)
        return MIDDLE, _MID_GREY_SWING

    def centre(self, outputs: Sequence[int]) -> float:
        return self._flicker_drive(outputs, MID_GREY)[0]

    def best_vcom(self, outputs: Sequence[int]) -> int:
        """Return the VCOM of least flicker; with `two_vcoms`, that of the first half."""
        return round(self._balanced_vcom(*self._flicker_drive(outputs, MID_GREY)))

    def flicker(
        self,
        outputs: Sequence[int],
        vcom: int,
        grey: int = MID_GREY,
        inversion: str | None = None,
        vcom2: int | None = None,
    ) -> float:
        """Return the flicker in percent. A pattern for the wrong inversion cancels most of it."""
        if vcom2 is not None and self.design.two_vcoms:
            halves = (vcom, vcom2 - SECOND_VCOM_CODES)
            return sum(self.flicker(outputs, half, grey, inversion) for half in halves) / 2
        centre, swing = self._flicker_drive(outputs, grey)
        balance = self._balanced_vcom(centre, swing)
        if not self.design.kickback_slope:
            balance = round(balance)  # so that one code reads the floor itself
        first, second = self._frame_transmissions(swing, balance - vcom)
        floor = _HIGH_FLOOR_PERCENT if self.defect is Defect.HIGH_FLICKER else _FLOOR_PERCENT
        gain = 1 if inversion in (None, self.design.inversion) else _WRONG_PATTERN_GAIN
        return floor + gain * (100 - floor) * abs(first - second) / (first + second)
