"""Every statement runs in a transaction that brings its own settings.

Behind a pooler, the next transaction may get another connection, and other clients get this one.
So nothing may outlast a transaction: no SET but SET LOCAL, no prepared statement, cursor or lock.
"""

from __future__ import annotations

import selectors
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from gammactl.errors import LedgerError

if TYPE_CHECKING:
    from psycopg import Connection

TIMEOUT_S = 15.0
"""The timeout for a lock or a pooled connection. A row takes two locks; all must fit a minute."""
MAX_SILENCE_S = 60.0
"""How long either end of a push waits for the other. It must outlast the wait for a row's locks."""
READ_WRITE = "READ COMMITTED"
SNAPSHOT = "REPEATABLE READ READ ONLY"
_SETTINGS = "TimeZone = 'UTC'", "DateStyle = 'ISO, YMD'", "extra_float_digits = 3"


def begin(server: Connection[Any], mode: str, *, timeout_s: float | None = None) -> None:
    """Begin a transaction with our own timeout, as the server's do not cover a pooler's queue."""
    from psycopg import OperationalError, pq

    timeout_s = timeout_s or TIMEOUT_S
    settings = [*_SETTINGS, f"lock_timeout = {round(timeout_s * 1000)}"]
    if mode == READ_WRITE:
        # A table that has no statistics yet would be scanned whole for each batch's keys.
        settings += ["enable_seqscan = off", "jit = off"]
        # The locks of a push that was cut off would hold up the next one.
        settings.append(f"idle_in_transaction_session_timeout = {round(MAX_SILENCE_S * 1000)}")
    statements = [f"BEGIN ISOLATION LEVEL {mode}", *(f"SET LOCAL {each}" for each in settings)]
    wire, failure = server.pgconn, ""
    wire.send_query("; ".join(statements).encode())
    with selectors.DefaultSelector() as selector:
        selector.register(wire.socket, selectors.EVENT_READ)
        while True:
            while wire.is_busy():  # before each result, as get_result would wait with no limit
                if not selector.select(timeout_s):
                    raise LedgerError(
                        f"the server did not start a transaction within {timeout_s:g} s",
                        hint="Behind PgBouncer, all of the pool's connections are taken, perhaps"
                        " by clients that hold or await a lock. Trying again is safe",
                        kind="push",
                    )
                wire.consume_input()
            if (result := wire.get_result()) is None:
                break
            if result.status != pq.ExecStatus.COMMAND_OK:
                failure = failure or result.error_message.decode(errors="replace")
    if failure:
        raise OperationalError(failure)


@contextmanager
def transaction(server: Connection[Any]) -> Iterator[None]:
    """Run a block in a write transaction. A failure leaves it for `connected` to roll back."""
    begin(server, READ_WRITE)
    yield
    server.commit()
