"""Reads the formatting of an xlsx file, in one pass over each sheet.

openpyxl shows hidden rows and merges only once it holds the whole workbook, and a formula or its
result but not both, which would be past the limits on time and memory for a large table.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from gammactl.parsing.workbook.formatting import (
    MAX_SHEET_COLUMNS,
    POINTS_PER_CHARACTER,
    CellFormatting,
    Merge,
    Position,
    address,
    is_too_thin,
)
from gammactl.parsing.workbook.number_formats import may_change

_TRUE = ("1", "true")
_BUILT_IN_FORMATS = {
    str(number): number_format
    for numbers, number_format in (
        ((5, 6, 7, 8, 42, 44), '"$"0'),
        ((9, 10), "0%"),
        ((41, 43), '0;(0);"-"'),
    )
    for number in numbers
}
"""Simplified forms of the built-in formats that show more than the number."""
_StruckRuns = list[bool | None]
"""Whether each piece of a text is struck through; None where the cell's font decides."""


class _Style(NamedTuple):
    is_struck: bool = False
    number_format: str = ""


@cache
def _local(name: str) -> str:
    """Strip a name's namespace, which differs between transitional and strict OOXML."""
    return name.rpartition("}")[2]


@cache
def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _position(reference: str) -> Position:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column(letters.replace("$", ""))


def _is_struck(font: Element | None) -> bool:
    strike = None if font is None else font.find("{*}strike")
    return strike is not None and strike.get("val", "1") in _TRUE


def _struck_runs(text: Element) -> _StruckRuns:
    pieces: _StruckRuns = []
    for child in text:
        if _local(child.tag) == "t" and (child.text or "").strip():
            pieces.append(None)
        elif _local(child.tag) == "r" and child.findtext("{*}t", "").strip():
            font = child.find("{*}rPr")
            pieces.append(None if font is None else _is_struck(font))
    return pieces


def _unwrapped(parent: Element) -> Element:
    """Replace each AlternateContent element with its standard fallback."""
    children: list[Element] = []
    for child in map(_unwrapped, parent):
        if _local(child.tag) == "AlternateContent":
            for branch in (child.findall("{*}Fallback") or child.findall("{*}Choice"))[:1]:
                children += branch
        else:
            children.append(child)
    parent[:] = children
    return parent


