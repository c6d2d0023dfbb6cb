"""The server as factories run it: behind PgBouncer, with settings of its own, and locked."""

import json
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from gammactl.ledger.postgres import push, tables, transactions
from gammactl.ledger.sqlite.ledger import Ledger
from tests.ledger.records import add_records, ledger_command, pushed, query
from tests.postgres import pgbouncer
from tests.rigs import ROOT, TV32

psycopg = pytest.importorskip("psycopg")

# Under another order of day and month, or another zone, these would fall on other days.
MORNING = {"started_at": "2026-02-03T00:30:00.123Z", "ended_at": "2026-02-03T00:30:02.623Z"}
EVENING = {"started_at": "2026-03-02T23:30:00.000Z", "ended_at": "2026-03-02T23:30:01.000Z"}
SESSION = """SELECT pg_backend_pid(), (SELECT count(*) FROM pg_prepared_statements),
    (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()),
    (SELECT array_agg(setting ORDER BY name) FROM pg_settings WHERE name <> 'application_name')"""


def alter_database(url, *settings):
    ((name,),) = query(url, "SELECT current_database()")
    for setting in settings:
        query(url, f"ALTER DATABASE {name} SET {setting}")


def assert_reads_as_the_ledger(url):
    for words in (
        ["list", "--json"],
        ["list", "--since", "2026-02-03", "--until", "2026-02-03"],
        ["show", "A1"],
        ["export"],
        ["report", "--by", "hour"],
    ):
        assert ledger_command(*words, "--from", url) == ledger_command(*words)


def error_of(*words):
    result = ledger_command(*words, "--json")
    assert (result.code, result.kind) == (4, "push")
    return result.json["error"]


def example_hook(url, serial):
    return subprocess.run(
        [sys.executable, ROOT / "examples/not_passed_elsewhere.py", url],
        input=json.dumps({"serial": serial, "station": "south"}),
        capture_output=True,
        text=True,
        timeout=60,
    )


def test_behind_pgbouncer_every_command_works_and_leaves_the_session_as_it_was(
    mock, url, monkeypatch
):
    alter_database(url, "DateStyle = German", "TimeZone = 'Asia/Shanghai'")
    monkeypatch.setattr(push, "_BATCH_SIZE", 1)  # psycopg would prepare what it sends six times
    with pgbouncer(url) as pooled:
        before = query(pooled, SESSION)
        assert ledger_command("init", pooled).code == 0
        add_records(*({"serial": f"A{n}", **MORNING, "id": f"{n:08}"} for n in range(7)))
        assert pushed(pooled) == (7, 0)
        mock.json("burn-otp", TV32, "--yes")
        assert pushed(pooled) == (1, 7)
        assert_reads_as_the_ledger(pooled)
        assert query(pooled, SESSION) == before


def test_first_pushes_at_once_through_a_small_pool_make_one_set_of_tables(url, monkeypatch):
    def sent(pooled):
        with closing(Ledger("ledger.db", writable=False)) as ledger:
            return push.push(ledger, pooled, []).sent

    alter_database(url, "default_transaction_isolation = serializable")
    monkeypatch.setattr(push, "_BATCH_SIZE", 2)
    add_records(*[MORNING] * 10)
    with pgbouncer(url, pool_size=2) as pooled, ThreadPoolExecutor(4) as stations:
        assert sum(stations.map(sent, [pooled] * 4)) == 10


@pytest.mark.slow
def test_the_example_hook_works_behind_pgbouncer_and_gives_up_on_a_lock(url):
    add_records({"serial": "A1", "station": "north"})
    pushed(url)
    with pgbouncer(url) as pooled:
        before = query(pooled, SESSION)
        assert "has passed on north" in example_hook(pooled, "A1").stderr
        assert example_hook(pooled, "B2").returncode == 0
        assert query(pooled, SESSION) == before
        with holding(url, "LOCK gammactl_records"):
            assert "LockNotAvailable" in example_hook(pooled, "B2").stderr


def test_what_pgbouncer_refuses_gets_its_own_way_out(url):
    with pgbouncer(url, pool_mode="statement") as pooled:
        assert "pool_mode" in error_of("init", pooled)["hint"]
        assert "ALTER ROLE" in error_of("init", f"{pooled}&options=-cgeqo%3Doff")["hint"]


