"""The central PostgreSQL database: connecting, and reading from it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from typing import TYPE_CHECKING, Any

from gammactl.errors import InputError, LedgerError, missing_extra
from gammactl.ledger.postgres import tables, transactions
from gammactl.ledger.postgres.failures import translate_errors
from gammactl.ledger.reader import Dialect, Reader
from gammactl.ledger.record import storable

if TYPE_CHECKING:
    from psycopg import Connection


def require_url(url: str) -> None:
    if not re.match(r"postgres(ql)?://", url):
        raise InputError(
            "that is not a PostgreSQL URL", hint="Write postgresql://USER@HOST/DATABASE"
        )
    try:
        import psycopg  # noqa: F401
    except ImportError as error:
        if "libpq" in str(error):  # the pure Python psycopg is there, as on a 32-bit Raspberry Pi
            raise InputError(
                "PostgreSQL needs the library libpq, which is not installed",
                hint="On Debian or Raspberry Pi OS, run: sudo apt-get install libpq5",
                kind="missing_extra",
            ) from None
        raise missing_extra("PostgreSQL", "psycopg", "postgres") from None


@contextmanager
def connected(url: str, verb: str, max_silence_s: float = math.inf) -> Iterator[Connection[Any]]:
    require_url(url)
    import psycopg

    from gammactl.ledger.postgres.connection import TimedConnection

    has_timeout = "connect_timeout" in url or "PGCONNECT_TIMEOUT" in os.environ
    with translate_errors(verb):
        # Without an encoding of our own, an SQL_ASCII database hands text back as bytes.
        connection = TimedConnection.connect(
            url,
            autocommit=True,
            client_encoding="utf8",
            connect_timeout=None if has_timeout else 10,
            fallback_application_name="gammactl",
            prepare_threshold=None,  # prepared statements do not work behind a pooler
        )
    connection.max_silence_s = max_silence_s
    try:
        with translate_errors(verb, connection):
            yield connection
    finally:
        # A pooler throws away a connection that is left in a transaction.
        if connection.info.transaction_status.name in ("INTRANS", "INERROR"):
            with suppress(psycopg.Error, LedgerError):
                connection.rollback()
        connection.close()


class Server(Reader):
    """Reads all stations' records from a snapshot that is taken when it is opened."""

    def __init__(self, connection: Connection[Any]) -> None:
        self._connection, self._cursors = connection, count()
        with translate_errors("read", connection):
            transactions.begin(connection, transactions.SNAPSHOT)
            connection.execute("SET LOCAL cursor_tuple_fraction = 1; SET LOCAL jit = off")
            self._version = tables.require_readable(connection)
        records = f"({tables.records_sql(self._version)})"
        self.dialect = Dialect(
            records=records,
            order=("started_at", "id"),
            details=records + " r JOIN gammactl_{0} d ON d.record_id = r.id",
            own_registers="gammactl_registers d WHERE d.record_id = r.id",
            own_measurements="gammactl_measurements d WHERE d.record_id = r.id",
            profiles="gammactl_profiles",
            repeated_serials=None,  # a set that outgrows work_mem is scanned again for each record
            seconds_between_times="extract(epoch FROM {0}.ended_at - {0}.started_at)",
            time_text="to_char({0}.started_at, 'YYYY-MM-DD\"T\"HH24:MI')",
            shifted_time_text="to_char({0}.started_at + interval '{1} seconds',"
            " 'YYYY-MM-DD\"T\"HH24:MI')",
        )

    def _detail_sql(self, table: str, column: str) -> str:
        return tables.column_sql(self._version, f"gammactl_{table}", column)

    def query(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        if any(table in sql for table in tables.missing_tables(self._version)):
            return
        with translate_errors("read", self._connection):
            cursor = self._connection.cursor(f"rows_{next(self._cursors)}")
            cursor.itersize = 2000
            try:
                cursor.execute(sql.replace("?", "%s").encode(), list(map(storable, parameters)))
                yield from cursor
            finally:
                cursor.close()
