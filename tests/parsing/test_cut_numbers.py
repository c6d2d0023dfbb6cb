"""Synthetic tables that stop in the middle of their last number."""

import pytest

from gammactl.errors import InputError
from gammactl.profile.vt_table import read_vt_table
from tests.parsing.reading import imported, per_panel
from tests.production.shifts import shift
from tests.rigs import save

CUT = "may be cut short"


@pytest.mark.parametrize(
    ("unit", "others", "whole", "cuts"),
    [
        ("V", ("6.41", "7.02"), "6.83", ("6.8", "6.", "6")),
        ("V", ("6,41", "7,02"), "6,83", ("6,8", "6,")),
        ("V", ("6.41 V", "7.02 V"), "6.83 V", ("6.8",)),
        ("V", ("6.41E+00", "7.02E+00"), "6.83E+00", ("6.83E+0", "6.83E", "6.83")),
        ("mV", ("6410", "7020"), "6830", ("683", "6")),
        ("code", ("410", "449"), "437", ("43", "4")),
        ("hex", ("0x19A", "0x1E2"), "0x1B5", ("0x1B", "0x1")),
    ],
)
def test_a_panel_whose_value_is_cut_short_is_left_out(unit, others, whole, cuts):
    start = f"serial;VCOM ({unit})\nA1;{others[0]}\nB2;{others[1]}\nC3;"
    for cut in cuts:
        codes, warnings = per_panel(save("t.csv", start + cut))
        assert list(codes) == ["A1", "B2"]
        assert "t.csv:4: the row of 'C3' is left out" in warnings
        assert "end the line to accept it" in warnings
    codes, warnings = per_panel(save("t.csv", start + whole))
    assert (codes["C3"], warnings) == (437, "")


@pytest.mark.parametrize("end", ["6.5\n", "6.5\r\n", '"6.5"', "6.5,ok", "6.5\n# checked at 6.5"])
def test_a_short_number_is_taken_if_anything_follows_it(end):
    table = save("t.csv", f"serial,VCOM (V),Remark\nA1,6.41\nB2,7.02\nC3,{end}")
    assert per_panel(table) == ({"A1": 410, "B2": 449, "C3": 416}, "")


def test_a_cut_value_is_not_burned(mock):
    table = save("t.csv", "serial,VCOM (V)\nA1,6.05\nB2,6.")
    assert shift(mock, "B2", "--per-panel", table) == ["not_in_table"]
    assert "t.csv:3: the row of 'B2' is left out: the file stops" in mock.records()[0].message
    assert mock.writes_spent() == 0


def test_a_table_whose_only_row_is_cut_says_so():
    with pytest.raises(InputError, match=CUT):
        per_panel(save("t.csv", "serial,VCOM (V)\nA1,6."))


@pytest.mark.parametrize(
    ("start", "rest", "options"),
    [
        ("Name,Code\nOUT1,900\nOUT2,770\nVCOM,41", "0", {}),
        ("Name,mV\nOUT1,14000\nOUT2,9000\nVCOM,641", "0", {}),
        ("Name  Voltage\nOUT1  14.06\nOUT2  12.03\nOUT3  10.4", "1", {}),
        ("Name,MSB,LSB\nOUT1,0x03,0x84\nVCOM,0x01,0x9", "A", {}),
        ("OUT1,OUT2,VCOM\n900,770,41", "0", {}),
        ("900 770 41", "0", {"names": ["OUT1", "OUT2", "VCOM"]}),
    ],
)
def test_an_import_warns_of_a_last_number_that_is_short(start, rest, options):
    assert CUT in imported(save("t.csv", start), **options)[1]
    assert CUT not in imported(save("t.csv", start + rest), **options)[1]
    assert CUT not in imported(save("t.csv", start + "\n"), **options)[1]


def test_an_import_that_stops_at_a_decimal_mark_is_refused():
    with pytest.raises(InputError, match=CUT):
        imported(save("t.csv", "Name,Voltage (V)\nOUT1,14.06\nVCOM,6."))


def test_a_vt_table_is_checked_too():
    def warnings(end):
        return read_vt_table(save("t.csv", f"V,Lv\n1,2.15\n2,40.31\n3,180.77\n4,{end}")).warnings

    assert CUT in warnings("31")[0]
    assert warnings("310.42") == warnings("310\n") == []
    with pytest.raises(InputError, match=CUT):
        warnings("310.")
