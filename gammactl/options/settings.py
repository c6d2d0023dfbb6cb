"""Each option that is a flag, a variable, a station-file key and a Python argument alike."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from gammactl.adapters import spec
from gammactl.datasheet.parts import DEFAULT_RESERVE, PARTS
from gammactl.errors import InputError
from gammactl.parsing.greys import INVERSIONS, parse_gamma, parse_inversion, parse_ramp
from gammactl.parsing.names import parse_label, parse_part
from gammactl.parsing.text import tidy
from gammactl.parsing.values import (
    LIGHTNESS,
    NITS,
    PERCENT,
    RATIO,
    UNITLESS,
    Unit,
    parse_quantity,
    parse_seconds,
    parse_volts,
    refuse_curly_quotes,
)
from gammactl.parsing.zones import parse_zone
from gammactl.system.passwords import refuse_password
from gammactl.wording import quoted

STATION_FILE = "gammactl.yaml"
_MAX_AMBIENT_NITS = 1000
STATION_CHECKS = ("response", "range", "dimming", "taps", "settle", "drift", "noise", "inversion")
_TRUSTABLE = (*STATION_CHECKS, "pins")
LANGUAGES = ("en", "zh-CN", "zh-TW", "ko", "vi", "es")
_ASKABLE = ("lot", "operator")
_MAX_REASON_LENGTH = 200
_THOUSANDS = re.compile(r"[1-9][0-9]?(,[0-9]{3}|\.[0-9]{2}0)(?![0-9])")
"""A point counts only before a final 0, which no Python float prints."""
_MAX_WRITES = max(part.otp_writes for part in PARTS.values())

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
STEPS = OptionGroup("Steps by light")
HOOKS = OptionGroup("Hooks")
INSTRUMENTS = OptionGroup("Meter and patterns")
TUNING = OptionGroup("Tuning VCOM")
FLICKER = OptionGroup("Flicker")
RAMP_LIMITS = OptionGroup("Target and limits")
RAMP_READING = OptionGroup("Grey ramp")
CALIBRATION = OptionGroup("Calibration")


def _switch(text: str) -> bool:
    word = text.strip().lower()
    if word not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise InputError(f"{quoted(text)} is neither on nor off", hint="Write true or false")
    return word in ("1", "true", "yes", "on")


def parse_path(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise InputError(f"{quoted(text)} is not a file name", hint="Give a path")
    refuse_curly_quotes(text)
    if re.search("[\x01-\x1f]", text):
        raise InputError(
            f"{quoted(text)} holds a control character, as a backslash before t or n can make",
            hint="Write the path with forward slashes, or as a raw string in Python",
        )
    if not os.path.exists(path := os.path.expanduser(text)):
        refuse_password(text, "a file's name")
    return path


def _label(text: str) -> str:
    refuse_curly_quotes(text)
    return parse_label(text)


def _pattern(text: str) -> re.Pattern[str]:
    refuse_curly_quotes(text)
    try:
        return re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"{quoted(text)} is not a regular expression: {error}", hint="An example: 'TV[0-9]{6}'"
        ) from None


def _reserve(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,2}", text.strip()) or int(text) >= _MAX_WRITES:
        raise InputError(
            f"{quoted(text)} is not a number of writes", hint=f"Write 0 to {_MAX_WRITES - 1}"
        )
    return int(text)


def _attempts(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text.strip()) or int(text) < 1:
        raise InputError(
            f"{quoted(text)} is not a number of attempts",
            hint="Write a whole number from 1, or none",
        )
    return int(text)


def _language(text: str) -> str:
    for code in LANGUAGES:
        if code.lower() == text.strip().lower().replace("_", "-"):
            return code
    raise InputError(
        f"{quoted(text)} is not a language of the screen",
        hint=f"Write one of {', '.join(LANGUAGES)}",
    )


def _questions(text: str) -> list[str]:
    names = re.split(r"[,; ]+", text.strip().lower())
    if unknown := [name for name in names if name not in _ASKABLE]:
        raise InputError(
            f"{quoted(unknown[0])} cannot be asked for", hint="Write lot, operator or lot,operator"
        )
    return list(dict.fromkeys(names))


def _hashes(text: str) -> list[str]:
    hashes = re.split(r"\s*[,;]\s*|\s+", text.strip().lower())
    if wrong := [each for each in hashes if not re.fullmatch(r"[0-9a-f]{12,64}", each)]:
        raise InputError(
            f"{quoted(wrong[0])} is not 12 to 64 hex digits",
            hint="Copy it from: gammactl profile show",
        )
    return hashes


def _reason(text: str) -> str:
    reason = " ".join(text.split())
    if not (0 < len(reason) <= _MAX_REASON_LENGTH and reason.isprintable()):
        raise InputError(
            f"{quoted(text)} is no reason",
            hint=f"Say why, or name the approval, in up to {_MAX_REASON_LENGTH} characters",
        )
    refuse_password(reason, "a reason")
    return reason


def _quantity(unit: Unit) -> Callable[[str], float]:
    return lambda text: parse_quantity(text, unit)


def _positive(unit: Unit) -> Callable[[str], float]:
    def parse(text: str) -> float:
        number = parse_quantity(text, unit)
        # These run into thousands, and 1,000 read as 1 would pass any panel.
        if unit in (NITS, RATIO) and (match := _THOUSANDS.match(tidy(text))):
            raise InputError(
                f"{quoted(text)} may hold a thousands separator or a decimal mark",
                hint=f"Write {re.sub('[.,]', '', match[0])} or {number:g}",
            )
        if number <= 0:
            raise InputError(f"{quoted(text)} is not above 0", hint="No panel could pass that")
        return number

    return parse


def _or_none(parse: Callable[[str], _T]) -> Callable[[str], _T | None]:
    return lambda text: None if text.strip().lower() == "none" else parse(text)


def _room_light(text: str) -> float:
    number = parse_quantity(text, NITS)
    if not 0 <= number <= _MAX_AMBIENT_NITS:
        raise InputError(
            f"{quoted(text)} is not 0 to {_MAX_AMBIENT_NITS} cd/m2",
            hint="Give the luminance of the panel when it is off, not the room's lux",
        )
    return number


def _checks(text: str) -> list[str]:
    names = re.split(r"[,; ]+", text.strip().lower())
    if unknown := [name for name in names if name not in _TRUSTABLE]:
        raise InputError(
            f"{quoted(unknown[0])} is not a check", hint=f"Name some of {', '.join(_TRUSTABLE)}"
        )
    return [name for name in _TRUSTABLE if name in names]


def _seconds(text: str) -> float:
    return parse_seconds(text, 600)


def _program(text: str) -> Program:
    refuse_curly_quotes(text)
    return text.strip()


def _program_or(*words: str) -> Callable[[str], Program]:
    return lambda text: word if (word := text.strip().lower()) in words else _program(text)


ADAPTER = CONNECTION.add(
    "adapter",
    "ADAPTER",
    spec.parse_adapter,
    f"{spec.adapter_spellings()}. There is no default.",
    short="-a",
)
PART = CONNECTION.add(
    "part", "PART", parse_part, "The part that the chip must be. Default: detected.", short="-p"
)
ADDRESS = CONNECTION.add(
    "address", "ADDRESS", spec.parse_address, "0x74 or 0x75. Default: the one that answers."
)
BKSEL = CONNECTION.add(
    "bksel",
    "PIN",
    spec.parse_bksel,
    f"How BKSEL is wired: {spec.pin_spellings()}. Without it the bank is unknown.",
)
SPEED = CONNECTION.add(
    "speed",
    "SPEED",
    spec.parse_speed,
    "The bus clock: 100k, 400k, 2.5M or 3.4M.",
    default=spec.DEFAULT_SPEED,
)
LEDGER = CONNECTION.add(
    "ledger", "FILE", parse_path, "The SQLite ledger. Default: in your data folder."
)
STATION = CONNECTION.add(
    "station", "NAME", _label, "This station's name in the ledger. Default: the host name."
)
CONFIG = GENERAL.add(
    "config",
    "FILE",
    parse_path,
    f"The station file. Default: {STATION_FILE} here, then in your config folder.",
)
JSON = GENERAL.add("json", "", _switch, "Print the result as JSON.", default="false")
TRACE = GENERAL.add(
    "trace",
    "",
    _switch,
    "Print each bus transaction on stderr, as for i2ctransfer (which needs -a for address 0).",
    default="false",
)
TIMEZONE = GENERAL.add(
    "timezone",
    "ZONE",
    parse_zone,
    "The zone of dates, days and hours from the ledger: a name such as Asia/Shanghai, or local.",
    default="UTC",
)
LOG = GENERAL.add(
    "log",
    "FILE",
    parse_path,
    "Add each panel's steps and all errors to this file, which is rotated.",
)

VS = SHIFT.add("vs", "VOLTS", parse_volts, "The analog supply, for values in volts.")
RESERVE = GUARDS.add(
    "reserve",
    "N",
    _reserve,
    "Writes that each burned register must have left.",
    default=str(DEFAULT_RESERVE),
)
OPERATOR = SHIFT.add("operator", "NAME", _label, "The operator's name, for the ledger.")
LOT = SHIFT.add("lot", "LOT", _label, "The lot, for the ledger.")
ASK = SHIFT.add(
    "ask", "NAMES", _or_none(_questions), "Ask for lot, operator or both at the start of the shift."
)
LANGUAGE = SHIFT.add(
    "language",
    "CODE",
    _language,
    f"The language of the operator's screen: {', '.join(LANGUAGES)}.",
    default="en",
)
MAX_ATTEMPTS = GUARDS.add(
    "max-attempts",
    "N",
    _or_none(_attempts),
    "Refuse a serial after this many failures that were the panel's own, or none.",
)
SERIAL_PATTERN = GUARDS.add(
    "serial-pattern", "REGEX", _pattern, "A regular expression that a whole serial must match."
)
PER_PANEL = SHIFT.add("per-panel", "TABLE", parse_path, "A table or workbook of values by serial.")
TUNE = STEPS.add("tune", "", _switch, "Tune each panel's VCOM before its burn.", default="false")
MEASURE = STEPS.add(
    "measure", "", _switch, "Burn only panels whose grey ramp is in tolerance.", default="false"
)
CALIBRATE = STEPS.add(
    "calibrate", "", _switch, "Calibrate each panel's curve, and then measure it.", default="false"
)
ALL_BANKS = STEPS.add(
    "all-banks",
    "",
    _switch,
    "Take these steps in each bank that the profile lists.",
    default="false",
)
REWORK = GUARDS.add(
    "rework",
    "",
    _switch,
    "Take panels that have passed, or were burned elsewhere.",
    default="false",
)
BEFORE = HOOKS.add(
    "before",
    "PROGRAM",
    _program,
    "Run this after each scan; unless it exits with 0, the panel fails.",
)
AFTER = HOOKS.add("after", "PROGRAM", _program, "Run this once each verdict is on record.")
ON_BANK = HOOKS.add(
    "on-bank",
    "PROGRAM",
    _program,
    "With --all-banks, run this to put the panel in GAMMACTL_BANK's mode.",
)
HOOK_TIMEOUT = HOOKS.add(
    "hook-timeout", "SECONDS", _seconds, "How long a hook may take.", default="10"
)
EXPECT_SHA256 = GUARDS.add(
    "expect-sha256",
    "HASH",
    _hashes,
    "Refuse a profile unless its hash, or its recipe's, starts with one of these.",
)
DEVIATION = GUARDS.add(
    "deviation",
    "REASON",
    _reason,
    "Let flags depart from the profile's recipe, and record why.",
    is_per_run=True,
)
DRY_RUN = GUARDS.add(
    "dry-run",
    "",
    _switch,
    "Take every step but the burn, as for a golden panel.",
    default="false",
    is_per_run=True,
)
LOW = TUNING.add("low", "VALUE", str, "The bottom of the tuning window. Default: the low limit.")
HIGH = TUNING.add("high", "VALUE", str, "The top of the tuning window. Default: the high limit.")
METER = INSTRUMENTS.add(
    "meter",
    "COMMAND",
    _program_or("eye", "mock"),
    "ca410, ca410:PORT, ca310:PORT, spotread or spotread:N for ArgyllCMS, a program that prints"
    " one reading, or mock for the simulated panel."
    " ca410@BAUD:PORT sets another rate. A grey ramp needs one of these;"
    " VCOM can also be tuned by eye.",
    default="eye",
)
METER_TIMEOUT = INSTRUMENTS.add(
    "meter-timeout",
    "SECONDS",
    parse_seconds,
    "How long one reading may take. A Konica Minolta or spotread gets 30 s unless this is given.",
    default="10",
)
SETTLE = INSTRUMENTS.add(
    "settle", "SECONDS", _seconds, "The wait before each reading.", default="0.2"
)
PATTERN = INSTRUMENTS.add(
    "pattern",
    "SOURCE",
    _program_or("ask", "mock"),
    "What puts the pictures up: screen or screen:N, ask, a program, or mock.",
)
INVERSION = INSTRUMENTS.add(
    "inversion",
    "INVERSION",
    parse_inversion,
    f"The panel's inversion, for the flicker pattern: {', '.join(INVERSIONS)}.",
    default="dot",
)
MAX_FLICKER = FLICKER.add(
    "max-flicker",
    "READING",
    _or_none(_quantity(PERCENT)),
    "The maximum flicker, or none. Default: 10 when tuning with a meter that gives percent.",
)
GAMMA = RAMP_LIMITS.add(
    "gamma", "TARGET", parse_gamma, "The target: a number, srgb, bt1886 or dicom.", default="2.2"
)
AMBIENT = RAMP_LIMITS.add(
    "ambient",
    "NUMBER",
    _or_none(_room_light),
    "For dicom: the room light that the panel reflects, in cd/m2, or none.",
    default="0",
)
TOLERANCE = RAMP_LIMITS.add(
    "tolerance",
    "NUMBER",
    _positive(UNITLESS),
    "How far gamma may lie from the target's.",
    default="0.2",
)
MAX_ERROR = RAMP_LIMITS.add(
    "max-error",
    "PERCENT",
    _positive(PERCENT),
    "How far any point may lie from the target, in percent.",
)
MAX_LIGHTNESS_ERROR = RAMP_LIMITS.add(
    "max-lightness-error",
    "NUMBER",
    _or_none(_positive(LIGHTNESS)),
    "How far any grey may lie from the target, in CIE L*, or none.",
    default="8",
)
MIN_CONTRAST = RAMP_LIMITS.add(
    "min-contrast",
    "NUMBER",
    _or_none(_positive(RATIO)),
    "The minimum contrast, white over black, or none.",
    default="50",
)
MIN_WHITE = RAMP_LIMITS.add(
    "min-white",
    "NUMBER",
    _or_none(_positive(NITS)),
    "The minimum white in cd/m2, or none. Default: 20, but none for a program.",
)
MAX_WHITE = RAMP_LIMITS.add(
    "max-white", "NUMBER", _or_none(_positive(NITS)), "The maximum white in cd/m2, or none."
)
GREYS = RAMP_READING.add(
    "greys", "GREYS", parse_ramp, "The greys to read: a count or a list. Default: 17, or 9 in line."
)
TAPS = RAMP_READING.add(
    "taps",
    "GREYS",
    _or_none(str),
    "The source driver's grey level for each pair. Default: the profile's.",
)
MOVE_BLACK = CALIBRATION.add(
    "move-black",
    "AMOUNT",
    _or_none(str),
    "Let calibrating move black's swing by up to this many codes, or volts with their unit.",
)
TRUST = RAMP_READING.add(
    "trust", "CHECKS", _or_none(_checks), "Skip these checks, such as range,dimming or pins."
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
