"""The central PostgreSQL database: connecting, its errors in plain words, and reading from it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from gammactl.errors import InputError, LedgerError, missing_extra
from gammactl.ledger.postgres import tables
from gammactl.ledger.reader import Dialect, Reader
from gammactl.ledger.sqlite.database import storable

if TYPE_CHECKING:
    from psycopg import Connection

_NO_PRIVILEGE = "42501"


def without_password(text: str, url: str) -> str:
    """A text with every password of the URL, and every piece that one could break into, hidden."""
    credentials = url.partition("://")[2].rpartition("@")[0]
    secrets = [credentials.partition(":")[2], *re.findall(r"(?i)password=([^&]*)", url)]
    secrets += [unquote(secret) for secret in secrets]
    pieces = [piece for secret in secrets for piece in re.split(r"[@/:?&=,\[\] ]", secret)]
    for secret in sorted(filter(None, {*secrets, *pieces}), key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", "***", text)
    return text


def require_url(url: str) -> None:
    if not re.match(r"postgres(ql)?://", url):
        raise InputError(
            "that is not a PostgreSQL URL", hint="Write postgresql://USER@HOST/DATABASE"
        )
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise missing_extra("PostgreSQL", "psycopg", "postgres") from None


@contextmanager
def _errors(url: str, verb: str) -> Iterator[None]:
    import psycopg

    try:
        yield
    except (psycopg.Error, ValueError) as error:
        hint = "Check the URL (percent-encode a password) and the server. Trying again is safe"
        if getattr(error, "sqlstate", None) == _NO_PRIVILEGE:
            hint = (
                "The URL is right, but this role lacks a grant. Have the database's owner run"
                " `gammactl ledger init` and give the grants in the manual's page on PostgreSQL"
            )
        reason = " ".join(without_password(str(error), url).split())
        raise LedgerError(f"cannot {verb}: {reason}", hint=hint, kind="push") from None


@contextmanager
def connected(url: str, verb: str) -> Iterator[Connection[Any]]:
    require_url(url)
    import psycopg

    has_timeout = "connect_timeout" in url or "PGCONNECT_TIMEOUT" in os.environ
    with _errors(url, verb):
        # Without an encoding of our own, an SQL_ASCII database hands text back as bytes.
        connection = psycopg.connect(
            url,
            autocommit=True,
            client_encoding="utf8",
            connect_timeout=None if has_timeout else 10,
        )
        try:
            connection.execute("SET TIME ZONE 'UTC'")
            yield connection
        finally:
            connection.close()


class Server(Reader):
    """All stations' records, as they stood when it was opened."""

    def __init__(self, connection: Connection[Any], url: str) -> None:
        self._connection, self._url, self._cursors = connection, url, count()
        with _errors(url, "read"):
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            connection.execute("SET LOCAL cursor_tuple_fraction = 1; SET LOCAL jit = off")
            self._has_additions = tables.require_readable(connection)
        self.dialect = Dialect(
            records=f"({tables.records_sql(has_additions=self._has_additions)})",
            order=("started_at", "id"),
            details="gammactl_records r JOIN gammactl_{0} d ON d.record_id = r.id",
            profiles="gammactl_profiles",
            seconds_between_times="extract(epoch FROM {0}.ended_at - {0}.started_at)",
            time_text="to_char({0}.started_at, 'YYYY-MM-DD\"T\"HH24:MI')",
            evaluate_once="OFFSET 0",
        )

    def query(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Any, ...]]:
        if not self._has_additions and re.search("gammactl_(measurements|profiles)", sql):
            return  # only gammactl 1.0 has pushed here
        with _errors(self._url, "read"):
            cursor = self._connection.cursor(f"rows_{next(self._cursors)}")
            cursor.itersize = 2000
            try:
                cursor.execute(sql.replace("?", "%s").encode(), list(map(storable, parameters)))
                yield from cursor
            finally:
                cursor.close()
