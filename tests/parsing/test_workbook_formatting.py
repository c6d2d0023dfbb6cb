"""What is taken from a workbook is what a person sees on opening it."""

import json
import re
import zipfile

import openpyxl
import pytest
import xlwt
from odf import number, opendocument, style, table, text
from openpyxl.formatting.rule import FormulaRule

from gammactl.errors import InputError
from gammactl.parsing.workbook import reading, unpack
from gammactl.production.per_panel import read_per_panel
from gammactl.profile.vt_table import read_vt_table
from tests.parsing.reading import PART, SUPPLY, TWO, imported, per_panel
from tests.parsing.sheets import Look, save_workbook
from tests.rigs import save

TABLE = "Name,Code\nOUT1,900\nOUT2,770"


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    """For speed. test_workbook.py goes through the real second process."""

    def read(raw, sheet):
        unpacked = unpack._unpack(raw, reading.MAX_UNPACKED_BYTES, sheet or "")
        return reading.Workbook(**json.loads(json.dumps(unpacked)))

    monkeypatch.setattr(reading, "read_workbook", read)


@pytest.fixture(params=["xlsx", "xls", "ods"])
def book(request):
    return lambda content, **look: save_workbook(f"t.{request.param}", Look(**look), Sheet1=content)


def rewritten(path, *replacements):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in replacements:
        assert any(old in content for content in members.values())
        members = {name: content.replace(old, new) for name, content in members.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("content", "look", "said"),
    [
        (f"{TABLE}\nVCOM,430", {"hidden_rows": [4]}, ":4: row 4 ('VCOM 430') is hidden"),
        (f"{TABLE}\nVCOM,430", {"flat_rows": [4]}, ":4: row 4 ('VCOM 430') is hidden"),
        ("OUT1,VCOM,OUT2\n900,430,770", {"hidden_columns": [2]}, "column B ('VCOM 430') is hidden"),
        (f"{TABLE}\n~OUT2~,~760~", {}, "row 4 ('OUT2 760') is struck through"),
        (f"{TABLE}\n~OUT2~,~760~,withdrawn", {}, "row 4 ('OUT2 760 withdrawn') is struck"),
        ("Name,Code,Code\nOUT1,~1~,900\nOUT2,~2~,770", {}, "column B ('Code 1 2') is struck"),
        ("Name,Code,Error\nOUT1,900,#DIV/0!\nOUT2,770,#N/A", {}, "column 'Error' is not used"),
    ],
)
def test_what_is_not_seen_or_does_not_hold_is_left_out_and_named(book, content, look, said):
    codes, warnings = imported(book(content, **look))
    assert codes == TWO
    assert said in warnings


def test_a_struck_remark_or_an_error_in_one_changes_nothing(book):
    assert imported(book("Name,Code,Remark\nOUT1,900,~try 3~ ok\nOUT2,770,#REF!")) == (TWO, "")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (f"{TABLE}\n#REF!,#REF!\nOUT4,560", ":4: cell A4 holds the error #REF!"),
        (f"{TABLE}\n#REF!,660", "cell A4 holds the error #REF!"),
        ("Name,Code\n#REF!,#REF!\nOUT2,770", "2 holds the error #REF!"),
        ("Name,Code\n#REF!,900\n#REF!,770", "cell A2 holds the error #REF!"),
        ("Name,Bank 0,Bank 1\nOUT1,900,#N/A\nOUT2,770,#N/A", "cell C2 holds the error #N/A"),
        ("Name,Code,#NAME?\nOUT1,900,910", "cell C1 holds the error #NAME?"),
        ("Name,MSB,LSB\nOUT1,#N/A,#N/A", "cell B2 holds the error #N/A"),
        (f"{TABLE}\nVCOM,~430~", "cell B4 is struck through"),
        (f"{TABLE}\n~VCOM~,430", "cell A4 is struck through"),
        (f"{TABLE}\nVCOM,~1~85", "cell B4 is partly struck through"),
        ("Name,Code ~(hex)~\nOUT1,300", "cell B1 is partly struck through"),
        ("Bank,Name,Code\n~0~,OUT1,900", "cell A2 is struck through"),
    ],
)
def test_a_cell_that_cannot_be_used_is_refused_by_its_address(book, content, said):
    with pytest.raises(InputError) as refusal:
        imported(book(content))
    assert said in refusal.value.message


