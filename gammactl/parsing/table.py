"""CSV and TSV as spreadsheets save them, and the units that their headings name."""

from __future__ import annotations

import csv
import io
import re
from typing import Literal, NamedTuple

from gammactl.errors import InputError, Problems
from gammactl.parsing.text import read_text, tidy

LARGEST_TABLE_BYTES = 1024 * 1024
MOST_COLUMNS = 256

Unit = Literal["code", "hex", "V", "mV"]

_DELIMITERS = "\t;|,"  # a comma last, as it may be a decimal mark in any of the others
_SUMMARY_LABELS = ({"total"}, {"grand", "total"}, {"sum"}, {"average"})
_UNIT_WORDS: tuple[tuple[Unit, set[str]], ...] = (
    ("mV", {"mv", "millivolt", "millivolts"}),
    ("hex", {"hex", "hexadecimal"}),
    ("V", {"v", "volt", "volts", "voltage", "voltages", "vout"}),
    ("code", {"code", "codes", "dec", "decimal", "dac"}),
)
_SHORT_HEX = re.compile(r"(?i)[(\[/] ?(h|0x|base 16) ?([)\]]|$)")


class Cell(NamedTuple):
    place: str
    text: str


Row = list[Cell]


class Table(NamedTuple):
    path: str
    rows: list[Row]
    """Without empty rows, and all of one length."""
    delimiter: str


def _delimiter(content: str) -> str:
    lines = [line for line in re.sub(r'"[^"]*"', "", content[:65536]).split("\n") if line.strip()]
    counts = {mark: sum(mark in line.strip(" ") for line in lines) for mark in _DELIMITERS}
    return next(mark for mark, count in counts.items() if count >= 0.7 * max(counts.values()))


def read_table(path: str, largest_bytes: int = LARGEST_TABLE_BYTES) -> Table:
    content = read_text(path, largest_bytes).content
    declared = re.match(r'(?i)"?sep=([\t;|,])"?[\t;|, ]*(?=\n)', content)
    content = content[declared.end() :] if declared else content
    delimiter = declared[1] if declared else _delimiter(content)
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for texts in reader:
            place, line = f"{path}:{line}", reader.line_num + 1
            if any(text.count("\n") and text.count(delimiter) > 1 for text in texts[-1:]):
                raise csv.Error("a quotation mark is not closed")
            cells = [Cell(place, text.strip()) for text in texts]
            while cells and not cells[-1].text:
                cells.pop()
            if len(cells) > MOST_COLUMNS:
                raise csv.Error(f"more than the limit of {MOST_COLUMNS} columns")
            if cells and not cells[0].text.startswith("# "):
                rows.append(cells)
    except csv.Error as error:
        raise Problems.single(
            f"{path}:{reader.line_num}", f"not a readable table: {error}. Save it again as CSV"
        ) from None
    if not rows:
        raise Problems.single(path, "the table is empty. Check that it is the right file")
    width = max(map(len, rows))
    for row in rows:
        row += [Cell(row[0].place, "")] * (width - len(row))
    return Table(path, rows, delimiter)


def words_of(heading: str) -> set[str]:
    return set(re.findall(r"[a-z]+", tidy(heading).lower()))


def is_summary(row: Row) -> bool:
    return any(words_of(cell.text) in _SUMMARY_LABELS for cell in row)


def unit_of(heading: str) -> Unit | None:
    words = words_of(heading)
    unit = next((unit for unit, spellings in _UNIT_WORDS if words & spellings), None)
    return "hex" if unit in (None, "code") and _SHORT_HEX.search(tidy(heading)) else unit


def without_unit(heading: str) -> str:
    """`VCOM (V)`, `VCOM [mV]`, `VCOM / V` and `vcom_hex` all name VCOM."""
    match = re.fullmatch(r"(.{1,40}?)[ _]*[ _(\[/]([A-Za-z]+)[)\]]?", tidy(heading))
    return match[1] if match and unit_of(f"({match[2]})") else heading


def with_unit(text: str, unit: Unit | None) -> str:
    """A cell as a value: with its heading's unit, unless it has one of its own."""
    value = tidy(text).lstrip("'")
    if unit in ("V", "mV") and re.fullmatch(r"[+-]?[0-9.,]+([eE][+-][0-9]+)?", value):
        return f"{value} {unit}"
    if unit == "hex" and re.fullmatch(r"(?i)[0-9a-f]+", value):
        return f"0x{value}"
    return value


def is_split_decimal(table: Table, text: str, next_text: str) -> bool:
    """Whether `12` and `95` side by side may be 12,95 written without quotes."""
    return (
        table.delimiter == ","
        and bool(re.fullmatch(r"[0-9]{1,2}", text))
        and bool(re.fullmatch(r"[0-9]+( ?[vV])?", next_text))
    )


def split_decimal_error(whole: Cell, fraction: Cell) -> InputError:
    return InputError(
        f"'{whole.text},{fraction.text}' may be one number split at its decimal comma",
        hint="Put it in quotes, or use semicolons between columns",
    )
