"""Tables saved as a spreadsheet would: what looks like a number becomes one.

`~struck~` text, `=formulas` with no result and `#ERRORS!` are saved as such.
"""

import csv
import re
from typing import NamedTuple

import openpyxl
import xlwt
from odf import opendocument, style, table, text
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils import get_column_letter, range_boundaries


class Look(NamedTuple):
    """Rows and columns count from 1."""

    hidden_rows: tuple = ()
    hidden_columns: tuple = ()
    flat_rows: tuple = ()
    merges: tuple = ()


def _typed(cell):
    return float(cell) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(E\+[0-9]+)?", cell) else cell


def _pieces(cell):
    """Each piece of its text, and whether that is struck through."""
    return [(piece, bool(n % 2)) for n, piece in enumerate(cell.split("~")) if piece]


def _filled(rows):
    for line, row in enumerate(rows):
        yield from ((line, column, _pieces(cell)) for column, cell in enumerate(row) if cell)


def _xlsx(path, sheets, look):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, column, pieces in _filled(rows):
            cell = sheet.cell(line + 1, column + 1)
            if len(pieces) > 1:
                cell.value = CellRichText([TextBlock(InlineFont(strike=s), p) for p, s in pieces])
            else:
                cell.value = _typed(pieces[0][0])
                cell.font = openpyxl.styles.Font(strike=pieces[0][1])
        for line in look.hidden_rows:
            sheet.row_dimensions[line].hidden = True
        for line in look.flat_rows:
            sheet.row_dimensions[line].height = 0.75
        for column in look.hidden_columns:
            sheet.column_dimensions[get_column_letter(column)].hidden = True
        for merge in look.merges:
            sheet.merge_cells(merge)
    book.save(path)


def _xls(path, sheets, look):
    book = xlwt.Workbook(encoding="utf-8")
    styles = {False: xlwt.XFStyle(), True: xlwt.easyxf("font: struck_out on")}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for left, top, right, bottom in map(range_boundaries, look.merges):
            sheet.merge(top - 1, bottom - 1, left - 1, right - 1)
        for line, column, pieces in _filled(rows):
            cell, is_struck = pieces[0]
            if len(pieces) > 1:
                sheet.write_rich_text(line, column, [(p, styles[s].font) for p, s in pieces])
            elif cell.startswith("#"):
                sheet.row(line).set_cell_error(column, cell.replace("#N/A", "#N/A!"))
            else:
                value = xlwt.Formula(cell[1:]) if cell.startswith("=") else _typed(cell)
                sheet.write(line, column, value, styles[is_struck])
        for line in look.hidden_rows:
            sheet.row(line - 1).hidden = True
        for line in look.flat_rows:
            sheet.row(line - 1).height = 15
        for column in look.hidden_columns:
            sheet.col(column - 1).hidden = True
    book.save(path)


def _ods_cell(cell):
    pieces, box = _pieces(cell), table.TableCell()
    if cell.startswith(("=", "#")):
        box.setAttribute("formula", "of:=[.B2]")
    if pieces and not cell.startswith("="):
        value = 0 if cell.startswith("#") else _typed(cell.strip("~"))
        box.setAttribute("valuetype", "string" if isinstance(value, str) else "float")
        if not isinstance(value, str):
            box.setAttribute("value", value)
        box.addElement(paragraph := text.P())
        if len(pieces) == 1 and pieces[0][1]:
            box.setAttribute("stylename", "table-cell")
        for piece, is_struck in pieces:
            is_span = is_struck and len(pieces) > 1
            paragraph.addElement(text.Span(text=piece, **{"stylename": "text"} if is_span else {}))
    return box


def _ods(path, sheets, look):
    book = opendocument.OpenDocumentSpreadsheet()
    for family in ("table-cell", "text"):
        book.automaticstyles.addElement(struck := style.Style(name=family, family=family))
        # LibreOffice gives a piece of text the type alone.
        line = (
            {"textlinethroughtype": "single"}
            if family == "text"
            else {"textlinethroughstyle": "solid"}
        )
        struck.addElement(style.TextProperties(**line))
    book.automaticstyles.addElement(flat := style.Style(name="flat", family="table-row"))
    flat.addElement(style.TableRowProperties(rowheight="0.01in"))
    merges = {(top, left): (r, b) for left, top, r, b in map(range_boundaries, look.merges)}
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for column in range(1, 9):
            shown = "collapse" if column in look.hidden_columns else "visible"
            sheet.addElement(table.TableColumn(visibility=shown))
        for number, row in enumerate(rows, 1):
            line = table.TableRow(visibility="filter" if number in look.hidden_rows else "visible")
            if number in look.flat_rows:
                line.setAttribute("stylename", "flat")
            sheet.addElement(line)
            for column, cell in enumerate(row, 1):
                line.addElement(box := _ods_cell(cell))
                if (number, column) in merges:
                    right, bottom = merges[number, column]
                    box.setAttribute("numberrowsspanned", bottom - number + 1)
                    box.setAttribute("numbercolumnsspanned", right - column + 1)
    book.save(path)


def save_workbook(path, look=None, **sheets):
    write = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[path.rpartition(".")[2]]
    rows = {name: list(csv.reader(content.splitlines())) for name, content in sheets.items()}
    write(path, rows, look or Look())
    return path
