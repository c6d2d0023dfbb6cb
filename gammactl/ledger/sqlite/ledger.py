"""A station's own ledger. Every write is on disk when its call returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from gammactl.errors import LedgerError, RefusedError
from gammactl.ledger.reader import Dialect, Reader
from gammactl.ledger.record import STORED_COLUMNS, Record, storable
from gammactl.ledger.sqlite.database import Database
from gammactl.ledger.sqlite.lock_file import byte_for, file_id

_UPSERT = (
    f"INSERT INTO records ({', '.join(STORED_COLUMNS)}) VALUES"
    f" ({', '.join('?' * len(STORED_COLUMNS))})"
    " ON CONFLICT (id) DO UPDATE SET"
    f" {', '.join(f'{c} = excluded.{c}' for c in STORED_COLUMNS[1:])}"
)


class RecordSummary(NamedTuple):
    """The fields of a record that show which panels went through a fixture."""

    id: str
    serial: str | None
    adapter: str
    outcome: str
    reason: str | None


class Ledger(Database, Reader):
    dialect = Dialect(
        records="records",
        order=("seq",),
        details="records r JOIN {0} d ON d.record_seq = r.seq",
        own_registers="registers d WHERE d.record_seq = r.seq",
        own_measurements="measurements d WHERE d.record_seq = r.seq",
        profiles="profiles",
        repeated_serials="SELECT serial FROM records WHERE serial > ''"
        " GROUP BY 1 HAVING count(*) > 1",
        seconds_between_times="(julianday({0}.ended_at) - julianday({0}.started_at)) * 86400",
        time_text="{0}.started_at",
        shifted_time_text="strftime('%Y-%m-%dT%H:%M', {0}.started_at, '{1} seconds')",
    )

    @contextmanager
    def claim(self, serial: str, *, simulated: bool) -> Iterator[Callable[[], None]]:
        """Keep a serial from every other fixture for a block, or raise if another has it.

        Yields a function that raises if the claim no longer keeps the others out.
        """
        lock_file = self._lock_file

        def require_held() -> None:
            if file_id(lock_file.path) != locked_file:
                raise LedgerError(
                    f"{lock_file.path} was deleted or replaced while this panel was under way",
                    hint="Keep other programs away from that file, and scan the panel again",
                )

        with ExitStack() as held:
            with self._errors("lock"):
                try:
                    byte = byte_for(f"{simulated} {serial}")
                    locked_file = held.enter_context(lock_file.holding(byte))
                except TimeoutError:
                    raise RefusedError(
                        "another fixture is working on this serial",
                        hint="Check the label: two panels may have the same one",
                        kind="serial_in_use",
                    ) from None
            yield require_held

    def store(self, record: Record) -> None:
        """Add a record, or replace the one with its ID."""
        with self.writing() as database:
            database.execute(_UPSERT, [storable(record.stored(name)) for name in STORED_COLUMNS])
            ((seq,),) = database.execute("SELECT seq FROM records WHERE id = ?", [record.id])
            database.executemany(
                "INSERT OR REPLACE INTO registers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(seq, position, *step) for position, step in enumerate(record.registers)],
            )
            database.executemany(
                "INSERT OR REPLACE INTO measurements VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(seq, n, *map(storable, m)) for n, m in enumerate(record.measurements)],
            )

    def keep_profile(self, sha256: str, content: str) -> None:
        """Store a profile's text, unless one with that hash is there."""
        if not list(self.query("SELECT 1 FROM profiles WHERE sha256 = ?", [sha256])):
            with self.writing() as database:
                row = [sha256, storable(content)]
                database.execute("INSERT OR IGNORE INTO profiles VALUES (?, ?)", row)

    def recent_records(self, station: str, simulated: bool, limit: int) -> list[RecordSummary]:
        """Return summaries of a station's most recent records, newest first."""
        rows = self.query(
            f"SELECT {', '.join(RecordSummary._fields)} FROM records"
            " WHERE station = ? AND simulated = ? ORDER BY seq DESC LIMIT ?",
            [station, simulated, limit],
        )
        return [RecordSummary(*row) for row in rows]
