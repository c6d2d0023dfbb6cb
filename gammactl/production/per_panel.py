"""A table of values by serial, such as a VCOM measured at an earlier station."""

from __future__ import annotations

from gammactl.errors import InputError, Problems, quoted
from gammactl.parts import GAIN, Part, Supply
from gammactl.profile.model import Entries
from gammactl.profile.resolve import Assignment, resolve
from gammactl.reading.names import looks_like_register, parse_register
from gammactl.reading.table import (
    Row,
    Table,
    is_split_decimal,
    is_summary,
    read_table,
    unit_of,
    with_unit,
    without_unit,
    words_of,
)
from gammactl.reading.values import HIGHEST_SUPPLY_V

LARGEST_TABLE_BYTES = 16 * 1024 * 1024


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
            raise InputError(
                f"'{cell.text},{row[following].text}' may be one number split at its decimal comma",
                hint="Put it in quotes, or use semicolons between columns",
            )
        unit = unit_of(heading) if name != heading and name.upper() != GAIN else None
        found.append(Assignment(cell.place, name, with_unit(cell.text, unit)))
    return found


def read_per_panel(path: str, part: Part, supply: Supply) -> dict[str, Entries]:
    table = read_table(path, LARGEST_TABLE_BYTES)
    number, serial_at, columns = _heading_row(table)
    headings = table.rows[number]
    problems = Problems()
    for index in columns:
        with problems.at(headings[index].place):
            parse_register(without_unit(headings[index].text), part)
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
            panels[serial] = resolve(
                _assignments(table, headings, row, columns), part, supply, problems
            )
    # A row has no curve around it to show that a small number is a code.
    for entries in panels.values():
        for name, entry in entries.items():
            headed = any(unit_of(headings[i].text) for i in columns)
            if (
                name != GAIN
                and not headed
                and entry.asked_volts is None
                and 0 < entry.code <= HIGHEST_SUPPLY_V
            ):
                problems.add(
                    entry.place,
                    f"{name} {entry.code} could be volts or a code. Head the column"
                    f" `{name} (V)` or `{name} (code)`",
                )
    if not (panels or problems.found):
        problems.add(path, "no row gives a panel's values. Check that it is the right file")
    problems.raise_any()
    return panels
