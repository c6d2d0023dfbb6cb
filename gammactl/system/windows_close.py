"""Delays the end of the process when its console window is closed, which is no signal in Python."""

from __future__ import annotations

import atexit
import ctypes
import sys
from collections.abc import Callable
from ctypes import wintypes

assert sys.platform == "win32"

_kernel32 = ctypes.WinDLL("kernel32")
_HandlerRoutine = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
# Not CTRL_LOGOFF_EVENT: only services get it, when anyone logs off, and they keep running.
_CLOSE_AND_SHUTDOWN_EVENTS = (2, 6)


def call_on_close(finish: Callable[[], None]) -> Callable[[int], int]:
    """Have Windows call `finish`, on a new thread, and end the process when it returns or in 5 s.

    Returns the handler that was installed.
    """

    def handle(event: int) -> bool:
        if event in _CLOSE_AND_SHUTDOWN_EVENTS:
            finish()
        return False  # the other handlers still get the event

    handler = _HandlerRoutine(handle)
    _kernel32.SetConsoleCtrlHandler(handler, True)
    atexit.register(_kernel32.SetConsoleCtrlHandler, handler, False)  # this also keeps it alive
    return handler
