"""Each option that is a flag, a variable, a station-file key and a Python argument alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from gammactl.adapters import spec
from gammactl.datasheet.parts import DEFAULT_RESERVE
from gammactl.options import parsers
from gammactl.parsing.greys import INVERSIONS, parse_gamma, parse_inversion, parse_ramp
from gammactl.parsing.names import parse_part
from gammactl.parsing.values import (
    LIGHTNESS,
    NITS,
    PERCENT,
    RATIO,
    UNITLESS,
    parse_seconds,
    parse_volts,
)
from gammactl.parsing.zones import parse_zone

STATION_FILE = "gammactl.yaml"
STATION_CHECKS = ("response", "range", "dimming", "taps", "settle", "drift", "noise", "inversion")
_TRUSTABLE = (*STATION_CHECKS, "pins")
LANGUAGES = ("en", "zh-CN", "zh-TW", "ko", "vi", "es")

Program = str | Callable[..., Any]
"""A fixed word or a command line; from Python, also a function."""

_T = TypeVar("_T")
ALL: dict[str, Setting[Any]] = {}


class Setting(NamedTuple, Generic[_T]):
    """One option. Its `metavar` is empty if it is an on/off switch."""

    name: str
    metavar: str
    parse: Callable[[str], _T]
    help: str
    default: str | None
    short: str | None
    heading: str
    is_per_run: bool
    """Whether only a flag or a Python argument may give it, so that it cannot be left on."""

    @property
    def variable(self) -> str:
        return "GAMMACTL_" + self.name.upper().replace("-", "_")


class OptionGroup(list[Setting[Any]]):
    """The options that commands take together, and that --help shows under one heading."""

    def __init__(self, heading: str) -> None:
        self.heading = heading

    def add(
        self,
        name: str,
        metavar: str,
        parse: Callable[[str], _T],
        help_text: str,
        *,
        default: str | None = None,
        short: str | None = None,
        is_per_run: bool = False,
    ) -> Setting[_T]:
        setting = Setting(name, metavar, parse, help_text, default, short, self.heading, is_per_run)
        ALL[name] = setting
        self.append(setting)
        return setting


CONNECTION = OptionGroup("Connection")
GENERAL = OptionGroup("General")
SHIFT = OptionGroup("Values and records")
GUARDS = OptionGroup("Guards")
STEPS = OptionGroup("Optical steps")
HOOKS = OptionGroup("Hooks")
INSTRUMENTS = OptionGroup("Meter and patterns")
TUNING = OptionGroup("Tuning VCOM")
FLICKER = OptionGroup("Flicker")
RAMP_LIMITS = OptionGroup("Target and limits")
RAMP_READING = OptionGroup("Grey ramp")
CALIBRATION = OptionGroup("Calibration")


ADAPTER = CONNECTION.add(
    "adapter",
    "ADAPTER",
    spec.parse_adapter,
    f"The I2C adapter. Give {spec.adapter_spellings()}. There is no default.",
    short="-a",
)
PART = CONNECTION.add(
    "part",
    "PART",
    parse_part,
    "The part number that the chip must have. Default: the part that is detected.",
    short="-p",
)
ADDRESS = CONNECTION.add(
    "address",
    "ADDRESS",
    spec.parse_address,
    "The chip's I2C address, 0x74 or 0x75. Default: the one that answers.",
)
BKSEL = CONNECTION.add(
    "bksel",
    "PIN",
    spec.parse_bksel,
    f"How the bank select pin BKSEL is wired. Give {spec.pin_spellings()}. Without this option,"
    " gammactl does not know which bank is selected.",
)
SPEED = CONNECTION.add(
    "speed",
    "SPEED",
    spec.parse_speed,
    "The I2C clock in Hz: 100k, 400k, 2.5M or 3.4M.",
    default=spec.DEFAULT_SPEED,
)
LEDGER = CONNECTION.add(
    "ledger",
    "FILE",
    parsers.file_path,
    "The SQLite file that records every burn. Default: ledger.db in the data folder.",
)
STATION = CONNECTION.add(
    "station", "NAME", parsers.label, "This station's name in the ledger. Default: the host name."
)
CONFIG = GENERAL.add(
    "config",
    "FILE",
    parsers.file_path,
    f"The station file, which holds settings. Default: {STATION_FILE} in the current folder, or"
    " else in the config folder.",
)
JSON = GENERAL.add("json", "", parsers.switch, "Print the result as JSON.", default="false")
TRACE = GENERAL.add(
    "trace",
    "",
    parsers.switch,
    "Print each bus transaction on stderr. The syntax is that of i2ctransfer, which needs its -a"
    " option to replay one to address 0.",
    default="false",
)
TIMEZONE = GENERAL.add(
    "timezone",
    "ZONE",
    parse_zone,
    "The time zone for the ledger's dates and times. Give a name such as Asia/Shanghai, or local.",
    default="UTC",
)
LOG = GENERAL.add(
    "log",
    "FILE",
    parsers.file_path,
    "Log each panel's steps and all errors to this file. It is rotated at 10 MB.",
)

VS = SHIFT.add(
    "vs",
    "VOLTS",
    parse_volts,
    "The chip's analog supply VS, such as 16V. It is needed to convert between codes and volts.",
)
RESERVE = GUARDS.add(
    "reserve",
    "N",
    parsers.reserve,
    "The number of OTP writes that each register must have left after it is burned.",
    default=str(DEFAULT_RESERVE),
)
OPERATOR = SHIFT.add("operator", "NAME", parsers.label, "The operator's name, for the ledger.")
LOT = SHIFT.add("lot", "LOT", parsers.label, "The production lot, for the ledger.")
ASK = SHIFT.add(
    "ask",
    "NAMES",
    parsers.or_none(parsers.questions),
    "Ask for the lot or the operator at the start of the shift. Give lot, operator or"
    " lot,operator.",
)
LANGUAGE = SHIFT.add(
    "language",
    "CODE",
    lambda text: parsers.language(text, LANGUAGES),
    f"The language of the operator's screen: {', '.join(LANGUAGES)}.",
    default="en",
)
MAX_ATTEMPTS = GUARDS.add(
    "max-attempts",
    "N",
    parsers.or_none(parsers.attempts),
    "Refuse a serial after this many failures that were caused by the panel and not by the"
    " station. Default: none, which sets no limit.",
)
SERIAL_PATTERN = GUARDS.add(
    "serial-pattern",
    "REGEX",
    parsers.regex,
    "A regular expression that the whole of each serial must match.",
)
PER_PANEL = SHIFT.add(
    "per-panel",
    "TABLE",
    parsers.file_path,
    "A CSV file or workbook with register values for each serial. They replace the profile's"
    " values.",
)
TUNE = STEPS.add(
    "tune", "", parsers.switch, "Tune each panel's VCOM before its burn.", default="false"
)
MEASURE = STEPS.add(
    "measure",
    "",
    parsers.switch,
    "Measure each panel's grey ramp, and burn the panel only if it is within the limits.",
    default="false",
)
CALIBRATE = STEPS.add(
    "calibrate",
    "",
    parsers.switch,
    "Calibrate each panel's gamma curve, and then measure it.",
    default="false",
)
ALL_BANKS = STEPS.add(
    "all-banks",
    "",
    parsers.switch,
    "Tune, measure or calibrate in each bank that the profile lists, and not only in the selected"
    " bank.",
    default="false",
)
REWORK = GUARDS.add(
    "rework",
    "",
    parsers.switch,
    "Accept panels that have already passed, or that were burned at another station.",
    default="false",
)
BEFORE: Setting[Program] = HOOKS.add(
    "before",
    "PROGRAM",
    parsers.program,
    "Run this program after each scan. The panel fails unless the program exits with 0.",
)
AFTER: Setting[Program] = HOOKS.add(
    "after", "PROGRAM", parsers.program, "Run this program after each panel's result is recorded."
)
ON_BANK: Setting[Program] = HOOKS.add(
    "on-bank",
    "PROGRAM",
    parsers.program,
    "With --all-banks, run this program to switch the panel to a bank's mode. It gets the bank in"
    " the variable GAMMACTL_BANK.",
)
HOOK_TIMEOUT = HOOKS.add(
    "hook-timeout",
    "SECONDS",
    parsers.short_duration,
    "How long each of these programs may run. Give seconds or milliseconds, such as 10, 10s or"
    " 500ms.",
    default="10",
)
EXPECT_SHA256 = GUARDS.add(
    "expect-sha256",
    "HASH",
    parsers.hashes,
    "Refuse any profile but the approved ones. The profile's SHA-256, or that of its recipe, must"
    " start with one of these hashes, each of 12 or more digits. `profile show` prints both.",
)
DEVIATION = GUARDS.add(
    "deviation",
    "REASON",
    parsers.reason,
    "Let options on the command line override the profile's test section. The reason is stored in"
    " every record.",
    is_per_run=True,
)
DRY_RUN = GUARDS.add(
    "dry-run",
    "",
    parsers.switch,
    "Run every step except the burn, for example to check the station with a golden panel.",
    default="false",
    is_per_run=True,
)
LOW = TUNING.add(
    "low",
    "VALUE",
    str,
    "The lowest VCOM to try, as a code or in volts such as 5.5V. Default: the low VCOM limit.",
)
HIGH = TUNING.add(
    "high",
    "VALUE",
    str,
    "The highest VCOM to try, as a code or in volts such as 6.5V. Default: the high VCOM limit.",
)
METER: Setting[Program] = INSTRUMENTS.add(
    "meter",
    "COMMAND",
    parsers.program_or("eye", "mock"),
    "The light meter. Give ca410, ca410:PORT or ca310:PORT for a Konica Minolta (ca410@BAUD:PORT"
    " sets the baud rate), spotread or spotread:N for ArgyllCMS, a program that prints one"
    " reading, or mock for the simulated panel. A grey ramp needs a meter, but VCOM can also be"
    " tuned by eye.",
    default="eye",
)
METER_TIMEOUT = INSTRUMENTS.add(
    "meter-timeout",
    "SECONDS",
    parse_seconds,
    "How long one reading may take. Give seconds or milliseconds, such as 10, 10s or 500ms. A"
    " Konica Minolta or spotread gets 30 s unless this option is given.",
    default="10",
)
SETTLE = INSTRUMENTS.add(
    "settle",
    "SECONDS",
    parsers.short_duration,
    "How long the panel is left to settle before each reading. Give seconds or milliseconds, such"
    " as 0.5, 0.5s or 500ms.",
    default="0.2",
)
PATTERN: Setting[Program] = INSTRUMENTS.add(
    "pattern",
    "SOURCE",
    parsers.program_or("ask", "mock"),
    "What shows the test patterns on the panel. Give screen or screen:N for a display of this"
    " computer, ask to prompt the operator, a program, or mock.",
)
INVERSION = INSTRUMENTS.add(
    "inversion",
    "INVERSION",
    parse_inversion,
    "The panel's polarity inversion, which selects the flicker pattern. It is one of"
    f" {', '.join(INVERSIONS)}.",
    default="dot",
)
MAX_FLICKER = FLICKER.add(
    "max-flicker",
    "READING",
    parsers.or_none(parsers.quantity(PERCENT)),
    "The maximum flicker, in the meter's unit. Give a number such as 5 or 5%, or none. Default: 10"
    " when tuning with a meter that reads percent, and otherwise none.",
)
GAMMA = RAMP_LIMITS.add(
    "gamma",
    "TARGET",
    parse_gamma,
    "The target curve. Give a gamma without a unit, or srgb, bt1886 or dicom.",
    default="2.2",
)
AMBIENT = RAMP_LIMITS.add(
    "ambient",
    "NUMBER",
    parsers.or_none(parsers.room_light),
    "The room light that the panel reflects, in cd/m2, for --gamma dicom. Give a number such as"
    " 0.5, '0.5 cd/m2' or '0.5 nits', or none.",
    default="0",
)
TOLERANCE = RAMP_LIMITS.add(
    "tolerance",
    "NUMBER",
    parsers.positive(UNITLESS),
    "The maximum difference between the measured gamma and the target's. It has no unit.",
    default="0.2",
)
MAX_ERROR = RAMP_LIMITS.add(
    "max-error",
    "PERCENT",
    parsers.positive(PERCENT),
    "The maximum luminance error of any grey, in percent of its target. Give a number such as 5 or"
    " 5%. Default: no limit, or 10 for dicom.",
)
MAX_LIGHTNESS_ERROR = RAMP_LIMITS.add(
    "max-lightness-error",
    "NUMBER",
    parsers.or_none(parsers.positive(LIGHTNESS)),
    "The maximum lightness error of any grey, in CIE L*. Give a number such as 8 or '8 L*', or"
    " none.",
    default="8",
)
MIN_CONTRAST = RAMP_LIMITS.add(
    "min-contrast",
    "NUMBER",
    parsers.or_none(parsers.positive(RATIO)),
    "The minimum contrast ratio of white to black. Give a ratio such as 1000 or 1000:1, or none.",
    default="50",
)
MIN_WHITE = RAMP_LIMITS.add(
    "min-white",
    "NUMBER",
    parsers.or_none(parsers.positive(NITS)),
    "The minimum luminance of white, in cd/m2. Give a number such as 350, '350 cd/m2' or '350"
    " nits', or none. Default: 20, or none if the meter is a program.",
)
MAX_WHITE = RAMP_LIMITS.add(
    "max-white",
    "NUMBER",
    parsers.or_none(parsers.positive(NITS)),
    "The maximum luminance of white, in cd/m2. Give a number such as 500, '500 cd/m2' or '500"
    " nits'. Default: none.",
)
GREYS = RAMP_READING.add(
    "greys",
    "GREYS",
    parse_ramp,
    "The grey levels to measure. Give a count of evenly spaced greys, or a list such as"
    " 0,64,128,255. Default: 17, or 9 in `line`.",
)
TAPS = RAMP_READING.add(
    "taps",
    "GREYS",
    parsers.or_none(str),
    "The grey levels at which the gamma references enter the source driver. Give one for each pair"
    " of an upper and a lower reference, such as 0,96,192,255, from the source driver's datasheet"
    " or from `qualify`. A profile can hold them in its panel section.",
)
MOVE_BLACK = CALIBRATION.add(
    "move-black",
    "AMOUNT",
    parsers.or_none(str),
    "Let calibration move the black level's references by up to this amount. Give a number of"
    " codes, or volts such as 0.3V. Default: black does not move.",
)
TRUST = RAMP_READING.add(
    "trust",
    "CHECKS",
    parsers.or_none(lambda text: parsers.checks(text, _TRUSTABLE)),
    "Skip checks that the panel fails by design. Give a list such as range,dimming. The checks are"
    f" {', '.join(_TRUSTABLE)}.",
)

PROGRAMS = (METER, PATTERN, BEFORE, AFTER, ON_BANK)
FREE_TEXT = (ADAPTER, LEDGER, LOG, PER_PANEL, STATION, OPERATOR, LOT, SERIAL_PATTERN, *PROGRAMS)
"""The settings that can be almost any text, so that a part of one still parses."""
COMMON = (*CONNECTION, *GENERAL)
RAMP = (*RAMP_LIMITS, *RAMP_READING)
TUNE_COMMAND = (*TUNING, *FLICKER, *INSTRUMENTS)
MEASURE_COMMAND = (*RAMP, *FLICKER, *INSTRUMENTS)
CALIBRATE_COMMAND = (*MEASURE_COMMAND, *CALIBRATION)
QUALIFY_COMMAND = (*RAMP, *INSTRUMENTS)
BANK_RECIPE = (*RAMP_LIMITS, *FLICKER)
RECIPE = (
    *STEPS,
    *BANK_RECIPE,
    GREYS,
    *TUNING,
    *CALIBRATION,
    TRUST,
    RESERVE,
    SERIAL_PATTERN,
    MAX_ATTEMPTS,
)
"""What decides how a panel is tested, and so makes up a profile's `test` section."""
LINE = (*SHIFT, *GUARDS, *STEPS, *HOOKS, *TUNING, *CALIBRATE_COMMAND)
