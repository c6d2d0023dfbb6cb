"""Reads the formatting of an ods file. odfpy would hold the whole workbook in memory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from gammactl.parsing.workbook.formatting import (
    MAX_SHEET_COLUMNS,
    CellFormatting,
    Merge,
    is_too_thin,
)

_NUMBER, _OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("datastyle", "office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_POINTS_PER_UNIT = {"pt": 1, "pc": 12, "in": 72, "cm": 28.35, "mm": 2.835, "px": 0.75}
_MAX_STYLE_DEPTH = 20
_LINE_THROUGH = (f"{_STYLE}text-line-through-style", f"{_STYLE}text-line-through-type")
_FORMAT_STYLES = {f"{_NUMBER}{kind}-style" for kind in ("number", "text", "percentage", "currency")}
_BY_SIGN = ([">=0"], [">0", "<0"], [">=0", "<0"], [">0", "<0", "=0"])
"""The conditions that Excel's sections have when they state none."""


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_thin(style: Element) -> bool:
    for properties in style:
        size = properties.get(f"{_STYLE}row-height") or properties.get(f"{_STYLE}column-width")
        is_fixed = properties.get(f"{_STYLE}use-optimal-row-height") != "true"
        if is_fixed and (match := re.fullmatch(r"([0-9.]+)(pt|pc|in|cm|mm|px)", size or "")):
            return is_too_thin(float(match[1]) * _POINTS_PER_UNIT[match[2]])
    return False


def _format_piece(part: Element, *, is_percent: bool) -> str:
    def literal(text: str | None) -> str:
        return "".join(c if c == "%" and is_percent else f"\\{c}" for c in text or "")

    if part.tag in (f"{_NUMBER}text", f"{_NUMBER}currency-symbol", f"{_NUMBER}fill-character"):
        return literal(part.text)
    if part.tag == f"{_NUMBER}text-content":
        return "@"
    if not part.tag.startswith(_NUMBER):
        return literal(part.text)
    embedded = "".join(f"{literal(text.text)}0" for text in part)
    is_scaled = part.get(f"{_NUMBER}display-factor", "1") != "1"
    return f"0{embedded}{',' if is_scaled else ''}"


def _number_format(style: Element, known: dict[str | None, str]) -> str:
    """Translate a number style to Excel's syntax. `known` has the sections that it refers to."""
    others = style.findall(f"{_STYLE}map")
    conditions = [other.get(f"{_STYLE}condition", "").removeprefix("value()") for other in others]
    mark = "" if conditions in _BY_SIGN else "[=]"
    sections = [mark + known.get(other.get(f"{_STYLE}apply-style-name"), "0") for other in others]
    is_percent = style.tag == f"{_NUMBER}percentage-style"
    own = "".join(_format_piece(part, is_percent=is_percent) for part in style)
    return ";".join([*sections, own or '""'])