def test_errors_that_were_saved_as_text_are_refused_too():
    with pytest.raises(InputError, match=r"t\.csv:4: a cell holds the error #REF!"):
        imported(save("t.csv", f"{TABLE}\n#REF!,#REF!"))


@pytest.mark.parametrize("look", [{"hidden_columns": [2]}, {"hidden_rows": [1, 2, 3]}])
def test_a_refusal_names_what_was_left_out(book, look):
    with pytest.raises(InputError, match="is hidden"):
        imported(book(TABLE, **look))


FORMULAS = "Name,Bank 0,Bank 1\nOUT1,900,=B2+7"


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_a_formula_with_no_result_is_refused(ending):
    with pytest.raises(InputError, match="cell C2 is a formula that was never calculated"):
        imported(save_workbook(f"t.{ending}", Sheet1=FORMULAS))


def test_an_xls_formula_with_no_result_draws_a_warning():
    assert "C2 is read as empty, but may be" in imported(save_workbook("t.xls", A=FORMULAS))[1]


def with_result(result, *replacements):
    path = save_workbook("t.xlsx", Sheet1=FORMULAS)
    return rewritten(path, ("</f><v />", f"</f><v>{result}</v>"), *replacements)


def test_a_stored_0_is_a_result_only_if_a_spreadsheet_calculated_it():
    with pytest.raises(InputError, match="cell C2 is a formula that was never calculated"):
        imported(with_result(0))
    calculated = with_result(0, (' fullCalcOnLoad="1"', ""))
    assert imported(calculated)[0] == {0: {"OUT1": 900}, 1: {"OUT1": 0}}


def test_zeros_that_were_saved_without_calculating_them_draw_a_warning():
    assert "every value is 0" in imported(save("t.csv", "Name,Code\nOUT1,0\nOUT2,0"))[1]


def test_a_result_that_a_program_stored_is_read_with_a_warning():
    codes, warnings = imported(with_result(907))
    assert codes[1] == {"OUT1": 907}
    assert "as in C2, may be out of date" in warnings


def test_a_formula_that_gave_an_empty_text_is_an_empty_cell():
    path = save_workbook("t.xlsx", Sheet1="serial,VCOM\nA1,400\nB2,=C3")
    rewritten(path, ('"><f>', '" t="str"><f>'), (' fullCalcOnLoad="1"', ""))
    assert per_panel(path) == ({"A1": 400}, "")


BANKS = {0: TWO, 1: {"OUT1": 907, "OUT2": 770}}
DOWN = "Bank,Name,Code\n0,OUT1,900\n,OUT2,770\n1,OUT1,907\n,OUT2,770"


@pytest.mark.parametrize(
    ("content", "merges", "codes"),
    [
        (DOWN, "A2:A3 A4:A5", BANKS),
        ("Name,Bank 0,Bank 1\nOUT1,900,907\nOUT2,770", "B3:C3", BANKS),
        ("Name,Bank,Code\nOUT1,0,900\n,1,907\nOUT2,0,770\n,1", "A2:A3 A4:A5 C4:C5", BANKS),
        ("Name,Code\n,Dec,Hex\nOUT1,900,384\nOUT2,770,302", "A1:A2 B1:C1", TWO),
        ("Max gamma in volts\n,Code\nOUT1,900\nOUT2,770", "A1:B1", TWO),
        ("Name,,Value\nOUT1,,900\nOUT2,,770", "A1:B1 A2:B2 A3:B3 C1:D1 C2:D2 C3:D3", TWO),
        ("Name,Code,Note\nOUT1,900,a\n,,b\nOUT2,770", "A2:A3 B2:B3", TWO),
        ("Name,Value,Unit\nOUT1,14062,mV\nOUT2,12031", "C2:C3", TWO),
    ],
)
def test_each_merged_cell_holds_the_value(book, content, merges, codes):
    assert imported(book(content, merges=merges.split()))[0] == codes


