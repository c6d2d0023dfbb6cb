"""Single keys from a terminal, as they are typed.

click.getchar() is no use here: it drops the keys typed between calls, and cannot wait briefly.
"""

from __future__ import annotations

import codecs
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ESCAPE_WAIT_S = 0.05
_SEQUENCE = re.compile(r"\x1b(?:\[[0-9;]*|O)([A-Za-z~])|.", re.DOTALL)
_NAMED = {
    **dict.fromkeys(("\r", "\n"), "enter"),
    **dict.fromkeys(("\x7f", "\b"), "backspace"),
    **dict.fromkeys(("\x04", "\x1a"), "end"),
    "\x1b": "escape",
    "\x1b[5~": "page-up",
    "\x1b[6~": "page-down",
}
_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}

if sys.platform == "win32":
    import ctypes
    import msvcrt
    import time

    _SCAN_CODES = {"H": "[A", "P": "[B", "M": "[C", "K": "[D", "I": "[5~", "Q": "[6~"}

    def has_keyboard() -> bool:
        if sys.stdin is None or not sys.stdin.isatty():
            return False
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))  # NUL is a tty too
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))

    @contextmanager
    def _key_by_key() -> Iterator[None]:
        yield

    def _typed(timeout_s: float | None) -> bytes:
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        while not msvcrt.kbhit():
            if deadline is not None and time.monotonic() >= deadline:
                return b""
            time.sleep(0.005)
        char = msvcrt.getwch()
        if char in "\x00\xe0":
            char = "\x1b" + _SCAN_CODES.get(msvcrt.getwch(), "[~")
        return char.encode(errors="replace")

    def discard_typed_ahead() -> None:
        while msvcrt.kbhit():
            msvcrt.getwch()

else:
    import select
    import termios
    import tty

    def has_keyboard() -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

    @contextmanager
    def _key_by_key() -> Iterator[None]:
        before = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin, termios.TCSANOW)
        try:
            yield
        finally:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(sys.stdin, termios.TCSANOW, before)

    def _typed(timeout_s: float | None) -> bytes:
        try:
            if not select.select([sys.stdin], [], [], timeout_s)[0]:
                return b""
            return os.read(sys.stdin.fileno(), 4096) or b"\x04"
        except OSError:
            return b"\x04"

    def discard_typed_ahead() -> None:
        with suppress(termios.error, OSError):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)


class Keyboard:
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._pending = ""

    def key(self, timeout_s: float | None = None) -> str | None:
        """One character, or a name such as `up` or `enter`. None if the time runs out."""
        while not self._pending:
            typed = _typed(timeout_s)
            if not typed:
                return None
            self._pending = self._decoder.decode(typed)
        if re.fullmatch(r"\x1b(\[[0-9;]*|O)?", self._pending):  # Esc, or the start of an arrow
            self._pending += self._decoder.decode(_typed(_ESCAPE_WAIT_S))
        match = _SEQUENCE.match(self._pending)
        text = match[0] if match else self._pending
        self._pending = self._pending[len(text) :]
        return _NAMED.get(text) or (_ARROWS.get(text[-1], "other") if len(text) > 1 else text)


@contextmanager
def keyboard() -> Iterator[Keyboard]:
    with _key_by_key():
        yield Keyboard()
