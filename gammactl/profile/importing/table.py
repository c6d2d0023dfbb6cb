"""Makes a profile's banks from a gamma table, as a panel maker or a spreadsheet lays one out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gammactl.datasheet.parts import GAIN, Part, Supply
from gammactl.errors import InputError, Problems, located
from gammactl.parsing.columns import (
    Column,
    Columns,
    is_number,
    is_spare,
    may_be_number,
    not_understood,
    two_readings,
    unread_rows,
)
from gammactl.parsing.headings import Unit, heads_units, unit_of, with_unit, without_unit
from gammactl.parsing.names import parse_register, renumbered
from gammactl.parsing.table import (
    Row,
    Table,
    is_split_decimal,
    is_summary,
    merges_of,
    require_intact_hex,
    require_sound,
    split_decimal_error,
)
from gammactl.parsing.units import agreed_unit, hex_title, require_base, stated_units
from gammactl.profile.importing.layout import (
    bank_in,
    find_layout,
    heads_banks,
    is_register,
    is_supply,
)
from gammactl.profile.importing.value_columns import KNOWN_WORDS, take_values
from gammactl.profile.model import Entries, Entry
from gammactl.profile.resolve import Assignment, resolve
from gammactl.wording import listed, quoted

_LEFT_ALONE = "-"
_UNIT_NAMES = {"code": "codes", "hex": "hex codes", "V": "volts", "mV": "millivolts"}


class Request(NamedTuple):
    """What the user says of a file."""

    part: Part
    supply: Supply
    bare_is_hex: bool = False
    columns: Sequence[str] = ()
    sheet: str | None = None
    names: Sequence[str | None] = ()
    address: int | None = None


class Found(NamedTuple):
    banks: dict[int | None, Entries]
    taken: list[str]
    """What was read from where, and what the rest is."""
    warnings: list[str]


class _Importer:
    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request = table, request
        self.problems = Problems()
        self._layout = layout = find_layout(table, request.part)
        self.warnings = [*map(str, table.notes), *unread_rows(layout.titles)]
        self._rows = [row for row in layout.rows if is_register(row[layout.names_at])]
        written = [without_unit(row[layout.names_at].text) for row in self._rows]
        outputs = renumbered(written, request.part)
        self._names = [outputs.get(name, name) for name in written]
        columns = Columns(layout.headings, self._rows, skip=[layout.names_at])
        self._bank_column = next(
            (n for n, cell in enumerate(layout.headings) if heads_banks(cell.text)), None
        )
        self._unit_columns = [n for n, cell in enumerate(layout.headings) if heads_units(cell.text)]
        is_explained = request.bare_is_hex or hex_title([layout.headings])
        self._hex_title = None if is_explained else hex_title(layout.titles)
        columns.take(lambda column: column.position == self._bank_column)
        self._columns = take_values(
            columns,
            layout.names_at,
            list(map(self._pointer, self._names)),
            chosen=request.columns,
            place=table.path,
            bare_is_hex=request.bare_is_hex,
        )
        self._require_sound()
        self.warnings += not_understood((c.heading for c in self._columns), KNOWN_WORDS)
        self.warnings += columns.unread()
        self._explained = columns.explained
        if shifted := [old for old, new in outputs.items() if _number(old) != _number(new)]:
            self._explained.append(
                f"{shifted[0]} is {outputs[shifted[0]]} and so on, as all {len(shifted)} are given"
            )
        self._used: list[Column] = []

    def _require_sound(self) -> None:
        """Of every cell that decides a value."""
        headings, names_at = self._layout.headings, self._layout.names_at
        beside = [
            n for n, cell in enumerate(headings) if n == self._bank_column or heads_units(cell.text)
        ]
        cells = [cell for column in self._columns for cell in (column.heading, *column.cells)]
        cells += [row[position] for row in self._rows for position in (names_at, *beside)]
        for row in self._layout.rows:
            values = [row[column.position] for column in self._columns]
            if row[names_at].fault and any(map(may_be_number, values)):
                cells += [row[names_at], *values]
        require_sound(cells)

    def _pointer(self, name: str) -> int | None:
        with suppress(InputError):
            return self._request.part.registers[parse_register(name, self._request.part)].pointer
        return None

    def _account_for_other_rows(self) -> None:
        for row in self._layout.rows:
            name = row[self._layout.names_at]
            has_value = any(is_number(row[column.position].text) for column in self._columns)
            if is_supply(name):
                self.warnings.append(
                    f"{name.place}: {quoted(name.text)} is not read; --vs gives VS"
                )
            elif has_value and not (is_register(name) or is_summary(row)):
                self.problems.add(
                    name.place,
                    f"{quoted(name.text)} is not a register, but has a value. Name it as one of"
                    f" {', '.join(self._request.part.registers)}, remove the row, or give --names",
                )
            elif not is_register(name):
                self.warnings += unread_rows([row])

    def _unit(self, column: Column, row: Row) -> Unit | None:
        name, position = row[self._layout.names_at].text, column.position
        with located(row[position].place):
            stated = stated_units(name, [column.heading.text], row, position, self._unit_columns)
            require_base(self._hex_title, stated, row[position])
            return agreed_unit(stated, bare_is_hex=self._request.bare_is_hex)

    def _is_gain(self, number: int) -> bool:
        name = self._names[number]
        return self._pointer(name) is not None and parse_register(name, self._request.part) == GAIN

    def _assignment(self, number: int, column: Column) -> Assignment:
        row, cell, name = self._rows[number], column.cells[number], self._names[number]
        if self._is_gain(number):
            return Assignment(cell.place, name, cell.text)
        unit, following = self._unit(column, row), column.position + 1
        if unit == "V" and following < len(row):
            spare = is_spare(self._layout.headings[following].text)
            spare &= all(other.position != following for other in self._columns)
            if spare and is_split_decimal(self._table, cell.text, row[following].text):
                self.problems.add(cell.place, str(split_decimal_error(cell, row[following])))
        with self.problems.at(cell.place):
            require_intact_hex(self._table, cell, unit)
        return Assignment(cell.place, name, with_unit(cell.text, unit), unit == "code")

    def _usable(self, columns: list[Column]) -> list[Column]:
        """Codes first. They must all agree, so a column in volts is only a check on them."""
        in_codes = [c for c in columns if unit_of(c.heading.text) in ("code", "hex")]
        in_volts = [c for c in columns if unit_of(c.heading.text) in ("V", "mV")]
        if self._request.supply.vs is None and in_codes and in_volts:
            self.warnings += [
                f"column {column.label} was not checked against the codes, as --vs is not given"
                for column in in_volts
            ]
            columns = [column for column in columns if column not in in_volts]
        if len(columns) > 1 and not (in_codes or in_volts):
            raise two_readings(columns, "the values")
        return sorted(columns, key=lambda column: column not in in_codes)

    def _once_each(self, numbers: Sequence[int], columns: list[Column]) -> list[int]:
        """A name and its values that are merged over several rows are given once."""
        rows: dict[object, int] = {}
        for n in numbers:
            cells = [self._rows[n][self._layout.names_at], *(c.cells[n] for c in columns)]
            rows.setdefault(merges_of(cells) or n, n)
        return list(rows.values())

    def _merge(self, numbers: Sequence[int], columns: list[Column], *, complete: bool) -> Entries:
        """One bank's values from every column that gives them, which must agree."""
        merged: dict[str, tuple[Entry, Column]] = {}
        columns = self._usable(columns)
        numbers = self._once_each(numbers, columns)
        for column in columns:
            given = [
                self._assignment(n, column)
                for n in numbers
                if column.cells[n].text not in ("", _LEFT_ALONE)
                or (complete and column is columns[0] and not any(c.cells[n].text for c in columns))
            ]
            problems = Problems()
            entries = resolve(given, self._request.part, self._request.supply, problems)
            if problems.found and merged and not unit_of(column.heading.text):
                raise two_readings(columns, "the values")
            self.problems.found += problems.found
            if not merged and any(a.value.isdecimal() and not a.is_code for a in given):
                self.warnings.append(
                    "no heading gives a unit, so bare numbers were read as decimal codes;"
                    " add --hex if they are hex"
                )
            self._used.append(column)
            for name, entry in entries.items():
                first, source = merged.setdefault(name, (entry, column))
                rounded = entry.asked_volts is not None or first.asked_volts is not None
                if abs(entry.code - first.code) > (1 if rounded else 0):
                    self.problems.add(
                        entry.place,
                        f"{name}: the columns disagree; {source.label} gives code {first.code} and"
                        f" {column.label} gives {entry.code}. Correct one, check --vs, or pick one"
                        " with --column",
                    )
        return {name: entry for name, (entry, _) in merged.items()}

    def _rows_by_bank(self, position: int) -> dict[int | None, Entries]:
        groups: dict[int, list[int]] = {}
        for number, row in enumerate(self._rows):
            bank = bank_in(row[position].text) or row[position].text
            if bank in ("0", "1"):
                groups.setdefault(int(bank), []).append(number)
            else:
                self.problems.add(
                    row[position].place, f"{quoted(bank)} is not a bank. Write 0 or 1"
                )
        return {b: self._merge(groups[b], self._columns, complete=True) for b in sorted(groups)}

    def banks(self) -> dict[int | None, Entries]:
        if not self._columns:
            raise Problems.single(
                self._table.path,
                "no column holds values. Head one Code, Hex, Voltage (V) or mV, or give --column",
            )
        self._account_for_other_rows()
        if self._bank_column is not None and self._bank_column != self._layout.names_at:
            return self._rows_by_bank(self._bank_column)
        by_bank: dict[str | None, list[Column]] = {}
        for column in self._columns:
            bank = bank_in(column.heading.text)
            if bank not in (None, "0", "1") or (bank is None and "bank" in column.words):
                raise Problems.single(
                    column.heading.place, f"{column.label}: number the banks 0 and 1"
                )
            by_bank.setdefault(bank, []).append(column)
        self.warnings += [
            f"{cell.place}: column {quoted(cell.text)} gives no values, so that bank is left out"
            for cell in self._layout.headings
            if bank_in(cell.text) not in (None, *by_bank)
            and by_bank.keys() - {None}
            and not self._request.columns
        ]
        every, common = range(len(self._rows)), by_bank.pop(None, [])
        shared = self._merge(every, common, complete=not by_bank) if common else {}
        if not by_bank:
            self.warnings += [
                f"{cell.place}: {quoted(cell.text)} heads no column, so the profile has no banks"
                for row in self._layout.titles
                for cell in row
                if bank_in(cell.text) and not self._request.columns
            ]
            return {None: shared}
        return {
            int(bank or 0): shared | self._merge(every, by_bank[bank], complete=not common)
            for bank in sorted(by_bank, key=str)
        }

    def taken(self) -> list[str]:
        lines = []
        for column in dict.fromkeys(self._used):
            given = [n for n, c in enumerate(column.cells) if c.text not in ("", _LEFT_ALONE)]
            units = {self._unit(column, self._rows[n]) for n in given if not self._is_gain(n)}
            read_as = listed(sorted(_UNIT_NAMES[unit] for unit in units if unit))
            names = list(dict.fromkeys(self._names[n] for n in given))
            places = dict.fromkeys(column.cells[n].place for n in (*given[:1], *given[-1:]))
            lines.append(
                f"{', '.join(names)} from column {column.label} ({' to '.join(places)})"
                + (f", as {read_as}" if read_as else "")
            )
        return [*lines, *self._explained]


def _number(name: str) -> int:
    return int(re.sub(r"\D", "", name))


def from_table(table: Table, request: Request) -> Found:
    importer = _Importer(table, request)
    banks = importer.banks()
    importer.problems.raise_any()
    return Found(banks, importer.taken(), importer.warnings)
