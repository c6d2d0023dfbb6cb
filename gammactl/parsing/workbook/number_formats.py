"""Applies an Excel number format to a cell, without rounding.

Libraries that apply formats round as well, and do not tell a unit from other text.

`0x`, `h`, `V`, `mV` or `%` in a format is the value's unit. Colours, padding, thousands separators,
`cd/m2` and `nit` are ignored, and so are leading zeros. A format that hides the value (as a 0 shown
as `-` does), scales it, or adds any other text is a `FormatProblem`.
"""

from __future__ import annotations

import re
from enum import Enum
from functools import cache
from typing import NamedTuple

_TOKEN = re.compile(r'(?is)"[^"]*"?|[\\_*].|\[[^\]]*\]|general|e[+-][0#]+|.')
_VALUE = "\0"
"""The placeholder for the cell's own digits or text in a section of a format."""
_DIGITS = re.compile(r"\.?\0(?:,?\0)*(?:\.\0*)?(?: ?\0*/[\0\d]+)?")
# A spreadsheet takes the 0 of an unquoted 0x for a digit.
_UNDERSTOOD = re.compile(r"(?i)([0\0]x)? *\0( *(?:m?v|h|%))?")
_UNIT_OF_LIGHT = re.compile("(?i) *(cd/m[2\u00b2]|nits?)$")  # a curve's shape is the same in any
_NUMBER = re.compile(r"-?[0-9.]+(E[+-][0-9]+)?")


class FormatProblem(Enum):
    HIDDEN = "has a format that hides its number or text. Show it, or delete it"
    CHANGED = (
        "has a number format that adds to its value or scales it, and is not understood."
        " Give it the format General"
    )


class _Affixes(NamedTuple):
    prefix: str = ""
    suffix: str = ""
    is_percent: bool = False


def _token_text(token: str) -> str:
    if token[0] == '"':
        return token.strip('"')
    if token[0] == "[":  # a colour, a condition or a language; or a currency, which shows
        return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
    if token[0] == "_":
        return ""
    if token[0] in "\\*":
        return token[1:]
    return _VALUE if token in "0#?@" or len(token) > 1 else token


def _affixes(section: list[str], *, is_negative: bool = False) -> _Affixes | FormatProblem:
    text = "".join(map(_token_text, section))
    text = _DIGITS.sub(_VALUE, text).strip("-() " if is_negative else None)
    if not text:
        return FormatProblem.HIDDEN
    match = _UNDERSTOOD.fullmatch(_UNIT_OF_LIGHT.sub("", text))
    if not match:
        return FormatProblem.CHANGED
    return _Affixes("0x" if match[1] else "", match[2] or "", is_percent="%" in section)


@cache
def _affixes_by_case(number_format: str) -> dict[str, _Affixes | FormatProblem]:
    """Return what a format adds to a text, and to a positive, negative or zero number."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format or "General"):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    text = _affixes(sections.pop()) if len(sections) > 3 or "@" in sections[-1] else _Affixes()
    if not sections:  # spreadsheets differ on whether a format for text applies to a number
        number = text if text == _Affixes() else FormatProblem.CHANGED
        return {"text": text, "+": number, "-": number, "0": number}
    negative, zero = (sections[n if n < len(sections) else 0] for n in (1, 2))
    numbers = {"+": _affixes(sections[0]), "-": _affixes(negative, is_negative=True)}
    shows_zero = any(token.lower() in ("0", "general") for token in zero)
    numbers["0"] = _affixes(zero) if shows_zero else FormatProblem.HIDDEN
    has_conditions = any(re.match(r"\[[<>=]", token) for part in sections for token in part)
    possible = {*numbers.values(), *([_Affixes()] if len(sections) < 2 else [])}
    if has_conditions and len(possible) > 1:
        numbers = dict.fromkeys(numbers, FormatProblem.CHANGED)
    return {"text": text, **numbers}


@cache
def may_change(number_format: str, *, is_text: bool) -> bool:
    cases = ["text"] if is_text else ["+", "-", "0"]
    return any(_affixes_by_case(number_format)[case] != _Affixes() for case in cases)


def shown(value: str, number_format: str, *, is_text: bool) -> str | FormatProblem:
    """Return a value with the unit that its format shows, and not rounded."""
    if is_text:
        case = "text"
    elif _NUMBER.fullmatch(value):
        case = "0" if float(value) == 0 else "-" if value.startswith("-") else "+"
    else:  # a date or a time, which is read as one already
        return value
    affixes = _affixes_by_case(number_format)[case]
    if isinstance(affixes, FormatProblem):
        return affixes
    if affixes.is_percent and not is_text:
        value = f"{float(value) * 100:.15G}"
    return affixes.prefix + value + affixes.suffix
