import copy
import errno
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest

from gammactl.simulator.faults import Fault
from tests.production.shifts import new_panel, nothing, operated, shift
from tests.rigs import TV32, save

REFUSED = "panel_not_changed"


def test_a_panel_left_in_fails_in_rework_too(make_rig):
    rig = make_rig("real")
    moves = [("A1", nothing), ("B2", nothing), ("B2", nothing), ("B2", new_panel)]
    assert operated(rig, moves) == [None, "panel_not_changed", "panel_not_changed", None]
    assert shift(rig, "C3\nB2", "--rework") == ["panel_not_changed", None]


@pytest.mark.parametrize(
    ("registers", "table"),
    [
        ("OUT1: 880, OUT2: 746", "serial,OUT1\nA1,830\nB2,831"),
        ("VCOM: 385", "sn,VCOM\nA1,380\nB2,390"),
    ],
)
def test_a_panel_left_in_is_caught_though_the_next_has_its_own_values(make_rig, registers, table):
    rig = make_rig("real")
    profile = save("p.yaml", f"part: BUF08630\nregisters: {{{registers}}}")
    moves = [("A1", nothing), ("B2", nothing), ("B2", new_panel)]
    reasons = operated(rig, moves, "--per-panel", save("t.csv", table), profile=profile)
    assert reasons == [None, "panel_not_changed", None]


def test_a_half_burned_panel_is_finished_under_its_own_serial_only(make_rig, wiretap):
    rig = make_rig("real")
    wiretap.before_each = lambda board: len(wiretap.burns()) == 3 and board.arm(Fault.SDA_STUCK)

    def mend(board):
        wiretap.before_each = None
        board.arm(None)

    moves = [("A1", nothing), ("B2", mend), ("A1", nothing)]
    assert operated(rig, moves) == ["stuck_bus", "panel_not_changed", None]
    assert rig.writes_spent() == 12


def test_a_panel_whose_burn_was_never_recorded_as_ended_passes_on_its_rescan(mock):
    assert shift(mock, "A1") == [None]
    with sqlite3.connect("ledger.db") as database:
        database.execute("UPDATE records SET outcome = 'interrupted', ended_at = NULL")
        database.execute("UPDATE registers SET status = 'unknown', code_after = NULL")
    database.close()
    assert shift(mock, "A1") == [None]
    assert mock.writes_spent() == 12


def test_a_left_panel_is_not_tuned_and_burned_again(mock):
    assert shift(mock, "A1", "--tune", "--meter", "mock") == [None]
    mock.arm(Fault.PANEL_LEFT)
    assert shift(mock, "B2", "--tune", "--meter", "mock") == ["panel_not_changed"]
    assert mock.writes_spent() == 12


def cut_short(rig, serial):
    """Leave the ledger as a station does that dies in this serial's burn."""
    with closing(sqlite3.connect(rig.ledger)) as database, database:
        update = "UPDATE records SET outcome = 'interrupted', ended_at = NULL WHERE serial = ?"
        (seq,) = database.execute(update + " RETURNING seq", [serial]).fetchone()
        database.execute(
            "UPDATE registers SET status = 'unknown', code_after = NULL WHERE record_seq = ?", [seq]
        )


def emptied(wiretap):
    """A move that leaves the fixture empty until the station has looked twice."""

    def move(board):
        power_off(board)
        wiretap.clear()
        looked = threading.Event()
        wiretap.before_each = lambda _: len(wiretap.transactions) >= 3 and looked.set()
        assert looked.wait(30)
        wiretap.before_each = None
        assert set(wiretap.hex()) <= {"e9", ""}, "a look writes nothing"
        threading.Event().wait(0.05)
        power_on(board)

    return move


def power_off(board):
    board.powered = False


def power_on(board):
    board.powered = True


@pytest.fixture(params=["i2c", "232h"])
def after_a_crash(request, make_rig):
    """A1's burn has no recorded end. B2 has passed, and is still in the fixture."""
    rig = make_rig(request.param)
    assert operated(rig, [("A1", nothing), ("B2", new_panel)]) == [None, None]
    cut_short(rig, "A1")
    return rig


@pytest.mark.sampled
@pytest.mark.parametrize("options", [[], ["--rework"]])
def test_a_lookalike_passes_only_once_the_fixture_was_seen_empty(after_a_crash, wiretap, options):
    moves = [("A1", nothing), ("A1", nothing), ("A1", emptied(wiretap))]
    assert operated(after_a_crash, moves, *options) == [REFUSED, REFUSED, None]


@pytest.mark.sampled
def test_a_scan_of_the_empty_fixture_is_proof_only_once_it_was_asked_for(after_a_crash):
    moves = [("A1", power_off), ("A1", power_on)] * 2
    assert operated(after_a_crash, moves) == ["no_chip", REFUSED, "no_chip", None]


@pytest.mark.sampled
def test_the_proof_is_void_once_another_serial_is_scanned(after_a_crash):
    moves = [("A1", nothing), ("A1", power_off), ("C3", new_panel), ("A1", nothing)]
    assert operated(after_a_crash, moves) == [REFUSED, "no_chip", None, REFUSED]


@pytest.mark.sampled
def test_the_proof_does_not_serve_another_serial(after_a_crash):
    moves = [("A1", nothing), ("A1", power_off), ("C3", power_on)]
    assert operated(after_a_crash, moves, "--rework") == [REFUSED, "no_chip", REFUSED]


