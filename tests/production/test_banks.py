"""A line with two banks, or two VCOMs, judged by what the mock stores."""

from pathlib import Path
from unittest.mock import patch

import pytest

import gammactl
from gammactl.production.light_steps import LightSteps
from gammactl.simulator.faults import Fault
from tests.production.modules import (
    CALIBRATE,
    MEASURE,
    METER,
    TUNE,
    at_each_scan,
    declared,
    error_of,
    is_near_the_best,
    powered_up,
    profile_of,
    stored_light,
    true_taps,
)
from tests.production.shifts import shift
from tests.rigs import TV32, TV32_CODES, TWO_BANKS, python_command, run, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BOTH = (*CALIBRATE, "--all-banks")


@pytest.fixture
def modes(mock):
    """A profile for a mock whose bank 1 needs 14 codes more VCOM. The profile gives it 10."""
    mock.json("mock", "new", "--bank-modes", "--spread", 2)
    return declared(mock, banks={0: {}, 1: {"VCOM": 395}})


def select(mock, bank):
    mock.json("write", "OUT1=700", "--bank", bank)


def vcoms(mock):
    return [mock.stored(bank)["VCOM"] for bank in (0, 1)]


def is_tuned(mock, bank):
    board = powered_up(mock, bank)
    return abs(board.vcom() - board.best_vcom) <= 1


@pytest.mark.parametrize("selected", [0, 1])
def test_the_banks_keep_their_vcom_difference_and_rework_costs_nothing(mock, modes, selected):
    select(mock, selected)
    result = mock.run("line", modes, "--yes", *CALIBRATE, stdin="A1")
    assert result.code == 0, result.err
    assert "burned without inspection" in result.err
    first, second = vcoms(mock)
    assert second - first == 10
    assert is_tuned(mock, selected)
    assert mock.stored(1 - selected)["OUT2"] == gammactl.load_profile(modes).codes(0)["OUT2"]
    spent = mock.writes_spent()
    assert shift(mock, "A1", *CALIBRATE, "--rework", profile=modes) == [None]
    assert (mock.writes_spent(), mock.board.chip.memory.bank) == (spent, selected)


def test_rework_restores_the_difference_that_an_old_release_lost(mock, modes):
    def into_both_banks(_self, profile, found, _history):
        (code,) = found.values()
        return profile.with_codes(0, {"VCOM": code}).with_codes(1, {"VCOM": code})

    with patch.object(LightSteps, "_with_vcoms", into_both_banks):
        assert shift(mock, "A1", *TUNE, profile=modes) == [None]
    (tuned,), spent = set(vcoms(mock)), mock.writes_spent()
    assert shift(mock, "A1", *TUNE, "--rework", profile=modes) == [None]
    assert (vcoms(mock), mock.writes_spent()) == ([tuned, tuned + 10], spent + 1)


@pytest.mark.parametrize("other", [{"VCOM": 395, "VCOM_LOW": 394}, {"VCOM": 5}])
def test_an_offset_that_the_other_bank_cannot_hold_fails_with_nothing_burned(mock, other):
    profile = declared(mock, banks={0: {}, 1: other})
    with at_each_scan(lambda board, _: setattr(board, "best_vcom", 375)):
        assert shift(mock, "A1", *TUNE, profile=profile) == ["limits"]
    assert mock.writes_spent() == 0
    assert "bank 1" in mock.records()[0].message


@pytest.mark.sampled
@pytest.mark.parametrize("selected", [1, 0])
def test_each_bank_is_calibrated_in_its_own_mode(mock, modes, selected):
    select(mock, selected)
    hook = python_command("open('modes', 'a').write(os.environ['GAMMACTL_BANK'])")
    assert shift(mock, "A1\nB2", *BOTH, "--on-bank", hook, profile=modes) == [None, None]
    assert Path("modes").read_text() == "0101"
    for bank in (0, 1):
        assert is_tuned(mock, bank)
        assert is_near_the_best(mock, bank)
        assert max(mock.wear(bank).values()) == 1
    taken = mock.records()[-1].measurements
    assert {m.bank for m in taken} == {0, 1}
    assert [(m.bank, m.value) for m in taken if m.name == "vcom"] == list(enumerate(vcoms(mock)))
    assert mock.board.chip.memory.bank == selected
    assert mock.outputs() == mock.stored(selected)
    spent = mock.writes_spent()
    for steps in (BOTH, CALIBRATE, (*MEASURE, "--all-banks")):
        assert shift(mock, "B2", *steps, "--rework", profile=modes) == [None]
        assert mock.writes_spent() == spent


def test_rework_with_all_banks_calibrates_the_bank_that_was_burned_unseen(mock, modes):
    assert shift(mock, "B2", *CALIBRATE, profile=modes) == [None]
    first, unseen = mock.stored(0), error_of(mock, mock.stored(1), 1)
    assert shift(mock, "B2", *BOTH, "--rework", profile=modes) == [None]
    assert mock.stored(0) == first
    assert stored_light(mock, 1).lightness_error < unseen - 1
    assert is_near_the_best(mock, 1)