def test_a_merge_still_shows_its_value_when_its_first_row_is_hidden(book):
    path = book(DOWN, merges=["A2:A3", "A4:A5"], hidden_rows=[2])
    assert imported(path)[0] == BANKS | {0: {"OUT2": 770}}


def restyled(change, content=TABLE):
    workbook = openpyxl.load_workbook(save_workbook("t.xlsx", Sheet1=content))
    change(workbook.active)
    workbook.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize(
    ("typed", "number_format", "code"),
    [(384, '"0x"000', 900), (384, r"0\h", 900), (14.0625, '0.0" V"', 900), (900, "0000", 900)],
)
def test_a_unit_in_the_number_format_is_read(typed, number_format, code):
    path = restyled(lambda s: setattr(s["B1"], "number_format", number_format), f"OUT1,{typed}")
    assert imported(path)[0] == {"OUT1": code}


def test_a_number_that_its_format_hides_is_refused():
    with pytest.raises(InputError, match="cell B2 has a format that hides its number"):
        imported(restyled(lambda sheet: setattr(sheet["B2"], "number_format", ";;;")))


def formatted(ending, value, number_format, heading="VCOM"):
    """A per-panel table whose last column has this format."""
    rows = [["serial", "OUT1", heading], ["A1", 900, value]]
    if ending == "xlsx":
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        workbook.active["C2"].number_format = number_format
    else:
        sheet = (workbook := xlwt.Workbook()).add_sheet("A")
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                own = number_format if (line, column) == (1, 2) else "General"
                sheet.write(line, column, cell, xlwt.easyxf(num_format_str=own))
    workbook.save(f"t.{ending}")
    return f"t.{ending}"


ACCOUNTING = '_-* #,##0_-;-* #,##0_-;_-* "-"_-;_-@_-'


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("value", "number_format"),
    [
        ("181", '"0x"@'),
        ("181", '@"h"'),
        ("181", '0;0;0;"0x"@'),
        ("385", '"0x"000'),
        (181, '[Blue]"0x"000'),
        (181, r"0\x000"),
        (181, '[$-409]General"h";[Red]-0'),
        (385, "@"),
        (385, "#,##0.00_);[Red](#,##0.00)"),
        (385, "[>400][Red]0;0"),
        (385, "0.00E+00"),
        (385, '0.0" cd/m2"'),
        (385, ACCOUNTING),
        ("385", ACCOUNTING),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(ending, value, number_format):
    assert per_panel(formatted(ending, value, number_format)) == ({"A1": 385}, "")


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("value", "number_format", "said"),
    [
        ("385", ";;;", "C2 has a format that hides"),
        (385, "[Red];;", "C2 has a format that hides"),
        (0, ACCOUNTING, "C2 has a format that hides"),
        ("385", '0;0;0;"none"', "C2 .* not understood"),
        (181, '0" hex"', "C2 .* not understood"),
        (181, '"$"0', "C2 .* not understood"),
        (38, '0"5"', "C2 .* not understood"),
        (385, "0.0,", "C2 .* not understood"),
        (181, '"0x"@', "C2 .* not understood"),
        (181, '[>200]0;"0x"0', "C2 .* not understood"),
        (385, "0%", "'38500%' is not a value"),
    ],
)
def test_a_value_that_its_format_hides_or_changes_is_refused(ending, value, number_format, said):
    with pytest.raises(InputError, match=said):
        per_panel(formatted(ending, value, number_format))


