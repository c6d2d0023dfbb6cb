"""A connection that gives up on a silent server. Importing this module imports psycopg.

TCP's own timeouts do not help while the server's host, or a proxy, still acknowledges packets.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from typing import Any, TypeVar

import psycopg

from gammactl.errors import LedgerError

_Result = TypeVar("_Result")


class TimedConnection(psycopg.Connection[Any]):
    max_silence_s = math.inf
    _has_given_up = False

    def wait(self, gen: Generator[Any, Any, _Result], *args: Any, **kwargs: Any) -> _Result:
        """Run one exchange with the server. psycopg sends every statement and COPY through here."""
        if self._has_given_up:  # or each step of cleaning up would wait as long again
            raise self._silence_error()
        return super().wait(self._timed(gen), *args, **kwargs)

    def _timed(self, exchange: Generator[Any, Any, _Result]) -> Generator[Any, Any, _Result]:
        last_active = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                # psycopg resumes this several times a second, whether the socket is ready or not.
                if ready := (yield awaited):
                    last_active = time.monotonic()
                elif time.monotonic() - last_active > self.max_silence_s:
                    self._has_given_up = True
                    raise self._silence_error()
                awaited = exchange.send(ready)
        except StopIteration as end:
            result: _Result = end.value
            return result

    def _silence_error(self) -> LedgerError:
        return LedgerError(
            f"the server stopped answering for {self.max_silence_s:g} s",
            hint="Check the server and the network. The next push sends the rest",
            kind="push",
        )
