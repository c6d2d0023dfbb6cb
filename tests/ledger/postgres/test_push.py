"""Tests of `ledger push` against a real PostgreSQL server."""

import math
import re
import shutil
import subprocess
import sys
from contextlib import closing

import pytest

from gammactl.ledger.postgres import push
from gammactl.ledger.record import utc_now
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.simulator.faults import Fault
from tests.ledger.records import add_records, pushed, query
from tests.rigs import ROOT, TV32, ledger_records, run

psycopg = pytest.importorskip("psycopg")


def rewrite_last(path, **changes):
    record = ledger_records(path)[-1]._replace(**changes)
    with closing(Ledger(path, writable=True)) as ledger:
        ledger.store(record)


def test_two_stations_push_only_what_is_new(mock, url):
    mock.run("line", TV32, "--yes", "--station", "one", stdin="A1\n'; DROP TABLE x; --\\\tz")
    assert (pushed(url), pushed(url)) == ((2, 0), (0, 2))
    mock.run("line", TV32, "--yes", "--station", "one", stdin="B2")
    mock.run("line", TV32, "--yes", "--station", "two", "--ledger", "two.db", stdin="C3")
    assert (pushed(url), pushed(url, "two.db")) == ((1, 2), (1, 0))
    assert query(url, "SELECT station, serial FROM gammactl_records ORDER BY started_at") == [
        *[("one", record.serial) for record in mock.records()],
        ("two", "C3"),
    ]
    assert query(url, "SELECT count(*), min(writes_left) FROM gammactl_registers") == [(36, 15)]


def test_a_burn_that_ends_later_is_updated_and_a_stale_copy_cannot_undo_that(mock, url):
    mock.json("burn-otp", TV32, "--yes")
    rewrite_last("ledger.db", outcome="interrupted", ended_at=None)
    shutil.copy("ledger.db", "stale.db")
    assert pushed(url) == (1, 0)
    rewrite_last("ledger.db", outcome="burned", ended_at=utc_now())
    assert (pushed(url), pushed(url, "stale.db")) == ((1, 0), (0, 1))
    assert query(url, "SELECT outcome FROM gammactl_records") == [("burned",)]
    assert query(url, "SELECT count(*) FROM gammactl_registers") == [(12,)]


def test_an_interrupted_push_leaves_whole_records_and_the_next_finishes(mock, url, monkeypatch):
    def copy_or_stop(cursor, *arguments):
        copies.append(arguments)
        if len(copies) == 4:
            raise KeyboardInterrupt
        return real_copy(cursor, *arguments)

    mock.run("line", TV32, "--yes", stdin="A\nB\nC\nD\nE")
    copies, real_copy = [], psycopg.Cursor.copy
    monkeypatch.setattr(push, "_BATCH_SIZE", 2)
    monkeypatch.setattr(psycopg.Cursor, "copy", copy_or_stop)
    assert mock.run("ledger", "push", url).code == 130
    assert pushed(url) == (3, 2)
    assert query(url, "SELECT count(*) FROM gammactl_registers") == [(60,)]


def test_a_push_looks_only_at_what_is_new_even_after_a_restore_or_a_copy(mock, url, monkeypatch):
    def line(serials, ledger):
        mock.run("line", TV32, "--yes", "--ledger", ledger, stdin="\n".join(serials))

    looked_at, send = [], push._Push.send
    monkeypatch.setattr(
        push._Push,
        "send",
        lambda work, batch: looked_at.extend(r.serial for r in batch) or send(work, batch),
    )
    line("AB", "ledger.db")
    pushed(url)
    shutil.copy("ledger.db", "backup.db")
    line("CD", "ledger.db")
    assert (pushed(url), pushed(url)) == ((2, 2), (0, 4))
    line("E", "backup.db")
    assert (pushed(url, "backup.db"), "".join(looked_at)) == ((1, 2), "ABCDE")
    query(url, "DELETE FROM gammactl_records WHERE serial = 'A'")
    assert mock.json("ledger", "push", url, "--all")["sent"] == 1