@pytest.mark.sampled
@pytest.mark.parametrize("style", ["German", "'SQL, DMY'", "'Postgres, MDY'"])
def test_the_databases_own_settings_change_nothing(url, style):
    alter_database(
        url,
        f"DateStyle = {style}",
        "TimeZone = 'America/St_Johns'",
        "IntervalStyle = sql_standard",
        "extra_float_digits = -3",
        "standard_conforming_strings = off",
        "default_transaction_isolation = serializable",
    )
    add_records({"serial": "A1", "flicker": 1 / 3, **MORNING}, {"serial": "B\\2", **EVENING})
    pushed(url)
    assert_reads_as_the_ledger(url)


def test_the_clients_own_settings_change_nothing(url, monkeypatch):
    for name, value in (("PGCLIENTENCODING", "GBK"), ("PGDATESTYLE", "SQL"), ("PGTZ", "Japan")):
        monkeypatch.setenv(name, value)
    add_records({"serial": "A1", "operator": "\uc791\uc5c5\uc790", **EVENING})
    with pgbouncer(url) as pooled:
        pushed(pooled)
        assert_reads_as_the_ledger(pooled)
    assert_reads_as_the_ledger(f"{url}&client_encoding=LATIN1")


def database_in(server, encoding):
    name = f"t{uuid.uuid4().hex}"
    statement = f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0"
    query(server.format("postgres"), statement)
    return server.format(name)


def test_another_encoding_takes_what_it_can_hold_and_the_hint_names_utf8(server):
    url = database_in(server, "WIN1252")
    add_records({"serial": "A1", "operator": "Zo\u00eb", **MORNING})
    pushed(url)
    assert_reads_as_the_ledger(url)
    add_records({"operator": "\u64cd\u4f5c\u54581"})
    assert "must be UTF8" in error_of("push", url)["hint"]
    assert "must be UTF8" in error_of("init", database_in(server, "MULE_INTERNAL"))["hint"]


def test_a_server_that_only_reads_says_so(url):
    alter_database(url, "default_transaction_read_only = on")
    assert "is read-only" in error_of("init", url)["hint"]


@contextmanager
def holding(url, statement):
    with psycopg.connect(url) as other:
        other.execute(statement)
        yield other.execute("SELECT pg_backend_pid()").fetchone()[0]
        other.rollback()


@pytest.fixture
def impatient(url, monkeypatch):
    """A server that has one record, which has not ended, and a ledger with one more."""
    add_records({"id": "open"})
    pushed(url)
    add_records({"id": "open", "ended_at": MORNING["ended_at"]}, {})
    monkeypatch.setattr(transactions, "TIMEOUT_S", 0.3)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("statement", "words", "lock"),
    [
        ("LOCK gammactl_records", ["push"], "AccessExclusiveLock on gammactl_records"),
        ("LOCK gammactl_pushes IN SHARE MODE", ["push"], "ShareLock on gammactl_pushes"),
        ("SELECT FROM gammactl_records FOR UPDATE", ["push"], "locks on rows of gammactl_records"),
        (f"SELECT pg_advisory_lock({tables.ADVISORY_LOCK})", ["init"], "gammactl's advisory lock"),
        ("LOCK gammactl_schema", ["report", "--from"], "AccessExclusiveLock on gammactl_schema"),
        ("LOCK gammactl_registers", ["list", "--from"], "AccessExclusiveLock on gammactl_reg"),
    ],
)
def test_a_held_lock_ends_in_exit_4_and_is_named(url, impatient, statement, words, lock):
    with holding(url, statement) as pid:
        assert f"process {pid} of station holds {lock}" in error_of(*words, url)["message"]


def test_a_lock_behind_pgbouncer_leaves_no_file_and_the_next_push_finishes(url, impatient):
    with pgbouncer(url) as pooled:
        with holding(url, "LOCK gammactl_records"):
            assert "on gammactl_records" in error_of("push", pooled)["message"]
            assert "a lock" in error_of("export", "-o", "all.csv", "--from", pooled)["message"]
        assert (pushed(pooled), list(Path().glob("all.csv*"))) == ((2, 0), [])


def test_a_pool_with_no_free_connection_ends_in_exit_4(url, impatient):
    with pgbouncer(url) as pooled, holding(pooled, "LOCK gammactl_records"):
        assert "pool's connections are taken" in error_of("push", pooled)["hint"]
