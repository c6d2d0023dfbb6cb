"""Files that change under a running shift, a second fixture, and the limit on attempts."""

import hashlib
import os
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

import gammactl
from gammactl.ledger.record import new_record
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.production.stages import Stage
from tests.rigs import TV32, TV32_CODES, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def start(rig, profile=TV32, **options):
    return gammactl.line(rig.adapter, profile, ledger=rig.ledger, **options)


def table(rows):
    """Save a table, always with the same time, and return its hash."""
    save("t.csv", text := f"serial,VCOM (code)\n{rows}\n")
    os.utime("t.csv", (1e9, 1e9))
    return hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize("stage", [Stage.READING_CHIP, Stage.BURNING])
def test_one_serial_on_two_fixtures_is_burned_once(mock, stage):
    seen = []
    with start(mock) as one, gammactl.line("mock:two.json", TV32, ledger=mock.ledger) as two:
        one._fixture.on_stage = lambda now: now is stage and seen.extend(map(two.run, ["A1", "B2"]))
        assert one.run("A1").passed
        seen.append(two.run("A1"))
    assert [result.reason for result in seen] == ["serial_in_use", None, "already_passed"]


def test_a_table_edited_to_the_same_size_and_time_is_read_again(mock):
    first = table("A1,380\nB2,381")
    with start(mock, per_panel="t.csv") as line:
        assert line.run("A1").passed
        second = table("A1,380\nB2,391")
        assert line.run("B2").passed
    assert mock.stored()["VCOM"] == 391
    assert [record.per_panel_sha256 for record in mock.records()] == [first, second]


@pytest.mark.parametrize("spoil", [lambda: os.unlink("t.csv"), lambda: table("A1,380\nB2,0")])
def test_an_unusable_table_fails_each_panel_until_it_is_mended(mock, spoil):
    sha256 = table("A1,380")
    with start(mock, per_panel="t.csv") as line:
        spoil()
        assert [line.run("A1").reason for _ in range(2)] == ["bad_table"] * 2
        assert mock.writes_spent() == 0
        table("A1,380")
        assert line.run("A1").passed
    assert [record.per_panel_sha256 for record in mock.records()] == [None, None, sha256]


def test_a_table_that_is_still_being_written_is_not_used(mock, monkeypatch):
    table("A1,380")
    with start(mock, per_panel="t.csv") as line:
        table("A1,381")
        monkeypatch.setattr("time.sleep", lambda _: table("A1,382"))
        assert "still being written" in line.run("A1").error.message


def test_a_new_table_may_not_give_what_is_tuned(mock):
    save("t.csv", "serial,OUT2 (code)\nA1,745\n")
    with start(mock, per_panel="t.csv", tune=True, meter="mock") as line:
        table("A1,380")
        assert "both give VCOM" in line.run("A1").error.message


@pytest.mark.parametrize(("rows", "reason"), [("A1,381", "bad_table"), ("A1,380\nB2,381", None)])
def test_a_row_corrected_while_the_light_is_read_is_not_burned(mock, rows, reason):
    used = table("A1,380")
    with start(mock, per_panel="t.csv", measure=True, meter="mock") as line:
        line._fixture.on_stage = lambda _: table(rows)
        assert line.run("A1").reason == reason
    assert (mock.writes_spent() == 0) == bool(reason)
    assert mock.records()[0].per_panel_sha256 == used


@pytest.mark.parametrize("edit", [os.unlink, lambda path: save(path, "part: BUF08821")])
def test_an_edited_profile_is_kept_and_named_in_each_result(mock, edit):
    with start(mock, save("p.yaml", Path(TV32).read_bytes())) as line:
        assert line.run("A1").warnings == ()
        edit("p.yaml")
        for serial in ("B2", "B2", ""):
            assert "p.yaml has changed" in line.run(serial).to_json()["warnings"][-1]
    assert mock.stored() == TV32_CODES


@pytest.mark.parametrize("has_wal", [False, True])
@pytest.mark.parametrize("is_emptied", [False, True])
def test_an_overwritten_ledger_fails_the_next_panel_unburned(mock, wiretap, is_emptied, has_wal):
    with start(mock) as line:
        older = b"" if is_emptied else Path(mock.ledger).read_bytes()
        assert line.run("A1").passed
        with closing(Ledger(mock.ledger, writable=False)) if has_wal else nullcontext():
            assert line.run("").reason == "bad_serial"
            save(mock.ledger, older)
            wiretap.clear()
            results = [line.run(serial) for serial in ("B2", "A1")]
    assert [(result.reason, result.record_id) for result in results] == [("ledger", None)] * 2
    assert not wiretap.burns()


def fail_before(rig, *reasons, **fields):
    with closing(Ledger(rig.ledger, writable=True)) as ledger:
        for reason in reasons:
            record = new_record(station="s", command="line", adapter="mock", simulated=True)
            ledger.store(record._replace(serial="A1", outcome="refused", reason=reason, **fields))


def reason_for(rig, profile=TV32, **options):
    with start(rig, profile, **options) as line:
        return line.run("A1").reason


@pytest.mark.parametrize(
    "kind", ["pin_fault", "contrast_too_low", "white_too_dim", "light_unsteady"]
)
def test_a_panels_own_failures_use_up_its_attempts(mock, kind):
    fail_before(mock, kind, kind)
    assert reason_for(mock, max_attempts=2) == "too_many_attempts"
    assert mock.writes_spent() == 0
    assert reason_for(mock, max_attempts=2, dry_run=True) is None
    assert reason_for(mock, max_attempts=3) is None
    assert reason_for(mock, max_attempts=2, rework=True) is None


def test_other_failures_and_dry_runs_use_up_none(mock):
    fail_before(mock, "station_check", "meter", "tune_meter", "pattern", "unplugged", "no_chip")
    fail_before(mock, "ledger", "bad_serial", "interrupted", "serial_in_use", "bad_table")
    fail_before(mock, "not_in_table", "too_many_attempts", "not_stored", "already_passed")
    fail_before(mock, "pin_fault", dry_run=True)
    fail_before(mock, "pin_fault", simulated=False)
    assert reason_for(mock, max_attempts=1) is None


def test_going_past_a_recipes_limit_takes_rework_and_a_deviation(mock):
    recipe = save(
        "p.yaml", "version: 2\npart: BUF08630\nregisters: {VCOM: 385}\ntest: {max-attempts: 1}"
    )
    fail_before(mock, "pin_fault")
    for options in ({}, {"rework": True}, {"deviation": "resoldered"}):
        assert reason_for(mock, recipe, **options) == "too_many_attempts"
    assert reason_for(mock, recipe, rework=True, deviation="resoldered") is None
