"""Format 3 of the tables: the upgrade, and stations on either side of it."""

import json
import uuid
from contextlib import closing

import pytest

from gammactl.ledger.postgres import push
from gammactl.ledger.sqlite.ledger import Ledger
from tests.ledger.records import add_records, ledger_command, measured_in_banks, pushed, query
from tests.rigs import ROOT

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture
def station(url):
    """The URL of a role that may write to released tables of format 2, but does not own them."""
    role = f"r{uuid.uuid4().hex}"
    query(url, (FIXTURES / "postgresql-format-2.sql").read_text("utf-8"))
    query(url, f"CREATE ROLE {role} LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")
    return url.replace("station@", f"{role}@")


def records(*words):
    return {r["id"]: r for r in ledger_command("export", "--json", *words).json["records"]}


def test_banks_read_the_same_from_the_server(url):
    add_records(*({"serial": serial, **measured_in_banks(1, 0)} for serial in "AB"))
    assert pushed(url) == (2, 0)
    assert records("--from", url) == records()
    for words in (["show", "A"], ["report"]):
        assert ledger_command(*words, "--from", url) == ledger_command(*words)


def test_format_2_reads_whole_before_and_after_the_upgrade(url, station):
    before = records("--from", url)
    for line in (FIXTURES / "ledger-format-2.jsonl").read_text("utf-8").splitlines():
        assert json.loads(line).items() <= before[json.loads(line)["id"]].items()
    assert query(url, "SELECT to_regclass('gammactl_format')") == [(None,)]
    assert "owner" in ledger_command("init", station, "--json").json["error"]["hint"]
    assert ledger_command("init", url).code == 0
    assert query(station, "SELECT version FROM gammactl_format") == [(3,)]
    assert records("--from", station) == before


def test_the_upgrade_keeps_the_versions_and_columns_that_older_stations_use(url, station):
    assert ledger_command("init", url).code == 0
    versions = "SELECT s.version, a.version FROM gammactl_schema s, gammactl_additions a"
    assert query(station, versions) == [(1, 2)]
    columns = "record_id, position, name, value, at, low, high, meter"
    row = "'old', 0, 'gamma', 2.2, NULL, 2, 2.4, 'mock'"
    sql = f"INSERT INTO gammactl_measurements ({columns}) VALUES ({row}) RETURNING bank"
    assert query(station, sql) == [(None,)]


@pytest.mark.parametrize("ending", [{}, {"ended_at": None, "outcome": "interrupted"}])
def test_banks_are_held_back_from_format_2_and_sent_after_the_upgrade(
    url, station, monkeypatch, ending
):
    monkeypatch.setattr(push, "_BATCH_SIZE", 1)
    plain = measured_in_banks(0)
    plain["measurements"] = plain["measurements"][:1]
    add_records({"id": "scanned", "outcome": "refused"})
    pushed(station)
    banked = measured_in_banks(0, 1) | ending
    add_records({"id": "scanned", **banked}, {"id": "new", **banked}, {"id": "plain", **plain})
    result = ledger_command("push", station, "--json").json
    assert (result["sent"], "ledger init" in result["warnings"][0]) == (3, True)
    assert pushed(station) == (0, 3)
    there = records("--from", station)
    assert [len(there[key]["measurements"]) for key in ("scanned", "new", "plain")] == [0, 0, 1]
    assert ledger_command("init", url).code == 0
    assert ledger_command("push", station, "--json").json.get("warnings", []) == []
    there = records("--from", station)
    for key, record in records().items():
        assert there[key] == record | {"started_at": there[key]["started_at"]}


def test_recipes_and_dry_runs_reach_format_2_after_the_upgrade(url, station, monkeypatch):
    monkeypatch.setattr(push, "_BATCH_SIZE", 1)
    fields = {"recipe_sha256": "ab" * 32, "ended_at": "2026-03-01T10:00:00.000Z", "gamma": 2.2}
    add_records(
        {"id": "dry", "outcome": "refused", "dry_run": True, **fields},
        {"id": "burned", "deviation": "ECN 7", "per_panel_sha256": "cd" * 32, **fields},
    )
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        ledger.keep_profile("ab" * 32, "name: tv")
    assert (pushed(station), pushed(station)) == ((1, 0), (0, 1))
    there = records("--from", station)
    assert ("dry" in there, there["burned"]["gamma"]) == (False, 2.2)
    assert ledger_command("init", url).code == 0
    assert pushed(station) == (1, 1)
    assert records().items() <= records("--from", station).items()
    assert ("name: tv",) in query(station, "SELECT content FROM gammactl_profiles")