class Ods:
    def __init__(self, archive: ZipFile) -> None:
        self._styles: dict[str | None, Element] = {}
        self._number_formats: dict[str | None, str] = {}
        self._sheets: dict[str | None, CellFormatting] = {}
        self._start_sheet()
        for name in ("styles.xml", "content.xml"):
            if name in archive.namelist():
                with archive.open(name) as member:
                    for _, element in iterparse(member):
                        try:
                            self._read_element(element)
                        except (ValueError, IndexError):
                            self._is_malformed = True

    def formatting(self, sheet: str) -> CellFormatting:
        return self._sheets[sheet]

    def _start_sheet(self) -> None:
        self._formatting, self._row, self._is_malformed = CellFormatting(), 0, False
        self._column_styles: list[str | None] = []

    def _style_chain(self, name: str | None) -> Iterator[Element]:
        for _ in range(_MAX_STYLE_DEPTH):
            if name is None or name not in self._styles:
                return
            yield self._styles[name]
            name = self._styles[name].get(f"{_STYLE}parent-style-name")

    def _is_struck(self, name: str | None, *, inherited: bool = False) -> bool:
        for style in self._style_chain(name):
            for properties in style:
                lines = set(map(properties.get, _LINE_THROUGH))
                if lines != {None}:
                    return "none" not in lines
        return inherited

    def _struck_runs(self, text: Element, *, inherited: bool) -> Iterator[bool]:
        is_struck = self._is_struck(text.get(f"{_TEXT}style-name"), inherited=inherited)
        if any((own or "").strip() for own in (text.text, *(child.tail for child in text))):
            yield is_struck
        for child in text:
            yield from self._struck_runs(child, inherited=is_struck)

    def _is_hidden(self, line: Element) -> bool:
        is_thin = any(map(_is_thin, self._style_chain(line.get(f"{_TABLE}style-name"))))
        return is_thin or line.get(f"{_TABLE}visibility", "visible") != "visible"

    def _read_element(self, element: Element) -> None:
        if element.tag == f"{_TABLE}table-row":
            self._read_row(element)
            element.clear()
        elif element.tag == f"{_TABLE}table-column":
            first = len(self._column_styles)
            count = min(_count(element, "columns-repeated"), MAX_SHEET_COLUMNS - first)
            self._column_styles += [element.get(f"{_TABLE}default-cell-style-name")] * count
            if self._is_hidden(element):
                self._formatting.hidden_columns.update(range(first, first + count))
        elif element.tag == f"{_TABLE}table":
            if not self._is_malformed:
                self._sheets.setdefault(element.get(f"{_TABLE}name"), self._formatting)
            self._start_sheet()
        elif element.tag == f"{_STYLE}style":
            self._styles.setdefault(element.get(f"{_STYLE}display-name"), element)
            self._styles[element.get(f"{_STYLE}name")] = element
        elif element.tag in _FORMAT_STYLES:
            formats = self._number_formats
            formats[element.get(f"{_STYLE}name")] = _number_format(element, formats)
        elif element.tag == f"{_CALC}conditional-format" and any(
            self._is_struck(rule.get(f"{_CALC}apply-style-name")) for rule in element
        ):
            self._formatting.warn_of_rule(element.get(f"{_CALC}target-range-address", "the sheet"))

    def _read_row(self, row: Element) -> None:
        rows = range(self._row, self._row + _count(row, "rows-repeated"))
        column, is_filled, row_style = 0, False, row.get(f"{_TABLE}default-cell-style-name")
        for cell in row:
            columns = range(column, column + _count(cell, "columns-repeated"))
            if len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                style = cell.get(f"{_TABLE}style-name") or row_style
                self._read_cell(cell, style, Merge(rows, columns))
                is_filled = True
            height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
            if height * width > 1:
                merge = Merge(range(rows[0], rows[0] + height), range(column, column + width))
                self._formatting.merges.append(merge)
            column = columns.stop
        if is_filled and self._is_hidden(row):
            self._formatting.hidden_rows.update(rows)
        self._row = rows.stop

    def _read_cell(self, cell: Element, own_style: str | None, repeats: Merge) -> None:
        formatting, paragraphs = self._formatting, cell.findall(f"{_TEXT}p")
        shown = "".join(text for paragraph in paragraphs for text in paragraph.itertext())
        is_formula, kind = cell.get(f"{_TABLE}formula"), cell.get(f"{_OFFICE}value-type")
        has_result = paragraphs or any(key.endswith("value") for key in cell.attrib)
        for position in product(repeats.rows, repeats.columns):
            style = own_style
            if style is None and position[1] < len(self._column_styles):
                style = self._column_styles[position[1]]
            is_struck = self._is_struck(style)
            runs = [r for text in paragraphs for r in self._struck_runs(text, inherited=is_struck)]
            formatting.strike(position, runs or [is_struck])
            if is_formula and not has_result:
                formatting.uncalculated.add(position)
            elif is_formula and re.fullmatch(r"#[^#]+|Err:[0-9]+", shown):
                formatting.errors[position] = shown
            elif kind in ("float", "percentage", "currency", "string"):
                names = (each.get(f"{_STYLE}data-style-name") for each in self._style_chain(style))
                if number_format := self._number_formats.get(next(filter(None, names), None)):
                    formatting.format(position, number_format, is_text=kind == "string")
