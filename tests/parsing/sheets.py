"""Tables saved as a spreadsheet would: what looks like a number becomes one."""

import csv
import re

import openpyxl
import xlwt
from odf import opendocument, table, text


def cells(content):
    def typed(cell):
        return float(cell) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(E\+[0-9]+)?", cell) else cell

    return [[typed(cell) for cell in row] for row in csv.reader(content.splitlines())]


def _xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell)
    book.save(path)


def _ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for cell in row:
                kind = (
                    {"valuetype": "string"}
                    if isinstance(cell, str)
                    else {"valuetype": "float", "value": cell}
                )
                line.addElement(box := table.TableCell(**kind))
                box.addElement(text.P(text=str(cell)))
    book.save(path)


def save_workbook(path, **sheets):
    write = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[path.rpartition(".")[2]]
    write(path, {name: cells(content) for name, content in sheets.items()})
    return path
