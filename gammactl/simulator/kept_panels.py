"""The panels that a mock remembers by serial.

The mock file is rewritten at every write to the chip, so the panels that are out of the fixture
live in an SQLite file beside it, where changing one costs the same however many there are.
"""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from gammactl.errors import AdapterError
from gammactl.simulator import state
from gammactl.simulator.board import Board
from gammactl.simulator.faults import OwnDefect
from gammactl.simulator.panel import Panel

MAX_PANELS = 1000

# `turn` counts insertions. It is NULL for a panel that has a defect and has yet to be inserted.
_SCHEMA = "CREATE TABLE panels (serial TEXT PRIMARY KEY, turn INTEGER UNIQUE, state TEXT NOT NULL)"
_SAVE = (
    "INSERT INTO panels (serial, state) VALUES (?, ?)"
    " ON CONFLICT (serial) DO UPDATE SET state = excluded.state"
)
_MARK_LATEST = (
    "UPDATE panels SET turn = (SELECT coalesce(max(turn), 0) + 1 FROM panels) WHERE serial = ?"
)
_FORGET_OLDEST = (
    "DELETE FROM panels WHERE turn <= (SELECT turn FROM panels ORDER BY turn DESC LIMIT 1 OFFSET ?)"
)


def _save(database: sqlite3.Connection, board: Board) -> None:
    database.execute(_SAVE, (board.serial, json.dumps(state.kept_to_json(board))))


def _load(database: sqlite3.Connection, like: Board, serial: str) -> Board:
    """Return this serial's panel, or a new one, on a spare board of the same design."""
    spare = Board(like.chip.model.name, like.clock, used=like.used)
    spare.panel = Panel(like.panel.design)
    spare.insert_new(serial)
    for (text,) in database.execute("SELECT state FROM panels WHERE serial = ?", (serial,)):
        state.load_kept(json.loads(text), spare)
    return spare


class KeptPanels:
    """The store of one mock. For the panel in the fixture, the mock file is the truth."""

    def __init__(self, mock_path: str) -> None:
        self.path = f"{mock_path}.panels"

    def _unusable(self, why: object) -> AdapterError:
        return AdapterError(
            f"cannot use the mock's kept panels in {self.path}: {why}",
            hint="Keep that file beside the mock file, or start again: mock new --keep-panels",
            kind="mock_file",
        )

    @contextmanager
    def _transaction(self, *, create: bool = False) -> Iterator[sqlite3.Connection]:
        if not create and not os.path.isfile(self.path):
            raise self._unusable("there is no such file")
        try:
            with closing(sqlite3.connect(self.path)) as database, database:
                # Like the mock file, this outlives a killed process but need not a power cut.
                database.execute("PRAGMA synchronous = OFF")
                yield database
        except (sqlite3.Error, ValueError, RecursionError) as error:
            raise self._unusable(error) from None

    def remove(self) -> None:
        try:
            with suppress(FileNotFoundError):
                os.unlink(self.path)
        except OSError as error:
            raise self._unusable(error.strerror) from None

    def create(self) -> None:
        self.remove()
        with self._transaction(create=True) as database:
            database.execute(_SCHEMA)

    def count(self) -> int:
        with self._transaction() as database:
            return int(database.execute("SELECT count(turn) FROM panels").fetchone()[0])

    def insert(self, board: Board, serial: str) -> bool:
        """Swap the fixture's panel for this serial's, and return whether it was in before."""
        with self._transaction() as database:
            if board.serial is not None:
                _save(database, board)
            sql = "SELECT count(turn) FROM panels WHERE serial = ?"
            (is_known,) = database.execute(sql, (serial,)).fetchone()
            spare = _load(database, board, serial)
            _save(database, spare)
            database.execute(_MARK_LATEST, (serial,))
            database.execute(_FORGET_OLDEST, (MAX_PANELS,))
        board.insert_new(serial)
        state.load_kept(state.kept_to_json(spare), board)
        return bool(is_known)

    def set_defect(self, board: Board, serial: str, defect: OwnDefect | None) -> None:
        """Give one panel a defect, wherever it is, and even if it has yet to be scanned."""
        if serial == board.serial:
            board.panel.own_defect = defect
            return
        with self._transaction() as database:
            spare = _load(database, board, serial)
            spare.panel.own_defect = defect
            _save(database, spare)
