"""The SQLite ledger. Every write is on disk when its call returns."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from gammactl.errors import LedgerError
from gammactl.ledger.record import COLUMNS, Record
from gammactl.otp.plan import Status, Step
from gammactl.parsing.text import printable

FORMAT_VERSION = 1
BUSY_WAIT_S = 10.0
_APPLICATION_ID = 0x47414D4D  # "GAMM"

_SCHEMA = (
    """CREATE TABLE records (
        seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, started_at TEXT NOT NULL,
        station TEXT NOT NULL, tool_version TEXT NOT NULL, command TEXT NOT NULL,
        adapter TEXT NOT NULL, simulated INTEGER NOT NULL, outcome TEXT NOT NULL, ended_at TEXT,
        serial TEXT, operator TEXT, lot TEXT, part TEXT, address INTEGER, die_id INTEGER,
        die_rev INTEGER, profile TEXT, profile_sha256 TEXT, reason TEXT, message TEXT,
        vcom INTEGER, flicker REAL
    )""",
    "CREATE INDEX records_by_serial ON records (serial)",
    """CREATE TABLE registers (
        record_seq INTEGER NOT NULL REFERENCES records, position INTEGER NOT NULL, bank INTEGER,
        name TEXT NOT NULL, code_before INTEGER NOT NULL, target INTEGER NOT NULL,
        status TEXT NOT NULL, writes_left INTEGER, code_after INTEGER,
        PRIMARY KEY (record_seq, position)
    ) WITHOUT ROWID""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_UPSERT = (
    f"INSERT INTO records ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"
    f" ON CONFLICT (id) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in COLUMNS[1:])}"
)
_HINTS = {
    "SQLITE_FULL": "Free some disk space",
    "SQLITE_IOERR": "Check the disk, and that it is not full",
    "SQLITE_BUSY": "Close the program that keeps it locked",
    "SQLITE_READONLY": "Make the file and its folder writable, or name another with --ledger",
    "SQLITE_CANTOPEN": "Check that its folder exists and is writable, or change --ledger",
}


class Filter(NamedTuple):
    """Which records to take. Times are UTC in ISO form; `before` is exclusive."""

    serial: str | None = None
    lot: str | None = None
    outcome: str | None = None
    since: str | None = None
    before: str | None = None
    id_prefix: str | None = None
    station: str | None = None

    def sql(self) -> tuple[str, list[str]]:
        tests = (
            *("serial = ?", "lot = ?", "outcome = ?", "started_at >= ?", "started_at < ?"),
            *("instr(id, ?) = 1", "station = ?"),
        )
        given = [
            (test, value) for test, value in zip(tests, self, strict=True) if value is not None
        ]
        return " AND ".join(test for test, _ in given) or "1", [value for _, value in given]


def _storable(value: object) -> object:
    # A path or a name can hold bytes that are no Unicode, and PostgreSQL takes no NUL.
    return "\n".join(map(printable, value.split("\n"))) if isinstance(value, str) else value


EVERYTHING = Filter()


