"""Several stations, and other programs, at one ledger."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import pytest

from gammactl.errors import LedgerError, RefusedError
from gammactl.ledger.record import new_record
from gammactl.ledger.sqlite import database
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.ledger.sqlite.lock_file import WRITE_BYTE, LockFile

FILE = Path("ledger.db")
CLAIMER = """
from gammactl.ledger.sqlite.ledger import Ledger
with Ledger("ledger.db", writable=True).claim("A1", simulated=False):
    print("claimed", flush=True)
    input()
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows guards open files")


def opened(writable=True):
    return closing(Ledger(str(FILE), writable=writable))


def add(ledger, count=1):
    for _ in range(count):
        record = new_record(station="s", command="line", adapter="mock", simulated=True)
        ledger.store(record._replace(serial=record.id[:8], message="m" * 300))


def is_free(ledger, serial, simulated=False):
    try:
        with ledger.claim(serial, simulated=simulated):
            return True
    except RefusedError:
        return False


def test_a_claim_lasts_as_long_as_its_process():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CLAIMER], **pipes) as other:
        assert other.stdout.readline().strip() == b"claimed"
        with opened() as ledger:
            assert [is_free(ledger, serial) for serial in ("A1", "B2")] == [False, True]
            assert is_free(ledger, "A1", simulated=True)
            other.kill()
            other.wait()
            assert is_free(ledger, "A1")


def test_a_claim_outlasts_another_connection_of_its_process():
    with opened() as ledger, ledger.claim("A1", simulated=False):
        with opened() as second:
            add(second)
            assert not is_free(second, "A1")
        other = subprocess.run(
            [sys.executable, "-c", CLAIMER], input=b"\n", capture_output=True, check=False
        )
    assert b"another fixture" in other.stderr


@posix_only
def test_a_claim_is_void_once_its_file_is_deleted():
    with opened() as ledger, ledger.claim("A1", simulated=False) as require_held:
        require_held()
        os.unlink("ledger.db-lock")
        with pytest.raises(LedgerError, match="deleted"):
            require_held()


@pytest.mark.parametrize("has_wal", [False, True])
@pytest.mark.parametrize("lost", [1, 2, 5, 40])
@pytest.mark.parametrize("before", [0, 30, 33, 36])
def test_an_older_copy_is_noticed_unless_the_wal_holds_all_it_lacks(
    in_memory_folder, before, lost, has_wal
):
    with opened() as ledger:
        add(ledger, before + 1)
        older = FILE.read_bytes()
        add(ledger, lost)
        with opened(writable=False) if has_wal else nullcontext():
            add(ledger, has_wal)
            assert bool(os.path.getsize("ledger.db-wal")) == has_wal
            FILE.write_bytes(older)
            try:
                add(ledger)
            except LedgerError as error:
                assert ("overwritten" in error.message, FILE.read_bytes()) == (True, older)  # noqa: PT017
                return
    with opened() as ledger:
        assert list(ledger.query("PRAGMA integrity_check")) == [("ok",)]
        assert (has_wal, ledger.count()) == (True, before + lost + 3)


def test_the_loss_of_another_stations_record_is_noticed():
    with opened() as idle, opened() as busy:
        add(idle)
        older = FILE.read_bytes()
        add(busy)
        FILE.write_bytes(older)
        with pytest.raises(LedgerError, match="overwritten"):
            idle.require_intact()


def test_a_vacuum_is_no_overwrite(in_memory_folder):
    with opened() as ledger, closing(sqlite3.connect(FILE, isolation_level=None)) as tool:
        add(ledger, 100)
        size = FILE.stat().st_size
        tool.executescript("DELETE FROM records WHERE seq < 70; VACUUM; PRAGMA wal_checkpoint")
        assert FILE.stat().st_size < size
        add(ledger)
        assert ledger.count() == 32


@pytest.mark.parametrize(
    ("version", "is_affected"),
    [
        *((v, True) for v in [(3, 40, 1), (3, 44, 5), (3, 45, 7), (3, 50, 6), (3, 51, 2)]),
        *((v, False) for v in [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 52, 0)]),
    ],
)
def test_writes_checkpoints_and_closing_take_turns_only_with_the_wal_reset_bug(
    monkeypatch, version, is_affected
):
    def note(step):
        try:
            with LockFile(str(FILE)).holding(WRITE_BYTE):
                seen.add((step, False))
        except TimeoutError:
            seen.add((step, True))

    class Watched(sqlite3.Connection):
        def execute(self, sql, *parameters):
            if sql == "COMMIT" or "wal_checkpoint" in sql:
                note(sql)
            return super().execute(sql, *parameters)

        def close(self):
            note("close")
            super().close()

    def connect(name, real=sqlite3.connect, **options):
        return real(name, **options, **({"factory": Watched} if "ledger.db" in name else {}))

    seen = set()
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    monkeypatch.setattr(sqlite3, "connect", connect)
    with opened() as ledger:
        add(ledger)
    with opened(writable=False):
        pass
    assert [was_locked for _, was_locked in seen] == [is_affected] * 3


def test_a_turn_that_never_comes_is_an_error(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 40, 1))
    monkeypatch.setattr(database, "BUSY_TIMEOUT_S", 0.01)
    with opened() as ledger, LockFile(str(FILE)).holding(WRITE_BYTE):
        with pytest.raises(LedgerError, match="keeps it locked"):
            add(ledger)
        assert ledger.count() == 0
