"""The ledger's SQLite file: opening, upgrading and durable writes."""

from __future__ import annotations

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from gammactl.errors import LedgerError
from gammactl.ledger.record import storable
from gammactl.ledger.sqlite import schema
from gammactl.ledger.sqlite.lock_file import WRITE_BYTE, LockFile, file_id
from gammactl.ledger.sqlite.overwrite import OverwriteGuard, newest_records
from gammactl.ledger.sqlite.watch import WriterWatch

MIN_SQLITE_VERSION = (3, 25, 0)  # for window functions; ON CONFLICT ... DO UPDATE needs 3.24
BUSY_TIMEOUT_S = 10.0
MAX_COPY_BYTES = 100_000_000
_BATCH_SIZE = 200
# The errors that a reader without write access gets while a station sets up its WAL.
_WAL_NOT_READY = ("SQLITE_READONLY_RECOVERY", "SQLITE_READONLY_CANTINIT", "SQLITE_PROTOCOL")
_HINTS = {
    "SQLITE_FULL": "Free some disk space",
    "SQLITE_IOERR": "Check the disk, and that it is not full",
    "SQLITE_BUSY": "Close the program that keeps it locked",
    "SQLITE_READONLY": "Make the file and its folder writable, or name another with --ledger",
    "SQLITE_CANTOPEN": "Check that its folder exists and is writable, or change --ledger",
    "SQLITE_PROTOCOL": "Run the command again",
}


def _error_name(error: Exception) -> str:
    return getattr(error, "sqlite_errorname", "")


def _primary_code(error: Exception) -> str:
    return "_".join(_error_name(error).split("_")[:2])


def _exists(path: str) -> bool:
    """Whether a file exists. Unlike `os.path.exists`, this raises for an inaccessible folder."""
    try:
        os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def require_sqlite() -> None:
    if (version := sqlite3.sqlite_version_info) < MIN_SQLITE_VERSION:
        found, oldest = (".".join(map(str, v)) for v in (version, MIN_SQLITE_VERSION))
        raise LedgerError(
            f"the ledger needs SQLite {oldest} or newer, and this Python has {found}",
            hint="Upgrade the system's SQLite library, or use a Python that brings its own",
        )


def has_wal_reset_bug() -> bool:
    """Whether this SQLite can corrupt a ledger that is written and checkpointed at once.

    SQLite fixed this, its WAL-reset bug, in 3.51.3, and also in 3.50.7 and 3.44.6. Where it is
    present, our processes take turns through the lock file to write, checkpoint and close. Other
    programs do not, so they may only read during a shift.
    """
    version = sqlite3.sqlite_version_info
    return version < {(3, 44): (3, 44, 6), (3, 50): (3, 50, 7)}.get(version[:2], (3, 51, 3))


