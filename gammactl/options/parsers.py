"""Each function turns the text of one kind of option into its value, or raises InputError."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from gammactl.datasheet.parts import PARTS
from gammactl.errors import InputError
from gammactl.parsing.names import parse_label
from gammactl.parsing.text import tidy
from gammactl.parsing.values import (
    NITS,
    RATIO,
    Unit,
    parse_quantity,
    parse_seconds,
    refuse_curly_quotes,
)
from gammactl.system.passwords import refuse_password
from gammactl.wording import quoted

_MAX_DURATION_S = 600
_MAX_AMBIENT_NITS = 1000
_ASKABLE = ("lot", "operator")
_MAX_REASON_LENGTH = 200
_THOUSANDS = re.compile(r"[1-9][0-9]?(,[0-9]{3}|\.[0-9]{2}0)(?![0-9])")
"""A point counts only before a final 0, which no Python float prints."""
_MAX_WRITES = max(part.otp_writes for part in PARTS.values())
_T = TypeVar("_T")


def switch(text: str) -> bool:
    word = text.strip().lower()
    if word not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise InputError(f"{quoted(text)} is neither on nor off", hint="Write true or false")
    return word in ("1", "true", "yes", "on")


def file_path(text: str) -> str:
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


def label(text: str) -> str:
    refuse_curly_quotes(text)
    return parse_label(text)


def regex(text: str) -> re.Pattern[str]:
    refuse_curly_quotes(text)
    try:
        return re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"{quoted(text)} is not a regular expression: {error}", hint="An example: 'TV[0-9]{6}'"
        ) from None


def reserve(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,2}", text.strip()) or int(text) >= _MAX_WRITES:
        raise InputError(
            f"{quoted(text)} is not a number of writes", hint=f"Write 0 to {_MAX_WRITES - 1}"
        )
    return int(text)


def attempts(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,6}", text.strip()) or int(text) < 1:
        raise InputError(
            f"{quoted(text)} is not a number of attempts",
            hint="Write a whole number from 1, or none",
        )
    return int(text)


def language(text: str, codes: Sequence[str]) -> str:
    for code in codes:
        if code.lower() == text.strip().lower().replace("_", "-"):
            return code
    raise InputError(
        f"{quoted(text)} is not a language of the operator's screen",
        hint=f"Write one of {', '.join(codes)}",
    )


def questions(text: str) -> list[str]:
    names = re.split(r"[,; ]+", text.strip().lower())
    if unknown := [name for name in names if name not in _ASKABLE]:
        raise InputError(
            f"{quoted(unknown[0])} cannot be asked for", hint="Write lot, operator or lot,operator"
        )
    return list(dict.fromkeys(names))


def hashes(text: str) -> list[str]:
    words = re.split(r"\s*[,;]\s*|\s+", text.strip().lower())
    if wrong := [each for each in words if not re.fullmatch(r"[0-9a-f]{12,64}", each)]:
        raise InputError(
            f"{quoted(wrong[0])} is not 12 to 64 hex digits",
            hint="Copy it from: gammactl profile show",
        )
    return words


def reason(text: str) -> str:
    line = " ".join(text.split())
    if not (0 < len(line) <= _MAX_REASON_LENGTH and line.isprintable()):
        raise InputError(
            f"{quoted(text)} cannot be recorded as a reason",
            hint=f"Say why, or name the approval, in up to {_MAX_REASON_LENGTH} characters",
        )
    refuse_password(line, "a reason")
    return line


def quantity(unit: Unit) -> Callable[[str], float]:
    return lambda text: parse_quantity(text, unit)


def positive(unit: Unit) -> Callable[[str], float]:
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


def or_none(parse: Callable[[str], _T]) -> Callable[[str], _T | None]:
    return lambda text: None if text.strip().lower() == "none" else parse(text)


def room_light(text: str) -> float:
    number = parse_quantity(text, NITS)
    if not 0 <= number <= _MAX_AMBIENT_NITS:
        raise InputError(
            f"{quoted(text)} is not between 0 and {_MAX_AMBIENT_NITS} cd/m2",
            hint="Give the luminance of the panel when it is off, not the room's lux",
        )
    return number


def checks(text: str, known: Sequence[str]) -> list[str]:
    names = re.split(r"[,; ]+", text.strip().lower())
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{quoted(unknown[0])} is not a check",
            hint=f"Give one or more of {', '.join(known)}",
        )
    return [name for name in known if name in names]


def short_duration(text: str) -> float:
    return parse_seconds(text, _MAX_DURATION_S)


def program(text: str) -> str:
    refuse_curly_quotes(text)
    return text.strip()


def program_or(*words: str) -> Callable[[str], str]:
    return lambda text: word if (word := text.strip().lower()) in words else program(text)
