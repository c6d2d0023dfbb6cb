"""Copies a station's ledger into a central PostgreSQL database.

The server is asked what it lacks, so no mark of progress is kept that a restored or copied
ledger could make wrong. A record changes once at most: when its burn ends.
"""

from __future__ import annotations

import os
import re
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote

from gammactl.errors import InputError, LedgerError, missing_extra
from gammactl.ledger.record import FORMAT_1_COLUMNS, Record
from gammactl.ledger.store import Ledger

if TYPE_CHECKING:
    from psycopg import Connection

SCHEMA_VERSION = 1
_BATCH = 500
_SCHEMA_LOCK = 0x47414D4D

_SCHEMA = f"""
CREATE TABLE gammactl_schema (version integer NOT NULL);
INSERT INTO gammactl_schema VALUES ({SCHEMA_VERSION});
CREATE TABLE gammactl_records (
    id text PRIMARY KEY, started_at timestamptz NOT NULL, station text NOT NULL,
    tool_version text NOT NULL, command text NOT NULL, adapter text NOT NULL,
    simulated boolean NOT NULL, outcome text NOT NULL, ended_at timestamptz, serial text,
    operator text, lot text, part text, address integer, die_id integer, die_rev integer,
    profile text, profile_sha256 text, reason text, message text, vcom integer,
    flicker double precision
);
CREATE INDEX ON gammactl_records (serial);
CREATE TABLE gammactl_registers (
    record_id text NOT NULL REFERENCES gammactl_records ON DELETE CASCADE,
    position integer NOT NULL, bank integer, name text NOT NULL, code_before integer NOT NULL,
    target integer NOT NULL, status text NOT NULL, writes_left integer, code_after integer,
    PRIMARY KEY (record_id, position)
);
"""
# The WHERE clause keeps a stale copy of a ledger from undoing an end that is already there.
_UPSERT = (
    f"INSERT INTO gammactl_records ({', '.join(FORMAT_1_COLUMNS)})"
    f" VALUES ({', '.join(['%s'] * len(FORMAT_1_COLUMNS))})"
    " ON CONFLICT (id) DO UPDATE SET "
    + ", ".join(f"{name} = excluded.{name}" for name in FORMAT_1_COLUMNS[1:])
    + " WHERE gammactl_records.ended_at IS NULL RETURNING id"
)


class Pushed(NamedTuple):
    sent: int
    already_there: int


def without_password(text: str, url: str) -> str:
    """A text with every password of the URL, and every piece that one could break into, hidden."""
    credentials = url.partition("://")[2].rpartition("@")[0]
    secrets = [credentials.partition(":")[2], *re.findall(r"(?i)password=([^&]*)", url)]
    secrets += [unquote(secret) for secret in secrets]
    pieces = [piece for secret in secrets for piece in re.split(r"[@/:?&=,\[\] ]", secret)]
    for secret in sorted(filter(None, {*secrets, *pieces}), key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", "***", text)
    return text


def _prepare(server: Connection[Any]) -> None:
    with server.transaction():
        server.execute("SELECT pg_advisory_xact_lock(%s)", [_SCHEMA_LOCK])
        if server.execute("SELECT to_regclass('gammactl_schema')").fetchall() == [(None,)]:
            server.execute(_SCHEMA)
        ((version,),) = server.execute("SELECT max(version) FROM gammactl_schema").fetchall()
    if version != SCHEMA_VERSION:
        raise LedgerError(
            f"the server's tables have format {version}, and this gammactl writes {SCHEMA_VERSION}",
            hint="Upgrade gammactl",
        )


def _send(server: Connection[Any], records: list[Record]) -> None:
    with server.transaction(), server.cursor() as cursor:
        cursor.executemany(
            _UPSERT, [record[: len(FORMAT_1_COLUMNS)] for record in records], returning=True
        )
        written = {row[0] for row in cursor.fetchall()}
        while cursor.nextset():
            written |= {row[0] for row in cursor.fetchall()}
        cursor.execute("DELETE FROM gammactl_registers WHERE record_id = ANY(%s)", [list(written)])
        with cursor.copy("COPY gammactl_registers FROM STDIN") as copy:
            for record in records:
                for position, step in enumerate(record.registers if record.id in written else ()):
                    planned = (step.bank, step.name, step.before, step.target)
                    result = (step.status.value, step.writes_left, step.after)
                    copy.write_row((record.id, position, *planned, *result))


def _push(ledger: Ledger, server: Connection[Any]) -> Pushed:
    _prepare(server)
    sent = seen = 0
    records = ledger.records(newest_first=False, in_full=False)
    while batch := list(islice(records, _BATCH)):
        ended_there = dict(
            server.execute(
                "SELECT id, ended_at IS NOT NULL FROM gammactl_records WHERE id = ANY(%s)",
                [[record.id for record in batch]],
            ).fetchall()
        )
        due = [
            ledger.in_full([record])[0]
            for record in batch
            if record.id not in ended_there or (record.ended_at and not ended_there[record.id])
        ]
        if due:
            _send(server, due)
        sent, seen = sent + len(due), seen + len(batch)
    return Pushed(sent, seen - sent)


def require_url(url: str) -> None:
    if not re.match(r"postgres(ql)?://", url):
        raise InputError(
            "that is not a PostgreSQL URL", hint="Write postgresql://USER@HOST/DATABASE"
        )


def push(ledger: Ledger, url: str) -> Pushed:
    try:
        import psycopg
    except ImportError:
        raise missing_extra("ledger push", "psycopg", "postgres") from None
    has_timeout = "connect_timeout" in url or "PGCONNECT_TIMEOUT" in os.environ
    try:
        with psycopg.connect(
            url, autocommit=True, connect_timeout=None if has_timeout else 10
        ) as db:
            return _push(ledger, db)
    except (psycopg.Error, ValueError) as error:
        raise LedgerError(
            "cannot push: " + " ".join(without_password(str(error), url).split()),
            hint="Check the URL (percent-encode a password) and the server. Pushing again is safe",
            kind="push",
        ) from None