class Database:
    def __init__(self, path: str, *, writable: bool) -> None:
        """Open a ledger. One that does not exist is made, or for reading counts as empty.

        A ledger that is opened for reading is a snapshot of that moment.
        """
        require_sqlite()
        self.path = path
        self._watch: WriterWatch | None = None
        self._is_immutable = False
        """Whether the file is open with `immutable=1`, which assumes that nobody writes to it."""
        self._file_id: tuple[int, int] | None = None
        self._lock_file = LockFile(path)
        self._overwrite_guard = OverwriteGuard(path, self._lock_file)
        self._takes_turns = False
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        try:
            with self._errors("open"):
                self.exists = writable or _exists(path)
                if writable:
                    self._open_for_writing()
                else:
                    self._open_for_reading()
                version = self._version()
                self._is_emulated = version < schema.FORMAT_VERSION
                if self._is_emulated:
                    schema.emulate_newest_format(self._db, version)
                if writable:
                    self._overwrite_guard.remember(newest_records(self._db))
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _errors(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError) as error:
            self._require_unchanged()
            damaged = "It is damaged or not a ledger. Restore it, or name another with --ledger"
            raise LedgerError(
                f"cannot {verb} the ledger {self.path}: {error}",
                hint=_HINTS.get(_primary_code(error), damaged),
            ) from None
        except OSError as error:
            hint = "Check that you may read it and enter its folder, or change --ledger"
            if isinstance(error, TimeoutError):
                hint = _HINTS["SQLITE_BUSY"]
            elif error.filename == self._lock_file.path:
                hint = f"Make {error.filename} and its folder writable"
            message = f"cannot {verb} the ledger {self.path}: {error.strerror}"
            raise LedgerError(message, hint=hint) from None

    def _require_unchanged(self) -> None:
        if self._is_immutable and self._watch and self._watch.saw_change():
            raise LedgerError(
                f"the ledger {self.path} changed while it was being read, and it cannot be locked"
                " without write access",
                hint="Nothing is wrong with the ledger. Run the command again",
            ) from None

    def _connect(self, options: str) -> None:
        # As a URI, so that names such as ":memory:" mean a file.
        location = os.path.abspath(self.path).replace(os.sep, "/")
        for character in "%?#":
            location = location.replace(character, f"%{ord(character):02x}")
        uri = f"file://{'' if location.startswith('/') else '/'}{location}?{options}"
        self._db.close()
        self._db = sqlite3.connect(
            uri, uri=True, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
        )

    def _version(self) -> int:
        """Return the ledger's format, or 0 for an empty file. Any other file raises."""
        owner, version, tables = self._db.execute(
            "SELECT (SELECT * FROM pragma_application_id), (SELECT * FROM pragma_user_version),"
            " (SELECT count(*) FROM sqlite_master)"
        ).fetchone()
        if (owner, version, tables) == (0, 0, 0):
            return 0
        if owner != schema.APPLICATION_ID:
            raise sqlite3.DatabaseError("it is another program's database")
        if version > schema.FORMAT_VERSION:
            raise LedgerError(
                f"the ledger {self.path} has format {version}, and this gammactl reads up to"
                f" {schema.FORMAT_VERSION}",
                hint="Upgrade gammactl",
            )
        return int(version)

    def _begin_snapshot(self, options: str) -> None:
        self._connect(options)
        self._db.execute("BEGIN")
        self._version()  # the first read fixes what all later ones see

    def _open_for_reading(self) -> None:
        if self.exists:
            if not self._open_with_write_access():
                self._open_without_write_access()
            if self._version():
                self._db.execute("PRAGMA threads = 2")  # a report spends much of its time sorting
                return
            self._require_unchanged()
            self._db.close()
            self._db = sqlite3.connect(":memory:", isolation_level=None)
            self._is_immutable = False
        schema.upgrade(self._db, 0)

    def _open_with_write_access(self) -> bool:
        """Open a snapshot. Returns False if we may not create SQLite's -wal and -shm files."""
        file = os.path.realpath(self.path)
        if not (os.access(os.path.dirname(file), os.W_OK) and os.access(file, os.W_OK)):
            return False
        try:
            # "ro" leaves a killed station's log as it is; "rw" clears its own files away again.
            self._begin_snapshot("mode=ro" if os.path.exists(f"{file}-wal") else "mode=rw")
        except sqlite3.OperationalError as error:
            if _primary_code(error) not in ("SQLITE_CANTOPEN", "SQLITE_READONLY"):
                raise
            return False  # os.access does not see Windows's access lists
        # Closing may checkpoint. With no lock file, there is no station to take turns with.
        self._takes_turns = has_wal_reset_bug() and os.path.exists(self._lock_file.path)
        return True

    def _open_without_write_access(self) -> None:
        self._watch = watch = WriterWatch(self.path)
        deadline = time.monotonic() + BUSY_TIMEOUT_S
        while True:
            # Closing a connection gives up all our locks on the file, so it comes first.
            self._db.close()
            self._db, self._is_immutable = sqlite3.connect(":memory:"), False
            if watch.begin() and (self._open_wal if watch.has_wal() else self._open_idle)(watch):
                return
            if time.monotonic() > deadline:
                raise LedgerError(
                    f"cannot open the ledger {self.path}: another program keeps it locked, or"
                    " keeps changing it",
                    hint="Run the command again, or as a user who may write to the ledger",
                )
            time.sleep(0.01)

    def _open_wal(self, watch: WriterWatch) -> bool:
        """Open a snapshot through a station's WAL. Returns False if the caller should retry."""
        try:
            self._begin_snapshot("mode=ro&readonly_shm=1")
        except sqlite3.OperationalError as error:
            if _error_name(error) in _WAL_NOT_READY or watch.saw_change():
                return False
            if _primary_code(error) != "SQLITE_CANTOPEN":
                raise
            raise LedgerError(
                f"cannot open the ledger {self.path}: its newest records may be in"
                f" {watch.file}-wal, and that file or the -shm file beside it cannot be read",
                hint="Get permission to read both, or copy the ledger and its -wal file to a"
                " folder of your own and make them writable",
            ) from None
        return True

    def _open_idle(self, watch: WriterWatch) -> bool:
        """Open a ledger that nobody is using. Returns False if a writer arrived meanwhile.

        A private copy lets a shift start at any time. A large ledger is only watched.
        """
        self._is_immutable = True
        copy = None
        try:
            self._begin_snapshot("immutable=1")
            if os.path.getsize(watch.file) <= MAX_COPY_BYTES:
                copy = self._copy()
        except sqlite3.Error:
            if not watch.saw_change():
                raise
        is_unchanged = not watch.saw_change()
        if copy:
            self._db.close()
            self._db, self._is_immutable = copy, False
        return is_unchanged

    def _copy(self) -> sqlite3.Connection | None:
        """Copy the ledger to a temporary database, or return None if there is no room for one."""
        copy = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        try:
            self._db.backup(copy)
        except sqlite3.Error:
            copy.close()
            return None
        return copy

    def _open_for_writing(self) -> None:
        # SQLite would find out too, but leave files of ours beside it that lock its owner out.
        if os.path.exists(self.path) and not os.access(self.path, os.W_OK):
            raise LedgerError(
                f"the ledger {self.path} is read-only", hint=_HINTS["SQLITE_READONLY"]
            )
        self._connect("mode=rwc")
        self._version()
        self._takes_turns = has_wal_reset_bug()
        # With WAL, a long report never holds up the line. Changing to it ignores the busy timeout.
        deadline = time.monotonic() + BUSY_TIMEOUT_S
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
            if version := self._version():  # a write that changes nothing, to see that writes work
                self._db.execute(f"PRAGMA user_version = {version}")
                self._db.execute("SELECT max(seq) FROM records").fetchone()
            else:
                schema.upgrade(self._db, 0)
        self._file_id = file_id(self.path)

    @contextmanager
    def _turn(self, *, required: bool = True) -> Iterator[None]:
        """Keep other connections from writing or checkpointing, if this SQLite needs that."""
        with ExitStack() as held:
            if self._takes_turns:
                with suppress(*() if required else (OSError,)):
                    held.enter_context(self._lock_file.holding(WRITE_BYTE, BUSY_TIMEOUT_S))
            yield

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._turn():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _checkpoint(self, wait_s: float) -> None:
        """Copy the WAL into the file. SQLite finds the WAL by name, so a move would strand it.

        A reader that is under way holds this back; the next write or `close` then catches up.
        """
        # The records are safe in the log meanwhile, unless the file has left the log behind.
        with suppress(sqlite3.Error, OSError), self._turn(required=not self._was_moved()):
            self._db.execute(f"PRAGMA busy_timeout = {wait_s * 1000:.0f}")
            try:
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            finally:
                self._db.execute(f"PRAGMA busy_timeout = {BUSY_TIMEOUT_S * 1000:.0f}")

    def _was_moved(self) -> bool:
        return self._file_id is not None and file_id(self.path) != self._file_id

    def require_intact(self) -> None:
        """Raise if a ledger that is open for writing was moved, or has lost records."""
        if self._was_moved():  # SQLite would go on writing to the unlinked file
            self._checkpoint(BUSY_TIMEOUT_S)
            raise LedgerError(
                f"the ledger {self.path} was moved or deleted while in use",
                hint="A moved file has all its records. Put it back, or start gammactl again with"
                " --ledger naming it; a new ledger would not know which serials have passed",
            )
        with self._errors("write"):
            if self._overwrite_guard.has_lost_records(self._db):
                raise LedgerError(
                    f"the ledger {self.path} was overwritten while in use, and has lost records",
                    hint="Stop its stations, and keep sync and backup tools from writing to it."
                    " Move it aside with its -wal and -shm files, and restore the newest copy",
                )

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Run a block as one durable transaction. The first one upgrades an older ledger."""
        self.require_intact()
        with self._errors("write"), self._transaction():
            if (version := self._version()) < schema.FORMAT_VERSION or self._is_emulated:
                schema.drop_emulation(self._db)
                schema.upgrade(self._db, version)
            yield self._db
            newest = newest_records(self._db)
        self._is_emulated = False
        self._checkpoint(0)
        self._overwrite_guard.remember(newest)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        with self._errors("read"):
            cursor = self._db.execute(sql, [storable(value) for value in parameters])
            while rows := cursor.fetchmany(_BATCH_SIZE):
                self._require_unchanged()  # after the read, and before anything is made of it
                yield from rows
            self._require_unchanged()

    def close(self) -> None:
        if self._file_id:
            self._checkpoint(BUSY_TIMEOUT_S if self._was_moved() else 0)
        with suppress(sqlite3.Error), self._turn(required=False):
            self._db.close()
        self._file_id, self._takes_turns = None, False
        watch, self._watch = self._watch, None
        if watch:
            watch.close()
