"""A reader of a ledger gets a consistent snapshot, or an error that says why not."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from gammactl.ledger.sqlite import database
from gammactl.ledger.sqlite.ledger import Ledger
from models.large_ledger import MULTIPLY
from tests.ledger.records import add_records, ledger_command
from tests.rigs import TV32

RECORDS = 450
READ_COMMANDS = [
    ["list"],
    ["show"],
    ["export", "--format", "wide-csv", "-o", "out"],
    ["export", "--format", "jsonl", "-o", "out"],
    ["report", "--by", "lot"],
    ["report", "--html", "out"],
]


@pytest.fixture
def filled():
    add_records({"vcom": 380})
    with closing(sqlite3.connect("ledger.db")) as file:
        file.executescript(MULTIPLY.format(count=RECORDS))


def forbid_writing(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _mode: not str(path).endswith("ledger.db"))


def shift_starts(monkeypatch, *, at_query):
    query, queries, access = Ledger.query, [], os.access

    def overtaken(ledger, *arguments):
        queries.append(arguments)
        if len(queries) == at_query:
            monkeypatch.setattr(os, "access", lambda _path, _mode: True)
            add_records(*({"vcom": 100, "lot": "late"} for _ in range(3)))
            monkeypatch.setattr(os, "access", access)
        return query(ledger, *arguments)

    monkeypatch.setattr(Ledger, "query", overtaken)


def result_of(words):
    result = ledger_command(*words, "--json")
    written = Path("out").read_text(encoding="utf-8") if "out" in words else ""
    Path("out").unlink(missing_ok=True)
    return result.code, result.json, written.partition("Made by")[2].partition("\n")[2] or written


@pytest.mark.sampled
@pytest.mark.parametrize("may_write", [True, False])
@pytest.mark.parametrize("words", READ_COMMANDS)
def test_a_shift_that_starts_meanwhile_changes_nothing_that_is_read(
    filled, monkeypatch, words, may_write
):
    before = result_of(words)
    if not may_write:
        forbid_writing(monkeypatch)
    shift_starts(monkeypatch, at_query=1)
    assert result_of(words) == before
    assert len(ledger_command("list", "--json").json["records"]) == RECORDS + 3


@pytest.mark.parametrize("words", READ_COMMANDS)
def test_a_ledger_too_large_to_copy_is_said_to_have_changed(filled, monkeypatch, words):
    monkeypatch.setattr(database, "MAX_COPY_BYTES", 0)
    forbid_writing(monkeypatch)
    assert result_of(words)[0] == 0
    shift_starts(monkeypatch, at_query=2)
    result = ledger_command(*words, "--json")
    assert (result.code, list(Path().glob("out*"))) == (4, [])
    assert "changed while it was being read" in result.json["error"]["message"]
    assert "Nothing is wrong" in result.json["error"]["hint"]


def test_a_copy_that_a_shift_overtook_is_not_used(filled, monkeypatch):
    copy, late = Ledger._copy, ["INSERT INTO profiles VALUES ('abcd', 'late')"]

    def overtaken(ledger):
        made = copy(ledger)
        with closing(sqlite3.connect("ledger.db")) as file:
            file.executescript(late.pop() if late else "")
        return made

    monkeypatch.setattr(Ledger, "_copy", overtaken)
    forbid_writing(monkeypatch)
    assert ledger_command("profile", "abcd").out == "late"


def test_a_log_that_cannot_be_read_is_not_passed_over(monkeypatch):
    add_records({})
    with closing(sqlite3.connect("ledger.db")) as station:
        station.executescript("UPDATE records SET lot = 'in the log'")
        Path("archive").mkdir()
        for name in ("ledger.db", "ledger.db-wal"):
            shutil.copy(name, "archive")
    monkeypatch.chdir("archive")
    forbid_writing(monkeypatch)
    result = ledger_command("list")
    if sys.platform == "win32":  # SQLite there makes the -shm file, even to read
        assert (result.code, "in the log" in result.out) == (0, True)
        return
    assert (result.code, "ledger.db-wal" in result.err, "damaged" in result.err) == (4, True, False)
    assert not Path("ledger.db-shm").exists()


AS_NOBODY = """
import fcntl, os, sys
from gammactl.cli.runner import run
run(["--ledger", sys.argv[1], "ledger", "export", "-o", os.devnull, "--json"])  # loads the code
os.setgid(65534), os.setuid(65534)
sys.exit(run(["--ledger", sys.argv[1], "ledger", "export", "--format", "jsonl"]))
"""


@pytest.fixture
def export_as_nobody(monkeypatch, filled):
    if sys.platform == "win32" or os.geteuid():
        pytest.skip("only root can become another user")
    with tempfile.TemporaryDirectory() as folder, monkeypatch.context() as patch:
        path = shutil.move("ledger.db", folder)
        os.chmod(path, 0o644)
        os.chmod(folder, 0o755)
        patch.chdir(folder)

        def start():
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            return subprocess.Popen([sys.executable, "-c", AS_NOBODY, path], text=True, **pipes)

        yield start


@pytest.mark.slow
def test_another_user_exports_all_while_a_shift_starts(export_as_nobody, mock):
    with export_as_nobody() as export:
        _, first = export.stdout.readline(), export.stdout.readline()  # the full pipe holds it
        assert mock.run("line", TV32, "--yes", stdin="A1\nB2\nC3").code == 0
        ids = {json.loads(line)["id"] for line in [first, *export.stdout]}
    assert (export.returncode, len(ids)) == (0, RECORDS)


@pytest.mark.slow
@pytest.mark.parametrize("closed", [".", "ledger.db"])
def test_a_ledger_that_may_not_be_read_is_neither_empty_nor_damaged(export_as_nobody, closed):
    os.chmod(closed, 0o700)
    with export_as_nobody() as export:
        _, said = export.communicate()
    assert (export.returncode, "Permission denied" in said) == (4, True)
