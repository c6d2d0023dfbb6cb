"""Makes a profile from a gamma table, as a panel maker or a spreadsheet lays one out."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from gammactl.datasheet.parts import GAIN, Part, Supply
from gammactl.errors import Problems, quoted
from gammactl.parsing.names import looks_like_register
from gammactl.parsing.table import (
    Cell,
    Row,
    Table,
    Unit,
    is_split_decimal,
    is_summary,
    read_table,
    split_decimal_error,
    unit_of,
    with_unit,
    without_unit,
    words_of,
)
from gammactl.parsing.text import tidy
from gammactl.profile.checks import window_faults
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.profile.resolve import Assignment, resolve

# Columns that hold numbers, but not the value to program.
_OTHER_COLUMNS = {
    *("addr", "address", "pointer", "pin", "no", "index", "id", "grey", "gray", "level"),
    *("min", "max", "err", "error", "tol", "tolerance", "step", "delta", "diff", "measured"),
    *("note", "notes", "comment", "comments", "remark", "remarks", "description", "date"),
    *("supply", "vs", "avdd", "default", "reset"),
}
_LEFT_ALONE = "-"
_VALUE_LIKE = re.compile(r"(?i)[+-]?(0x)?[0-9][0-9a-f.,]*([+-][0-9]+)? ?(h|m?v)?")


class _Column(NamedTuple):
    position: int
    heading: Cell
    unit: Unit | None
    bank: int | None


def _is_register(cell: Cell) -> bool:
    return looks_like_register(without_unit(cell.text))


def _one_register_a_row(table: Table) -> tuple[list[Row], int]:
    """The rows, transposed if need be, and the column that holds the registers' names."""
    columns = [list(column) for column in zip(*table.rows, strict=True)]
    down = [sum(map(_is_register, column)) for column in columns]
    across = [sum(map(_is_register, row)) for row in table.rows]
    if not any(down):
        raise Problems.single(
            table.path, "no row or column names a register. Name them OUT1, OUT2, ... and VCOM"
        )
    if max(down) >= max(across):
        return table.rows, down.index(max(down))
    names_at = across.index(max(across))
    rows = [column[names_at:] for column in columns]  # what stands above the names is a title
    return rows, 0


def _first_data_row(rows: list[Row], names_at: int) -> int:
    """A supply's row or a misspelt register above the first good one is data, not the heading."""

    def valued(row: Row) -> list[int]:
        after = [] if words_of(row[names_at].text) == {"bank"} else range(names_at + 1, len(row))
        return [index for index in after if _VALUE_LIKE.fullmatch(tidy(row[index].text))]

    first = top = next(n for n, row in enumerate(rows) if _is_register(row[names_at]))
    while top and valued(rows[top - 1]):
        top -= 1
    if top and any(rows[top - 1][index].text for index in valued(rows[top])):
        return top  # a heading stands over those values
    while first > top and (
        _is_supply(name := rows[first - 1][names_at])
        or re.fullmatch(r"[\w ]{2,5}[0-9]{1,2}", tidy(name.text))
    ):
        first -= 1
    return first


def _is_supply(name: Cell) -> bool:
    return bool(words_of(name.text) & {"vs", "vsh", "avdd", "vdd", "vdda", "havdd", "supply"})


def _bank_in(text: str) -> str | None:
    match = re.search(r"(?i)(?<![a-z])(?:bank|bk)[ _#-]*([0-9]{1,3})", tidy(text))
    return match[1] if match else None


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
        is_unit_row = not headings[names_at].text and above[-2][names_at].text
        spans_banks = len({_bank_in(cell.text) for cell in above[-2]} - {None}) > 1
        over = ""
        for index, cell in enumerate(above[-2] if is_unit_row or spans_banks else []):
            over = cell.text or (over if _bank_in(over) else "")  # a merged cell spans on
            headings[index] = headings[index]._replace(
                text=f"{over} {headings[index].text}".strip()
            )
    return headings


