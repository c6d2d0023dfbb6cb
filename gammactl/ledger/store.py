"""Records in and out of the SQLite ledger. Every write is on disk when its call returns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from gammactl.ledger.file import LedgerFile, storable
from gammactl.ledger.record import COLUMNS, Measurement, Record, from_columns
from gammactl.otp.plan import Status, Step

_UPSERT = (
    f"INSERT INTO records ({', '.join(COLUMNS)}) VALUES ({', '.join('?' * len(COLUMNS))})"
    f" ON CONFLICT (id) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in COLUMNS[1:])}"
)


class Filter(NamedTuple):
    """Which records to take. Times are UTC in ISO form; `before` is exclusive."""

    serial: str | None = None
    lot: str | None = None
    outcome: str | None = None
    since: str | None = None
    before: str | None = None
    id_prefix: str | None = None
    station: str | None = None
    id: str | None = None

    def sql(self) -> tuple[str, list[str]]:
        tests = (
            *("serial = ?", "lot = ?", "outcome = ?", "started_at >= ?", "started_at < ?"),
            *("instr(id, ?) = 1", "station = ?", "id = ?"),
        )
        given = [
            (test, value) for test, value in zip(tests, self, strict=True) if value is not None
        ]
        return " AND ".join(test for test, _ in given) or "1", [value for _, value in given]


EVERYTHING = Filter()


class Trace(NamedTuple):
    """Enough of a record to follow what went through a fixture."""

    id: str
    serial: str | None
    adapter: str
    outcome: str
    reason: str | None


class Ledger(LedgerFile):
    def store(self, record: Record) -> None:
        """Add a record, or replace the one with its ID."""
        with self.writing() as database:
            database.execute(_UPSERT, [storable(getattr(record, name)) for name in COLUMNS])
            (seq,) = database.execute(
                "SELECT seq FROM records WHERE id = ?", [record.id]
            ).fetchone()
            database.executemany(
                "INSERT OR REPLACE INTO registers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(seq, position, *step) for position, step in enumerate(record.registers)],
            )
            database.executemany(
                "INSERT OR REPLACE INTO measurements VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                [(seq, n, *map(storable, taken)) for n, taken in enumerate(record.measurements)],
            )

    def keep_profile(self, sha256: str, content: str) -> None:
        """Store a profile's text, unless one with that hash is there."""
        if not list(self.query("SELECT 1 FROM profiles WHERE sha256 = ?", [sha256])):
            with self.writing() as database:
                row = [sha256, storable(content)]
                database.execute("INSERT OR IGNORE INTO profiles VALUES (?, ?)", row)

    def count(self, wanted: Filter = EVERYTHING) -> int:
        where, parameters = wanted.sql()
        ((total,),) = self.query(f"SELECT count(*) FROM records WHERE {where}", parameters)
        return int(total)

    def in_full(self, record: Record) -> Record:
        """The record with its registers and measurements."""

        def rows_of(table: str) -> list[tuple[Any, ...]]:
            rows = self.query(
                f"SELECT * FROM {table} WHERE record_seq = (SELECT seq FROM records WHERE id = ?)"
                " ORDER BY position",
                [record.id],
            )
            return [row[2:] for row in rows]

        with self._errors("read"):
            steps = tuple(
                Step(bank, name, before, target, Status(status), left, after)
                for bank, name, before, target, status, left, after in rows_of("registers")
            )
        measurements = tuple(Measurement(*row) for row in rows_of("measurements"))
        return record._replace(registers=steps, measurements=measurements)

    def records(
        self,
        wanted: Filter = EVERYTHING,
        *,
        newest_first: bool = True,
        limit: int | None = None,
        in_full: bool = True,
    ) -> Iterator[Record]:
        """Records one by one, so that a ledger of any size can be streamed."""
        where, parameters = wanted.sql()
        rows = self.query(
            f"SELECT {', '.join(COLUMNS)} FROM records WHERE {where}"
            f" ORDER BY seq {'DESC' if newest_first else 'ASC'} LIMIT ?",
            [*parameters, -1 if limit is None else limit],
        )
        for row in rows:
            record = from_columns(row)
            yield self.in_full(record) if in_full else record

    def traces(self, station: str, simulated: bool, limit: int) -> list[Trace]:
        """A station's newest records, newest first."""
        rows = self.query(
            f"SELECT {', '.join(Trace._fields)} FROM records WHERE station = ? AND simulated = ?"
            " ORDER BY seq DESC LIMIT ?",
            [station, simulated, limit],
        )
        return [Trace(*row) for row in rows]
