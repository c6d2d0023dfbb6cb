"""Detects an adaptive backlight, which makes one voltage give less light in a darker picture.

The test compares two pairs at white's drive, where their outputs' errors show least. Dividers can
keep those two pairs so close together that the loss is no larger than those errors. The errors
then have to be measured, at a drive where the cell is steeper, and subtracted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import mean, stdev

from gammactl.light.ladder import Ladder, WhiteLevel
from gammactl.light.lit_panel import LitPanel

MIN_SHARE_OF_GREYS = 0.5  # across fewer, two panels can differ by as much as mild dimming does
_MAX_DIMMING = 0.05  # from white to black; no two outputs' errors come to this much
_MAX_SWING_ERROR_CODES = 5  # four deviations between two pairs, if each output is 20 mV off at 16 V
_MIN_NOISE = 0.002  # of the averaged loss, with a meter that repeats to 0.3%
_NOISE_DEVIATIONS = 3.5
_SLOPE_STEP_CODES = 12


def max_loss(level: WhiteLevel) -> float:
    return _MAX_DIMMING * level.share_of_greys


def warnings(ladder: Ladder) -> Iterator[str]:
    if (level := ladder.white_level) is None:
        yield "the dividers leave no way to check for an adaptive backlight; switch it off"
    elif level.share_of_greys < MIN_SHARE_OF_GREYS:
        yield (
            f"the dividers leave only greys {level.dark_grey} to {level.bright_grey} to check for"
            " an adaptive backlight, so a mild one can be missed; switch it off"
        )


def measure_dimming(panel: LitPanel, ladder: Ladder, steep: float) -> float | None:
    """Return the share of light that the darker grey loses, or None if that is within the limit."""
    if (level := ladder.white_level) is None:
        return None

    def read(drive: float, pair: int, grey: int) -> float:
        panel.set(ladder.level(drive, pair))
        return max(panel.optics.luminance(grey), 1e-9)

    def read_loss(drive: float) -> tuple[float, float]:
        bright = read(drive, level.bright, level.bright_grey)
        return 1 - read(drive, level.dark, level.dark_grey) / bright, bright

    def slope(drive: float, light: float, step: int) -> float:
        """Return the share by which a code of swing changes the light."""
        return max(math.log(read(drive + step, level.bright, level.bright_grey) / light) / step, 0)

    losses, repeats = list[float](), math.ceil(1 / level.share_of_greys)
    with panel.restoring_curve():
        if level.share_of_greys >= MIN_SHARE_OF_GREYS:
            loss, _ = read_loss(level.drive)
            return loss if abs(loss) > max_loss(level) else None
        for _ in range(repeats):
            loss, white = read_loss(level.drive)
            losses.append(loss)
            if abs(loss := mean(losses)) <= max_loss(level) / 2:
                return None
            if abs(loss) > _MAX_DIMMING:
                return loss
        noise = max(_MIN_NOISE, stdev(losses) / math.sqrt(repeats))
        if abs(loss) <= _NOISE_DEVIATIONS * noise:
            return None
        white_slope = slope(level.drive, white, -_SLOPE_STEP_CODES)
        if abs(loss) > max(max_loss(level), white_slope * _MAX_SWING_ERROR_CODES + noise):
            return loss
        steep = max(ladder.clamp(pair, steep) + ladder.last for pair in (level.dark, level.bright))
        steep_loss, middle = map(mean, zip(read_loss(steep), read_loss(steep), strict=True))
        steep_slope = slope(steep, middle, _SLOPE_STEP_CODES)
    # An output's error shows in proportion to the cell's slope, and dimming alike at both drives.
    ratio = white_slope / max(steep_slope, white_slope, 1e-9)
    limit = max(max_loss(level) * (1 - ratio), _NOISE_DEVIATIONS * noise)
    return loss if abs(loss - ratio * steep_loss) > limit else None
