"""Released ledgers open whole, and only a write upgrades one."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import gammactl
from tests.rigs import ROOT, TV32, TWO_BANKS, run, save

FORMAT_1 = ROOT / "tests/fixtures/ledger-format-1.db"
RECORDS = [json.loads(text) for text in FORMAT_1.with_suffix(".jsonl").read_text().splitlines()]


def query(sql, path="ledger.db"):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def after_the_old_records():
    found = run("--ledger", "ledger.db", "ledger", "export", "--format", "jsonl").json_lines
    old, new = found[: len(RECORDS)], found[len(RECORDS) :]
    assert all(was.items() <= now.items() for was, now in zip(RECORDS, old, strict=True))
    return new


def test_format_1_opens_whole_takes_new_records_and_is_then_as_a_new_ledger(mock):
    shutil.copy(FORMAT_1, "ledger.db")
    assert len({record["outcome"] for record in RECORDS}) == 5
    mock.json("burn-otp", TV32, "--yes")
    mock.json("burn-otp", TV32, "--yes", "--ledger", "new.db")
    (new,) = after_the_old_records()
    assert (new["outcome"], new["duration_s"] >= 0) == ("burned", True)
    for sql in ("SELECT sql FROM sqlite_master ORDER BY name", "PRAGMA user_version"):
        assert query(sql) == query(sql, "new.db")


def test_a_serial_that_passed_in_format_1_is_still_known(mock):
    shutil.copy(FORMAT_1, "ledger.db")
    result = mock.run("--json", "line", TV32, "--yes", stdin=RECORDS[0]["serial"])
    assert result.json["reason"] == "already_passed"


@pytest.mark.parametrize("read_only", [False, True])
def test_reading_format_1_does_not_change_it(mock, monkeypatch, read_only):
    shutil.copy(FORMAT_1, "ledger.db")
    if read_only:
        monkeypatch.setattr(os, "access", lambda _path, _mode: False)
    for words in (["list"], ["show"], ["report"], ["report", "--lot", "L1"]):
        mock.json("ledger", *words)
    assert after_the_old_records() == []
    assert Path("ledger.db").read_bytes() == FORMAT_1.read_bytes()
    assert list(Path().glob("ledger.db?*")) == []


@pytest.mark.parametrize("words", [["doctor"], ["burn-otp", TV32, "--dry-run"]])
def test_a_check_that_records_nothing_leaves_format_1_for_the_older_release(mock, words):
    shutil.copy(FORMAT_1, "ledger.db")
    mock.json(*words)
    assert query("PRAGMA user_version") == [(1,)]


SORT_OF_40_MB = """
from gammactl.ledger.sqlite.ledger import Ledger
ledger = Ledger("ledger.db", writable=False)
list(ledger.query("PRAGMA hard_heap_limit = 20000000"))
rows = "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < 40000)"
print(sum(1 for _ in ledger.query(f"{rows} SELECT printf('%1000d', n) FROM t ORDER BY -n")))
"""


def test_a_large_sort_of_format_1_is_not_held_in_memory():
    shutil.copy(FORMAT_1, "ledger.db")
    assert subprocess.check_output([sys.executable, "-c", SORT_OF_40_MB], text=True) == "40000\n"


KILLED_UPGRADE = """
import os, sys
from gammactl.ledger.sqlite.ledger import Ledger

ledger, left = Ledger("ledger.db", writable=True), int(sys.argv[1])
def count(statement):
    global left
    left -= not statement.startswith(("SELECT", "DROP", "--"))
    if left < 0:
        os._exit(9)
ledger._db.execute("PRAGMA cache_size = 0")  # so that unfinished work reaches the disk
ledger._db.set_trace_callback(count)
ledger.keep_profile("hash", "text")
"""


@pytest.mark.slow
def test_an_upgrade_killed_at_any_statement_is_undone_or_whole(mock):
    states = []
    for statements in range(30):
        for path in Path().glob("ledger.db*"):
            path.unlink()
        shutil.copy(FORMAT_1, "ledger.db")
        done = subprocess.run([sys.executable, "-c", KILLED_UPGRADE, str(statements)])
        assert after_the_old_records() == []
        states.append((*query("PRAGMA user_version"), *query("SELECT sql FROM sqlite_master")))
        mock.json("burn-otp", TV32, "--yes")
        assert len(after_the_old_records()) == 1
        if done.returncode == 0:
            break
    assert (len(states) > 6, len(set(states)), states[0][0], states[-1][0]) == (True, 2, (1,), (3,))


def test_a_ledger_that_another_station_upgraded_meanwhile_takes_records(mock):
    shutil.copy(FORMAT_1, "ledger.db")
    with mock.connect() as chip:
        chip._station.ledger()
        run("-a", "mock:other.json", "--ledger", "ledger.db", "burn-otp", TV32, "--yes")
        chip.burn(chip.plan({"OUT1": 900}))
    assert len(after_the_old_records()) == 2


def test_each_profile_and_recipe_is_kept_once_and_reads_back_with_its_hash(mock):
    mock.run("line", TWO_BANKS, "--yes", stdin="A1\nB2")
    mock.json("burn-otp", "OUT8=3", "--yes")
    kept = dict(query("SELECT sha256, content FROM profiles"))
    profiles = {record.profile_sha256 for record in mock.records()}
    (recipe,) = {record.recipe_sha256 for record in mock.records()} - {None}
    assert (set(kept), len(kept)) == ({*profiles, recipe}, 3)
    for sha256 in profiles:
        assert gammactl.load_profile(save("kept.yaml", kept[sha256])).sha256 == sha256


def test_a_record_says_how_its_vcom_was_found_and_whether_it_is_rework(mock):
    table = save("t.csv", "serial,VCOM\nB2,390")
    mock.json("burn-otp", "OUT1=900", "--yes")
    mock.run("line", TV32, "--yes", stdin="A1")
    mock.run("line", TV32, "--yes", "--per-panel", table, "--rework", stdin="B2")
    mock.run("line", TV32, "--yes", "--tune", "--meter", "mock", "--max-flicker", 2, stdin="C3")
    *_, tuned = records = mock.records()
    assert [(record.vcom_source, record.rework) for record in records] == [
        *((None, False), ("profile", False), ("table", True), ("meter", False))
    ]
    assert tuned.measurements[:2] == (
        ("vcom", tuned.vcom, None, 307, 427, "mock", None),
        ("flicker", tuned.flicker, tuned.vcom, None, 2, "mock", None),
    )
    assert "tuned by meter" in mock.run("ledger", "show").out
