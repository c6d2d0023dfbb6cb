"""The terminal's input, byte by byte, with no key given a meaning by the system."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

__all__ = ["has_input", "has_keyboard", "interrupt", "raw_mode", "read"]

if sys.platform == "win32":
    from gammactl.system.windows_keys import has_input, has_keyboard, interrupt, raw_mode, read
else:
    import os
    import select
    import signal
    import termios
    import threading

    def has_keyboard() -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

    @contextmanager
    def raw_mode() -> Iterator[None]:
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
        """Read the waiting bytes, or none once the terminal is gone."""
        try:
            return os.read(sys.stdin.fileno(), 4096)
        except OSError:
            return b""

    def interrupt() -> None:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
