"""A table of values by serial, such as a VCOM measured at an earlier station."""

from __future__ import annotations

import re
from typing import NamedTuple

from gammactl.datasheet.parts import GAIN, Part, Supply
from gammactl.errors import InputError, Problems, quoted
from gammactl.parsing.names import looks_like_register, parse_register
from gammactl.parsing.table import (
    Row,
    Table,
    is_split_decimal,
    is_summary,
    read_table,
    split_decimal_error,
    unit_of,
    with_unit,
    without_unit,
    words_of,
)
from gammactl.profile.model import Entries
from gammactl.profile.resolve import Assignment, resolve

_LARGEST_BYTES = 16 * 1024 * 1024


class PerPanel(NamedTuple):
    panels: dict[str, Entries]
    unused_columns: list[str]


def _heading_row(table: Table) -> tuple[int, int, list[int]]:
    """The heading's row, the serials' column and the registers' columns."""
    for number, row in enumerate(table.rows):
        serials = [i for i, cell in enumerate(row) if _names_serials(cell.text)]
        registers = [
            i for i, cell in enumerate(row) if looks_like_register(without_unit(cell.text))
        ]
        if len(serials) == 1 and registers:
            return number, serials[0], registers
    raise Problems.single(
        table.rows[0][0].place,
        "no row has the headings. Head one column `serial` and another `VCOM` or `VCOM (V)`",
    )


def _names_serials(heading: str) -> bool:
    words = words_of(heading)
    return bool(words & {"serial", "serialnumber", "sn", "barcode"}) or words == {"s", "n"}


def _assignments(table: Table, headings: Row, row: Row, columns: list[int]) -> list[Assignment]:
    found = []
    for index in columns:
        heading, cell = headings[index].text, row[index]
        name = without_unit(heading)
        following = index + 1
        unheaded = following < len(row) and not headings[following].text
        if unheaded and is_split_decimal(table, cell.text, row[following].text):
            raise split_decimal_error(cell, row[following])
        unit = unit_of(heading) if name != heading and name.upper() != GAIN else None
        found.append(Assignment(cell.place, name, with_unit(cell.text, unit), unit == "code"))
    return found


def require_headings(path: str) -> None:
    _heading_row(read_table(path, lambda _: True, largest_bytes=_LARGEST_BYTES))


def read_per_panel(path: str, part: Part, supply: Supply) -> PerPanel:
    table = read_table(path, lambda _: True, largest_bytes=_LARGEST_BYTES)
    number, serial_at, columns = _heading_row(table)
    headings = table.rows[number]
    problems = Problems()
    for index in columns:
        with problems.at(headings[index].place):
            parse_register(without_unit(headings[index].text), part)
    unused = [c for i, c in enumerate(headings) if c.text and i not in (serial_at, *columns)]
    for place, heading in unused:
        if re.search(r"(?i)v.?com|out.?[0-9]|gain", heading):
            problems.add(
                place,
                f"the column {quoted(heading)} looks like a register's, but names none. Head it as"
                " in `VCOM (V)` to burn it, or take the register's name out to leave it unused",
            )
    problems.raise_any()
    panels: dict[str, Entries] = {}
    for row in table.rows[number + 1 :]:
        place, serial = row[serial_at]
        is_footer = is_summary(row) and not any(map(str.isdecimal, serial))
        if is_footer or not any(row[index].text for index in columns):
            continue  # a panel not measured yet fails as missing
        with problems.at(place):
            if not serial or serial in panels:
                raise InputError(
                    f"the serial {quoted(serial)} is {'given twice' if serial else 'empty'}",
                    hint="Keep one row for each panel",
                )
            # A row has no curve around it to show that a small number is a code.
            given = _assignments(table, headings, row, columns)
            panels[serial] = resolve(given, part, supply, problems, volts_nearby=True)
    if not (panels or problems.found):
        problems.add(path, "no row gives a panel's values. Check that it is the right file")
    problems.raise_any()
    return PerPanel(panels, [cell.text for cell in unused])