def _is_hidden(line: Element, size: str, points_per_unit: float) -> bool:
    points = float(line.get(size) or "inf") * points_per_unit
    return line.get("hidden") in _TRUE or is_too_thin(points)


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book, styles = self._parse("xl/workbook.xml"), _unwrapped(self._parse("xl/styles.xml"))
        links = self._parse("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._sheets = {
            sheet.get("name"): targets[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if _local(key) == "id" and value in targets
        }
        self._recalculates = any(
            settings.get("fullCalcOnLoad") in _TRUE for settings in book.iterfind("{*}calcPr")
        )
        fonts = dict(enumerate(styles.iterfind("{*}fonts/*")))
        formats = _BUILT_IN_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        self._styles = {
            str(number): _Style(
                _is_struck(fonts.get(int(style.get("fontId", 0)))),
                formats.get(style.get("numFmtId", "0"), ""),
            )
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }
        self._significant_styles = {
            number
            for number, (is_struck, number_format) in self._styles.items()
            if is_struck or any(may_change(number_format, is_text=text) for text in (False, True))
        }
        self._striking_rules = {
            str(number)
            for number, rule in enumerate(styles.iterfind("{*}dxfs/{*}dxf"))
            if _is_struck(rule.find("{*}font"))
        }
        shared = map(_struck_runs, self._stream("xl/sharedstrings.xml", {"si"}))
        self._rich_texts = {
            str(number): pieces for number, pieces in enumerate(shared) if pieces != [None]
        }

    def _parse(self, name: str) -> Element:
        member = self._members.get(name)
        return fromstring(self._archive.read(member)) if member else Element("missing")

    def _stream(self, name: str, tags: set[str]) -> Iterator[Element]:
        if name in self._members:
            with self._archive.open(self._members[name]) as member:
                for _, element in iterparse(member):
                    if _local(element.tag) in tags:
                        yield element
                        element.clear()

    def _read_cell(self, formatting: CellFormatting, position: Position, cell: Element) -> bool:
        """Record a cell's formatting, and return whether its formula's result may be stale."""
        parts = {_local(child.tag): child for child in cell}
        kind, style = cell.get("t"), self._styles.get(cell.get("s", "0"), _Style())
        stored = (parts["v"].text or "").strip() if "v" in parts else ""
        pieces: _StruckRuns = [None]
        if "is" in parts:
            pieces = _struck_runs(parts["is"])
        elif kind == "s":
            pieces = self._rich_texts.get(stored, pieces)
        elif kind == "e" and stored:
            formatting.errors[position] = stored
        if kind in (None, "n", "s", "str", "inlineStr"):
            formatting.format(position, style.number_format, is_text=kind not in (None, "n"))
        formatting.strike(position, [style.is_struck if run is None else run for run in pieces])
        if "f" not in parts:
            return False
        has_result = stored or "is" in parts or (kind == "str" and "v" in parts)
        # A program that cannot calculate stores 0 or nothing, and asks the spreadsheet to do it.
        if not has_result or (self._recalculates and kind != "s" and stored in ("", "0", "0.0")):
            formatting.uncalculated.add(position)
            return False
        return self._recalculates

    def _is_plain(self, cell: Element) -> bool:
        """Return whether a cell has nothing to record. This is the fast path for large tables."""
        kind = cell.get("t")
        if len(cell) != 1 or kind == "e" or cell.get("s", "0") in self._significant_styles:
            return len(cell) == 0
        if kind == "inlineStr":
            return len(cell[0]) == 1 and len(cell[0][0]) == 0
        return cell[0].tag.endswith("}v") and not (kind == "s" and cell[0].text in self._rich_texts)

    def _read_row(self, formatting: CellFormatting, number: int, row: Element) -> list[Position]:
        """Record a row's formatting, and return the formulas whose results may be stale."""
        if _is_hidden(row, "ht", 1):
            formatting.hidden_rows.add(number)
        if all(map(self._is_plain, row)):
            return []
        stale, position = [], (number, -1)
        for cell in row:
            reference = cell.get("r")
            position = _position(reference) if reference else (number, position[1] + 1)
            if len(cell) and self._read_cell(formatting, position, cell):
                stale.append(position)
        return stale

    def formatting(self, sheet: str) -> CellFormatting:
        path = posixpath.normpath(posixpath.join("/xl", self._sheets[sheet])).lower()
        name = path[1:].replace("xl/xl/", "xl/")
        if name not in self._members:
            raise KeyError(name)
        formatting, row = CellFormatting(), -1
        stale: list[Position] = []
        for element in self._stream(name, {"row", "col", "mergeCell", "conditionalFormatting"}):
            tag = _local(element.tag)
            if tag == "row":
                row = int(element.get("r", row + 2)) - 1
                stale += self._read_row(formatting, row, element)
            elif tag == "col" and _is_hidden(element, "width", POINTS_PER_CHARACTER):
                last = min(int(element.attrib["max"]), MAX_SHEET_COLUMNS)
                formatting.hidden_columns.update(range(int(element.attrib["min"]) - 1, last))
            elif tag == "mergeCell" and ":" in element.attrib["ref"]:
                (top, left), (bottom, right) = map(_position, element.attrib["ref"].split(":"))
                formatting.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
            elif any(rule.get("dxfId") in self._striking_rules for rule in element):
                formatting.warn_of_rule(element.get("sqref", "the sheet"))
        if stale:
            formatting.warnings.append(
                f"the workbook asks to be calculated again, so the stored results of its formulas,"
                f" as in {address(stale[0])}, may be out of date. Open it in a spreadsheet and"
                " save it"
            )
        return formatting
