"""Reads the Windows console's keys as the bytes that a POSIX terminal would send.

They are read as events: the C runtime's `getwch` gives the same code for `à` and an arrow's prefix.
"""

from __future__ import annotations

import codecs
import ctypes
import msvcrt
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

_kernel32 = ctypes.WinDLL("kernel32")

_PROCESSED_INPUT = 0x0001
_KEY_EVENT = 0x0001
_ALT_KEY = 0x12
_ALT_IS_HELD = 0x0001 | 0x0002
_POLL_INTERVAL_S = 0.005
_END_HOME_INSERT_DELETE = (0x23, 0x24, 0x2D, 0x2E)
_F1_TO_F12 = range(0x70, 0x7C)
_SEQUENCES = {
    0x21: "\x1b[5~",
    0x22: "\x1b[6~",
    0x25: "\x1b[D",
    0x26: "\x1b[A",
    0x27: "\x1b[C",
    0x28: "\x1b[B",
    **dict.fromkeys((*_END_HOME_INSERT_DELETE, *_F1_TO_F12), "\x1b[~"),
}


class _KeyInputRecord(ctypes.Structure):
    """An INPUT_RECORD, seen as a KEY_EVENT_RECORD."""

    _fields_ = (
        ("kind", wintypes.WORD),
        ("is_down", wintypes.BOOL),
        ("repeats", wintypes.WORD),
        ("key", wintypes.WORD),
        ("scan_code", wintypes.WORD),
        ("utf16_unit", wintypes.WORD),
        ("modifiers", wintypes.DWORD),
    )


_lock = threading.Lock()
_typed = bytearray()
_utf16 = codecs.getincrementaldecoder("utf-16-le")("replace")


def _console() -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdin.fileno()))


def _mode() -> int | None:
    mode = wintypes.DWORD()
    return mode.value if _kernel32.GetConsoleMode(_console(), ctypes.byref(mode)) else None


def has_keyboard() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and _mode() is not None  # NUL is a tty


@contextmanager
def raw_mode() -> Iterator[None]:
    before = _mode() or 0
    _kernel32.SetConsoleMode(_console(), before & ~_PROCESSED_INPUT)
    try:
        yield
    finally:
        _kernel32.SetConsoleMode(_console(), before)


def _text(event: _KeyInputRecord) -> str:
    if event.kind != _KEY_EVENT:
        return ""
    # A scanner may spell a character as Alt and keypad digits. It comes as Alt is let go.
    if event.utf16_unit and (event.is_down or event.key == _ALT_KEY):
        return _utf16.decode(event.utf16_unit.to_bytes(2, "little"))
    is_plain_press = event.is_down and not event.modifiers & _ALT_IS_HELD
    return _SEQUENCES.get(event.key, "") if is_plain_press else ""


def _take_events() -> bool:
    """Move pending key events into the buffer. Returns False once the console is gone."""
    event, count = _KeyInputRecord(), wintypes.DWORD()
    while _kernel32.GetNumberOfConsoleInputEvents(_console(), ctypes.byref(count)):
        if not count.value:
            return True
        if not _kernel32.ReadConsoleInputW(_console(), ctypes.byref(event), 1, ctypes.byref(count)):
            break
        _typed.extend(_text(event).encode() * max(event.repeats, 1))
    return False


def has_input(timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while True:
        with _lock:
            if not _take_events() or _typed:
                return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_INTERVAL_S)


def read() -> bytes:
    """Return the bytes that `has_input` buffered. They are empty once the console is gone."""
    with _lock:
        typed = bytes(_typed)
        _typed.clear()
    return typed


def interrupt() -> None:
    signal.raise_signal(signal.SIGINT)
