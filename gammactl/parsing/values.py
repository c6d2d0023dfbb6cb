"""Parses codes, volts and gains. Ambiguous text is refused, never guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from gammactl.datasheet.parts import (
    CODE_STEPS,
    GAIN,
    GAIN_LABELS,
    MAX_CODE,
    Gain,
    Kind,
    Part,
    Supply,
    code_text,
)
from gammactl.errors import InputError
from gammactl.parsing.text import tidy
from gammactl.wording import exact, quoted

MAX_SUPPLY_V = 22  # the absolute maximum: a bare number up to here could be volts
_MAX_VALUE_LENGTH = 40
_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb\uff02\uff07"
_NUMBER = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)"
_SIGNED_NUMBER = rf"[+-]?{_NUMBER}(?:[eE][+-]?[0-9]{{1,2}})?"
_VOLTS = re.compile(
    rf"\+?({_NUMBER}(?:e[+-][0-9]{{1,2}})?) ?(m?v|volts?)", re.IGNORECASE | re.ASCII
)
_HEX = re.compile(r"0x([0-9a-f]+)|([0-9a-f]+) ?h", re.IGNORECASE | re.ASCII)
_INTEGER = re.compile(r"\+?([0-9]+)([.,]0*)?")
_VALUE_HINT = "Write a code (512, 0x200, 200h) or volts with their unit (7.4 V, 7400 mV)"


class Value(NamedTuple):
    code: int
    volts: float | None = None
    """The voltage asked for, where the value was given as one."""
    bare: bool = False
    """Whether it was a decimal number with nothing to say that it is a code."""
    has_point: bool = False

    @property
    def could_be_volts(self) -> bool:
        return self.bare and 0 < self.code <= MAX_SUPPLY_V


def _cleaned(text: str) -> str:
    cleaned = tidy(text).strip("'\"\u2018\u2019\u201c\u201d ")
    if not cleaned:
        raise InputError("the value is empty", hint="Give one, or leave the whole entry out")
    if len(cleaned) > _MAX_VALUE_LENGTH:
        raise InputError(f"{quoted(text)} is too long to be a value", hint=_VALUE_HINT)
    return cleaned


def refuse_curly_quotes(text: str) -> None:
    """Refuse text in a word processor's quotes, which YAML and shells leave in the value."""
    if re.fullmatch(f"[{_CURLY_QUOTES}][^{_CURLY_QUOTES}]*[{_CURLY_QUOTES}'\"]", text.strip()):
        raise InputError(
            f"{quoted(text)} is in curly quotes, which count as part of it",
            hint="Use straight quotes ('), or none",
        )


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))


def _volts(text: str) -> float | None:
    match = _VOLTS.fullmatch(text)
    if not match:
        return None
    if match[2].lower() != "mv":
        return _to_float(match[1])
    if re.fullmatch(r"[1-9][0-9]?[.,][0-9]{3}", match[1]):
        raise InputError(
            f"{quoted(text)} may hold a thousands separator or a decimal mark",
            hint=f"Write {re.sub('[.,]', '', match[1])} mV",
        )
    return _to_float(match[1]) / 1000


def parse_volts(text: str) -> float:
    """Parse a quantity that can only be a voltage, such as a supply. The unit is optional."""
    cleaned = _cleaned(text)
    volts = _volts(cleaned + "V" if cleaned[-1].isdecimal() else cleaned)
    if volts is None:
        raise InputError(f"{quoted(text)} is not a voltage", hint="Write it as 16 V or 15.6 V")
    return volts


def parse_number(text: str) -> float:
    """Parse a number with a decimal point or comma and an optional exponent."""
    cleaned = _cleaned(text)
    if re.fullmatch(_SIGNED_NUMBER, cleaned):
        return _to_float(cleaned)
    raise InputError(
        f"{quoted(text)} is not a number", hint="Write it as 12.5, with no thousands separator"
    )


class Unit(NamedTuple):
    """What a quantity is measured in. The unit may always be left out."""

    description: str
    example: str
    spellings: Mapping[str, int]
    """Each suffix, in lower case and without spaces, and how many of it make one unit."""


UNITLESS = Unit("a number without a unit", "0.1", {})
PERCENT = Unit("a percentage", "5 or 5%", {"%": 1, "percent": 1})
NITS = Unit(
    "a luminance in cd/m2",
    "350 or 350 cd/m2",
    dict.fromkeys(("cd/m2", "cd/m^2", "cd/m\u00b2", "cd/\u33a1", "nit", "nits"), 1),
)
LIGHTNESS = Unit("a difference in CIE L*", "8 or 8 L*", {"l*": 1})
RATIO = Unit("a ratio", "1000 or 1000:1", {":1": 1})
SECONDS = Unit("a time in seconds", "0.5, 0.5 s or 500 ms", {"s": 1, "sec": 1, "ms": 1000})


def parse_quantity(text: str, unit: Unit) -> float:
    """Parse a number that is bare or in `unit`, and refuse one in any other unit."""
    match = re.fullmatch(rf"({_SIGNED_NUMBER}) ?((?![eE][-+0-9])[^0-9., ].*)", _cleaned(text))
    if not match:
        return parse_number(text)
    divisor = unit.spellings.get(match[2].lower().replace(" ", ""))
    if divisor is None:
        raise InputError(
            f"{quoted(text)} is not {unit.description}", hint=f"Write it as {unit.example}"
        )
    return _to_float(match[1]) / divisor


