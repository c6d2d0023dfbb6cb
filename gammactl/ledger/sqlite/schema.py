"""The SQLite schema of each ledger format, and the migrations between them."""

from __future__ import annotations

import sqlite3

from gammactl.ledger.record import FORMAT_1_COLUMNS, STORED_COLUMNS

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
_FORMAT_2_TABLES = (
    """measurements (
        record_seq INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL,
        value REAL NOT NULL, at INTEGER, low REAL, high REAL, meter TEXT,
        PRIMARY KEY (record_seq, position)
    ) WITHOUT ROWID""",
    "profiles (sha256 TEXT PRIMARY KEY, content TEXT NOT NULL)",
)
_FORMAT_2 = (
    "ALTER TABLE records ADD COLUMN duration_s REAL",
    "ALTER TABLE records ADD COLUMN rework INTEGER",
    "ALTER TABLE records ADD COLUMN vcom_source TEXT",
    "ALTER TABLE records ADD COLUMN gamma REAL",
    "ALTER TABLE records ADD COLUMN limits TEXT",  # copied from its other rows, for quick reports
    "CREATE INDEX records_by_time ON records (started_at)",
    *(f"CREATE TABLE {table}" for table in _FORMAT_2_TABLES),
)
# A new ledger takes every step, so that it cannot differ from an upgraded one.
_STEPS = (_FORMAT_1, _FORMAT_2)
FORMAT_VERSION = len(_STEPS)


def upgrade(database: sqlite3.Connection, version: int) -> None:
    """Migrate from this format (0 for an empty file) to the newest. Call it in a transaction."""
    for step in _STEPS[version:]:
        for statement in step:
            database.execute(statement)
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def emulate_newest_format(database: sqlite3.Connection) -> None:
    """Make a format 1 ledger read as the newest, on this connection only. The file is untouched."""
    columns = [name if name in FORMAT_1_COLUMNS else f"NULL AS {name}" for name in STORED_COLUMNS]
    view = f"SELECT seq, {', '.join(columns)} FROM main.records"
    database.execute(f"CREATE TEMP VIEW records AS {view}")
    for table in _FORMAT_2_TABLES:
        database.execute(f"CREATE TEMP TABLE {table}")


def drop_emulation(database: sqlite3.Connection) -> None:
    sql = "SELECT type, name FROM temp.sqlite_master WHERE type <> 'index'"
    for kind, name in database.execute(sql).fetchall():
        database.execute(f"DROP {kind} temp.{name}")
