import signal
import sqlite3
from datetime import datetime, timedelta
from unittest.mock import patch

import pytest

from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.simulator.faults import Fault
from tests.production.shifts import new_panel, nothing, operated, shift
from tests.rigs import TV32, TV32_CODES, TWO_BANKS, board_behind, run, save


@pytest.mark.parametrize(
    "serials",
    ["A1\nB2\nC3\n", "A1\r\nB2\r\n\r\n C3", "A1\rB2\rC3\r", "A1\nB2\nC3".encode("utf-16")],
)
def test_each_serial_from_a_pipe_is_a_fresh_panel_on_the_mock(mock, serials):
    assert shift(mock, serials, "--operator", "op-7", "--lot", "L42") == [None] * 3
    records = [(r.serial, r.outcome, r.operator, r.lot, r.vcom) for r in mock.records()]
    assert records == [(serial, "burned", "op-7", "L42", 385) for serial in ("A1", "B2", "C3")]
    assert (mock.stored(), mock.writes_spent()) == (TV32_CODES, 12)


def test_plain_output_says_the_verdict_the_next_step_and_the_counts(mock):
    passed, failed = mock.run("line", TV32, "--yes", stdin="A1\nA1\n").out.splitlines()
    assert passed.startswith("SIMULATED PASS A1")
    assert failed.startswith("SIMULATED FAIL A1: this serial passed before")
    assert failed.endswith("rework needs an engineer. [1 passed, 1 failed]")


def test_without_yes_a_pipe_cannot_consent(mock):
    assert mock.run("line", TV32, stdin="BURN\nA1\n").code == 4
    assert mock.records() == []


def test_a_serial_must_match_the_whole_pattern(mock):
    serials = "TV001\nTV0012\nxTV001\n\x1b[2J\n" + "T" * 100_000 + "\nTV002\n"
    assert shift(mock, serials, "--serial-pattern", r"TV\d{3}") == [None, *["bad_serial"] * 4, None]


@pytest.mark.sampled
@pytest.mark.parametrize("typed", ["ＴＶ１", "TV２", "TV－1", "TV。1", "ㅅㅍ1", "TV١"])
@pytest.mark.parametrize("pattern", [[], ["--serial-pattern", r"\w+\W?\d+"]])
def test_a_serial_from_an_input_method_is_no_second_panel(mock, typed, pattern):
    assert shift(mock, f"TV1\n{typed}", *pattern) == [None, "bad_serial"]
    assert "input method" in mock.records()[-1].message


def test_burn_otp_refuses_a_serial_from_an_input_method(mock):
    result = mock.run("burn-otp", TV32, "--serial", "ＴＶ１", "--yes")
    assert (result.code, mock.writes_spent()) == (2, 0)
    assert "input method" in result.err


def test_a_serial_may_hold_letters_of_any_script(mock):
    assert shift(mock, "面板1\nパネルー2\n패널3\nà4") == [None] * 4


def test_a_passed_serial_needs_rework_and_a_failed_one_may_try_again(mock):
    mock.arm(Fault.VS_OFF)
    assert shift(mock, "A1") == ["not_stored"]
    mock.arm(None)
    assert shift(mock, "A1\nA1") == [None, "already_passed"]
    assert shift(mock, "A1", "--rework") == [None]
    assert (mock.records()[-1].outcome, mock.writes_spent()) == ("unchanged", 12)


def test_the_operator_is_told_of_an_earlier_pass_in_the_stations_time(mock):
    shift(mock, "A1\nA1", "--timezone", "Asia/Shanghai")
    passed, refused = mock.records()
    local = datetime.fromisoformat(passed.started_at) + timedelta(hours=8)
    assert refused.message.endswith(f"at {local:%Y-%m-%d %H:%M}+08:00")


def test_a_simulated_pass_never_counts_for_real_hardware(mock, make_rig):
    assert shift(mock, "A1") == shift(make_rig("real"), "A1") == [None]


def test_a_worn_panel_fails_with_nothing_burned(make_rig):
    rig = make_rig(used=15)
    assert shift(rig, "A1\nB2") == ["too_few_writes"] * 2
    assert set(rig.wear().values()) == {15}


def test_an_empty_fixture_or_another_part_fails_and_the_station_carries_on(make_rig, wiretap):
    rig = make_rig("232h")
    model = rig.board.chip.model

    def other_part(board):
        board.powered, board.chip.model = True, model._replace(die_id=0x2280)

    moves = [
        ("A1", lambda board: setattr(board, "powered", False)),
        ("A1", other_part),
        ("A1", lambda board: setattr(board.chip, "model", model)),
    ]
    assert operated(rig, moves) == ["no_chip", "wrong_part", None]
    assert len(wiretap.burns()) == 12


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["232h", "i2c", "mcp2221"])
def test_it_reconnects_by_itself_after_a_usb_drop(make_rig, kind):
    rig = make_rig(kind)

    def replug(board):
        new_panel(board)
        board.arm(None)
        if kind == "232h":
            rig.bridge.address += 1

    moves = [("A1", nothing), ("B2", lambda board: board.arm(Fault.UNPLUGGED)), ("B2", replug)]
    first, dropped, *rest = operated(rig, [*moves, ("C3", replug)])
    assert first is None
    assert dropped in ("unplugged", "no_adapter")
    assert rest == [None, None]


