"""Reads a table from CSV, spaced text or a workbook."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from gammactl.errors import InputError, Problem, Problems, located
from gammactl.parsing.headings import Unit, is_unit_heading, unit_of, words_of
from gammactl.parsing.separators import detect_delimiter
from gammactl.parsing.spaces import split_at_spaces
from gammactl.parsing.text import UNREADABLE, WORKBOOK_SIGNATURES, decode, read_bytes
from gammactl.wording import quoted

MAX_TABLE_BYTES = 1024 * 1024
MAX_WORKBOOK_BYTES = 16 * 1024 * 1024
MAX_COLUMNS = 256

_SUMMARY_LABELS = ({"total"}, {"grand", "total"}, {"sum"}, {"average"})
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]{3,12}[!?])|Err:[0-9]{3}")
_MAX_CAUSES = 5
_LINE_END = "\n"
_UNKNOWN_ENCODING = (
    "a cell has letters that cannot be read, as the file's encoding is unknown. Save it as UTF-8"
)


class TableCell(NamedTuple):
    place: str
    text: str
    error: str = ""
    """Why the cell is unusable, if it is. This is reported only if the cell is needed."""
    merge: str = ""
    """The address that a merged cell's value is stored at."""


Row = list[TableCell]


class Table(NamedTuple):
    path: str
    rows: list[Row]
    """The rows that are not empty, padded to one length."""
    delimiter: str
    """The column delimiter, which is empty for a workbook."""
    has_exponents: bool = False
    """Whether this is a workbook in which hex such as 1E2 may have become a power of ten."""
    notes: tuple[Problem, ...] = ()
    """Warnings about the parts of a workbook that were skipped or could not be checked."""
    open_end: TableCell | None = None
    """The cell in which a text file stops, if nothing follows it, not even a line end."""

    @property
    def columns(self) -> list[Row]:
        return [list(column) for column in zip(*self.rows, strict=True)]


SheetFilter = Callable[[Table], bool]


def _cell(place: str, content: str | list[str]) -> TableCell:
    if not isinstance(content, str):
        return TableCell(place, *content)
    text = content.strip()
    if _SHEET_ERROR.fullmatch(text):
        error = f"a cell holds the error {text}. Correct it, or empty the cell"
        return TableCell(place, text, error)
    return TableCell(place, text, _UNKNOWN_ENCODING if UNREADABLE in text else "")


def _rows(source: str, lines: Iterable[tuple[int, Sequence[str | list[str]]]]) -> list[Row]:
    rows: list[Row] = []
    for line, texts in lines:
        place = f"{source}:{line}"
        cells = [_cell(place, text) for text in texts]
        while cells and not cells[-1].text:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise Problems.single(
                place, f"more than the limit of {MAX_COLUMNS} columns. Check the file"
            )
        if cells and not cells[0].text.startswith("# "):
            rows.append(cells)
    width = max(map(len, rows), default=0)
    return [row + [TableCell(row[0].place, "")] * (width - len(row)) for row in rows]


