"""A table of values by serial, such as a VCOM measured at an earlier station."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from gammactl.datasheet.parts import GAIN, Kind, Part, Supply
from gammactl.errors import InputError, Problem, Problems, RefusedError
from gammactl.parsing.columns import (
    Columns,
    heading_warnings,
    is_blank_or_remark,
    may_be_number,
    row_warnings,
)
from gammactl.parsing.cut_numbers import cut_number
from gammactl.parsing.headings import (
    NO_UNIT,
    Unit,
    after_name,
    bare_name,
    in_english,
    is_only_unit,
    is_unit_heading,
    with_unit,
    words_of,
)
from gammactl.parsing.names import looks_like_register, parse_register, renumbered
from gammactl.parsing.table import (
    MAX_WORKBOOK_BYTES,
    Row,
    Table,
    TableCell,
    find_unit_columns,
    is_summary,
    merge_addresses,
    parse_table,
    require_intact_hex,
    require_no_errors,
    require_unsplit_decimal,
    with_likely_causes,
)
from gammactl.parsing.text import tidy
from gammactl.parsing.units import (
    agree,
    agreed_unit,
    bracketed,
    hex_title,
    require_known_base,
    stated_units,
)
from gammactl.production.watched_file import WatchedFile
from gammactl.profile.checks import (
    override_warnings,
    shape_warnings,
    usable_range_problems,
    window_problems,
)
from gammactl.profile.importing.layout import bank_in
from gammactl.profile.model import Entries, Profile, entries_from
from gammactl.profile.resolve import Assignment, resolve
from gammactl.translatable import translatable
from gammactl.wording import quoted

_MAX_TABLE_BYTES = 16 * 1024 * 1024
_MAX_LISTED = 5
_SERIAL_WORDS = {"serial", "serialnumber", "sn", "barcode"}


class PerPanelTable(NamedTuple):
    panels: dict[str, Entries]
    warnings: list[str]
    cut_rows: dict[str, Problem]
    """The serial whose row was left out because the file may stop in the middle of it."""


def _find_headings(table: Table) -> tuple[int, int, list[int]] | None:
    """Find the heading row, the serial column and the register columns."""
    for number, row in enumerate(table.rows):
        serials = _serial_columns(row)
        registers = [i for i, c in enumerate(row) if looks_like_register(bare_name(c.text))]
        if len(serials) == 1 and registers:
            return number, serials[0], registers
    return None


def table_file(path: str) -> WatchedFile:
    return WatchedFile.read(path, _MAX_TABLE_BYTES, MAX_WORKBOOK_BYTES)


def _read(path: str, content: bytes | None = None) -> Table:
    raw = table_file(path).content if content is None else content
    return parse_table(path, raw, lambda table: bool(_find_headings(table)))


def _required_headings(table: Table) -> tuple[int, int, list[int]]:
    if found := _find_headings(table):
        return found
    raise Problems.single(
        table.rows[0][0].place,
        "no row has the headings. Name one column `serial` and another `VCOM` or `VCOM (V)`",
    )


def _serial_columns(headings: Row) -> list[int]:
    """Find the serial columns. An English heading wins: another may be a carton's bar code."""
    words = [words_of(heading.text) for heading in headings]
    found = [n for n, own in enumerate(words) if own & _SERIAL_WORDS or own == {"s", "n"}]
    english = [n for n in found if re.search("[A-Za-z]", tidy(headings[n].text))]
    # Chinese has one word for a row's number and for a serial.
    return english or found or [n for n, own in enumerate(words) if "sequence" in own]


def _is_unit_row(headings: Row, row: Row, serial_column: int, positions: list[int]) -> bool:
    under = row[serial_column].text
    has_serial = not (under in (*NO_UNIT, headings[serial_column].text) or is_unit_heading(under))
    return not has_serial and not any(may_be_number(row[index]) for index in positions)


def _nearby_units(above: list[Row], headings: Row, under: list[Row], index: int) -> list[str]:
    """Return the units stated above and below one register's heading."""
    heading = headings[index]
    over = [row[index] for row in above]
    cells = [cell for cell in over if is_only_unit(cell.text) and cell.text != "H"]  # or high
    cells += [row[index] for row in under if row[index].text not in (*NO_UNIT, heading.text)]
    require_no_errors(cells)
    stated: list[str] = []
    for cell in cells:
        stated.append(bracketed(cell.text))
        if not (is_only_unit(cell.text) and agree([after_name(heading.text), *stated])):
            raise Problems.single(
                cell.place,
                f"{quoted(cell.text)} cannot be the unit of {quoted(heading.text)}. Give one of V,"
                " mV, code and hex, in the heading or under it",
            )
    return stated


