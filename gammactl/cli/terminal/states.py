"""The states of the operator's screen. No two share a word, a colour or a shape."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.cli.terminal import banner
from gammactl.production.stages import Stage
from gammactl.translatable import translatable


class ScreenState(NamedTuple):
    word: str
    ink: str
    colour: str
    shape: banner.Shape


STATES = {
    "ready": ScreenState(translatable("READY"), "black", "white", banner.BARCODE),
    "working": ScreenState(translatable("WORKING"), "black", "cyan", banner.HOURGLASS),
    "pass": ScreenState(translatable("PASS"), "bright_white", "green", banner.TICK),
    "rescan": ScreenState(translatable("RESCAN"), "black", "yellow", banner.RETURN_ARROW),
    "reject": ScreenState(translatable("REJECT"), "bright_white", "red", banner.CROSS),
    "engineer": ScreenState(
        translatable("CALL ENGINEER"), "bright_white", "magenta", banner.EXCLAMATION_MARK
    ),
    "checked": ScreenState(translatable("CHECKED"), "bright_white", "blue", banner.MAGNIFIER),
}
"""A panel's state is under its `action` if it failed, and otherwise under its `result`."""

STAGES = {
    Stage.READING_CHIP: translatable("Reading the chip"),
    Stage.TUNING: translatable("Tuning VCOM"),
    Stage.CHECKING_STATION: translatable("Checking the station"),
    Stage.CALIBRATING: translatable("Calibrating"),
    Stage.INSPECTING: translatable("Measuring the light"),
    Stage.TESTING_PINS: translatable("Testing the pins"),
    Stage.BURNING: translatable("Burning"),
}