def test_numbers_and_text_arrive_exactly(url):
    flickers, text = [0.0, 1e-300, 0.1 + 0.2, math.inf, None], '"null" \\u0041 \U0001f4fa\n{}'
    add_records(*({"flicker": flicker, "message": text} for flicker in flickers))
    pushed(url)
    rows = query(url, "SELECT flicker, message FROM gammactl_records ORDER BY flicker")
    assert rows == [(flicker, text) for flicker in flickers]


def test_a_ledger_that_does_not_exist_is_refused(url):
    result = run("--json", "--ledger", "typo.db", "ledger", "push", url)
    assert (result.code, result.json["error"]["message"]) == (4, "there is no ledger at typo.db")


def test_newer_tables_are_refused(mock, url):
    mock.json("burn-otp", TV32, "--yes")
    pushed(url)
    query(url, "UPDATE gammactl_schema SET version = 2")
    assert "Upgrade" in mock.json("ledger", "push", url, code=4)["error"]["hint"]
    query(url, "UPDATE gammactl_schema SET version = 1; UPDATE gammactl_additions SET version = 3")
    assert "Upgrade" in mock.json("ledger", "list", "--from", url, code=4)["error"]["hint"]
    query(url, "UPDATE gammactl_additions SET version = 2; UPDATE gammactl_format SET version = 4")
    for words in (["push", url], ["list", "--from", url]):
        assert "format 4" in mock.json("ledger", *words, code=4)["error"]["message"]


def test_the_yield_query_of_the_docs_agrees_with_the_report(make_rig, url):
    rig = make_rig("i2c")
    rig.arm(Fault.VS_OFF)
    rig.run("line", TV32, "--yes", "--lot", "L1", stdin="Z9\nA1")
    rig.arm(None)
    rig.run("line", TV32, "--yes", "--lot", "L2", stdin="A1\nB2\nA1\nC3")
    rig.board.present_panel("C3")
    rig.run("line", TV32, "--yes", "--lot", "L2", stdin="C3")
    make_rig().run("line", TV32, "--yes", "--lot", "L1", stdin="D4")
    pushed(url)
    *_, sql = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/ledger.md").read_text(), re.DOTALL)
    reports = {
        lot: rig.json("ledger", "report", "--lot", lot)["reports"][0] for lot in ("L1", "L2")
    }
    counted = [(lot, r["panels"], r["first_pass"], r["final_pass"]) for lot, r in reports.items()]
    assert query(url, sql) == counted == [("L1", 2, 0, 0), ("L2", 2, 1, 2)]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@/db?host=/nonexistent",
        "postgresql://me:s3cret%zz@/db?host=/nonexistent",
        "postgresql://me:x@/db?host=/nonexistent&password=s3cret=1",
        "postgresql://me:s3cret@[bad/db",
        "postgres:me:s3cret@/db",
    ],
)
def test_a_failure_prints_no_password(mock, url):
    mock.json("burn-otp", TV32, "--yes")
    for flags in ([], ["--json"]):
        result = mock.run(*flags, "ledger", "push", url)
        assert (result.code in (2, 4), "s3cret" in result.out + result.err) == (True, False)


def test_without_psycopg_the_extra_is_named(mock, monkeypatch):
    mock.json("burn-otp", TV32, "--yes")
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert '".[postgres]"' in mock.run("ledger", "push", "postgresql:///db").err


def test_without_libpq_its_package_is_named(mock):
    mock.json("burn-otp", TV32, "--yes")
    source = (
        "import ctypes.util, os, runpy, shutil; os.environ['PSYCOPG_IMPL'] = 'python';"
        " ctypes.util.find_library = shutil.which = lambda *_: None; os.environ['PATH'] = '';"
        " runpy.run_module('gammactl', run_name='__main__')"
    )
    words = ["--ledger", "ledger.db", "ledger", "push", "postgresql:///db?host=/nonexistent"]
    done = subprocess.run([sys.executable, "-c", source, *words], capture_output=True, text=True)
    assert (done.returncode, "apt-get install libpq5" in done.stderr) == (2, True)
