"""A measurement keeps its bank, and a panel that was measured in two counts once."""

import csv
import io
import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.ledger.records import add_records, ledger_command, measured_in_banks
from tests.rigs import ROOT

FORMAT_2 = ROOT / "tests/fixtures/ledger-format-2.db"
RECORDS = [json.loads(text) for text in FORMAT_2.with_suffix(".jsonl").read_text().splitlines()]


def exported():
    return ledger_command("export", "--format", "jsonl").json_lines


def layout(path):
    with closing(sqlite3.connect(path)) as database:
        queries = ("PRAGMA user_version", "SELECT sql FROM sqlite_master ORDER BY name")
        return [database.execute(sql).fetchall() for sql in queries]


def test_json_csv_and_show_name_each_measurements_bank():
    add_records(measured_in_banks(0, 1))
    (record,) = exported()
    assert [m.get("bank", "absent") for m in record["measurements"]] == ["absent", 0, 0, 1, 1]
    (row,) = csv.DictReader(io.StringIO(ledger_command("export", "--format", "csv").out))
    assert row["measurements"] == (
        "trusted_pins:1 0/flicker/400:1 0/gamma:2 1/flicker/401:2 1/gamma:3"
    )
    shown = ledger_command("show").out
    assert re.search(r"Measured +Bank +Value", shown)
    assert re.search(r"flicker +1 +2 +401 +4 +mock", shown)
    assert "1 at VCOM 400 in bank 0" in shown


@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
def test_the_report_counts_a_panel_once_with_its_first_measured_banks_limits(first, second):
    add_records(*({"serial": serial, **measured_in_banks(first, second)} for serial in "ABC"))
    report = ledger_command("report", "--json").json["reports"][0]
    statistics = report["statistics"]
    found = {
        name: [statistics[name][key] for key in ("panels", "mean", "low", "high")]
        for name in ("vcom", "flicker", "gamma")
    }
    assert report["panels"] == 3
    assert found == {
        "vcom": [3, 400 + first, 300 + first, 500 + first],
        "flicker": [3, 1 + first, None, 3 + first],
        "gamma": [3, 2 + first, 1 + first, 4 + first],
    }


@pytest.mark.parametrize("read_only", [False, True])
def test_format_2_reads_whole_and_is_not_changed(monkeypatch, read_only):
    shutil.copy(FORMAT_2, "ledger.db")
    if read_only:
        monkeypatch.setattr(os, "access", lambda _path, _mode: False)
    for words in (["list"], ["show"], ["report"], ["profile", RECORDS[0]["profile_sha256"]]):
        assert ledger_command(*words).code == 0
    assert all(was.items() <= now.items() for was, now in zip(RECORDS, exported(), strict=True))
    assert Path("ledger.db").read_bytes() == FORMAT_2.read_bytes()
    assert list(Path().glob("ledger.db?*")) == []


def test_format_2_takes_banks_and_is_then_as_a_new_ledger():
    add_records({})
    Path("ledger.db").rename("new.db")
    shutil.copy(FORMAT_2, "ledger.db")
    before = exported()
    add_records(measured_in_banks(0, 1))
    *old, new = exported()
    assert (old, new["measurements"][-1]["bank"]) == (before, 1)
    assert layout("ledger.db") == layout("new.db")
    assert layout("ledger.db")[0] == [(3,)]