def _require_no_bank(cells: Iterable[TableCell]) -> None:
    for cell in cells:
        if "bank" in words_of(cell.text) or bank_in(cell.text) in ("0", "1"):
            raise Problems.single(
                cell.place,
                f"{quoted(cell.text)} mentions a bank, but a panel's values go into every bank"
                " that is burned. If you want that, remove the mention",
            )


class _RowReader(NamedTuple):
    """Turns one row of the table into register assignments."""

    headings: Row
    names: dict[int, str]
    units: dict[int, list[str]]
    unit_columns: list[int]
    hex_title: TableCell | None

    def _unit(self, row: Row, index: int) -> Unit | None:
        heading = self.headings[index].text
        stated = stated_units(heading, self.units[index], row, index, self.unit_columns)
        require_known_base(self.hex_title, stated, row[index])
        return agreed_unit(stated)

    def assignments(self, table: Table, row: Row) -> list[Assignment]:
        found = []
        for index, name in self.names.items():
            cell, following = row[index], index + 1
            if following < len(row) and is_blank_or_remark(self.headings[following].text):
                require_unsplit_decimal(table, cell, row[following])
            unit = None if name == GAIN else self._unit(row, index)
            require_intact_hex(table, cell, unit)
            found.append(Assignment(cell.place, name, with_unit(cell.text, unit), unit == "code"))
        return found


def require_headings(path: str) -> None:
    table = _read(path)
    with with_likely_causes(table):
        _required_headings(table)


def _as_scanned(serial: str) -> str:
    """Convert a serial's full-width characters to the ASCII that a scanner gives."""
    return re.sub("[\uff01-\uff5e]+", lambda wide: tidy(wide[0]), serial)


def _require_serial(serial: str, panels: dict[str, Entries]) -> None:
    if re.fullmatch(r"[0-9]([.,][0-9]+)?E\+[0-9]+", serial):
        raise InputError(
            f"a spreadsheet has rounded the serial to {serial}",
            hint="Make the table again from its source, with that column formatted as text",
        )
    if not serial or serial in panels:
        what = "given twice" if serial else "empty"
        raise InputError(
            f"the serial {quoted(serial)} is {what}", hint="Keep one row for each panel"
        )


def _placeholder_problems(panels: dict[str, Entries], part: Part) -> Iterator[Problem]:
    """Find each 0 that a meter or a formula may have left for an unmeasured panel."""
    in_use = {name for entries in panels.values() for name, e in entries.items() if e.code}
    suspect = {*part.names(Kind.VCOM), *in_use.intersection(part.names(Kind.GAMMA))}
    for entries in panels.values():
        for name, entry in entries.items():
            if name in suspect and entry.code == 0:
                yield Problem(
                    entry.place,
                    f"{name} is 0, which looks like a placeholder. If it was not measured, empty"
                    " the cell",
                )


def _cut_row(
    table: Table, rows: list[Row], serial_column: int, positions: list[int]
) -> dict[str, Problem]:
    """Return the last row's serial and problem, if one of its values may be cut short."""
    for index in positions:
        is_open = rows and rows[-1][index] is table.open_end
        if is_open and (cut := cut_number(table, [row[index] for row in rows])):
            serial = _as_scanned(rows[-1][serial_column].text)
            message = f"the row of {quoted(serial)} is left out: {cut.message}"
            return {serial: cut._replace(message=message)}
    return {}


def read_per_panel(
    path: str, part: Part, supply: Supply, content: bytes | None = None
) -> PerPanelTable:
    """Read a table from its file, or from `content` if the file has been read already."""
    table = _read(path, content)
    with with_likely_causes(table):
        return _per_panel(table, part, supply)