def test_python_calls_its_function_once_bksel_has_moved(mock, modes, wiretap):
    levels, calls = [], []
    wiretap.before_each = lambda board: levels.append(board.chip.memory.bank)
    options = {"tune": True, "meter": "mock", "all_banks": True, "ledger": mock.ledger}
    hook = {"on_bank": lambda bank: calls.append((bank, levels[-1]))}
    with gammactl.line(mock.adapter, modes, **options, **hook) as line:
        result = line.run("A1")
    assert (result.passed, result.vcom, calls) == (True, vcoms(mock)[0], [(0, 0), (1, 1)])
    assert is_tuned(mock, 1)


@pytest.mark.parametrize(
    "hook",
    [
        lambda bank: 1 / (1 - bank),
        lambda bank: bank == 0,
        python_command("sys.exit(int(os.environ['GAMMACTL_BANK']))"),
    ],
    ids=["raises", "says no", "exits"],
)
def test_a_failing_hook_burns_nothing_and_restores_the_chip(mock, modes, hook):
    select(mock, 0)
    mock.change(lambda board: setattr(board, "serial", "A1"))
    before = mock.outputs()
    options = {"tune": True, "meter": "mock", "all_banks": True, "ledger": mock.ledger}
    with gammactl.line(mock.adapter, modes, **options, on_bank=hook) as line:
        result = line.run("A1")
    assert (result.reason, mock.writes_spent()) == ("pattern", 0)
    assert (mock.outputs(), mock.board.chip.memory.bank) == (before, 0)


@pytest.mark.sampled
@pytest.mark.parametrize("bad", [1, 0])
def test_nothing_is_burned_unless_both_banks_pass(mock, bad):
    dark = {"OUT2": 680, "OUT3": 610, "OUT6": 414, "OUT7": 344}
    profile = declared(mock, banks={0: {}, 1: {}} | {bad: dark})
    select(mock, 1)
    mock.change(lambda board: setattr(board, "serial", "A1"))
    before = mock.outputs()
    assert shift(mock, "A1", *MEASURE, "--all-banks", profile=profile) == ["gamma_out_of_tolerance"]
    assert mock.records()[0].message.startswith(f"bank {bad}: ")
    assert (mock.writes_spent(), mock.outputs(), mock.board.chip.memory.bank) == (0, before, 1)


@pytest.mark.parametrize("bksel", [(), ("--bksel", "tied:0")])
def test_all_banks_is_refused_at_the_start_if_bksel_cannot_be_driven(make_rig, bksel):
    rig = make_rig("real")
    steps = ("--tune", "--meter", python_command("print(1)"), "--all-banks")
    result = run("-a", rig.adapter, *bksel, "line", TWO_BANKS, "--yes", *steps, stdin="A1")
    assert result.code in (1, 2)
    assert "BKSEL" in result.err
    assert (result.out, rig.board.transactions) == ("", 0)


@pytest.mark.sampled
@pytest.mark.parametrize("has_banks", [False, True])
def test_calibrate_bank_leaves_the_other_bank_as_it_was(mock, modes, has_banks):
    path = modes if has_banks else declared(mock)
    start = gammactl.load_profile(path)
    assert (
        mock.json("calibrate", path, "VCOM=399", *METER, "--bank", 1, "-o", "o.yaml")["bank"] == 1
    )
    result = gammactl.load_profile("o.yaml")
    assert result.codes(0) == start.codes(0) | {"VCOM": 399}
    assert result.panel == start.panel
    assert error_of(mock, result.codes(1), 1) < 1.5 < error_of(mock, start.codes(1), 1)
    assert result.codes(1).items() <= mock.outputs().items()
    assert mock.writes_spent() == 0


def two_vcoms(mock, names=("VCOM1", "VCOM2"), **sections):
    mock.json(
        "mock", "new", "--part", "BUF16821", "--two-vcoms", *["--bank-modes"] * bool(sections)
    )
    return profile_of(mock, panel={"taps": true_taps(mock), "vcom": list(names)}, **sections)


def assert_both_vcoms_are_tuned(mock, bank=0):
    stored = mock.stored(bank)
    assert stored["VCOM2"] - stored["VCOM1"] == 12
    assert is_tuned(mock, bank)


@pytest.mark.sampled
@pytest.mark.parametrize("steps", [TUNE, CALIBRATE], ids=["tune", "calibrate"])
@pytest.mark.parametrize("names", [("VCOM1", "VCOM2"), ("VCOM2", "VCOM1")])
def test_two_vcoms_are_tuned_together(mock, names, steps):
    profile = two_vcoms(mock, names)
    assert shift(mock, "A1\nB2", *steps, profile=profile) == [None, None]
    assert_both_vcoms_are_tuned(mock)
    spent = mock.writes_spent()
    assert shift(mock, "B2", *steps, "--rework", profile=profile) == [None]
    assert mock.writes_spent() == spent