def _value_columns(
    headings: list[Cell], rows: list[Row], names_at: int, problems: Problems
) -> list[_Column]:
    columns = []
    for index, heading in enumerate(headings):
        words, unit = words_of(heading.text), unit_of(heading.text)
        bank = _bank_in(heading.text)
        if index == names_at or words & _OTHER_COLUMNS or (words == {"bank"} and bank is None):
            continue
        if not any(_VALUE_LIKE.fullmatch(with_unit(row[index].text, unit)) for row in rows):
            continue
        if bank not in (None, "0", "1") or (bank is None and "bank" in words):
            problems.add(heading.place, f"{quoted(heading.text)}: number the banks 0 and 1")
            problems.raise_any()
        columns.append(_Column(index, heading, unit, None if bank is None else int(bank)))
    after_names = [column for column in columns if column.position > names_at]
    return [c for c in columns if c.unit or c.bank is not None] or after_names or columns


class _Importer:
    def __init__(self, table: Table, part: Part, supply: Supply, *, bare_is_hex: bool) -> None:
        self._table, self._part, self._supply = table, part, supply
        self._bare_is_hex = bare_is_hex
        self.problems = Problems()
        self.notes: list[str] = []
        rows, self._names_at = _one_register_a_row(table)
        first = _first_data_row(rows, self._names_at)
        self._titles = rows[:first]
        self._rows = rows[first:]
        self._headings = _headings(rows[:first], self._names_at, len(rows[0]), table.path)
        named = [row for row in self._rows if _is_register(row[self._names_at])]
        self._columns = _value_columns(self._headings, named, self._names_at, self.problems)

    def _unit(self, column: _Column, row: Row) -> Unit | None:
        name = row[self._names_at]
        own = unit_of(name.text) if without_unit(name.text) != name.text else None
        in_unit_column = (
            unit_of(cell.text)
            for cell, heading in zip(row, self._headings, strict=True)
            if words_of(heading.text) in ({"unit"}, {"units"})
        )
        unit = own or column.unit or next(in_unit_column, None)
        return "hex" if self._bare_is_hex and unit in (None, "code") else unit

    def _assignment(self, row: Row, column: _Column) -> Assignment:
        name, cell = row[self._names_at], row[column.position]
        register = without_unit(name.text)
        if tidy(register).upper() == GAIN:
            return Assignment(cell.place, register, cell.text)
        unit, following = self._unit(column, row), column.position + 1
        if (
            unit == "V"
            and following < len(row)
            and all(c.position != following for c in self._columns)
        ):
            takes_numbers = words_of(self._headings[following].text) - {"note", "notes", "comment"}
            if is_split_decimal(self._table, cell.text, row[following].text) and not takes_numbers:
                self.problems.add(cell.place, str(split_decimal_error(cell, row[following])))
        return Assignment(cell.place, register, with_unit(cell.text, unit), unit == "code")

    def _usable(self, columns: list[_Column]) -> list[_Column]:
        in_codes = [column for column in columns if column.unit in ("code", "hex")]
        if self._supply.vs is None and in_codes and len(in_codes) < len(columns):
            self.notes.append("the volts were not checked against the codes, as --vs is not given")
            return in_codes
        if len(columns) > 1 and not any(column.unit for column in columns):
            listed = ", ".join(quoted(column.heading.text) for column in columns[:6])
            raise Problems.single(
                columns[0].heading.place,
                f"it is unclear which of the columns {listed} holds the values. Head it Code, Hex,"
                " Voltage (V) or mV",
            )
        return sorted(columns, key=lambda column: column.unit not in ("code", "hex"))

    def _merge(self, rows: list[Row], columns: list[_Column], *, complete: bool) -> Entries:
        """One bank's values from every column that gives them, which must agree."""
        merged: dict[str, tuple[Entry, _Column]] = {}
        columns = self._usable(columns)
        for column in columns:
            given = [
                self._assignment(row, column)
                for row in rows
                if row[column.position].text not in ("", _LEFT_ALONE)
                or (
                    complete
                    and column is columns[0]
                    and not any(row[c.position].text for c in columns)
                )
            ]
            entries = resolve(given, self._part, self._supply, self.problems)
            if any(re.fullmatch(r"[0-9]+", a.value) and not a.is_code for a in given):
                self.notes.append(
                    "no heading gives a unit, so bare numbers were read as decimal codes;"
                    " add --hex if they are hex"
                )
            for name, entry in entries.items():
                first, source = merged.setdefault(name, (entry, column))
                rounded = entry.asked_volts is not None or first.asked_volts is not None
                if abs(entry.code - first.code) > (1 if rounded else 0):
                    self.problems.add(
                        entry.place,
                        f"{name}: the columns disagree; {quoted(source.heading.text)} gives code"
                        f" {first.code} and {quoted(column.heading.text)} gives {entry.code}."
                        " Correct one, or check --vs",
                    )
        return {name: entry for name, (entry, _) in merged.items()}

    def _data_rows(self) -> list[Row]:
        def has_value(row: Row) -> bool:
            return any(_VALUE_LIKE.fullmatch(tidy(row[c.position].text)) for c in self._columns)

        rows = []
        for row in self._rows:
            name = row[self._names_at]
            if _is_supply(name):
                self.notes.append(f"{name.place}: {quoted(name.text)} is not read; --vs gives VS")
            elif _is_register(name) or (has_value(row) and not is_summary(row)):
                rows.append(row)
        return rows

    def _rows_by_bank(self, rows: list[Row], index: int) -> dict[int | None, Entries]:
        groups: dict[int, list[Row]] = {}
        for row in rows:
            bank = _bank_in(row[index].text) or row[index].text
            if bank in ("0", "1"):
                groups.setdefault(int(bank), []).append(row)
            else:
                self.problems.add(row[index].place, f"{quoted(bank)} is not a bank. Write 0 or 1")
        return {b: self._merge(groups[b], self._columns, complete=True) for b in sorted(groups)}

    def banks(self) -> dict[int | None, Entries]:
        if not self._columns:
            raise Problems.single(
                self._table.path, "no column holds values. Head one Code, Hex, Voltage (V) or mV"
            )
        rows = self._data_rows()
        for index, heading in enumerate(self._headings):
            if tidy(heading.text).lower() == "bank" and index != self._names_at:
                return self._rows_by_bank(rows, index)
        listed = sorted({column.bank for column in self._columns if column.bank is not None})
        common = [column for column in self._columns if column.bank is None]
        if not listed:
            self.notes += [
                f"{cell.place}: {quoted(cell.text)} heads no column, so the profile has no banks"
                for row in self._titles
                for cell in row
                if _bank_in(cell.text)
            ]
            return {None: self._merge(rows, common, complete=True)}
        shared = self._merge(rows, common, complete=False) if common else {}
        return {
            bank: shared
            | self._merge(rows, [c for c in self._columns if c.bank == bank], complete=not common)
            for bank in listed
        }


def import_table(path: str, part: Part, supply: Supply, *, bare_is_hex: bool = False) -> Profile:
    importer = _Importer(read_table(path), part, supply, bare_is_hex=bare_is_hex)
    banks = importer.banks()
    name = os.path.splitext(os.path.basename(path))[0]
    profile = Profile(name, part, banks, supply, notes=tuple(dict.fromkeys(importer.notes)))
    if None not in banks:
        with importer.problems.at(path):
            part.require_banks()
    importer.problems.found += window_faults(profile)
    if not importer.problems.found and not all(banks.values()):
        importer.problems.add(path, "a bank has no values. Fill its column, or remove it")
    importer.problems.raise_any()
    return profile
