"""Makes a profile's banks from a gamma table, as a panel maker or a spreadsheet lays one out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gammactl.datasheet.parts import GAIN, Part, Supply
from gammactl.errors import InputError, Problem, Problems, located
from gammactl.parsing.columns import (
    Column,
    Columns,
    ambiguous_columns,
    heading_warnings,
    is_blank_or_remark,
    is_number,
    may_be_number,
    row_warnings,
)
from gammactl.parsing.cut_numbers import check_last_number
from gammactl.parsing.headings import Unit, unit_of, with_unit, without_unit
from gammactl.parsing.names import parse_register, renumbered
from gammactl.parsing.table import (
    Row,
    Table,
    find_unit_columns,
    is_summary,
    merge_addresses,
    require_intact_hex,
    require_no_errors,
    require_unsplit_decimal,
)
from gammactl.parsing.units import agreed_unit, hex_title, require_known_base, stated_units
from gammactl.profile.importing.bank_columns import FLAG, bank_suggestions, bank_words
from gammactl.profile.importing.layout import (
    bank_in,
    find_layout,
    is_bank_heading,
    is_register,
    is_supply,
)
from gammactl.profile.importing.value_columns import KNOWN_WORDS, take_value_columns
from gammactl.profile.model import Entries, Entry
from gammactl.profile.resolve import Assignment, resolve
from gammactl.wording import listed, quoted

_SKIP = "-"
_UNIT_NAMES = {"code": "codes", "hex": "hex codes", "V": "volts", "mV": "millivolts"}


class ImportOptions(NamedTuple):
    part: Part
    supply: Supply
    bare_is_hex: bool = False
    columns: Sequence[str] = ()
    sheet: str | None = None
    names: Sequence[str | None] = ()
    address: int | None = None
    bank_columns: Sequence[str] = ()
    """The columns that hold bank 0 and bank 1, whatever their headings say."""


class ImportedValues(NamedTuple):
    banks: dict[int | None, Entries]
    sources: list[str]
    """Lines that say where the values came from, and what the other columns hold."""
    warnings: list[str]


class _Importer:
    def __init__(self, table: Table, options: ImportOptions) -> None:
        self._table, self._options = table, options
        self.problems = Problems()
        self._layout = layout = find_layout(table, options.part)
        self.warnings = [*map(str, table.notes), *row_warnings(layout.titles)]
        self._rows = [row for row in layout.rows if is_register(row[layout.name_column])]
        written = [without_unit(row[layout.name_column].text) for row in self._rows]
        outputs = renumbered(written, options.part)
        self._names = [outputs.get(name, name) for name in written]
        columns = Columns(layout.headings, self._rows, skip=[layout.name_column])
        bank_columns = (n for n, cell in enumerate(layout.headings) if is_bank_heading(cell.text))
        self._bank_column = next(bank_columns, None)
        self._unit_columns = find_unit_columns(layout.headings)
        is_explained = options.bare_is_hex or hex_title([layout.headings])
        self._hex_title = None if is_explained else hex_title(layout.titles)
        columns.take(lambda column: column.position == self._bank_column)
        self._columns = take_value_columns(
            columns,
            layout.name_column,
            list(map(self._pointer, self._names)),
            chosen=options.bank_columns or options.columns,
            flag=FLAG if options.bank_columns else "--column",
            place=table.path,
            bare_is_hex=options.bare_is_hex,
        )
        self._require_no_errors()
        self._check_last_number(unused={column.position for column in columns.remaining})
        known = KNOWN_WORDS | bank_words(self._columns) if options.bank_columns else KNOWN_WORDS
        self.warnings += heading_warnings((c.heading for c in self._columns), known)
        self.warnings += columns.unused_warnings()
        self._explanations = columns.explanations
        if shifted := [old for old, new in outputs.items() if _number(old) != _number(new)]:
            self._explanations.append(
                f"{shifted[0]} is {outputs[shifted[0]]} and so on, as all {len(shifted)} are given"
            )
        self._used: list[Column] = []

    def _require_no_errors(self) -> None:
        """Refuse an error in any cell that decides a value."""
        name_column, bank = self._layout.name_column, self._bank_column
        qualifiers = sorted(n for n in (bank, *self._unit_columns) if n is not None)
        cells = [cell for column in self._columns for cell in (column.heading, *column.cells)]
        cells += [row[position] for row in self._rows for position in (name_column, *qualifiers)]
        for row in self._layout.rows:
            values = [row[column.position] for column in self._columns]
            if row[name_column].error and any(map(may_be_number, values)):
                cells += [row[name_column], *values]
        require_no_errors(cells)

    def _check_last_number(self, unused: set[int]) -> None:
        rows = [row for number, row in enumerate(self._rows) if not self._is_gain(number)]
        for position, column in enumerate(zip(*rows, strict=True)):
            if position not in unused:
                self.warnings += check_last_number(self._table, column)

    def _pointer(self, name: str) -> int | None:
        with suppress(InputError):
            return self._options.part.registers[parse_register(name, self._options.part)].pointer
        return None

    def _account_for_other_rows(self) -> None:
        for row in self._layout.rows:
            name = row[self._layout.name_column]
            has_value = any(is_number(row[column.position].text) for column in self._columns)
            if is_supply(name):
                self.warnings.append(
                    f"{name.place}: {quoted(name.text)} is not read; --vs gives VS"
                )
            elif has_value and not (is_register(name) or is_summary(row)):
                self.problems.add(
                    name.place,
                    f"{quoted(name.text)} is not a register, but has a value. Remove the row, or"
                    " rename it to the register that drives it, one of"
                    f" {', '.join(self._options.part.registers)}. For a plain list, give --names",
                )
            elif not is_register(name):
                self.warnings += row_warnings([row])

    def _unit(self, column: Column, row: Row) -> Unit | None:
        name, position = row[self._layout.name_column].text, column.position
        with located(row[position].place):
            stated = stated_units(name, [column.heading.text], row, position, self._unit_columns)
            require_known_base(self._hex_title, stated, row[position])
            return agreed_unit(stated, bare_is_hex=self._options.bare_is_hex)

    def _is_gain(self, number: int) -> bool:
        name = self._names[number]
        return self._pointer(name) is not None and parse_register(name, self._options.part) == GAIN

    def _assignment(self, number: int, column: Column) -> Assignment:
        row, cell, name = self._rows[number], column.cells[number], self._names[number]
        if self._is_gain(number):
            return Assignment(cell.place, name, cell.text)
        unit, following = self._unit(column, row), column.position + 1
        if unit == "V" and following < len(row):
            is_taken = any(other.position == following for other in self._columns)
            if not is_taken and is_blank_or_remark(self._layout.headings[following].text):
                with self.problems.at(cell.place):
                    require_unsplit_decimal(self._table, cell, row[following])
        with self.problems.at(cell.place):
            require_intact_hex(self._table, cell, unit)
        return Assignment(cell.place, name, with_unit(cell.text, unit), unit == "code")

    def _bank_suggestions(self) -> list[Problem]:
        may_have_banks = self._options.part.has_otp and self._bank_column is None
        return bank_suggestions(self._columns) if may_have_banks else []

    def _ambiguous(self, columns: list[Column]) -> InputError:
        unclear = ambiguous_columns(columns, "the values").problems
        return Problems([*unclear, *self._bank_suggestions()]).as_error()

    def _usable(self, columns: list[Column]) -> list[Column]:
        """Order the columns with codes first, so that a column in volts only checks them."""
        in_codes = [c for c in columns if unit_of(c.heading.text) in ("code", "hex")]
        in_volts = [c for c in columns if unit_of(c.heading.text) in ("V", "mV")]
        if self._options.supply.vs is None and in_codes and in_volts:
            self.warnings += [
                f"column {column.label} was not checked against the codes, as --vs is not given"
                for column in in_volts
            ]
            columns = [column for column in columns if column not in in_volts]
        if len(columns) > 1 and not (in_codes or in_volts):
            raise self._ambiguous(columns)
        return sorted(columns, key=lambda column: column not in in_codes)

    def _without_merged_repeats(self, numbers: Sequence[int], columns: list[Column]) -> list[int]:
        """Keep one row of each name whose cells are merged over several rows."""
        rows: dict[object, int] = {}
        for n in numbers:
            cells = [self._rows[n][self._layout.name_column], *(c.cells[n] for c in columns)]
            rows.setdefault(merge_addresses(cells) or n, n)
        return list(rows.values())

    def _merge(self, numbers: Sequence[int], columns: list[Column], *, complete: bool) -> Entries:
        """Merge one bank's values from every column that gives them. The columns must agree."""
        merged: dict[str, tuple[Entry, Column]] = {}
        columns = self._usable(columns)
        numbers = self._without_merged_repeats(numbers, columns)
        for column in columns:
            given = [
                self._assignment(n, column)
                for n in numbers
                if column.cells[n].text not in ("", _SKIP)
                or (complete and column is columns[0] and not any(c.cells[n].text for c in columns))
            ]
            problems = Problems()
            entries = resolve(given, self._options.part, self._options.supply, problems)
            if problems.found and merged and not unit_of(column.heading.text):
                raise self._ambiguous(columns)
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
                    self.problems.found += self._bank_suggestions()
        return {name: entry for name, (entry, _) in merged.items()}

    def _rows_by_bank(self, position: int) -> dict[int | None, Entries]:
        groups: dict[int, list[int]] = {}
        for number, row in enumerate(self._rows):
            cell = row[position]
            bank = bank_in(cell.text) or cell.text
            if bank in ("0", "1"):
                groups.setdefault(int(bank), []).append(number)
            else:
                self.problems.add(cell.place, f"{quoted(bank)} is not a bank. Write 0 or 1")
        return {b: self._merge(groups[b], self._columns, complete=True) for b in sorted(groups)}

    def _named_banks(self) -> dict[int | None, Entries]:
        if self._bank_column not in (None, self._layout.name_column):
            raise Problems.single(
                self._table.path, f"the table has a column that gives the bank. Leave {FLAG} out"
            )
        every, banks = range(len(self._rows)), dict(enumerate(self._columns))
        self._explanations += [f"column {column.label} is bank {n}" for n, column in banks.items()]
        return {n: self._merge(every, [column], complete=True) for n, column in banks.items()}

    def banks(self) -> dict[int | None, Entries]:
        if not self._columns:
            raise Problems.single(
                self._table.path,
                "no column holds values. Give one the heading Code, Hex, Voltage (V) or mV, or"
                " use --column",
            )
        self._account_for_other_rows()
        if self._options.bank_columns:
            return self._named_banks()
        if self._bank_column is not None and self._bank_column != self._layout.name_column:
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
            and not self._options.columns
        ]
        every, common = range(len(self._rows)), by_bank.pop(None, [])
        shared = self._merge(every, common, complete=not by_bank) if common else {}
        if not by_bank:
            self.warnings += [
                f"{cell.place}: {quoted(cell.text)} heads no column, so the profile has no banks"
                for row in self._layout.titles
                for cell in row
                if bank_in(cell.text) and not self._options.columns
            ]
            return {None: shared}
        return {
            int(bank or 0): shared | self._merge(every, by_bank[bank], complete=not common)
            for bank in sorted(by_bank, key=str)
        }

    def sources(self) -> list[str]:
        lines = []
        for column in dict.fromkeys(self._used):
            given = [n for n, c in enumerate(column.cells) if c.text not in ("", _SKIP)]
            units = {self._unit(column, self._rows[n]) for n in given if not self._is_gain(n)}
            read_as = listed(sorted(_UNIT_NAMES[unit] for unit in units if unit))
            names = list(dict.fromkeys(self._names[n] for n in given))
            places = dict.fromkeys(column.cells[n].place for n in (*given[:1], *given[-1:]))
            lines.append(
                f"{', '.join(names)} from column {column.label} ({' to '.join(places)})"
                + (f", as {read_as}" if read_as else "")
            )
        return [*lines, *self._explanations]


def _number(name: str) -> int:
    return int(re.sub(r"\D", "", name))


def from_table(table: Table, options: ImportOptions) -> ImportedValues:
    importer = _Importer(table, options)
    banks = importer.banks()
    importer.problems.raise_any()
    return ImportedValues(banks, importer.sources(), importer.warnings)
