"""The faults that a simulated board can be given."""

from enum import StrEnum
from typing import NamedTuple


class Fault(StrEnum):
    """A fault of the bus, the supply or the station. A board has one at a time."""

    NACK = "nack"
    LOST_ACK = "lost-ack"
    BIT_FLIP = "bit-flip"
    UNPLUGGED = "unplugged"
    SDA_STUCK = "sda-stuck"
    VS_OFF = "vs-off"
    BAD_CELL = "bad-cell"
    POWER_LOSS = "power-loss"
    OPEN_DIODE = "open-diode"
    PROBE_OFF = "probe-off"
    PATTERN_STUCK = "pattern-stuck"
    PANEL_LEFT = "panel-left"
    NEIGHBOUR = "neighbour"
    SUPPLY_DIP = "supply-dip"
    COLD_BACKLIGHT = "cold-backlight"
    VIDEO_RANGE = "video-range"
    CLIPPED_RANGE = "clipped-range"
    COLOUR_PROFILE = "colour-profile"
    DIMMING = "dimming"
    LATE_PICTURE = "late-picture"


class Defect(StrEnum):
    """A fault of the panel itself, which a board can have together with a `Fault`."""

    WEAK_BACKLIGHT = "weak-backlight"
    LIGHT_LEAK = "light-leak"
    HIGH_FLICKER = "high-flicker"
    PIN_STUCK = "pin-stuck"
    PIN_OPEN = "pin-open"
    PIN_SHORTED = "pin-shorted"
    PIN_SHORTED_ABOVE = "pin-shorted-above"
    PIN_SHORTED_BELOW = "pin-shorted-below"
    PINS_SWAPPED = "pins-swapped"


class OwnDefect(NamedTuple):
    """The defect of one panel. `pin` is the output, counted from 0, that a pin defect affects."""

    kind: Defect
    pin: int