def test_pass_is_not_shown_unless_its_record_is_stored(mock, monkeypatch):
    def store(ledger, record):
        if record.ended_at and record.serial == "A1":
            with ledger._errors("write"):
                raise sqlite3.OperationalError("disk I/O error")
        real_store(ledger, record)

    real_store = Ledger.store
    monkeypatch.setattr(Ledger, "store", store)
    result = mock.run("--json", "line", TV32, "--yes", stdin="A1\nB2")
    assert [panel["reason"] for panel in result.json_lines] == ["ledger", None]
    assert [record.outcome for record in mock.records()] == ["interrupted", "burned"]


def test_ctrl_c_in_a_burn_finishes_that_panel_and_takes_no_more(mock, wiretap):
    wiretap.before_each = lambda _: len(wiretap.burns()) == 2 and signal.raise_signal(signal.SIGINT)
    result = mock.run("--json", "line", TV32, "--yes", stdin="A1\nB2\n")
    assert (result.code, [panel["result"] for panel in result.json_lines]) == (1, ["pass"])
    assert mock.stored() == TV32_CODES


def test_the_profile_is_fixed_once_the_shift_has_begun(make_rig):
    rig = make_rig("real")
    profile = save("p.yaml", "part: BUF08630\nregisters: {OUT1: 900}")
    edit = lambda _: save("p.yaml", "part: BUF08630\nregisters: {OUT1: 600}")  # noqa: E731
    assert operated(rig, [("A1", edit)], profile=profile) == [None]
    assert rig.stored()["OUT1"] == 900


def test_the_bank_pin_is_checked_at_the_start(make_rig):
    rig = make_rig("232h")
    rig.mpsse.bksel_strapped = True
    assert rig.run("line", TWO_BANKS, "--yes", stdin="A1").code == 3
    rig.bksel = None
    assert rig.run("line", TWO_BANKS, "--yes", stdin="A1").code == 2
    assert rig.records() == []


@pytest.mark.parametrize(
    "options", [["--tune", "--meter", "mock", "--per-panel", "t.csv"], ["--max-flicker", "2"]]
)
def test_an_option_that_would_be_ignored_is_refused(mock, options):
    save("t.csv", "serial,VCOM\nA1,390")
    assert (mock.run("line", TV32, "--yes", *options, stdin="A1").code, mock.records()) == (2, [])


def test_a_scan_that_could_not_be_recorded_names_no_record(mock, monkeypatch):
    def store(ledger, _record):
        with ledger._errors("write"):
            raise sqlite3.OperationalError("disk I/O error")

    monkeypatch.setattr(Ledger, "store", store)
    panel = mock.run("--json", "line", TV32, "--yes", stdin="A1").json
    assert panel["record_id"] is None
    assert panel["outcome"] == "refused"
    assert mock.writes_spent() == 0
    assert "was not recorded" in panel["warnings"][0]


def test_a_bug_fails_its_panel_and_not_the_shift(mock, monkeypatch):
    monkeypatch.setattr("gammactl.production.line.require_serial", None)
    result = run(*mock.options(), "--json", "line", TV32, "-y", stdin="A1\nB2", expects_bug=True)
    assert [panel["reason"] for panel in result.json_lines] == ["internal"] * 2
    assert [record.outcome for record in mock.records()] == ["refused"] * 2


@pytest.mark.parametrize("profile", [TV32, TWO_BANKS])
def test_tuning_applies_the_curve_burns_once_and_records_the_reading(mock, wiretap, profile):
    curves_seen = set()
    flicker = type(mock.board.meter).flicker

    def watched(meter, register):
        curves_seen.add(board_behind(meter).chip.memory.outputs[0])
        return flicker(meter, register)

    with patch.object(type(mock.board.meter), "flicker", watched):
        assert shift(mock, "A1\nB2", "--tune", "--meter", "mock", profile=profile) == [None] * 2
    first, last = mock.records()
    assert (curves_seen, first.vcom != last.vcom) == ({880}, True)
    assert abs(last.vcom - mock.board.best_vcom) <= 1
    assert (mock.stored()["VCOM"], mock.wear()["VCOM"]) == (last.vcom, 1)
    assert 0 < last.flicker < 1


def test_a_failed_tuning_burns_nothing(mock):
    reasons = shift(mock, "A1", "--tune", "--meter", "mock", "--max-flicker", "0.1")
    assert (reasons, mock.writes_spent(), mock.outputs()["OUT1"]) == (["tune_flicker"], 0, 512)