def _delimited(path: str, content: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for texts in reader:
            if texts and "\n" in texts[-1] and texts[-1].count(delimiter) > 1:
                raise csv.Error("a quotation mark is not closed")
            yield line, texts
            line = reader.line_num + 1
    except csv.Error as error:
        raise Problems.single(
            f"{path}:{reader.line_num}", f"not a readable table: {error}. Save it again as CSV"
        ) from None


def _spaced(path: str, content: str) -> Iterator[tuple[int, list[str]]]:
    """Split lines at spaces. These cannot mark an empty cell, so headings must match the data."""
    heading: list[str] = []
    for line, text in enumerate(content.split("\n"), 1):
        if re.match(r" *(#( |$)|[-=+ ]*$)", text):
            continue
        cells = split_at_spaces(text)
        if not any(re.match(r"[+-]?[.,]?[0-9]", cell) for cell in cells):
            by_wide_gaps = re.split(r" {2,}", text.strip())
            heading = cells = by_wide_gaps if len(by_wide_gaps) > 1 else cells
        elif heading:
            if len(heading) != len(cells) and any(map(unit_of, heading)):
                raise Problems.single(
                    f"{path}:{line}",
                    f"{len(cells)} values stand under {len(heading)} headings. Put two spaces"
                    " between the headings, or separate the columns with commas",
                )
            heading = []
        yield line, cells


def _from_workbook(path: str, raw: bytes, sheet: str | None, is_wanted: SheetFilter) -> Table:
    from gammactl.parsing.workbook.reading import read_workbook

    names, hidden, sheets, notes, has_exponents = read_workbook(raw, sheet)
    tables, left_out = {}, []
    for name, lines in sheets.items():
        source = f"{path}[{name}]" if len(names) > 1 else path
        found = [Problem(f"{source}:{row}" if row else source, note) for row, note in notes[name]]
        if rows := _rows(source, lines):
            tables[name] = Table(path, rows, "", has_exponents, tuple(found))
        else:
            left_out += found
    for name in hidden:
        if name in sheets:
            left_out.append(Problem("", f"the sheet {quoted(name)} is hidden"))
        elif not sheet:
            left_out.append(Problem("", f"the sheet {quoted(name)} is hidden, and is not read"))
    candidates = [name for name in tables if len(tables) == 1 or is_wanted(tables[name])]
    if len(candidates) == 1:
        table = tables.pop(candidates[0])
        left_out += [Problem("", f"the sheet {quoted(name)} is not read") for name in tables]
        return table._replace(notes=(*table.notes, *left_out))
    if not tables and not (sheet and not sheets):
        return Table(path, [], "", notes=tuple(left_out))
    # What is hidden may be just what would have marked one sheet as the table.
    skipped = [note for table in tables.values() for note in table.notes] + left_out
    with with_likely_causes(Table(path, [], "", notes=() if candidates else tuple(skipped))):
        raise InputError(
            f"has no sheet {quoted(sheet)}"
            if sheet
            else "it is unclear which sheet holds the table",
            hint=f"Keep only one, or name it with --sheet: {', '.join(map(quoted, names[:20]))}",
        )


def text_table(path: str, content: str) -> Table:
    content, delimiter = detect_delimiter(content)
    lines = _spaced(path, content) if delimiter == " " else _delimited(path, content, delimiter)
    table = _not_empty(Table(path, _rows(path, lines), delimiter))
    last = next(cell for cell in reversed(table.rows[-1]) if cell.text)
    is_open = content.endswith(last.text) and last.place == f"{path}:{content.count(_LINE_END) + 1}"
    return table._replace(open_end=last) if is_open else table


def _not_empty(table: Table) -> Table:
    if not table.rows:
        with with_likely_causes(table):
            raise Problems.single(table.path, "the table is empty. Check that it is the right file")
    return table


def require_no_errors(cells: Iterable[TableCell]) -> None:
    Problems(Problem(cell.place, cell.error) for cell in cells if cell.error).raise_any()


@contextmanager
def with_likely_causes(table: Table) -> Iterator[None]:
    """Add the table's skipped and unusable cells to any InputError from the block."""
    try:
        yield
    except InputError as error:
        errors = [Problem(c.place, c.error) for row in table.rows for c in row if c.error]
        if set(errors) & set(error.problems):
            errors = []
        causes = [*errors[:_MAX_CAUSES], *table.notes[:_MAX_CAUSES]]
        if not causes or error.kind != InputError.kind:
            raise
        found = error.problems or [Problem(table.path, str(error))]
        raise Problems([*found, *causes]).as_error() from None


def read_workbook_or_text(
    path: str, is_wanted: SheetFilter, sheet: str | None, max_bytes: int = MAX_TABLE_BYTES
) -> Table | str:
    """Return a text file's content, or the one sheet of a workbook that `is_wanted` accepts."""
    return _workbook_or_text(
        path, read_bytes(path, max_bytes, MAX_WORKBOOK_BYTES), is_wanted, sheet
    )


def _workbook_or_text(
    path: str, raw: bytes, is_wanted: SheetFilter, sheet: str | None
) -> Table | str:
    with located(path):
        if raw.startswith(WORKBOOK_SIGNATURES):
            return _not_empty(_from_workbook(path, raw, sheet, is_wanted))
        if sheet is not None:
            raise InputError("is text, and has no sheets", hint="Leave --sheet out")
        return decode(raw).unambiguous_content


def read_table(
    path: str, is_wanted: SheetFilter, sheet: str | None = None, max_bytes: int = MAX_TABLE_BYTES
) -> Table:
    return parse_table(path, read_bytes(path, max_bytes, MAX_WORKBOOK_BYTES), is_wanted, sheet)


def parse_table(path: str, raw: bytes, is_wanted: SheetFilter, sheet: str | None = None) -> Table:
    """Make a table of the bytes that were read from `path`."""
    found = _workbook_or_text(path, raw, is_wanted, sheet)
    return text_table(path, found) if isinstance(found, str) else found


def merge_addresses(cells: Iterable[TableCell]) -> tuple[str, ...]:
    """Return the address of each filled cell's merge, or nothing if any cell is not merged."""
    merges = tuple(cell.merge for cell in cells if cell.text)
    return merges if all(merges) else ()


def find_unit_columns(headings: Row) -> list[int]:
    return [position for position, cell in enumerate(headings) if is_unit_heading(cell.text)]


def join_headings(upper: TableCell, lower: TableCell) -> TableCell:
    """Join two stacked headings, such as a name and the unit under it."""
    text = upper.text if upper.text == lower.text else f"{upper.text} {lower.text}".strip()
    return TableCell(upper.place, text, upper.error or lower.error)


def is_summary(row: Row) -> bool:
    return any(words_of(cell.text) in _SUMMARY_LABELS for cell in row)


def require_intact_hex(table: Table, cell: TableCell, unit: Unit | None) -> None:
    if unit == "hex" and table.has_exponents and re.fullmatch("[1-3]0{0,2}", cell.text):
        typed = f"{cell.text[0]}E{len(cell.text) - 1}"
        raise InputError(
            f"{quoted(cell.text)} may be a spreadsheet's conversion of hex {typed}",
            hint=f"Write 0x{cell.text} or 0x{typed}",
        )


def require_unsplit_decimal(table: Table, whole: TableCell, fraction: TableCell) -> None:
    """Refuse `12` and `95` side by side, which may be 12,95 written without quotes."""
    is_whole = table.delimiter == "," and re.fullmatch(r"[0-9]{1,2}", whole.text)
    if is_whole and re.fullmatch(r"[0-9]+( ?[vV])?", fraction.text):
        raise InputError(
            f"'{whole.text},{fraction.text}' may be one number split at its decimal comma",
            hint="Put it in quotes, or use semicolons between columns",
        )