@pytest.mark.sampled
@pytest.mark.parametrize("fault", [Fault.NACK, Fault.SDA_STUCK, Fault.UNPLUGGED])
def test_a_fault_on_the_bus_is_not_an_empty_fixture(after_a_crash, fault):
    def glitch(board):
        board.arm(fault)
        threading.Event().wait(0.25)
        board.arm(None)

    assert operated(after_a_crash, [("A1", nothing), ("A1", glitch)]) == [REFUSED, REFUSED]


@pytest.mark.sampled
@pytest.mark.parametrize("was_doubted", [False, True])
def test_the_fixture_is_not_watched_after_a_pass(make_rig, wiretap, was_doubted):
    def slowly(board):
        wiretap.clear()
        threading.Event().wait(0.2)
        assert wiretap.transactions == []
        new_panel(board)

    left_in = [("B2", nothing)] if was_doubted else []
    moves = [("A1", nothing), *left_in, ("B2", new_panel), ("C3", slowly)]
    reasons = operated(make_rig("real"), moves, "--rework")
    assert reasons == [None, *[REFUSED for _ in left_in], None, None]


def test_rework_to_a_new_curve_needs_no_proof_while_each_panel_is_changed(make_rig):
    rig, memories = make_rig("real"), {}
    for serial in ("A1", "B2", "C3"):
        rig.board.present_panel(serial)
        assert shift(rig, serial) == [None]
        memories[serial] = rig.board.chip.memory
    moves = [(s, lambda board, m=m: setattr(board.chip, "memory", m)) for s, m in memories.items()]
    newer = save("p.yaml", Path(TV32).read_text().replace("746", "745"))
    reasons = operated(rig, [*reversed(moves), ("B2", nothing)], "--rework", profile=newer)
    assert reasons == [None] * 4
    assert operated(rig, [("D4", nothing)], "--rework", profile=newer) == [REFUSED]


def test_a_misread_scan_may_have_been_any_panels_label(mock):
    mock.run("line", TV32, "--yes", stdin="A1\n01\x1d21")
    mock.arm(Fault.PANEL_LEFT)
    panel = mock.run("--json", "line", TV32, "--yes", "--rework", stdin="B2").json
    assert "may be an earlier one, and not B2" in panel["error"]["message"]


def test_a_timeout_that_may_be_a_stuck_bus_is_no_proof(make_rig):
    rig = make_rig("i2c")
    rig.kernel.nack_errno = errno.ETIMEDOUT
    moves = [("A1", nothing), ("B2", nothing), ("B2", power_off), ("B2", power_on)]
    assert operated(rig, moves, "--rework") == [None, REFUSED, "no_chip", REFUSED]


def test_a_blank_chip_costs_no_search_for_other_panels(mock, monkeypatch):
    monkeypatch.delattr("gammactl.ledger.sqlite.ledger.Ledger.recent_records")
    assert shift(mock, "A1\nB2") == [None, None]


@pytest.mark.sampled
def test_a_loose_contact_is_not_an_empty_fixture(after_a_crash):
    looks, looked = [False, True, False, True], threading.Event()

    def answers(_link):
        if not looks:
            looked.set()
        return looks.pop(0) if looks else True

    def every_other_look_is_answered(_board):
        with patch("gammactl.device.link.Link.answers", answers):
            assert looked.wait(5), "the station stopped looking"

    moves = [("A1", nothing), ("A1", every_other_look_is_answered)]
    assert operated(after_a_crash, moves) == [REFUSED, REFUSED]


def edit_ledger(*statements):
    with closing(sqlite3.connect("ledger.db")) as database, database:
        for statement in statements:
            database.execute(statement)


def curve_with_out2(code):
    return save("p.yaml", Path(TV32).read_text().replace("746", str(code)))


def test_a_left_panel_is_caught_though_its_read_back_was_wrong(make_rig):
    rig = make_rig("real")
    assert shift(rig, "A1") == [None]
    edit_ledger(
        "UPDATE records SET outcome = 'failed'",
        "UPDATE registers SET status = 'not_burned', code_after = 0 WHERE name = 'OUT1'",
    )
    assert shift(rig, "B2", "--rework") == [REFUSED]


def test_a_left_panel_is_caught_though_the_adapter_has_a_new_name(make_rig):
    rig = make_rig("real")
    assert shift(rig, "A1") == [None]
    edit_ledger("UPDATE records SET adapter = 'i2c:9'")
    assert shift(rig, "B2", profile=curve_with_out2(745)) == [REFUSED]


def put_back_after_another_has_passed(rig):
    memory = copy.deepcopy(rig.board.chip.memory)
    assert operated(rig, [("B2", new_panel)], profile=curve_with_out2(745)) == [None]
    rig.board.chip.memory = memory


def test_an_earlier_panel_that_failed_is_not_burned_under_a_new_label(make_rig):
    rig = make_rig("real")
    rig.arm(Fault.BAD_CELL)
    rig.board.chip.memory.wear(2)
    assert shift(rig, "A1") == ["bad_cell"]
    rig.arm(None)
    put_back_after_another_has_passed(rig)
    assert shift(rig, "C3") == [REFUSED]


def test_after_a_misread_scan_every_earlier_panel_is_suspected(make_rig):
    rig = make_rig("real")
    assert shift(rig, "A1") == [None]
    put_back_after_another_has_passed(rig)
    assert shift(rig, "01\x1d21\nC3", profile=curve_with_out2(744)) == ["bad_serial", REFUSED]
