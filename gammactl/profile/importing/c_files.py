"""The values of a C file: an initialiser, which --names names, or lines of #define."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from gammactl.errors import Problems
from gammactl.parsing.columns import is_number
from gammactl.parsing.table import Row, Table, TableCell, text_table
from gammactl.profile.importing.c_source import NOT_CODE, CSource, Define
from gammactl.profile.importing.layout import is_register
from gammactl.profile.importing.lists import from_table_or_list, missing_names_error, named_rows
from gammactl.profile.importing.table import ImportedValues, ImportOptions, from_table
from gammactl.wording import listed, quoted

_C_NUMBER = re.compile(r"(?i)(0x[0-9a-f]+|[0-9]+)[ul]{0,3}")
_LIKE_A_REGISTER = re.compile(r"(?i)vcom|(?<![a-z])v?(out|gm|gma|gamma)_?[0-9]")


class Braces(NamedTuple):
    """One pair of braces, with what stands directly in it."""

    place: str
    items: list[TableCell]
    is_innermost: bool
    lines: range

    @property
    def is_plain_list(self) -> bool:
        return self.is_innermost and self.numbers == self.items

    @property
    def numbers(self) -> list[TableCell]:
        return [item for item in self.items if _C_NUMBER.fullmatch(item.text)]


def has_initialiser(content: str) -> bool:
    code = NOT_CODE.sub(" ", content)[:65536]
    return bool(re.search(r"(=|^|#define[ \t]+\w+)\s*\{[^}0-9]{0,2000}+[0-9]", code))


def braces_of(source: CSource) -> list[Braces]:
    """Return every pair of braces, in the order in which they close."""
    path, code = source.path, source.code
    found, line = [], 1
    unclosed: list[Braces] = []
    for token in re.findall(r"[{},]|[^{},]+", code):
        blank_lines = token.removesuffix(token.lstrip()).count("\n")
        place = f"{path}:{line + blank_lines}"
        line += token.count("\n")
        if token == "{":
            if unclosed:
                unclosed[-1] = unclosed[-1]._replace(is_innermost=False)
            unclosed.append(Braces(place, [], is_innermost=True, lines=range(line, line)))
        elif token == "}" and unclosed:
            closed = unclosed.pop()
            found.append(closed._replace(lines=range(closed.lines.start, line + 1)))
        elif unclosed and token.strip(", \t\n"):
            unclosed[-1].items.append(TableCell(place, token.strip()))
    return found


def _from_initialiser(source: CSource, options: ImportOptions) -> ImportedValues:
    path, names = source.path, options.names
    every = [braces for braces in braces_of(source) if braces.numbers]
    lists = [braces for braces in every if braces.is_plain_list]
    sizes = listed(f"{len(b.items)} numbers at {b.place}" for b in lists[:8]) or "none"
    fitting = [braces for braces in lists if len(braces.items) == len(names)]
    if not names:
        raise missing_names_error(path, f"this is C, which names no registers (lists: {sizes})")
    in_question = fitting or [braces for braces in every if braces.is_innermost]
    source.require_decided(line for braces in in_question for line in braces.lines)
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
    heading = [[TableCell(fitting[0].place, "code")]]
    rows = named_rows([[item] for item in fitting[0].items], names, heading)
    found = from_table(Table(path, rows, ""), options._replace(bare_is_hex=False))
    left_out = [
        f"{b.place}: these numbers are left out: {', '.join(n.text for n in b.numbers)[:120]}"
        for b in every
        if b is not fitting[0]
    ]
    left_out += _unread_lines(source, (line for braces in every for line in braces.lines))
    taken = f"{', '.join(filter(None, names))} from the list at {fitting[0].place}"
    return ImportedValues(found.banks, [taken], left_out[: Problems.MAX_SHOWN])


def _value(define: Define) -> str:
    return re.sub(r"^\(+ ?([-+]?\w+) ?\)+$", r"\1", define.value)


def _row(source: CSource, define: Define) -> Row:
    place = f"{source.path}:{define.line}"
    if not is_number(_value(define)):
        raise Problems.single(
            place,
            f"{define.name} is {quoted(define.value)}, and macros and expressions are not"
            " evaluated. Write the number",
        )
    return [TableCell(place, define.name), TableCell(place, _value(define))]


def _is_switch(source: CSource, define: Define) -> bool:
    return define.name in source.tested and _value(define) in ("0", "1")


def _unread_lines(source: CSource, accounted_for: Iterable[int]) -> list[str]:
    used = {*accounted_for, *(d.line for d in source.defines if _is_switch(source, d))}
    return [
        f"{source.path}:{number}: {quoted(line.strip())} is not read"
        for number, line in enumerate(source.code.split("\n"), 1)
        if number not in used and re.search(r"(?<![\w\[])[0-9]", line)
    ][: Problems.MAX_SHOWN]


def _from_defines(source: CSource, options: ImportOptions) -> ImportedValues | None:
    """Import the values of #define lines, or return None if no macro gives one."""
    numbers = [d for d in source.defines if is_number(_value(d)) and d.name not in source.tested]
    registers = [d for d in source.defines if is_register(TableCell("", d.name))]
    if not (registers or (options.names and len(numbers) == len(options.names))):
        return None
    # A name such as PANEL_VCOM is refused as no register's, where another is only left out.
    others = [d for d in numbers if options.names or _LIKE_A_REGISTER.search(d.name)]
    wanted = {*registers, *others}
    taken = [define for define in source.defines if define in wanted]
    names = {define.name for define in taken}
    source.require_decided(define.line for define in source.defines if define.name in names)
    for first, second in pairwise(taken):
        if first.name == second.name:
            raise Problems.single(
                f"{source.path}:{second.line}",
                f"{second.name} is given twice, first at line {first.line}. Remove one",
            )
    heading = [TableCell(source.path, "name"), TableCell(source.path, "value")]
    table = Table(source.path, [heading, *(_row(source, define) for define in taken)], "")
    found = from_table_or_list(table, options)
    what = f"{', '.join(define.name for define in taken)} from the #define lines of {source.path}"
    return ImportedValues(found.banks, [what], _unread_lines(source, (d.line for d in taken)))


def from_c(source: CSource, options: ImportOptions) -> ImportedValues:
    is_initialiser = has_initialiser(source.code)
    has_list = is_initialiser and any(b.numbers and b.is_plain_list for b in braces_of(source))
    if not has_list and (found := _from_defines(source, options)):
        return found
    if is_initialiser:
        return _from_initialiser(source, options)
    # A bare list or a table, such as another file includes.
    lines = source.code.split("\n")
    kept = ["" if line.lstrip().startswith("#") else line for line in lines]
    source.require_decided(n for n, line in enumerate(kept, 1) if re.search("[0-9]", line))
    if not any(re.search("[0-9]", line) for line in kept):
        source.require_decided(define.line for define in source.defines)
        raise Problems.single(
            source.path,
            "outside comments and skipped branches, there is no list of numbers and no #define of"
            " a register. For other macros, give one name each with --names, and - to skip one",
        )
    found = from_table_or_list(text_table(source.path, "\n".join(kept)), options)
    unread = _unread_lines(source, (number for number, line in enumerate(kept, 1) if line))
    return found._replace(warnings=[*found.warnings, *unread])
