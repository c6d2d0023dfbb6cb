"""Reads records from a station's SQLite file or from the central PostgreSQL server."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from gammactl.errors import LedgerError
from gammactl.ledger.record import COLUMNS, Measurement, Record, from_columns
from gammactl.otp.plan import Status, Step

_BATCH_SIZE = 200
DRY_RUN = "dry_run"
"""The outcome by which a filter finds dry runs, though they are stored as refused."""
STEP_COLUMNS = ("bank", "name", "code_before", "target", "status", "writes_left", "code_after")


class Filter(NamedTuple):
    """The conditions that records must meet. Times are UTC in ISO form; `before` is exclusive."""

    serial: str | None = None
    lot: str | None = None
    outcome: str | None = None
    since: str | None = None
    before: str | None = None
    id_prefix: str | None = None
    station: str | None = None
    id: str | None = None
    operator: str | None = None
    profile: str | None = None
    """The profile's name, or a prefix of its hash."""
    recipe: str | None = None
    """A prefix of the recipe's hash, or its profile's name."""

    def sql(self, table: str = "r") -> tuple[str, list[str]]:
        tests, parameters = ["TRUE"], []
        for name, value in self._asdict().items():
            if value is None:
                continue
            hash_prefix = f"substr({table}.{name}_sha256, 1, {max(len(value), 4)})"
            name_or_hash = f"({table}.profile = ? OR {hash_prefix} = lower(?))"
            test = {
                "since": f"{table}.started_at >= ?",
                "before": f"{table}.started_at < ?",
                "id_prefix": f"substr({table}.id, 1, {len(value)}) = ?",
                "profile": name_or_hash,
                "recipe": f"{table}.recipe_sha256 IS NOT NULL AND {name_or_hash}",
                "outcome": f"CASE WHEN {table}.dry_run THEN '{DRY_RUN}'"
                f" ELSE {table}.outcome END = ?",
            }.get(name, f"{table}.{name} = ?")
            tests.append(test)
            parameters += [value] * test.count("?")
        return " AND ".join(tests), parameters


NO_FILTER = Filter()


class Dialect(NamedTuple):
    """The SQL fragments that differ between SQLite and PostgreSQL. `{0}` is a record's alias."""

    records: str
    order: tuple[str, ...]
    """The columns that put records in the order in which they were made."""
    details: str
    """Joins the table `{0}`, as `d`, to the records `r`."""
    own_registers: str
    """The registers `d` of the one record `r`, to follow FROM in a subquery."""
    own_measurements: str
    profiles: str
    repeated_serials: str | None
    """A query for the serials with several records, if that is quicker than looking each up."""
    seconds_between_times: str
    time_text: str
    shifted_time_text: str
    """The start time as text, shifted by `{1}` seconds."""

    def ordered(self, table: str, direction: str = "") -> str:
        return ", ".join(f"{table}.{column} {direction}".strip() for column in self.order)


class Reader(ABC):
    dialect: Dialect

    @abstractmethod
    def query(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        """Run a query and yield its rows. The placeholder for a parameter is `?`."""

    def count(self, wanted: Filter = NO_FILTER) -> int:
        where, parameters = wanted.sql()
        sql = f"SELECT count(*) FROM {self.dialect.records} r"
        if parameters:  # with no WHERE at all, SQLite counts without reading the rows
            sql += f" WHERE {where}"
        ((total,),) = self.query(sql, parameters)
        return int(total)

    def _detail_sql(self, table: str, column: str) -> str:
        """Return SQL for a column of a record's registers or measurements, whose alias is `d`."""
        return f"d.{column}"

    def _details(self, table: str, columns: Sequence[str], ids: list[str]) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {record_id: [] for record_id in ids}
        for record_id, *row in self.query(
            f"SELECT r.id, {', '.join(self._detail_sql(table, name) for name in columns)}"
            f" FROM {self.dialect.details.format(table)}"
            f" WHERE r.id IN ({', '.join('?' * len(ids))}) ORDER BY d.position",
            ids,
        ):
            found[record_id].append(row)
        return found

    def with_details(self, records: Sequence[Record]) -> list[Record]:
        """Return the records with their registers and measurements loaded."""
        ids = [record.id for record in records]
        steps = self._details("registers", STEP_COLUMNS, ids)
        taken = self._details("measurements", Measurement._fields, ids)
        try:
            return [
                record._replace(
                    registers=tuple(
                        Step(bank, name, before, target, Status(status), left, after)
                        for bank, name, before, target, status, left, after in steps[record.id]
                    ),
                    measurements=tuple(Measurement(*row) for row in taken[record.id]),
                )
                for record in records
            ]
        except ValueError as error:
            raise LedgerError(f"a record is damaged: {error}", hint="Restore a backup") from None

    def records(
        self,
        wanted: Filter = NO_FILTER,
        *,
        newest_first: bool = True,
        limit: int | None = None,
        in_full: bool = True,
    ) -> Iterator[Record]:
        """Yield the matching records lazily, so that a ledger of any size can be streamed."""
        where, parameters = wanted.sql()
        rows = self.query(
            f"SELECT {', '.join(COLUMNS)} FROM {self.dialect.records} r WHERE {where}"
            f" ORDER BY {self.dialect.ordered('r', 'DESC' if newest_first else 'ASC')}"
            + ("" if limit is None else f" LIMIT {limit:d}"),
            parameters,
        )
        while batch := [from_columns(row) for row in islice(rows, _BATCH_SIZE)]:
            yield from self.with_details(batch) if in_full else batch

    def distinct_registers(self, wanted: Filter) -> list[tuple[int | None, str]]:
        """Return each (bank, register) pair for which a matching record has a step."""
        where, parameters = wanted.sql()
        joined = self.dialect.details.format("registers")
        sql = f"SELECT DISTINCT d.bank, d.name FROM {joined} WHERE {where}"
        return list(self.query(sql, parameters))

    def profile_texts(self, prefix: str) -> dict[str, str]:
        """Return the text of each profile whose hash has this prefix, keyed by its hash."""
        sql = f"SELECT sha256, content FROM {self.dialect.profiles} p"
        return dict(self.query(f"{sql} WHERE substr(sha256, 1, {len(prefix)}) = ?", [prefix]))