@pytest.mark.parametrize("ending", ["xlsx", "xls"])
@pytest.mark.parametrize(("heading", "number_format"), [("Day", "yyyy-mm-dd"), ("Note", '0" pcs"')])
def test_a_format_in_a_column_that_is_not_used_does_no_harm(ending, heading, number_format):
    panels, warnings, _ = read_per_panel(
        formatted(ending, 46000, number_format, heading), PART, SUPPLY
    )
    assert (panels["A1"]["OUT1"].code, warnings) == (900, [])


def test_a_percentage_is_read_as_it_is_shown():
    path = restyled(lambda s: setattr(s["B2"], "number_format", "0%"), "V,T (%)\n1,0.07\n2,50")
    assert [point.luminance for point in read_vt_table(path).points] == [7, 50]


def ods_with_text_format(*parts):
    workbook = opendocument.OpenDocumentSpreadsheet()
    workbook.styles.addElement(text_format := number.TextStyle(name="N1"))
    for part in parts:
        text_format.addElement(part)
    workbook.styles.addElement(style.Style(name="own", family="table-cell", datastylename="N1"))
    workbook.spreadsheet.addElement(sheet := table.Table(name="A"))
    sheet.addElement(row := table.TableRow())
    row.addElement(name := table.TableCell(valuetype="string"))
    name.addElement(text.P(text="VCOM"))
    row.addElement(table.TableCell(valuetype="string", stringvalue="181", stylename="own"))
    workbook.save("t.ods")
    return "t.ods"


def test_the_format_of_a_text_in_an_ods_file():
    path = ods_with_text_format(number.Text(text="0x"), number.TextContent())
    assert imported(path)[0] == {"VCOM": 385}
    with pytest.raises(InputError, match=r"B1 .* not understood"):
        imported(ods_with_text_format(number.TextContent(), number.Text(text=" oct")))


def test_a_rule_that_may_strike_cells_through_draws_a_warning():
    rule = FormulaRule(["$C2"], font=openpyxl.styles.Font(strike=True))
    codes, warnings = imported(restyled(lambda s: s.conditional_formatting.add("A2:B3", rule)))
    assert (codes, "may strike through cells of A2:B3" in warnings) == (TWO, True)


@pytest.mark.parametrize(("parent", "tag"), [("cellXfs", "xf"), ("fonts", "font")])
def test_styles_that_are_given_as_alternatives_keep_their_numbers(parent, tag):
    path = save_workbook("t.xlsx", A=f"{TABLE}\n~VCOM~,~430~")
    with zipfile.ZipFile(path) as archive:
        styles = re.search(f"<{parent}.*</{parent}>", archive.read("xl/styles.xml").decode())[0]
    wrapped, count = re.subn(
        f"<{tag} [^>]*/>|<{tag}>.*?</{tag}>",
        '<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006">'
        r'<mc:Choice Requires="hs">\g<0></mc:Choice><mc:Fallback>\g<0></mc:Fallback>'
        "</mc:AlternateContent>",
        styles,
    )
    assert count > 1
    codes, warnings = imported(rewritten(path, (styles, wrapped)))
    assert (codes, "row 4 ('VCOM 430') is struck" in warnings) == (TWO, True)


def test_a_hidden_sheet_is_named_and_read_only_on_request():
    path = save_workbook("t.xlsx", New=TABLE, Old="OUT1,0x100")
    rewritten(path, ('sheetId="2" state="visible"', 'sheetId="2" state="veryHidden"'))
    assert imported(path) == (TWO, "the sheet 'Old' is hidden, and is not read")
    assert imported(path, sheet="old") == ({"OUT1": 256}, "the sheet 'Old' is hidden")


def test_a_workbook_whose_formatting_cannot_be_read_says_so():
    path = rewritten(save_workbook("t.xlsx", A=TABLE), ('fontId="1"', 'fontId="one"'))
    codes, warnings = imported(path)
    assert (codes, "only the values of this sheet" in warnings) == (TWO, True)


