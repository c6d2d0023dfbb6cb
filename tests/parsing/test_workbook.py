import io
import zipfile

import openpyxl
import pytest

import gammactl
from tests.parsing.sheets import save_workbook
from tests.profile.importing.test_table import CURVE, KINDS
from tests.rigs import run, save

PLAIN = "Name,Code\nOUT1,900"


def run_import(path, *options):
    return run(
        "profile", "import", path, "-p", "BUF08630", "--vs", 16, "-o", "p.yaml", "--force", *options
    )


def codes(path, *options):
    result = run_import(path, *options)
    assert result.code == 0, result.err
    return gammactl.load_profile("p.yaml").codes()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("kind", "ending"),
    [
        *((kind, "xlsx") for kind in KINDS),
        ("pointers", "xls"),
        ("field names", "ods"),
        ("bytes", "ods"),
    ],
)
def test_each_kind_of_table_gives_the_same_from_a_workbook(kind, ending):
    assert codes(save_workbook(f"t.{ending}", Sheet1=KINDS[kind])) == CURVE


def test_the_one_sheet_with_registers_is_taken_and_two_need_a_choice():
    path = save_workbook("t.xlsx", Cover="Rev,3", Gamma=PLAIN)
    assert (codes(path), "'Cover' is not read" in run_import(path).err) == ({"OUT1": 900}, True)
    path = save_workbook("t.xlsx", Old="OUT1,7.5", New=PLAIN)
    assert "name it with --sheet: 'Old', 'New'" in run_import(path).err
    assert codes(path, "--sheet", "new") == {"OUT1": 900}
    assert "t.xlsx[Old]:1: OUT1" in run_import(path, "--sheet", "Old").err
    assert "has no sheet 'X'" in run_import(path, "--sheet", "X").err


def test_hex_that_a_spreadsheet_may_have_turned_into_a_power_of_ten_is_refused():
    path = save_workbook("t.xlsx", Sheet1="Name,Hex\nOUT8,100")
    assert codes(path) == {"OUT8": 0x100}
    book = openpyxl.load_workbook(path)
    book.active["B2"].number_format = "0.00E+00"
    book.save(path)
    assert "t.xlsx:2: '100' may be a spreadsheet's conversion of hex 1E2" in run_import(path).err


def far_cell(path):
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(path)


def padding(path):
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/pad", "w") as member,
    ):
        member.writelines([bytes(1 << 20)] * 129)


@pytest.mark.parametrize("swell", [far_cell, padding])
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(swell):
    swell(save_workbook("t.xlsx", Sheet1=PLAIN))
    result = run_import("t.xlsx")
    assert (result.code, "unpacks to more than the limit" in result.err) == (2, True)


@pytest.mark.parametrize("content", [b"PK\x03\x04 cut short", b"\xd0\xcf\x11\xe0" + bytes(600)])
def test_a_damaged_workbook_is_named(content):
    assert "t.xlsx: is not an xlsx, xls or ods workbook" in run_import(save("t.xlsx", content)).err


@pytest.mark.parametrize(
    "table",
    [
        "OUT1 900\nVCOM 385",
        "Gamma table\n\nRegister name  Code (h)\n-----  ----\nGamma 1    384\nVCOM       181",
        "Name Voltage (V)\nOUT1 14,06\nVCOM 6,02",
        "Gamma 1 14.06 V\nVCOM 6016 mV",
        "OUT1 = 0x384\nVCOM: 385",
        "OUT1 VCOM\n900 385",
    ],
)
def test_columns_split_by_spaces(table):
    assert codes(save("t.txt", table)) == {"OUT1": 900, "VCOM": 385}


def test_spaced_headings_that_do_not_line_up_are_refused():
    assert (
        "2 values stand under 3 headings" in run_import(save("t.txt", "Reg name Hex\nOUT1 384")).err
    )


def test_a_reader_that_does_not_load_is_not_blamed_on_the_workbook(monkeypatch, tmp_path):
    openpyxl.Workbook().save("sound.xlsx")
    save("python_calamine.py", "raise ImportError('DLL load failed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    said = run_import("sound.xlsx").err
    assert "python-calamine does not load: DLL load failed" in said
    assert "password" not in said


def ods_with_manifest(entry):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest>{entry}</manifest:manifest>")
    return content.getvalue()


OLE_HEADER = bytes.fromhex("d0cf11e0a1b11ae1").ljust(512, b"\0")
XLS_START = OLE_HEADER + bytes.fromhex("09081000") + bytes(16)


@pytest.mark.parametrize(
    ("content", "is_protected"),
    [
        (OLE_HEADER + "EncryptedPackage".encode("utf-16-le"), True),
        (XLS_START + bytes.fromhex("2f003600"), True),
        (ods_with_manifest("<manifest:encryption-data/>"), True),
        (XLS_START + bytes.fromhex("e1000200"), False),
        (ods_with_manifest(""), False),
    ],
    ids=["xlsx", "xls", "ods", "damaged-xls", "damaged-ods"],
)
def test_a_password_is_named_only_if_the_workbook_has_the_marks_of_one(content, is_protected):
    refused = run_import(save("t.xlsx", content))
    assert (refused.code, "password" in refused.err) == (2, is_protected)
    assert ("save a copy without" in refused.err) == is_protected
