"""The SQLite schema of each ledger format, and the migrations between them."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from itertools import chain

APPLICATION_ID = 0x47414D4D  # "GAMM"

_FORMAT_1 = (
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
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_FORMAT_2 = (
    "ALTER TABLE records ADD COLUMN duration_s REAL",
    "ALTER TABLE records ADD COLUMN rework INTEGER",
    "ALTER TABLE records ADD COLUMN vcom_source TEXT",
    "ALTER TABLE records ADD COLUMN gamma REAL",
    "ALTER TABLE records ADD COLUMN limits TEXT",  # copied from its other rows, for quick reports
    "CREATE INDEX records_by_time ON records (started_at)",
    """CREATE TABLE measurements (
        record_seq INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL,
        value REAL NOT NULL, at INTEGER, low REAL, high REAL, meter TEXT,
        PRIMARY KEY (record_seq, position)
    ) WITHOUT ROWID""",
    "CREATE TABLE profiles (sha256 TEXT PRIMARY KEY, content TEXT NOT NULL)",
)
_FORMAT_3 = (
    "ALTER TABLE measurements ADD COLUMN bank INTEGER",
    "ALTER TABLE records ADD COLUMN recipe_sha256 TEXT",
    "ALTER TABLE records ADD COLUMN deviation TEXT",
    "ALTER TABLE records ADD COLUMN dry_run INTEGER",
    "ALTER TABLE records ADD COLUMN per_panel_sha256 TEXT",
    "ALTER TABLE records ADD COLUMN white REAL",  # these three are copies too
    "ALTER TABLE records ADD COLUMN contrast REAL",
    "ALTER TABLE records ADD COLUMN lightness_error REAL",
)
# A new ledger takes every step, so that it cannot differ from an upgraded one.
_STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
FORMAT_VERSION = len(_STEPS)


def upgrade(database: sqlite3.Connection, version: int) -> None:
    """Migrate from this format (0 for an empty file) to the newest. Call it in a transaction."""
    for step in _STEPS[version:]:
        for statement in step:
            database.execute(statement)
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _columns_by_table(version: int) -> dict[str, list[str]]:
    """Return the tables and columns of a format, found by taking its steps in memory."""
    with closing(sqlite3.connect(":memory:")) as model:
        for statement in chain.from_iterable(_STEPS[:version]):
            model.execute(statement)
        tables = model.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        sql = "SELECT name FROM pragma_table_info(?) ORDER BY cid"
        return {table: [name for (name,) in model.execute(sql, [table])] for (table,) in tables}


def emulate_newest_format(database: sqlite3.Connection, version: int) -> None:
    """Make an older ledger read as the newest, on this connection only. The file is untouched.

    Temporary views show each column that it lacks as NULL, and each table that it lacks as empty.
    """
    stored = _columns_by_table(version)
    for table, columns in _columns_by_table(FORMAT_VERSION).items():
        present = stored.get(table, [])
        if present != columns:
            values = ", ".join(name if name in present else f"NULL AS {name}" for name in columns)
            source = f"FROM main.{table}" if present else "WHERE 0"
            database.execute(f"CREATE TEMP VIEW {table} AS SELECT {values} {source}")


def drop_emulation(database: sqlite3.Connection) -> None:
    for (view,) in database.execute("SELECT name FROM temp.sqlite_master").fetchall():
        database.execute(f"DROP VIEW temp.{view}")
