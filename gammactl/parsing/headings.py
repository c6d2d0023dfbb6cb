"""Extracts a heading's words, translated to English, and its unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

from gammactl.parsing.text import tidy
from gammactl.parsing.vocabulary import MEANINGS

Unit = Literal["code", "hex", "V", "mV"]

_UNIT_WORDS: dict[Unit, set[str]] = {
    "mV": {"mv", "millivolt", "millivolts"},
    "hex": {"hex", "hexadecimal"},
    "V": {"v", "volt", "volts", "voltage", "voltages", "vout"},
    "code": {"code", "codes", "dec", "decimal", "dac"},
}
UNIT_WORDS = set().union(*_UNIT_WORDS.values())
VALUE_WORDS = {"value", "values", "val", "typ", "typical", "setting", "data", "target"}
REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_NAME_SUFFIX_WORDS = UNIT_WORDS | VALUE_WORDS | {"level", "set"}
_NEUTRAL_WORDS = _NAME_SUFFIX_WORDS | {
    *("in", "of", "as", "at", "the", "to", "unit", "units", "name", "number", "base", "bit"),
    *("gamma", "output", "out", "register", "reg", "channel", "panel", "product", "lcd"),
}
"""Words that do not change what a column's numbers mean, in any table."""
NO_UNIT = ("", "-", "/")

_SHORT_HEX = re.compile(r"(?i)[(\[/] ?(h|0x|base 16) ?([)\]]|$)")
_BRACKETS = str.maketrans("\u3010\u3011\u3014\u3015\u3008\u3009", "()()()")
# Korean may have a space between any two syllables of a term.
_CJK_TERM = re.compile("|".join(map(" ?".join, sorted(MEANINGS, key=len, reverse=True))))
_WORD = re.compile(r"[^\W\d_]+")


def _normalised(heading: str) -> str:
    return tidy(unicodedata.normalize("NFKC", heading).translate(_BRACKETS))


def _meaning(term: str) -> str:
    return MEANINGS[term.replace(" ", "")]


@lru_cache(maxsize=4096)
def in_english(heading: str) -> str:
    if heading.isascii():
        return tidy(heading)
    translated = _CJK_TERM.sub(lambda term: f" {_meaning(term[0])} ", _normalised(heading))
    return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", tidy(translated))


def words_of(heading: str) -> set[str]:
    return set(re.findall(r"[a-z]+", in_english(heading).lower()))


def unknown_words(heading: str, known: Collection[str]) -> list[str]:
    """Return a heading's unknown words, as written. A lone letter, as in `Lv A`, is allowed."""

    def is_known(word: str) -> bool:
        return word in known or word in _NEUTRAL_WORDS or (len(word) == 1 and word.isascii())

    plain = _normalised(heading)
    unknown = [t for t in _CJK_TERM.findall(plain) if not all(map(is_known, _meaning(t).split()))]
    apart = re.sub(r"[\u2e80-\uffff]+", r" \g<0> ", _CJK_TERM.sub(" ", plain))
    return unknown + [word for word in _WORD.findall(apart) if not is_known(word.lower())]


def _unit_among(text: str) -> Unit | None:
    words = words_of(text)
    unit = next((unit for unit, spellings in _UNIT_WORDS.items() if words & spellings), None)
    return "hex" if unit in (None, "code") and _SHORT_HEX.search(in_english(text)) else unit


def unit_in_brackets(heading: str) -> Unit | None:
    return _unit_among(" ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", in_english(heading))))


@lru_cache(maxsize=4096)
def unit_of(heading: str) -> Unit | None:
    unit = _unit_among(heading)
    return (unit_in_brackets(heading) or unit) if unit == "V" else unit  # as in `Voltage (code)`


def is_unit_heading(heading: str) -> bool:
    return words_of(heading) in ({"unit"}, {"units"})


def is_only_unit(text: str) -> bool:
    return unit_of(f"({text})") is not None and words_of(text) <= {*UNIT_WORDS, "h", "x", "unit"}


def bare_name(heading: str) -> str:
    """Strip suffixes such as `voltage (V)`, `set value` or `(h)`, but not the H of `VCOM_H`."""
    name = in_english(heading)
    while match := re.fullmatch(r"(.{1,40}?)[ _]*[ _(\[/]([A-Za-z]+)[)\]]?", name):
        is_hex = re.search(r"(?i)[(\[]h[)\]]$", name)
        if not (is_hex or match[2].lower() in _NAME_SUFFIX_WORDS):
            break
        name = match[1]
    rest = words_of(in_english(heading).removeprefix(name))
    is_high = "h" in rest and rest & (_UNIT_WORDS["V"] | _UNIT_WORDS["mV"])
    return in_english(heading) if is_high else name


@lru_cache(maxsize=4096)
def after_name(heading: str) -> str:
    return in_english(heading).removeprefix(bare_name(heading))


def unit_after_name(heading: str) -> Unit | None:
    """Return the unit that follows a name. `VOUT1` has none, though a heading `Vout` is volts."""
    return unit_of(after_name(heading))


def without_unit(heading: str) -> str:
    """Strip the unit from a name, as in `VCOM (V)`, `VCOM [mV]`, `VCOM / V` or `vcom_hex`."""
    return bare_name(heading) if unit_after_name(heading) else heading


def with_unit(text: str, unit: Unit | None) -> str:
    """Add the heading's unit to a cell's text, unless the text has its own."""
    value = tidy(text).lstrip("'")
    if unit in ("V", "mV") and re.fullmatch(r"[+-]?[0-9.,]+([eE][+-][0-9]+)?", value):
        return f"{value} {unit}"
    if unit == "hex" and re.fullmatch(r"(?i)[0-9a-f]+", value):
        return f"0x{value}"
    return value
