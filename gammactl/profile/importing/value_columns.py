"""Chooses the columns of a gamma table that hold the values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum

from gammactl.errors import Problems
from gammactl.parsing.columns import MIN_SEQUENCE_LENGTH, Column, Columns, is_index
from gammactl.parsing.headings import (
    VALUE_WORDS,
    in_english,
    unit_in_brackets,
    unit_of,
    unknown_words,
)
from gammactl.parsing.table import TableCell, require_no_errors
from gammactl.parsing.text import tidy
from gammactl.profile.importing.layout import bank_in, is_bank_heading
from gammactl.wording import quoted

_OTHER_WORDS = (
    {"addr", "address", "pointer", "bin", "binary", "date"}
    | {"min", "max", "err", "error", "tol", "tolerance", "step", "delta", "diff", "measured"}
    | {"minimum", "maximum", "supply", "vs", "avdd", "default", "defaults", "reset"}
)
_LABEL_WORDS = {"pin", "no", "index", "sequence", "id", "grey", "gray", "level"}
"""Words that head a label, unless a unit follows in brackets, as in `Pin voltage (V)`."""
KNOWN_WORDS = (
    _OTHER_WORDS
    | _LABEL_WORDS
    | {"bank", "bk", "msb", "lsb", "byte", "hi", "high", "upper", "lo", "low", "lower"}
    | {"highbyte", "lowbyte", "vcom", "gma", "vgma", "reference", "ref", "nominal", "table"}
)
_BYTE = r"(?i)(?<![a-z])({0}|({1}|{2})[ _-]?byte|(byte|data)[ _-]?({1}))(?![a-z])"
_HIGH_BYTE = re.compile(_BYTE.format("msb", "h|hi|high", "upper"))
_LOW_BYTE = re.compile(_BYTE.format("lsb", "l|lo|low", "lower"))
_FIRST_VCOM = 0x12  # the outputs' pointers are below it on every part


def _integer(text: str, base: int) -> int | None:
    match = re.fullmatch(r"(?i)'?(0x)?([0-9a-f]{1,16}?) ?(h)?u?", tidy(text))
    try:
        return int(match[2], 16 if match[1] or match[3] else base) if match else None
    except ValueError:
        return None


def _joined(high: Column, low: Column, *, bare_is_hex: bool) -> Column:
    """Join two columns of bytes into codes, dropping the latch and burn bits (D15 and D14)."""
    require_no_errors([high.heading, low.heading, *high.cells, *low.cells])
    texts = [cell.text for cell in (*high.cells, *low.cells)]
    says_hex = "hex" in (unit_of(high.heading.text), unit_of(low.heading.text))
    base = 16 if bare_is_hex or says_hex else 10
    if base == 10 and any(re.fullmatch(r"(?i)0[0-9]+|[0-9]*[a-f][0-9a-f]*", t) for t in texts):
        raise Problems.single(
            high.heading.place, "the bytes look like hex. Add --hex, or (hex) to their headings"
        )
    cells = []
    for first, second in zip(high.cells, low.cells, strict=True):
        upper, lower = _integer(first.text, base), _integer(second.text, base)
        if first.text == second.text and first.text in ("", "-"):
            cells.append(first)
        elif upper is None or lower is None or lower > 0xFF or upper & ~0xC3:
            raise Problems.single(
                first.place,
                f"{quoted(first.text)} and {quoted(second.text)} are not the high and low byte of"
                " a code. Check that the columns are not swapped",
            )
        else:
            cells.append(first._replace(text=f"0x{(upper & 3) << 8 | lower:03X}"))
    # So that a hex in the row's name or unit disagrees with it.
    code = "decimal code" if base == 10 and any(map(str.isdecimal, texts)) else "code"
    heading = TableCell(high.heading.place, f"{high.heading.text} + {low.heading.text} as a {code}")
    return Column(high.position, heading, tuple(cells))


class _Rank(IntEnum):
    """How clearly a heading says that its column holds the values."""

    NEVER = 0
    BEFORE_THE_NAMES = 1
    AFTER_THE_NAMES = 2
    BY_ITS_BRACKETS = 3
    CLEARLY = 4


def _rank(column: Column, name_column: int) -> _Rank:
    heading = column.heading.text
    if column.words & _OTHER_WORDS or column.is_remark() or is_bank_heading(heading):
        return _Rank.NEVER
    if labels := column.words & _LABEL_WORDS:
        unit = unit_in_brackets(heading)
        has_values = unit in ("V", "mV") or (unit and labels == {"level"})
        return _Rank.BY_ITS_BRACKETS if has_values else _Rank.NEVER
    if unit_of(heading) or bank_in(heading) or column.words & {*VALUE_WORDS, "bank"}:
        return _Rank.CLEARLY
    if column.words & {"time", "temperature", "temp"}:
        return _Rank.NEVER
    return _Rank.AFTER_THE_NAMES if column.position > name_column else _Rank.BEFORE_THE_NAMES


def _take_best(columns: Columns, name_column: int) -> list[Column]:
    def is_understood(column: Column) -> bool:
        heading = column.heading.text
        if _rank(column, name_column) is _Rank.NEVER:
            return True
        is_lone_letter = len(heading) == 1 and not unit_of(heading)
        return not (is_lone_letter or unknown_words(heading, KNOWN_WORDS))

    best = columns.take_best(lambda column: _rank(column, name_column))
    if not any(_rank(c, name_column) is _Rank.CLEARLY and is_understood(c) for c in best):
        columns.require_unambiguous(best, "the values", is_understood)
    return best


def take_value_columns(
    columns: Columns,
    name_column: int,
    pointers: Sequence[int | None],
    *,
    chosen: Sequence[str],
    flag: str,
    place: str,
    bare_is_hex: bool,
) -> list[Column]:
    """Take the value columns. `pointers` has each row's register pointer, or None."""

    def holds_pointers(column: Column) -> bool:
        pairs = [(c.text, p) for c, p in zip(column.cells, pointers, strict=True) if p is not None]
        return len(pairs) >= MIN_SEQUENCE_LENGTH and any(
            all(_integer(text, base) == pointer for text, pointer in pairs) for base in (16, 10, 2)
        )

    def numbers_the_outputs(column: Column) -> bool:
        outputs = zip(column.cells, pointers, strict=True)
        return is_index(cell.text for cell, p in outputs if p is not None and p < _FIRST_VCOM)

    highs = [c for c in columns.remaining if _HIGH_BYTE.search(in_english(c.heading.text))]
    lows = [c for c in columns.remaining if _LOW_BYTE.search(in_english(c.heading.text))]
    if len(highs) == len(lows):
        columns.take(lambda column: column in (*highs, *lows))
        pairs = zip(highs, lows, strict=True)
        columns.remaining += [_joined(*pair, bare_is_hex=bare_is_hex) for pair in pairs]
    elif not chosen:
        raise Problems.single(
            place,
            f"column {(highs or lows)[0].label} looks like one byte of each code. Add the other"
            " byte, or name the column of whole values with --column",
        )
    named = columns.take_named(chosen, place, flag)
    columns.explain("the registers' pointers", holds_pointers)
    columns.explain("an index", numbers_the_outputs)
    return named or _take_best(columns, name_column)
