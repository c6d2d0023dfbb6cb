"""The terminal's input, byte by byte, with no key given a meaning by the system."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

if sys.platform == "win32":
    import ctypes
    import msvcrt
    import time

    _SCAN_CODES = {"H": "[A", "P": "[B", "M": "[C", "K": "[D", "I": "[5~", "Q": "[6~"}
    _PROCESSED_INPUT = 0x0001

    def _console() -> ctypes.c_void_p:
        return ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))

    def _mode() -> int | None:
        mode = ctypes.c_ulong()
        is_console = ctypes.windll.kernel32.GetConsoleMode(_console(), ctypes.byref(mode))
        return mode.value if is_console else None

    def has_keyboard() -> bool:
        return sys.stdin is not None and sys.stdin.isatty() and _mode() is not None  # NUL is a tty

    @contextmanager
    def key_by_key() -> Iterator[None]:
        before = _mode() or 0
        ctypes.windll.kernel32.SetConsoleMode(_console(), before & ~_PROCESSED_INPUT)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleMode(_console(), before)

    def has_input(timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not msvcrt.kbhit():
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.005)
        return True

    def read() -> bytes:
        char = msvcrt.getwch()
        if char in "\x00\xe0":
            char = "\x1b" + _SCAN_CODES.get(msvcrt.getwch(), "[~")
        return char.encode(errors="replace")

    def interrupt() -> None:
        signal.raise_signal(signal.SIGINT)

else:
    import os
    import select
    import termios
    import threading

    def has_keyboard() -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

    @contextmanager
    def key_by_key() -> Iterator[None]:
        before, raw = termios.tcgetattr(sys.stdin), termios.tcgetattr(sys.stdin)
        raw[0] &= ~(termios.IXON | termios.ICRNL)
        raw[3] &= ~(termios.ECHO | termios.ICANON | termios.ISIG | termios.IEXTEN)
        raw[6][termios.VMIN], raw[6][termios.VTIME] = 1, 0
        termios.tcsetattr(sys.stdin, termios.TCSANOW, raw)
        try:
            yield
        finally:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(sys.stdin, termios.TCSANOW, before)

    def has_input(timeout_s: float) -> bool:
        return bool(select.select([sys.stdin], [], [], timeout_s)[0])

    def read() -> bytes:
        """Empty once the terminal is gone."""
        try:
            return os.read(sys.stdin.fileno(), 4096)
        except OSError:
            return b""

    def interrupt() -> None:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
