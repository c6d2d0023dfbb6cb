"""Imports a bare list of numbers, whose registers --names gives."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.errors import Problems
from gammactl.parsing.columns import may_be_number
from gammactl.parsing.headings import after_name, unit_after_name, without_unit
from gammactl.parsing.names import parse_register
from gammactl.parsing.table import Row, Table, TableCell, require_no_errors
from gammactl.profile.importing.layout import has_register_names, is_register
from gammactl.profile.importing.table import ImportedValues, ImportOptions, from_table
from gammactl.wording import quoted


def named_rows(rows: Sequence[Row], names: Sequence[str | None], above: list[Row]) -> list[Row]:
    blank = [[TableCell(row[0].place, ""), *row] for row in above]
    pairs = zip(names, rows, strict=True)
    return blank + [[TableCell(row[0].place, name), *row] for name, row in pairs if name]


def missing_names_error(path: str, what: str) -> Exception:
    return Problems.single(
        path, f"{what}. Say in which order the numbers come, as in --names OUT1-8,VCOM"
    )


def _require_same_names(rows: Sequence[Row], options: ImportOptions) -> None:
    for row, name in zip(rows, options.names, strict=True):
        for cell in filter(is_register, row):
            if parse_register(without_unit(cell.text), options.part) != name:
                raise Problems.single(
                    cell.place,
                    f"--names calls this value {name or '-'}, but the table calls it"
                    f" {quoted(cell.text)}. Correct --names, or leave it out",
                )


def _with_own_unit(name: str | None, row: Row) -> str | None:
    """Add the unit of the table's own name to the name from --names that replaces it."""
    units = [after_name(c.text) for c in row if is_register(c) and unit_after_name(c.text)]
    return name and name + "".join(units)


def from_table_or_list(table: Table, options: ImportOptions) -> ImportedValues:
    """Import a table by its own names, or with --names a row, column or run-on list of numbers."""
    names = options.names
    if not names:
        if has_register_names(table):
            return from_table(table, options)
        raise missing_names_error(table.path, "no row or column names a register")

    def numbers(row: Row) -> Row:
        return [cell for cell in row if may_be_number(cell)]

    columns = table.columns
    by_row, by_column = list(filter(numbers, table.rows)), list(filter(numbers, columns))
    shapes = ((table.rows, by_row), (columns, by_column))
    fitting = [(lines, rows) for lines, rows in shapes if len(rows) == len(names)]
    run_on = [[cell] for row in table.rows for cell in row if cell.text]
    if not fitting and len(columns) > 2 and len(run_on) == len(names):
        fitting = [(run_on, run_on)]
    if not fitting or (len(fitting) > 1 and len(names) > 1):
        raise Problems.single(
            table.path,
            f"--names has {len(names)} names, and the numbers stand in {len(by_row)} rows"
            f" and {len(by_column)} columns. Give one name for each, with - for one to skip",
        )
    lines, rows = fitting[0]
    _require_same_names(rows, options)
    require_no_errors(cell for row in rows for cell in row if is_register(cell))
    names = list(map(_with_own_unit, names, rows))
    rows = [[cell._replace(text="") if is_register(cell) else cell for cell in row] for row in rows]
    above = lines[: next((n for n, line in enumerate(lines) if numbers(line)), 0)]
    return from_table(table._replace(rows=named_rows(rows, names, above)), options)