@pytest.mark.parametrize(
    ("ending", "flaw"),
    [("xlsx", ('<row r="5"', '<row ht="x" r="5"')), ("ods", ('spanned="2"', 'spanned="x"'))],
)
def test_a_flaw_in_one_sheet_leaves_the_formatting_of_the_others(ending, flaw):
    sheets = {"Flawed": "Notes\n\n\n\nOld,new", "Curve": f"{TABLE}\n~VCOM~,~430~"}
    look = Look(merges=["A5:B5"] if ending == "ods" else [])
    path = rewritten(save_workbook(f"t.{ending}", look, **sheets), flaw)
    codes, warnings = imported(path)
    assert (codes, "only the values" in warnings) == (TWO, False)
    with pytest.raises(InputError, match=r"\[Flawed\]: only the values of this sheet"):
        imported(path, sheet="Flawed")


def test_a_long_filtered_table_names_some_rows_and_counts_the_rest():
    rows = "".join(f"\nA{n},400" for n in range(40))
    path = save_workbook("t.xlsx", Look(hidden_rows=range(3, 42)), A=f"serial,VCOM{rows}")
    panels, warnings = per_panel(path)
    assert (panels, "19 more are hidden" in warnings) == ({"A0": 400}, True)


def test_a_panel_that_is_struck_through_is_not_in_the_table(book):
    panels, warnings = per_panel(book("serial,VCOM\nA1,400\n~B2~,~410~\n~C3~,~420~\nC3,421"))
    assert panels == {"A1": 400, "C3": 421}
    assert "row 3 ('B2 410') is struck through" in warnings


def test_panels_may_share_a_merged_value_and_one_may_fill_two_rows(book):
    content = "serial,VCOM,Note\nA1,400\nB2\nC3,420,a\n,,b"
    panels, _ = per_panel(book(content, merges=["B2:B3", "A4:A5", "B4:B5"]))
    assert panels == {"A1": 400, "B2": 400, "C3": 420}


@pytest.mark.parametrize("row", ["B2,#N/A", "#REF!,410", "B2,~410~", "~B2~,410"])
def test_a_panels_cell_that_cannot_be_used_refuses_the_table(book, row):
    with pytest.raises(InputError, match=r":3: cell [AB]3 "):
        per_panel(book(f"serial,VCOM\nA1,400\n{row}"))


def test_a_reading_that_is_hidden_or_struck_through_is_not_fitted(book):
    measured = read_vt_table(book("V,Lv\n1,10\n2,99\n~3~,~98~\n4,40", hidden_rows=[3]))
    assert [point[:2] for point in measured.points] == [(1, 10), (4, 40)]
    assert len([warning for warning in measured.warnings if "row " in warning]) == 2


@pytest.mark.parametrize("rows", ["#N/A,#N/A\n1,10", "1,10\n#REF!,#REF!", "1,#N/A\n2,#N/A"])
def test_a_reading_that_is_an_error_is_refused(book, rows):
    with pytest.raises(InputError, match="holds the error"):
        read_vt_table(book(f"V,Lv\n{rows}"))


def test_a_merge_of_the_whole_sheet_costs_nothing():
    path = save_workbook("t.xlsx", Look(merges=["C5:D6"]), A=TABLE)
    assert imported(rewritten(path, ("C5:D6", "C5:XFD1048576"))) == (TWO, "")


@pytest.mark.parametrize("others", [{}, {"Notes": "Measured on,Monday"}], ids=["alone", "of-two"])
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_refusal_names_the_hidden_column_that_holds_the_values(ending, others):
    def saved(*hidden):
        look = Look(hidden_columns=hidden)
        return save_workbook(f"t.{ending}", look, Panels="serial,Lot,VCOM\nA1,x,390", **others)

    with pytest.raises(InputError, match=r"column C \('VCOM 390'\) is hidden"):
        per_panel(saved(3))
    assert per_panel(saved())[0] == {"A1": 390}