class Ledger:
    def __init__(self, path: str, *, writable: bool) -> None:
        """Open a ledger. One that does not exist is made, or for reading counts as empty."""
        self.path = path
        self.exists = writable or os.path.exists(path)
        self._file_id: tuple[int, int] | None = None
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        try:
            with self._errors("open"):
                if writable:
                    self._open_for_writing()
                else:
                    self._open_for_reading()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError) as error:
            family = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            damaged = "It is damaged or is no ledger. Restore it, or name another with --ledger"
            raise LedgerError(
                f"cannot {verb} the ledger {self.path}: {error}", hint=_HINTS.get(family, damaged)
            ) from None

    def _connect(self, options: str) -> None:
        # As a URI, so that names such as ":memory:" mean a file.
        location = os.path.abspath(self.path).replace(os.sep, "/")
        for character in "%?#":
            location = location.replace(character, f"%{ord(character):02x}")
        uri = f"file://{'' if location.startswith('/') else '/'}{location}?{options}"
        self._db.close()
        self._db = sqlite3.connect(
            uri, uri=True, timeout=BUSY_WAIT_S, isolation_level=None, check_same_thread=False
        )

    def _is_blank(self) -> bool:
        """Whether the file is still empty. Raises if it is anything but that or a known ledger."""
        owner, version, tables = self._db.execute(
            "SELECT (SELECT * FROM pragma_application_id), (SELECT * FROM pragma_user_version),"
            " (SELECT count(*) FROM sqlite_master)"
        ).fetchone()
        if (owner, version, tables) == (0, 0, 0):
            return True
        if owner != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is another program's database")
        if version > FORMAT_VERSION:
            raise LedgerError(
                f"the ledger {self.path} has format {version}, and this gammactl reads up to"
                f" {FORMAT_VERSION}",
                hint="Upgrade gammactl",
            )
        return False

    def _create_tables(self) -> None:
        for statement in _SCHEMA:
            self._db.execute(statement)

    def _open_for_reading(self) -> None:
        if self.exists:
            # SQLite wants to make files beside a WAL database, which an archive's folder forbids.
            file = os.path.realpath(self.path)  # they are beside the file, not beside a link to it
            if os.path.exists(file + "-wal"):
                self._connect("mode=ro")  # which leaves a killed station's log as it is
            elif os.access(os.path.dirname(file), os.W_OK) and os.access(file, os.W_OK):
                self._connect("mode=rw")  # which clears its own files away again
            else:
                self._connect("immutable=1")
            if not self._is_blank():
                return
            self._db.close()
            self._db = sqlite3.connect(":memory:", isolation_level=None)
        self._create_tables()

    def _open_for_writing(self) -> None:
        # SQLite would find out too, but leave files of ours beside it that lock its owner out.
        if os.path.exists(self.path) and not os.access(self.path, os.W_OK):
            raise LedgerError(
                f"the ledger {self.path} is read-only", hint=_HINTS["SQLITE_READONLY"]
            )
        self._connect("mode=rwc")
        self._is_blank()
        # With WAL, a long report never holds up the line. Changing to it ignores the busy timeout.
        deadline = time.monotonic() + BUSY_WAIT_S
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # on macOS a plain fsync does not reach the disk
        with self._transaction():
            if self._is_blank():
                self._create_tables()
            else:  # a write that changes nothing, to learn now whether writes work
                self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                self._db.execute("SELECT max(seq) FROM records").fetchone()
        self._file_id = self._identity()

    def _identity(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = os.stat(self.path)
            return status.st_dev, status.st_ino
        return None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._db.execute("COMMIT")
        finally:
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")

    def _empty_log(self, wait_s: float) -> None:
        """Copy SQLite's log into the file. The log goes by the file's name, and a move strands it.

        A reader that is under way holds this back; the next write or `close` then catches up.
        """
        with suppress(sqlite3.Error):  # the records are safe in the log meanwhile
            self._db.execute(f"PRAGMA busy_timeout = {wait_s * 1000:.0f}")
            try:
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            finally:
                self._db.execute(f"PRAGMA busy_timeout = {BUSY_WAIT_S * 1000:.0f}")

    def _was_moved(self) -> bool:
        return self._file_id is not None and self._identity() != self._file_id

    def store(self, record: Record) -> None:
        """Add a record, or replace the one with its ID."""
        if self._was_moved():  # SQLite would go on writing to the unlinked file
            self._empty_log(BUSY_WAIT_S)
            raise LedgerError(
                f"the ledger {self.path} was moved or deleted while in use",
                hint="A moved file has all its records. Put it back, or start gammactl again with"
                " --ledger naming it; a new ledger would not know which serials have passed",
            )
        with self._errors("write"), self._transaction():
            self._db.execute(_UPSERT, [_storable(value) for value in record[:-1]])
            (seq,) = self._db.execute(
                "SELECT seq FROM records WHERE id = ?", [record.id]
            ).fetchone()
            self._db.executemany(
                "INSERT OR REPLACE INTO registers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(seq, position, *step) for position, step in enumerate(record.registers)],
            )
        self._empty_log(0)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with self._errors("read"):
            cursor = self._db.execute(sql, [_storable(value) for value in parameters])
            yield from iter(cursor.fetchone, None)

    def count(self, wanted: Filter = EVERYTHING) -> int:
        where, parameters = wanted.sql()
        ((total,),) = self.query(f"SELECT count(*) FROM records WHERE {where}", parameters)
        return int(total)

    def with_registers(self, record: Record) -> Record:
        rows = self.query(
            "SELECT registers.* FROM registers JOIN records ON seq = record_seq"
            " WHERE id = ? ORDER BY position",
            [record.id],
        )
        with self._errors("read"):
            steps = tuple(
                Step(bank, name, before, target, Status(status), left, after)
                for _, _, bank, name, before, target, status, left, after in rows
            )
        return record._replace(registers=steps)

    def records(
        self,
        wanted: Filter = EVERYTHING,
        *,
        newest_first: bool = True,
        limit: int | None = None,
        with_registers: bool = True,
    ) -> Iterator[Record]:
        """Records one by one, so that a ledger of any size can be streamed."""
        where, parameters = wanted.sql()
        rows = self.query(
            f"SELECT {', '.join(COLUMNS)} FROM records WHERE {where}"
            f" ORDER BY seq {'DESC' if newest_first else 'ASC'} LIMIT ?",
            [*parameters, -1 if limit is None else limit],
        )
        for row in rows:
            record = Record(*row)
            record = record._replace(simulated=bool(record.simulated))
            yield self.with_registers(record) if with_registers else record

    def last_burn(self, like: Record) -> Record | None:
        """The newest record of that station and adapter in which a write may have been spent."""
        rows = self.query(
            f"SELECT {', '.join(COLUMNS)} FROM records WHERE station = ? AND adapter = ?"
            " AND outcome IN ('burned', 'failed', 'interrupted') ORDER BY seq DESC LIMIT 1",
            [like.station, like.adapter],
        )
        return next((self.with_registers(Record(*row)) for row in list(rows)), None)

    def close(self) -> None:
        if self._file_id:
            self._empty_log(BUSY_WAIT_S if self._was_moved() else 0)
        with suppress(sqlite3.Error):
            self._db.close()
