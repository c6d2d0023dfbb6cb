"""Numbers with no names, which --names gives: a bare list, or an initialiser in C."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from gammactl.errors import Problems, listed, quoted
from gammactl.parsing.columns import may_be_number
from gammactl.parsing.headings import without_unit
from gammactl.parsing.names import parse_register
from gammactl.parsing.table import Cell, Row, Table, require_sound
from gammactl.profile.importing.layout import is_register
from gammactl.profile.importing.table import Found, Request, from_table

_C_NUMBER = re.compile(r"(?i)(0x[0-9a-f]+|[0-9]+)[ul]{0,3}")
_NOT_CODE = re.compile(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"', re.DOTALL)


class Braces(NamedTuple):
    """One pair of braces, with what stands directly in it."""

    place: str
    items: list[Cell]
    is_innermost: bool

    @property
    def is_plain_list(self) -> bool:
        return self.is_innermost and self.numbers == self.items

    @property
    def numbers(self) -> list[Cell]:
        return [item for item in self.items if _C_NUMBER.fullmatch(item.text)]


def is_c(content: str) -> bool:
    return bool(re.search(r"(=|^)\s*\{[^}]*[0-9]", _NOT_CODE.sub(" ", content[:65536])))


def braces_of(path: str, content: str) -> list[Braces]:
    """In the order in which they close."""
    code = _NOT_CODE.sub(lambda match: "\n" * match[0].count("\n"), content)
    found, line = [], 1
    unclosed: list[Braces] = []
    for token in re.findall(r"[{},]|[^{},]+", code):
        blank_lines = token.removesuffix(token.lstrip()).count("\n")
        place = f"{path}:{line + blank_lines}"
        line += token.count("\n")
        if token == "{":
            if unclosed:
                unclosed[-1] = unclosed[-1]._replace(is_innermost=False)
            unclosed.append(Braces(place, [], is_innermost=True))
        elif token == "}" and unclosed:
            found.append(unclosed.pop())
        elif unclosed and token.strip(", \t\n"):
            unclosed[-1].items.append(Cell(place, token.strip()))
    return found


def _named(rows: Sequence[Row], names: Sequence[str | None], above: list[Row]) -> list[Row]:
    blank = [[Cell(row[0].place, ""), *row] for row in above]
    pairs = zip(names, rows, strict=True)
    return blank + [[Cell(row[0].place, name), *row] for name, row in pairs if name]


def _ask_for_names(path: str, what: str) -> Exception:
    return Problems.single(
        path, f"{what}. Say in which order the numbers come, as in --names OUT1-8,VCOM"
    )


def from_c(path: str, content: str, request: Request) -> Found:
    names = request.names
    every = [braces for braces in braces_of(path, content) if braces.numbers]
    lists = [braces for braces in every if braces.is_plain_list]
    sizes = listed(f"{len(b.items)} numbers at {b.place}" for b in lists[:8]) or "none"
    fitting = [braces for braces in lists if len(braces.items) == len(names)]
    if not names:
        raise _ask_for_names(path, f"this is C, which names no registers (lists: {sizes})")
    if not fitting:
        raise Problems.single(
            path,
            f"--names has {len(names)} names, and no lists of plain numbers are that long (lists:"
            f" {sizes}). Give one name for each number, with - for one to skip",
        )
    if len(fitting) > 1:
        raise Problems.single(
            path,
            f"{len(fitting)} lists of plain numbers fit --names (lists: {sizes}). Copy the one"
            " that you mean to a file of its own",
        )
    heading = [[Cell(fitting[0].place, "code")]]
    rows = _named([[item] for item in fitting[0].items], names, heading)
    found = from_table(Table(path, rows, ""), request._replace(bare_is_hex=False))
    left_out = [
        f"{b.place}: these numbers are left out: {', '.join(n.text for n in b.numbers)[:120]}"
        for b in every
        if b is not fitting[0]
    ]
    taken = f"{', '.join(filter(None, names))} from the list at {fitting[0].place}"
    return Found(found.banks, [taken], left_out[: Problems.MOST_SHOWN])


def _require_same_names(rows: Sequence[Row], request: Request) -> None:
    for row, name in zip(rows, request.names, strict=True):
        for cell in filter(is_register, row):
            if parse_register(without_unit(cell.text), request.part) != name:
                raise Problems.single(
                    cell.place,
                    f"--names calls this value {name or '-'}, but the table {quoted(cell.text)}."
                    " Correct --names, or leave it out",
                )


def from_list(table: Table, request: Request) -> Found:
    """A column of numbers, a row of them, or one list that runs on over several lines."""
    names = request.names
    if not names:
        raise _ask_for_names(table.path, "no row or column names a register")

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
    _require_same_names(rows, request)
    require_sound(cell for row in rows for cell in row if is_register(cell))
    rows = [[cell._replace(text="") if is_register(cell) else cell for cell in row] for row in rows]
    above = lines[: next(n for n, line in enumerate(lines) if numbers(line))]
    return from_table(table._replace(rows=_named(rows, names, above)), request)
