"""Waits for a pipe by polling, because on Windows no signal interrupts a blocking read."""

from __future__ import annotations

import _winapi
import io
import msvcrt
import sys
import time
from contextlib import suppress

assert sys.platform == "win32"

_POLL_INTERVAL_S = 0.002


def wait_until_readable(stream: io.BufferedIOBase) -> None:
    with suppress(OSError):  # it has ended, or is no pipe: the read will tell
        handle = msvcrt.get_osfhandle(stream.fileno())
        while not _winapi.PeekNamedPipe(handle)[0]:
            time.sleep(_POLL_INTERVAL_S)
