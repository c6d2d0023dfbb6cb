"""Copies a station's ledger into the central database.

The server keeps a checkpoint after each batch: the last record's ID, and those up to it that had
not ended. A ledger that holds that record has the same records before it, even if it is a copy or
was restored. So a push looks back only as far as its newest checkpoint, and stores none locally.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from gammactl.ledger.postgres import tables, transactions
from gammactl.ledger.postgres.server import connected
from gammactl.ledger.postgres.transactions import transaction
from gammactl.ledger.reader import STEP_COLUMNS, Filter
from gammactl.ledger.record import (
    COLUMNS,
    FORMAT_1_COLUMNS,
    FORMAT_3_COLUMNS,
    Measurement,
    Record,
    from_columns,
)
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.otp.result import Outcome

if TYPE_CHECKING:
    from psycopg import Connection, Cursor

_Row = Sequence[object]
_BATCH_SIZE = 500
# One statement takes a whole batch, since nothing may be prepared behind a pooler.
# The WHERE clause keeps a stale copy of a ledger from undoing an end that is already there.
_UPSERT = (
    f"INSERT INTO gammactl_records ({', '.join(FORMAT_1_COLUMNS)})"
    f" SELECT {', '.join(FORMAT_1_COLUMNS)}"
    " FROM json_populate_recordset(NULL::gammactl_records, %s) ON CONFLICT (id) DO UPDATE SET "
    + ", ".join(f"{name} = excluded.{name}" for name in FORMAT_1_COLUMNS[1:])
    + " WHERE gammactl_records.ended_at IS NULL RETURNING id"
)


class PushResult(NamedTuple):
    sent: int
    already_there: int


class _ServerRecord(NamedTuple):
    outcome: str
    has_ended: bool
    has_details: bool
    has_format_3_fields: bool


def _as_json(records: list[Record]) -> str:
    """Return the rows of `gammactl_records`. The flicker is text, as JSON has no infinity."""
    rows = [
        dict(
            zip(FORMAT_1_COLUMNS, record, strict=False),
            flicker=None if record.flicker is None else str(record.flicker),
        )
        for record in records
    ]
    return json.dumps(rows, ensure_ascii=False, separators=(",", ":"))


def _replace_rows(
    cursor: Cursor[Any], table: str, columns: Sequence[str], ids: list[str], rows: Iterable[_Row]
) -> None:
    cursor.execute(f"DELETE FROM gammactl_{table} WHERE record_id = ANY(%s)".encode(), [ids])
    statement = f"COPY gammactl_{table} (record_id, {', '.join(columns)}) FROM STDIN"
    with cursor.copy(statement.encode()) as copy:
        for row in rows:
            copy.write_row(row)


class _Push:
    def __init__(self, ledger: Ledger, server: Connection[Any], version: int) -> None:
        self._ledger, self._server, self._version = ledger, server, version
        self._has_additions = version > 1
        self._has_format_3 = version > 2
        self.sent = 0
        self.held_back: set[str] = set()
        """The IDs of dry runs, which an older server would take for refused panels."""
        self.can_checkpoint = self._has_additions
        """False once details were held back, so that the next push comes to them again."""

    def last_checkpoint(self) -> tuple[int, list[str]]:
        """Return the newest checkpoint's `seq` in this ledger, and the IDs then still open."""
        rows = self._ledger.query("SELECT id, seq FROM records ORDER BY seq DESC")
        while batch := dict(islice(rows, _BATCH_SIZE)):
            checkpoints = self._server.execute(
                "SELECT last_record_id, open_record_ids FROM gammactl_pushes"
                " WHERE last_record_id = ANY(%s)",
                [list(batch)],
            ).fetchall()
            if checkpoints:
                return max((batch[last], still_open) for last, still_open in checkpoints)
        return 0, []

    def batches_after(self, seq: int) -> Iterator[list[Record]]:
        sql = f"SELECT seq, {', '.join(COLUMNS)} FROM records WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := list(self._ledger.query(sql, [seq, _BATCH_SIZE])):
            seq = rows[-1][0]
            yield [from_columns(row[1:]) for row in rows]

    def _send_records(self, cursor: Cursor[Any], records: list[Record]) -> set[str]:
        written = {row[0] for row in cursor.execute(_UPSERT.encode(), [_as_json(records)])}
        steps = (
            (r.id, n, s.bank, s.name, s.before, s.target, s.status.value, s.writes_left, s.after)
            for r in records
            if r.id in written
            for n, s in enumerate(r.registers)
        )
        _replace_rows(cursor, "registers", ("position", *STEP_COLUMNS), list(written), steps)
        return written

    def _columns(self, table: str, names: Sequence[str]) -> list[str]:
        """Return those of a table's columns that the server's format has."""
        return [n for n in names if tables.has_column(self._version, f"gammactl_{table}", n)]

    def _fits(self, record: Record) -> bool:
        """Whether the server's format can hold a record's measurements with nothing left out."""
        return self._has_format_3 or record.first_measured_bank is None

    def _send_details(self, cursor: Cursor[Any], records: list[Record]) -> None:
        """Replace the records' details. Those that do not fit are left out whole, for later."""
        records = [record for record in records if not record.is_format_1]
        ids, fitting = [record.id for record in records], list(filter(self._fits, records))
        if len(fitting) < len(records):
            self.can_checkpoint = False
        names = self._columns("details", tables.DETAIL_COLUMNS)
        details = ((record.id, *map(record.stored, names)) for record in fitting)
        _replace_rows(cursor, "details", names, ids, details)
        fields = self._columns("measurements", Measurement._fields)
        values_of = attrgetter(*fields)
        taken = (
            (record.id, position, *values_of(measurement))
            for record in fitting
            for position, measurement in enumerate(record.measurements)
        )
        _replace_rows(cursor, "measurements", ("position", *fields), ids, taken)
        hashes = {sha256 for r in records for sha256 in (r.profile_sha256, r.recipe_sha256)}
        for sha256 in sorted(filter(None, hashes)):
            for profile in self._ledger.profile_texts(sha256).items():
                cursor.execute(
                    "INSERT INTO gammactl_profiles (sha256, content) VALUES (%s, %s)"
                    " ON CONFLICT DO NOTHING",
                    profile,
                )

    def send(self, batch: list[Record]) -> None:
        """Send the records and details of a batch that the server lacks."""
        if not self._has_format_3:
            if any(record.has_format_3_fields for record in batch):
                self.can_checkpoint = False
            self.held_back.update(record.id for record in batch if record.dry_run)
            batch = [record for record in batch if not record.dry_run]
        joined = tables.records_sql(self._version)
        newest = " OR ".join(f"{name} IS NOT NULL" for name in FORMAT_3_COLUMNS)
        facts = f"id, outcome, ended_at IS NOT NULL, rework IS NOT NULL, {newest}"
        sql = f"SELECT {facts} FROM ({joined}) r WHERE id = ANY(%s)"
        rows = self._server.execute(sql.encode(), [[record.id for record in batch]])
        there = {record_id: _ServerRecord(*known) for record_id, *known in rows}

        def is_due(record: Record) -> bool:
            if record.id not in there:
                return True
            theirs = there[record.id]
            has_begun = theirs.outcome == Outcome.REFUSED and record.outcome != Outcome.REFUSED
            return not theirs.has_ended and (has_begun or bool(record.ended_at))

        def lacks_details(record: Record) -> bool:
            theirs = there[record.id]
            is_as_far = not theirs.has_ended and theirs.outcome == record.outcome
            is_current = (bool(record.ended_at) or is_as_far) and not record.is_format_1
            needs_format_3 = self._has_format_3 and record.has_format_3_fields
            is_whole = theirs.has_format_3_fields if needs_format_3 else theirs.has_details
            return self._has_additions and is_current and not is_whole

        wanted = [record for record in batch if is_due(record) or lacks_details(record)]
        if not wanted:
            return
        wanted = self._ledger.with_details(wanted)
        due = list(filter(is_due, wanted))
        with self._server.cursor() as cursor:
            written = self._send_records(cursor, due) if due else set()
            if self._has_additions:
                self._send_details(cursor, [r for r in wanted if r.id in written or not is_due(r)])
        self.sent += len(written)

    def save_checkpoint(self, last: Record, still_open: list[str]) -> None:
        self._server.execute(
            "INSERT INTO gammactl_pushes (last_record_id, open_record_ids) VALUES (%s, %s)"
            " ON CONFLICT (last_record_id) DO UPDATE SET open_record_ids ="
            " excluded.open_record_ids",
            [last.id, still_open],
        )


def push(ledger: Ledger, url: str, warnings: list[str], *, compare_all: bool = False) -> PushResult:
    with connected(url, "push", transactions.MAX_SILENCE_S) as server:
        work = _Push(ledger, server, tables.prepare(server, warnings, allow_older=True))
        with transaction(server):
            resumes = work.can_checkpoint and not compare_all
            seq, open_ids = work.last_checkpoint() if resumes else (0, [])
            reopened = [
                r for key in open_ids for r in ledger.records(Filter(id=key), in_full=False)
            ]
            if reopened:
                work.send(reopened)
        open_ids = [record.id for record in reopened if not record.ended_at]
        for batch in work.batches_after(seq):
            open_ids += [record.id for record in batch if not record.ended_at]
            with transaction(server):
                work.send(batch)
                if work.can_checkpoint:
                    work.save_checkpoint(batch[-1], open_ids)
    return PushResult(work.sent, ledger.count() - work.sent - len(work.held_back))
