"""Reads the formatting of an xls file."""

from __future__ import annotations

import io

import xlrd
from xlrd.sheet import Sheet

from gammactl.parsing.workbook.formatting import (
    POINTS_PER_CHARACTER,
    CellFormatting,
    Merge,
    Position,
    address,
    is_too_thin,
)


class Xls:
    def __init__(self, raw: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=raw,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
            logfile=io.StringIO(),  # else it prints among our results
        )

    def _struck_runs(self, sheet: Sheet, position: Position, cell_font: int) -> list[bool]:
        text = str(sheet.cell_value(*position))
        runs = [(0, cell_font), *sheet.rich_text_runlist_map.get(position, [])]
        ends = [start for start, _ in runs[1:]] + [len(text)]
        return [
            bool(self._book.font_list[font].struck_out)
            for (start, font), end in zip(runs, ends, strict=True)
            if text[start:end].strip()
        ]

    def formatting(self, name: str) -> CellFormatting:
        book, formatting = self._book, CellFormatting()
        sheet = book.sheet_by_name(name)
        for row, info in sheet.rowinfo_map.items():
            is_thin = is_too_thin((info.height or 0) / 20)
            if info.hidden or (is_thin and not info.has_default_height):
                formatting.hidden_rows.add(row)
        for column, col_info in sheet.colinfo_map.items():
            if col_info.hidden or is_too_thin(col_info.width / 256 * POINTS_PER_CHARACTER):
                formatting.hidden_columns.add(column)
        for top, below, left, beyond in sheet.merged_cells:
            formatting.merges.append(Merge(range(top, below), range(left, beyond)))
        empty_results = []
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    continue
                position, style = (row, column), book.xf_list[sheet.cell_xf_index(row, column)]
                formatting.strike(position, self._struck_runs(sheet, position, style.font_index))
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    error = xlrd.error_text_from_code.get(int(cell.value), "#N/A")
                    formatting.errors[position] = error
                elif cell.value == "":
                    empty_results.append(position)
                elif cell.ctype != xlrd.XL_CELL_BOOLEAN:
                    number_format = book.format_map.get(style.format_key)
                    if number_format and number_format.format_str:
                        is_text = cell.ctype == xlrd.XL_CELL_TEXT
                        formatting.format(position, number_format.format_str, is_text=is_text)
        if empty_results:
            formatting.warnings.append(
                f"cell {address(empty_results[0])} is read as empty, but may be a formula that was"
                " never calculated, which an xls file does not show. Open it in a spreadsheet and"
                " save it as xlsx"
            )
        return formatting
