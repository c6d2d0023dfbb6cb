"""Finds a gamma table's names, headings and data, whichever way it is laid out."""

from __future__ import annotations

import re
from typing import NamedTuple

from gammactl.datasheet.parts import Kind, Part
from gammactl.errors import Problems
from gammactl.parsing.columns import is_number
from gammactl.parsing.headings import (
    NO_UNIT,
    heads_units,
    in_english,
    is_only_unit,
    without_unit,
    words_of,
)
from gammactl.parsing.names import looks_like_register
from gammactl.parsing.table import Cell, Row, Table, is_summary, stacked


class Layout(NamedTuple):
    rows: list[Row]
    """One register a row, with whatever stands between and under them."""
    names_at: int
    headings: Row
    titles: list[Row]
    """All that stands above the data."""


def is_register(cell: Cell) -> bool:
    return looks_like_register(without_unit(cell.text))


def names_registers(table: Table) -> bool:
    return any(is_register(cell) for row in table.rows for cell in row)


def is_supply(name: Cell) -> bool:
    return bool(words_of(name.text) & {"vs", "vsh", "avdd", "vdd", "vdda", "havdd", "supply"})


def bank_in(text: str) -> str | None:
    match = re.search(r"(?i)(?<![a-z])(?:bank|bk)[ _#-]*([0-9]{1,3})", in_english(text))
    return match[1] if match else None


def heads_banks(heading: str) -> bool:
    return in_english(heading).lower() == "bank"


class _NamesLine(NamedTuple):
    names: int
    outputs: int
    """Names in the datasheet's own spelling."""
    position: int


def _names_line(lines: list[Row]) -> _NamesLine:
    """The first of the lines that name the most registers."""
    found = []
    for position, line in enumerate(lines):
        names = [cell.text.upper() for cell in line if is_register(cell)]
        outputs = sum(name.startswith("OUT") for name in names)
        found.append(_NamesLine(len(names), outputs, position))
    return max(found, key=lambda line: (line.names, line.outputs))


def _require_one_block(rows: list[Row], names_at: int) -> None:
    def names(position: int) -> dict[str, Cell]:
        cells = [row[position] for row in rows if is_register(row[position])]
        return {re.sub(r"\D", "", c.text).lstrip("0") or c.text.upper(): c for c in cells}

    for position in range(len(rows[0]) - 1):
        others = names(position)
        has_values = any(is_register(r[position]) and is_number(r[position + 1].text) for r in rows)
        if has_values and not others.keys() & names(names_at).keys():
            raise Problems.single(
                next(iter(others.values())).place,
                "a second block of registers starts here. Put all the names in one row or column",
            )


def _first_data_row(rows: list[Row], names_at: int, part: Part) -> int:
    """Rows of values just above the first known name are data too, under unknown names."""

    def valued(row: Row) -> list[int]:
        after = [] if words_of(row[names_at].text) == {"bank"} else range(names_at + 1, len(row))
        return [index for index in after if is_number(row[index].text)]

    first = top = next(n for n, row in enumerate(rows) if is_register(row[names_at]))
    while top and valued(rows[top - 1]):
        top -= 1
    has_heading = top > 0 and any(rows[top - 1][index].text for index in valued(rows[top]))
    outputs = [
        r for r in rows if is_register(r[names_at]) and "COM" not in r[names_at].text.upper()
    ]
    if has_heading or len(outputs) < len(part.names(Kind.GAMMA)):
        return top
    # With every output named, what stands above is a title or a heading made of numbers.
    while first > top and (is_supply(rows[first - 1][names_at]) or is_summary(rows[first - 1])):
        first -= 1
    return first


def _is_unit_row(upper: Row, lower: Row, names_at: int) -> bool:
    corner, under = upper[names_at].text, lower[names_at].text
    if heads_units(under) or (corner and under in (*NO_UNIT, corner)):
        return True
    # With no heading over the names, each unit must stand under a heading.
    pairs = [(over, cell) for over, cell in zip(upper, lower, strict=True) if cell.text]
    return all(over.text and is_only_unit(cell.text) for over, cell in pairs)


def _headings(above: list[Row], names_at: int, width: int, path: str) -> list[Cell]:
    """Each column's heading, joined with a row of units under it or of banks over it."""
    above = [row for row in above if any(c.text for i, c in enumerate(row) if i != names_at)]
    if not above:
        return [Cell(f"{path}:1", "")] * width
    headings = list(above[-1])
    if words_of(headings[names_at].text) == {"bank"}:
        headings = [
            cell._replace(text=f"Bank {cell.text}") if cell.text.isdecimal() else cell
            for cell in headings
        ]
    if len(above) > 1:
        is_unit_row = _is_unit_row(above[-2], headings, names_at)
        spans_banks = len({bank_in(cell.text) for cell in above[-2]} - {None}) > 1
        if is_unit_row or spans_banks:
            over, has_low = "", any(cell.text.upper() == "L" for cell in headings)
            for index, (upper, lower) in enumerate(zip(above[-2], headings, strict=True)):
                over = upper.text or (over if bank_in(over) else "")  # a merged cell spans on
                is_hex = lower.text.lower() in ("h", "0x") and not has_low
                under = lower._replace(text=f"({lower.text})") if is_hex else lower
                headings[index] = stacked(upper._replace(text=over), under)
    return headings


def find_layout(table: Table, part: Part) -> Layout:
    down, across = _names_line(table.columns), _names_line(table.rows)
    titles: list[Row] = []
    if down.names >= across.names:
        rows, names_at = table.rows, down.position
    else:
        titles = table.rows[: across.position]
        rows, names_at = [column[across.position :] for column in table.columns], 0
    first = _first_data_row(rows, names_at, part)
    _require_one_block(rows[first:], names_at)
    headings = _headings(rows[:first], names_at, len(rows[0]), table.path)
    titles += [row for row in rows[:first] if not heads_banks(row[names_at].text)]
    return Layout(rows[first:], names_at, headings, titles)
