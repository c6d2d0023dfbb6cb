from pathlib import Path

import pytest

from gammactl.simulator import kept_panels
from tests.rigs import TV32, TV32_CODES, error_text, save


@pytest.fixture
def kept(mock):
    mock.json("mock", "new", "--keep-panels")
    return mock


def shift(rig, serials, *options):
    """Return each panel's reason for failing, or None where it passed."""
    result = rig.run("--json", "line", TV32, "--yes", *options, stdin="\n".join(serials))
    return [panel["reason"] for panel in result.json_lines if "serial" in panel]


def test_a_panel_comes_back_with_both_banks_its_wear_and_its_optics(kept):
    shift(kept, "A")
    kept.json("burn-otp", "OUT1=900", "--bank", 1, "--yes")
    kept.change(lambda board: setattr(board, "best_vcom", 400))
    before = kept.board
    kept.json("write", "OUT2=100")
    assert shift(kept, "BC") == [None, None]
    assert kept.json("mock", "insert", "A")["new"] is False
    assert kept.board.chip.memory.otp == before.chip.memory.otp
    assert kept.board.panel.unit == before.panel.unit
    assert kept.outputs() == kept.stored(0) == TV32_CODES
    shown = kept.json("mock", "show")
    assert (shown["serial"], shown["kept_panels"]) == ("A", 3)


def test_rework_of_a_kept_panel_costs_no_write(kept):
    shift(kept, "AB")
    assert shift(kept, "A") == ["already_passed"]
    assert shift(kept, "A", "--rework") == [None]
    assert (kept.records()[-1].outcome, kept.writes_spent()) == ("unchanged", 12)


def test_without_the_flag_a_serial_gets_a_blank_chip_again(mock):
    shift(mock, "AB")
    shift(mock, "A", "--rework")
    assert mock.records()[-1].outcome == "burned"
    assert not Path("chip.json.panels").exists()
    for words in (["insert", "A"], ["fault", "light-leak", "--serial", "A"]):
        assert "--keep-panels" in error_text(mock.run("mock", *words), 2)


def test_a_returned_panel_that_is_left_in_the_fixture_is_caught(kept):
    shift(kept, "AB")
    kept.json("mock", "insert", "A")
    kept.json("mock", "fault", "panel-left")
    assert shift(kept, "CC") == ["panel_not_changed", None]


def test_one_panel_of_a_lot_has_a_defect_until_it_is_repaired(kept):
    tune = ("--tune", "--meter", "mock")
    kept.json("mock", "fault", "high-flicker", "--serial", "B")
    first = shift(kept, "ABC", *tune)
    assert [reason is None for reason in first] == [True, False, True]
    kept.json("mock", "fault", "none")
    assert shift(kept, "B", *tune) == [first[1]]
    assert kept.json("mock", "show")["defect"] == "high-flicker"
    kept.json("mock", "fault", "none", "--serial", "B")
    assert shift(kept, "B", *tune) == [None]


def test_the_lots_defect_outlasts_a_panels_own(kept):
    kept.json("mock", "fault", "pin-open", "--pin", "OUT3")
    kept.json("mock", "fault", "pin-stuck", "--pin", "OUT5", "--serial", "A")
    for serial, defect in (("A", ("pin-stuck", 4)), ("B", ("pin-open", 2))):
        kept.json("mock", "insert", serial)
        assert (kept.board.panel.defect, kept.board.panel.pin) == defect
    assert "station" in error_text(kept.run("mock", "fault", "nack", "--serial", "A"), 2)


def test_the_panel_out_longest_is_forgotten_but_not_one_that_waits(kept, monkeypatch):
    monkeypatch.setattr(kept_panels, "MAX_PANELS", 3)
    kept.json("mock", "fault", "light-leak", "--serial", "Z")
    new = [kept.json("mock", "insert", serial)["new"] for serial in "ABCADABZ"]
    assert new == [True, True, True, False, True, False, True, True]
    assert kept.board.panel.defect == "light-leak"


def test_a_new_mock_forgets_the_panels(kept):
    shift(kept, "AB")
    kept.json("mock", "new", "--keep-panels")
    assert kept.json("mock", "insert", "A")["new"]
    kept.json("mock", "new")
    assert not Path("chip.json.panels").exists()


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: save(path, "not a database")])
def test_a_lost_store_is_an_error_and_not_a_blank_chip(kept, spoil):
    shift(kept, "AB")
    spoil(Path("chip.json.panels"))
    assert kept.run("--json", "mock", "insert", "A").kind == "mock_file"
    assert kept.board.serial == "B"
    kept.json("mock", "new", "--keep-panels")


def test_the_lots_defect_is_shown_while_a_panel_with_its_own_is_in_the_fixture(mock):
    mock.json("mock", "new", "--keep-panels")
    mock.json("mock", "insert", "TV1")
    mock.json("mock", "fault", "pin-open", "--serial", "TV1")
    for command in (["fault", "light-leak"], ["show"]):
        shown = mock.run("mock", *command).out
        assert "pin-open at OUT2 in TV1 and light-leak in the other panels" in shown