@pytest.mark.parametrize(
    ("options", "warns"),
    [([], True), (["--tune", "--meter", "mock"], False), (["--per-panel", "t.csv"], False)],
)
def test_a_shift_in_which_nothing_sets_vcom_says_so(mock, options, warns):
    save("t.csv", "serial,VCOM\nA1,390")
    result = mock.run(
        "line", save("p.yaml", "part: BUF08630\nregisters: {OUT1: 900}"), "-y", *options
    )
    assert ("nothing sets VCOM" in result.err) == warns


def test_a_gs1_code_names_the_gs_character_and_the_scanners_setting(mock):
    panel = mock.run("--json", "line", TV32, "-y", stdin="0109501234567891\x1d21TV1\r").json
    assert (panel["reason"], "(GS)" in panel["error"]["message"]) == ("bad_serial", True)
    assert "set the scanner" in panel["next_step"]


def test_swapped_capitals_name_caps_lock(mock):
    first, again = mock.run("--json", "line", TV32, "-y", stdin="TV1\ntv1").json_lines
    assert ("warnings" in first, "Caps Lock" in again["warnings"][0]) == (False, True)
    result = mock.run("--json", "line", TV32, "-y", "--serial-pattern", "TV.", stdin="tv2\nxx2")
    assert ["Caps Lock" in panel["next_step"] for panel in result.json_lines] == [True, False]


def test_the_scan_after_caps_lock_is_turned_off_draws_no_warning(mock):
    result = mock.run("--json", "line", TV32, "-y", "--serial-pattern", "TV.", stdin="tv2\nTV2")
    assert (result.json_lines[1]["result"], "warnings" in result.json_lines[1]) == ("pass", False)


def test_marks_around_piped_serials_are_no_part_of_them(mock):
    assert shift(mock, "\ufeff\ufeffA1\n\ufeffB2\n\x02C3\x03\r") == [None] * 3
    assert [record.serial for record in mock.records()] == ["A1", "B2", "C3"]


def test_a_panel_spoiled_in_rework_is_not_done(mock):
    assert shift(mock, "A1") == [None]
    mock.arm(Fault.BAD_CELL)
    other = save("p.yaml", "part: BUF08630\nregisters: {OUT2: 750}")
    assert shift(mock, "A1", "--rework", profile=other) == ["bad_cell"]
    mock.json("burn-otp", "VCOM=385", "--serial", "A1", "--yes")
    assert (shift(mock, "A1\nA1"), mock.stored()) == ([None, "already_passed"], TV32_CODES)


def test_a_panel_is_done_once_all_the_shifts_registers_are_burned(make_rig):
    rig = make_rig("real")
    rig.json("burn-otp", "VCOM=385", "--serial", "A1", "--yes")
    assert (shift(rig, "A1"), rig.stored()) == ([None], TV32_CODES)
    rig.json("burn-otp", "VCOM=390", "--serial", "A1", "--yes")
    assert shift(rig, "A1") == ["already_passed"]
    assert shift(rig, "A1\nA1", profile=TWO_BANKS) == [None, "already_passed"]


def test_a_panel_is_not_done_if_its_last_burn_failed_in_another_register(make_rig):
    rig, profile = make_rig("real"), save("p.yaml", "part: BUF08630\nregisters: {OUT1: 900}")
    assert shift(rig, "A1", profile=profile) == [None]
    rig.arm(Fault.VS_OFF)
    rig.json("burn-otp", "OUT2=800", "--serial", "A1", "--yes", code=5)
    assert shift(rig, "A1", profile=profile) != ["already_passed"]


def test_a_burn_in_an_unknown_bank_does_not_count_for_both(make_rig):
    rig = make_rig("real")
    with patch.object(rig, "bksel", None):
        assert shift(rig, "A1") == [None]
    assert shift(rig, "A1", profile=TWO_BANKS) == [None]
    assert rig.stored(1)["OUT2"] == 741


def test_a_table_that_upsets_the_curve_is_warned_of_at_the_start(mock):
    save("t.csv", "serial,OUT2 (code)\nA1,600\nB2,747\nC3,600")
    err = " ".join(mock.run("line", TV32, "-y", "--per-panel", "t.csv", stdin="").err.split())
    assert "per-panel values of A1, C3: order: OUT3 674 is above OUT2 600" in err
    assert "B2" not in err


def test_a_table_of_many_bad_rows_gets_few_warnings(mock):
    save("t.csv", "serial,OUT2 (code)\n" + "".join(f"P{n},{600 + n}\n" for n in range(50)))
    err = " ".join(mock.run("line", TV32, "-y", "--per-panel", "t.csv", stdin="").err.split())
    assert (err.count("per-panel values of"), "and 43 more: more warnings" in err) == (6, True)
