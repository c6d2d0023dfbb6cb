"""The faults that a simulated board can be given."""

from enum import StrEnum


class Fault(StrEnum):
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