@pytest.mark.sampled
@pytest.mark.parametrize("options", [(), ("--all-banks",)])
def test_two_vcoms_in_two_banks(mock, options):
    profile = two_vcoms(mock, banks={0: {}, 1: {"VCOM1": 399, "VCOM2": 411}})
    assert shift(mock, "A1", *TUNE, *options, profile=profile) == [None]
    for bank in (0, 1):
        assert_both_vcoms_are_tuned(mock, bank)


def test_rework_restores_the_difference_of_a_panel_that_had_one_vcom_tuned(mock):
    mock.json("mock", "new", "--part", "BUF16821")
    codes = {"VCOM1": 385, "VCOM2": 397}
    profile = profile_of(mock, codes)
    with at_each_scan(lambda board, _: setattr(board, "best_vcom", 375)):
        assert shift(mock, "A1", *TUNE, profile=profile) == [None]
    assert mock.stored()["VCOM2"] - mock.stored()["VCOM1"] != 12
    profile = profile_of(mock, codes, panel={"vcom": ["VCOM1", "VCOM2"]})
    assert shift(mock, "A1", *TUNE, "--rework", profile=profile) == [None]
    assert_both_vcoms_are_tuned(mock)


def test_a_panel_left_in_the_fixture_is_caught_with_all_banks(mock, modes):
    assert shift(mock, "A1", *BOTH, profile=modes) == [None]
    spent = mock.writes_spent()
    for options in ((), ("--rework",)):
        mock.arm(Fault.PANEL_LEFT)
        assert shift(mock, "B2", *BOTH, *options, profile=modes) == ["panel_not_changed"]
    assert mock.writes_spent() == spent


def test_a_table_may_not_give_what_the_light_decides(mock):
    table = save("t.csv", "serial,VCOM2\nA1,400\n")
    result = mock.run("line", two_vcoms(mock), "--yes", *TUNE, "--per-panel", table, stdin="A1")
    assert result.code == 2
    assert "both give VCOM2" in result.err


def test_a_panels_own_white_is_inspected_and_burned_in_both_banks(mock, modes):
    table = save("t.csv", "serial,OUT1,OUT8\nA1,870,154\nB2,890,134\n")
    assert shift(mock, "A1\nB2", *BOTH, "--per-panel", table, profile=modes) == [None, None]
    for bank in (0, 1):
        assert (mock.stored(bank)["OUT1"], mock.stored(bank)["OUT8"]) == (890, 134)
        assert is_near_the_best(mock, bank)


def test_rework_keeps_a_vcom_that_was_tuned_to_the_same_code_as_the_other_banks(mock):
    profile = declared(mock, banks={0: {}, 1: {"VCOM": 395}})
    assert shift(mock, "A1", *TUNE, "--all-banks", profile=profile) == [None]
    (tuned,), spent = set(vcoms(mock)), mock.writes_spent()
    assert shift(mock, "A1", *TUNE, "--rework", profile=profile) == [None]
    assert (vcoms(mock), mock.writes_spent()) == ([tuned, tuned], spent)


@pytest.mark.parametrize("steps", [TUNE, MEASURE], ids=["tune", "measure"])
def test_the_recorded_vcom_is_that_of_the_bank_whose_flicker_was_read(mock, modes, steps):
    select(mock, 1)
    assert shift(mock, "A1", *steps, profile=modes) == [None]
    assert mock.records()[0].vcom == vcoms(mock)[1] != vcoms(mock)[0]


@pytest.mark.parametrize("scans_before", [["A1"], []])
def test_a_shift_keeps_its_bank_when_a_replug_resets_the_pin(make_rig, scans_before):
    rig = make_rig("mcp2221")
    rig.json("bank", 1)
    with gammactl.line(rig.adapter, TV32, bksel=rig.bksel, ledger=rig.ledger) as line:
        assert all(line.run(serial) for serial in scans_before)
        rig.socket.replug()
        assert line.run("B2").reason == ("panel_not_changed" if scans_before else None)
    assert (rig.stored(1), set(rig.wear(0).values())) == (TV32_CODES, {0})


def test_a_pull_resistor_on_the_panel_sets_the_bank_of_a_shift_that_began_empty(make_rig):
    rig = make_rig("plugin")
    rig.board.chip.set_bksel(1)
    with gammactl.line(rig.adapter, TV32, ledger=rig.ledger) as line:
        rig.board.chip.set_bksel(0)
        rig.board.clock.sleep(1)
        assert line.run("A1")
    assert (rig.stored(0), set(rig.wear(1).values())) == (TV32_CODES, {0})


def test_one_vcom_for_two_banks_that_differ_draws_a_warning(mock, modes):
    def warnings(*words):
        return " ".join(mock.run(*words, "--dry-run").err.split())

    table = save("t.csv", "serial,VCOM\nA1,380\n")
    assert "differ in VCOM (385 and 395)" in warnings("line", modes, "--per-panel", table)
    assert "differ in VCOM (385 and 395)" in warnings("burn-otp", modes, "VCOM=380")
    assert "differ in" not in warnings("burn-otp", modes, "OUT1=881")
