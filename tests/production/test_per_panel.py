import pytest

from tests.parsing.sheets import save_workbook
from tests.production.shifts import shift
from tests.rigs import TV32, save


def test_per_panel_values_are_burned_and_a_missing_serial_fails(mock):
    table = save(
        "t.csv", "Measured;;\nS/N;VCOM (V);Remark\n007;6,0;ok\nC3;7,5;\nD4;;later\nTotal;19,5;"
    )
    reasons = shift(mock, "7\nC3\nD4\n007", "--per-panel", table)
    assert reasons == ["not_in_table", "limits", "not_in_table", None]
    assert (mock.stored()["VCOM"], mock.records()[-1].vcom) == (384, 384)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("serial,VCOM\nA1,380\nA1,381", "t.csv:3: the serial 'A1' is given twice"),
        ("serial,VCOM\nA1,6", "t.csv:2: '6' could be volts"),
        ("serial,VCOM (V)\nA1,6,2", "decimal comma"),
        ("serial,VCOM (V),Notes\nA1,6,95", "decimal comma"),
        ("serial,VCOM,OUT1 (code)\nA1,6,900", "t.csv:2: '6' could be volts"),
        ("serial,OUT1,Best VCOM\nA1,900,390", "'Best VCOM' looks like a register's"),
        ("serial,VCOM (V)\nA1,6.1\nB2,0.000", "t.csv:3: VCOM is 0"),
        ("serial,GMA8 (code)\nA1,140\nB2,0", "t.csv:3: OUT8 is 0"),
        ("serial,VCOM\n2.61012E+13,400", "t.csv:2: a spreadsheet has rounded"),
        ("serial,VCOM", "no row gives"),
        ("A1,380", "no row has the headings"),
    ],
)
def test_a_faulty_per_panel_table_stops_the_shift_before_it_starts(mock, table, said):
    result = mock.run("line", TV32, "--yes", "--per-panel", save("t.csv", table), stdin="A1")
    assert (result.code, said in result.err, mock.records()) == (2, True, [])


def test_the_start_screen_marks_per_panel_values_and_names_unused_columns(mock):
    table = save("t.csv", "serial,OUT8 (code),OUT7,Optimum\nA1,3,0x00C,390")
    result = mock.run("line", TV32, "--yes", "--per-panel", table, stdin="A1")
    assert "'Optimum' is not used" in result.err
    assert result.err.count("per panel") == 2
    assert (mock.stored()["OUT7"], mock.stored()["OUT8"]) == (12, 3)


def test_a_per_panel_code_that_the_part_cannot_use_fails_that_panel_only(mock):
    table = save("t.csv", "serial,OUT1\nA1,100\nB2,900")
    assert shift(mock, "A1\nB2", "--per-panel", table) == ["input", None]


@pytest.mark.parametrize(("scanned", "near"), [("0012345", "12345"), ("tv-7", "TV7")])
def test_a_serial_that_is_nearly_in_the_table_fails_and_names_the_near_one(mock, scanned, near):
    table = save("t.csv", "serial,VCOM\n12345,400\nTV7,401")
    panel = mock.run("--json", "line", TV32, "-y", "--per-panel", table, stdin=scanned).json
    assert (panel["reason"], f"but '{near}' is" in panel["error"]["message"]) == (
        "not_in_table",
        True,
    )
    assert "engineer" in panel["next_step"]


def test_a_workbook_keeps_fifteen_digits_of_a_serial_and_no_more(mock):
    table = save_workbook("t.xlsx", Sheet1="serial,VCOM (V)\n261012000000001,6.25")
    assert (shift(mock, "261012000000001", "--per-panel", table), mock.stored()["VCOM"]) == (
        [None],
        400,
    )
    table = save_workbook("t.xlsx", Sheet1="serial,VCOM\n2610120000000012,400")
    assert "rounded the serial" in mock.run("line", TV32, "-y", "--per-panel", table).err


def test_numbers_that_are_not_used_are_named(mock):
    table = save("t.csv", "Lot,42\nNo,serial,VCOM\n1,A1,390,7\n2,B2,391\n3,C3,392\n,Total,1173")
    said = mock.run("line", TV32, "--yes", "--per-panel", table).err
    assert [line.partition(": t.csv:")[2] for line in said.splitlines() if "warning" in line] == [
        *(
            "1: 'Lot 42' is not read",
            "6: 'Total 1173' is not read",
            "2: column number 4 is not used",
        )
    ]


def test_a_word_that_merely_contains_a_registers_name_is_no_register(mock):
    table = save("t.csv", "serial,VCOM (code),Tested again,Layout 2\nA1,390,no,left")
    assert shift(mock, "A1", "--per-panel", table) == [None]


def test_a_row_that_cannot_be_burned_is_named_at_the_start_of_the_shift(mock):
    table = save("t.csv", "serial,VCOM\nA1,390\nB2,480")
    result = mock.run("line", TV32, "--yes", "--per-panel", table, stdin="A1")
    assert result.code == 0
    assert "of B2: the burn will be refused: VCOM 480 is outside the limits" in result.err
