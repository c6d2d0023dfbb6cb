"""Translates PostgreSQL errors into `LedgerError`s with hints."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from gammactl.errors import LedgerError
from gammactl.ledger.postgres import tables, transactions
from gammactl.wording import listed

if TYPE_CHECKING:
    from psycopg import Connection

_LOCK_NOT_AVAILABLE = "55P03"
_NOT_UTF8 = (
    "The database's encoding must be UTF8. Make one with CREATE DATABASE ... ENCODING 'UTF8'"
    " TEMPLATE template0, and push every station's ledger to that"
)
_HINTS_BY_STATE = {
    "42501": "The URL is right, but this role lacks a grant. Have the database's owner run"
    " `gammactl ledger init` and give the grants that docs/ledger.md lists",
    "22P05": _NOT_UTF8,
    "22021": _NOT_UTF8,
    "25006": "This server or role is read-only. Name the primary server, and a station's role",
}
# A refusal to connect has no state, and PgBouncer gives all of its own errors the same one.
_HINTS_BY_WORDS = {
    "conversion between UTF8 and": _NOT_UTF8,
    "unsupported startup parameter": "PgBouncer does not pass that on. Take it out of the URL or"
    " PGOPTIONS, and set it with ALTER ROLE ... SET",
    "statement pooling mode": "Set PgBouncer's pool_mode to transaction or session",
}
_DEFAULT_HINT = "Check the URL (percent-encode a password) and the server. Trying again is safe"

# Each lock that can hold up a push, whole tables first. A row's lock shows only as its table's.
_LOCKS_HELD = """
SELECT DISTINCT
    CASE WHEN l.mode LIKE 'Row%%' THEN 3 WHEN c.relname IS NULL THEN 2 ELSE 1 END AS rank,
    a.xact_start, c.relname::text, l.mode, l.pid, a.usename::text
FROM pg_locks l
    JOIN pg_database d ON d.oid = l.database AND d.datname = current_database()
    LEFT JOIN pg_class c ON c.oid = l.relation
    LEFT JOIN pg_stat_activity a ON a.pid = l.pid
WHERE l.granted AND l.mode NOT IN ('AccessShareLock', 'ShareUpdateExclusiveLock') AND (
    l.locktype = 'relation' AND c.relkind = 'r' AND c.relname LIKE 'gammactl%%'
    OR l.locktype = 'advisory' AND l.objid::bigint = %s
)
ORDER BY 1, 2, 3
"""
_MAX_LOCKS_LISTED = 3


def _lock_text(table: str | None, mode: str, pid: int | None, role: str | None) -> str:
    holder = f"process {pid} of {role or 'the server'}" if pid else "a prepared transaction"
    if table is None:
        return f"{holder} holds gammactl's advisory lock {tables.ADVISORY_LOCK}"
    if mode.startswith("Row"):
        return f"{holder} holds locks on rows of {table}"
    return f"{holder} holds {mode} on {table}"


def _locks_held(server: Connection[Any]) -> str:
    import psycopg

    rows = []
    with suppress(psycopg.Error, LedgerError):
        server.rollback()
        transactions.begin(server, transactions.SNAPSHOT, timeout_s=transactions.TIMEOUT_S / 3)
        rows = server.execute(_LOCKS_HELD, [tables.ADVISORY_LOCK]).fetchall()
    likeliest = [_lock_text(*lock) for rank, _, *lock in rows if rank == rows[0][0]]
    return listed(list(dict.fromkeys(likeliest))[:_MAX_LOCKS_LISTED])


@contextmanager
def translate_errors(verb: str, server: Connection[Any] | None = None) -> Iterator[None]:
    import psycopg

    try:
        yield
    except (psycopg.Error, ValueError) as error:
        state, reason = getattr(error, "sqlstate", None) or "", " ".join(str(error).split())
        worded = (hint for words, hint in _HINTS_BY_WORDS.items() if words in reason)
        hint = _HINTS_BY_STATE.get(state) or next(worded, _DEFAULT_HINT)
        if state == _LOCK_NOT_AVAILABLE and server:
            waited = f"waited {transactions.TIMEOUT_S:g} s for a lock"
            reason = f"{waited}: {_locks_held(server) or reason}"
            hint = "Let that transaction end, or have it ended. Trying again is safe"
        raise LedgerError(f"cannot {verb}: {reason}", hint=hint, kind="push") from None