def _per_panel(table: Table, part: Part, supply: Supply) -> PerPanelTable:
    number, serial_column, positions = _required_headings(table)
    headings, rows = table.rows[number], table.rows[number + 1 :]
    above, under = table.rows[:number], []
    if rows and _is_unit_row(headings, rows[0], serial_column, positions):
        under, rows = rows[:1], rows[1:]
    _require_no_bank(cell for row in (*above, headings, *under) for cell in row)
    units = {index: _nearby_units(above, headings, under, index) for index in positions}
    unit_columns = find_unit_columns(headings)
    require_no_errors(headings[index] for index in (serial_column, *positions, *unit_columns))
    written = {index: bare_name(headings[index].text) for index in positions}
    outputs, names, problems = renumbered(written.values(), part), {}, Problems()
    for index, name in written.items():
        with problems.at(headings[index].place):
            names[index] = parse_register(outputs.get(name, name), part)
    columns = Columns(headings, rows, skip=[serial_column, *positions])
    for index, (place, heading, *_) in enumerate(headings):
        if index not in (serial_column, *positions) and re.search(
            r"(?i)v.?com|(?<![a-z])(?:v?out.?[0-9]|gain)", in_english(heading)
        ):
            problems.add(
                place,
                f"the column {quoted(heading)} looks like a register's, but is not recognised. Use"
                " a heading such as `VCOM (V)` to burn it, or remove the register's name to ignore"
                " it",
            )
    problems.raise_any()
    panels: dict[str, Entries] = {}
    registers = _RowReader(headings, names, units, unit_columns, hex_title(above))
    unread, cut = list(above), _cut_row(table, rows, serial_column, positions)
    last_merges: tuple[str, ...] = ()
    for row in rows:
        place, serial = row[serial_column].place, _as_scanned(row[serial_column].text)
        used = [row[index] for index in (serial_column, *positions)]
        merges = merge_addresses(used)
        if merges and merges == last_merges:
            continue
        last_merges = merges
        if is_summary(row) and not any(map(str.isdecimal, serial)):
            unread.append(row)
        elif any(row[index].text for index in positions):  # a panel not measured fails as missing
            with problems.at(place):
                require_no_errors([*used, *(row[index] for index in unit_columns)])
                _require_serial(serial, panels)
                if cut and row is rows[-1]:
                    continue
                # A row has no curve around it to show that a small number is a code.
                given = registers.assignments(table, row)
                panels[serial] = resolve(given, part, supply, problems, volts_nearby=True)
    if not (panels or problems.found):
        problems.add(table.path, "no row gives a panel's values. Check that it is the right file")
        problems.found += cut.values()
    problems.found += _placeholder_problems(panels, part)
    problems.raise_any()
    known_words = {*_SERIAL_WORDS, "sequence", "no", "nr", "id"}
    notes = map(str, (*cut.values(), *table.notes))
    warnings = [*notes, *heading_warnings([headings[serial_column]], known_words)]
    warnings += [*row_warnings(unread), *columns.unused_warnings()]
    return PerPanelTable(panels, warnings, cut)


def value_warnings(profile: Profile, panels: Mapping[str, Entries]) -> list[str]:
    """Return the warnings that the table's values add to the profile's own."""
    known = {problem.message for problem in shape_warnings(profile)}

    @cache  # a large table repeats its codes
    def messages(codes: tuple[tuple[str, int], ...]) -> list[str]:
        own = profile.overridden(entries_from(dict(codes)))
        refused = [*window_problems(own), *usable_range_problems(own)]
        found = [f"the burn will be refused: {problem.message}" for problem in refused]
        found += [p.message for p in shape_warnings(own) if p.message not in known]
        return list(dict.fromkeys(found))

    def named(serials: list[str]) -> str:
        more = len(serials) - _MAX_LISTED
        return ", ".join(serials[:_MAX_LISTED]) + (f" and {more} more" if more > 0 else "")

    by_message: dict[str, list[str]] = {}
    for serial, entries in panels.items():
        for message in messages(tuple((name, entry.code) for name, entry in entries.items())):
            by_message.setdefault(message, []).append(serial)
    listed, others = list(by_message)[:_MAX_LISTED], list(by_message)[_MAX_LISTED:]
    names = {name for entries in panels.values() for name in entries}
    warnings = list(override_warnings(profile, names, "the per-panel table"))
    warnings += [f"per-panel values of {named(by_message[text])}: {text}" for text in listed]
    if rest := list(dict.fromkeys(serial for text in others for serial in by_message[text])):
        warnings.append(f"per-panel values of {named(rest)}: more warnings of these kinds")
    return warnings


def missing_serial(serial: str, panels: Iterable[str]) -> RefusedError:
    def normalised(text: str) -> str:
        return re.sub(r"[\W_]", "", text).lstrip("0").casefold()

    wanted = normalised(serial)
    near = next((other for other in panels if normalised(other) == wanted), None)
    if near is None:
        return RefusedError("this serial is not in the per-panel table", kind="not_in_table")
    return RefusedError(
        f"this serial is not in the per-panel table, but {quoted(near)} is",
        hint=translatable(
            "Call an engineer: the table may have lost leading zeros, or differ in its capitals"
        ),
        kind="not_in_table",
    )
