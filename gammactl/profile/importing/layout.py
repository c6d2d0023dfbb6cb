"""Finds a gamma table's names, headings and data, whichever way it is laid out."""

from __future__ import annotations

import re
from typing import NamedTuple

from gammactl.datasheet.parts import Kind, Part
from gammactl.errors import Problems
from gammactl.parsing.columns import is_number
from gammactl.parsing.headings import (
    NO_UNIT,
    in_english,
    is_only_unit,
    is_unit_heading,
    without_unit,
    words_of,
)
from gammactl.parsing.names import looks_like_register
from gammactl.parsing.table import Row, Table, TableCell, is_summary, join_headings


class Layout(NamedTuple):
    rows: list[Row]
    """The data rows, one for each register, with any other rows between and under them."""
    name_column: int
    headings: Row
    titles: list[Row]
    """The rows above the data."""


def is_register(cell: TableCell) -> bool:
    return looks_like_register(without_unit(cell.text))


def has_register_names(table: Table) -> bool:
    return any(is_register(cell) for row in table.rows for cell in row)


def is_supply(name: TableCell) -> bool:
    return bool(words_of(name.text) & {"vs", "vsh", "avdd", "vdd", "vdda", "havdd", "supply"})


def bank_in(text: str) -> str | None:
    match = re.search(r"(?i)(?<![a-z])(?:bank|bk)[ _#-]*([0-9]{1,3})", in_english(text))
    return match[1] if match else None


def is_bank_heading(heading: str) -> bool:
    return in_english(heading).lower() == "bank"


def _line_of_names(lines: list[Row]) -> tuple[int, int]:
    """Return the position of the line that names the most registers, and how many it names."""
    scores = []
    for line in lines:
        names = [cell.text.upper() for cell in line if is_register(cell)]
        # The datasheet's own spelling breaks a tie, and after that the first line wins.
        scores.append((len(names), sum(name.startswith("OUT") for name in names)))
    best = max(scores)
    return scores.index(best), best[0]


def _require_one_block(rows: list[Row], name_column: int) -> None:
    def names(position: int) -> dict[str, TableCell]:
        cells = [row[position] for row in rows if is_register(row[position])]
        return {re.sub(r"\D", "", c.text).lstrip("0") or c.text.upper(): c for c in cells}

    for position in range(len(rows[0]) - 1):
        others = names(position)
        has_values = any(is_register(r[position]) and is_number(r[position + 1].text) for r in rows)
        if has_values and not others.keys() & names(name_column).keys():
            raise Problems.single(
                next(iter(others.values())).place,
                "a second block of registers starts here. Put all the names in one row or column",
            )


def _first_data_row(rows: list[Row], name_column: int, part: Part) -> int:
    """Find where the data starts, including values just above the first known name."""

    def valued(row: Row) -> list[int]:
        if words_of(row[name_column].text) == {"bank"}:
            return []
        return [index for index in range(name_column + 1, len(row)) if is_number(row[index].text)]

    first = top = next(n for n, row in enumerate(rows) if is_register(row[name_column]))
    while top and valued(rows[top - 1]):
        top -= 1
    has_heading = top > 0 and any(rows[top - 1][index].text for index in valued(rows[top]))
    names = [row[name_column] for row in rows]
    outputs = [name for name in names if is_register(name) and "COM" not in name.text.upper()]
    if has_heading or len(outputs) < len(part.names(Kind.GAMMA)):
        return top
    # With every output named, what stands above is a title or a heading made of numbers.
    while first > top and (is_supply(names[first - 1]) or is_summary(rows[first - 1])):
        first -= 1
    return first


def _is_unit_row(upper: Row, lower: Row, name_column: int) -> bool:
    corner, under = upper[name_column].text, lower[name_column].text
    if is_unit_heading(under) or (corner and under in (*NO_UNIT, corner)):
        return True
    # With no heading over the names, each unit must stand under a heading.
    pairs = [(over, cell) for over, cell in zip(upper, lower, strict=True) if cell.text]
    return all(over.text and is_only_unit(cell.text) for over, cell in pairs)


def _headings(above: list[Row], name_column: int, width: int, path: str) -> list[TableCell]:
    """Return each column's heading, joined with a row of units under it or of banks over it."""
    above = [row for row in above if any(c.text for i, c in enumerate(row) if i != name_column)]
    if not above:
        return [TableCell(f"{path}:1", "")] * width
    headings = list(above[-1])
    if words_of(headings[name_column].text) == {"bank"}:
        headings = [
            cell._replace(text=f"Bank {cell.text}") if cell.text.isdecimal() else cell
            for cell in headings
        ]
    if len(above) > 1:
        is_unit_row = _is_unit_row(above[-2], headings, name_column)
        spans_banks = len({bank_in(cell.text) for cell in above[-2]} - {None}) > 1
        if is_unit_row or spans_banks:
            over, has_low = "", any(cell.text.upper() == "L" for cell in headings)
            for index, (upper, lower) in enumerate(zip(above[-2], headings, strict=True)):
                over = upper.text or (over if bank_in(over) else "")  # a merged cell spans on
                is_hex = lower.text.lower() in ("h", "0x") and not has_low
                under = lower._replace(text=f"({lower.text})") if is_hex else lower
                headings[index] = join_headings(upper._replace(text=over), under)
    return headings


def find_layout(table: Table, part: Part) -> Layout:
    name_column, names_down = _line_of_names(table.columns)
    name_row, names_across = _line_of_names(table.rows)
    rows, titles = table.rows, []
    if names_across > names_down:
        titles = table.rows[:name_row]
        rows, name_column = [column[name_row:] for column in table.columns], 0
    first = _first_data_row(rows, name_column, part)
    _require_one_block(rows[first:], name_column)
    headings = _headings(rows[:first], name_column, len(rows[0]), table.path)
    titles += [row for row in rows[:first] if not is_bank_heading(row[name_column].text)]
    return Layout(rows[first:], name_column, headings, titles)