def parse_seconds(text: str, max_s: float = 86400) -> float:
    """Parse a duration such as `0.5`, `0.5 s` or `500 ms`."""
    seconds = parse_quantity(text, SECONDS)
    if not 0 <= seconds <= max_s:
        raise InputError(
            f"{quoted(text)} is not a time from 0 to {max_s:g} seconds", hint="Write it as 0.5"
        )
    return seconds


def is_meter_sentinel(reading: float) -> bool:
    """Detect a meter's sentinel: SCPI's over-range 9.9E+37, or Konica Minolta's -99999999."""
    return abs(reading) >= 99_999_999


def nearest_code(volts: float, full_scale_v: float) -> int:
    # The small margin keeps an exact half from falling either way with the float's last bit.
    return min(math.floor(volts * CODE_STEPS / full_scale_v + 0.5 + 1e-9), MAX_CODE)


def parse_gain(text: str) -> Gain:
    label = re.sub(r"[.,]0+$| ", "", _cleaned(text).lower())
    label = {"1": "+1", "ext": "external"}.get(label, label)
    for gain in Gain:
        if gain.label == label:
            return gain
    raise InputError(
        f"{quoted(text)} is not a gain", hint=f"Write one of {', '.join(GAIN_LABELS.values())}"
    )


def _not_a_value(text: str) -> InputError:
    if re.fullmatch(rf"{_NUMBER}[eE][+-]?[0-9]+", text):
        as_hex = f" (0x{text} if it is hex)" if text.isalnum() else ""
        return InputError(
            f"{quoted(text)} could be hex or a power of ten", hint=f"Write the code in full{as_hex}"
        )
    if re.fullmatch(r"1[.,]0[0-2][0-9]", text):
        return InputError(
            f"{quoted(text)} could be volts or a code with a thousands separator",
            hint=f"Write {text} V or {text[0]}{text[2:]}",
        )
    if re.fullmatch(_NUMBER, text):
        return InputError(
            f"{quoted(text)} has no unit",
            hint=f"Write {text} V for volts; a code is a whole number",
        )
    if re.fullmatch(rf"- ?{_NUMBER} ?\w*", text):
        return InputError(f"{quoted(text)} is negative", hint="Codes and volts start at 0")
    if re.fullmatch(r"(?i)[0-9][0-9a-f]{1,3}", text):
        return InputError(f"{quoted(text)} looks like hex", hint=f"Write 0x{text}")
    return InputError(f"{quoted(text)} is not a value", hint=_VALUE_HINT)


def _code(text: str) -> Value:
    text = re.sub(r"(?i)^(0x[0-9a-f]+|[0-9]+)(ul{0,2}|l{1,2}u?)$", r"\1", text)  # as in C
    if match := _HEX.fullmatch(text):
        return Value(int(match[1] or match[2], 16))
    match = _INTEGER.fullmatch(text)
    if not match or text in ("1,000", "1.000"):
        raise _not_a_value(text)
    digits = match[1]
    if digits.startswith("0") and (plain := digits.lstrip("0")):
        raise InputError(
            f"{quoted(text)} could be octal, decimal or hex",
            hint=f"Write {plain} for decimal or 0x{plain} for hex",
        )
    return Value(int(digits), bare=True, has_point=match[2] is not None)


def parse_value(text: str, name: str, part: Part, supply: Supply) -> Value:
    """Parse a code, a voltage or a gain into the code for one register."""
    if part.registers[name].kind is Kind.GAIN:
        return Value(parse_gain(text).value)
    cleaned = _cleaned(text)
    volts = _volts(cleaned)
    if volts is None:
        value = _code(cleaned)
        if value.code > MAX_CODE:
            raise InputError(
                f"{quoted(cleaned)} is above the highest code, {MAX_CODE} (0x3FF)",
                hint="Codes have ten bits; millivolts need their unit, mV",
            )
        return value
    full_scale = part.full_scale_v(name, supply)
    if full_scale is None:
        raise InputError(
            f"{quoted(cleaned)} is in volts, and no supply is given",
            hint="Give it with --vs 16V, or in the profile as supply: {vs: 16 V}",
        )
    if volts > full_scale:
        raise InputError(
            f"{quoted(cleaned)} is above the supply of {exact(full_scale)} V",
            hint="Check the value and the supply",
        )
    return Value(nearest_code(volts, full_scale), volts)


def assignment_text(name: str, code: int) -> str:
    """Format REG=VALUE for a suggested command, in hex so that it cannot be taken for volts."""
    value = code_text(name, code) if name == GAIN else f"0x{code:03X}"
    return f"{name}={value}"


def ambiguous_unit(text: str, value: Value) -> InputError:
    return InputError(
        f"{quoted(text)} could be volts or a code",
        hint=f"Write {tidy(text)} V for volts, or 0x{value.code:03X} for the code",
    )


def expects_volts(name: str, part: Part, supply: Supply) -> bool:
    """Return whether a bare 6 probably means 6 V. Gamma codes, unlike VCOM, do get that low."""
    return part.registers[name].kind is not Kind.GAMMA and bool(part.full_scale_v(name, supply))


def parse_lone_value(text: str, name: str, part: Part, supply: Supply) -> int:
    """Parse a value that has no neighbours to show whether `6.0` is volts or a code."""
    value = parse_value(text, name, part, supply)
    if value.could_be_volts and (value.has_point or expects_volts(name, part, supply)):
        raise ambiguous_unit(text, value)
    return value.code
