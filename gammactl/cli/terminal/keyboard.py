"""Tells the operator's keys from a barcode scanner's, which types on the same terminal.

Input comes in bursts with a pause between them. A burst that holds any text is a scan, or typing,
and is handed on whole. So no Enter, Esc, Ctrl-C or Ctrl-D that a scanner sent ever acts as a key.
"""

from __future__ import annotations

import codecs
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gammactl.cli.terminal import tty
from gammactl.system.threads import repeating

PAUSE_S = 0.2  # four times the gap between the characters of a slow scanner
_IDLE_S = 0.05
_MAX_BURST_LENGTH = 65536
_ESCAPE_SEQUENCE = r"\x1b(?:\[[0-9;]*|O)[A-Za-z~]"
_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_MOVES = {
    **{f"\x1b{lead}{letter}": name for lead in "[O" for letter, name in _ARROWS.items()},
    "\x1b[5~": "page-up",
    "\x1b[6~": "page-down",
}
_COMMANDS = {
    **dict.fromkeys(("\r", "\n"), "enter"),
    **dict.fromkeys(("\x7f", "\b"), "backspace"),
    **dict.fromkeys(("\x03", "\x1c"), "interrupt"),
    **dict.fromkeys("\x04\x1a" if sys.platform == "win32" else "\x04", "end"),
    "\t": "tab",
    "\x1b": "escape",
}


class Typed(NamedTuple):
    """A burst that holds text, with its control characters."""

    text: str


Key = str | Typed
"""A string is the name of a key that the operator pressed, such as `up`, `enter` or `end`."""


class Keyboard:
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._changed = threading.Condition()
        self._keys: deque[Key] = deque()
        self._burst = ""
        self._closed = False

    def listen(self) -> None:
        """Poll the terminal once. It is called all the time, since only timing tells a scan."""
        if self._closed:
            time.sleep(_IDLE_S)
            return
        has_input = tty.has_input(PAUSE_S if self._burst else _IDLE_S)
        with self._changed:
            if has_input and (typed := tty.read()):
                self._extend_burst(self._decoder.decode(typed))
            else:
                self._end_burst()
                self._closed = has_input
            self._changed.notify_all()

    def _extend_burst(self, text: str) -> None:
        self._burst = (self._burst + text)[:_MAX_BURST_LENGTH]
        # An arrow decides nothing, and a held one must move the slider with no pause to wait for.
        while (match := re.match(_ESCAPE_SEQUENCE, self._burst)) and match[0] in _MOVES:
            self._keys.append(_MOVES[match[0]])
            self._burst = self._burst[match.end() :]

    def _end_burst(self) -> None:
        burst, self._burst = self._burst, ""
        keys = re.findall(f"{_ESCAPE_SEQUENCE}|.", burst, re.DOTALL)
        if any(key.isprintable() for key in keys):
            self._keys.append(Typed(burst))
            return
        for name in filter(None, map((_MOVES | _COMMANDS).get, keys)):
            if name == "interrupt":
                tty.interrupt()
            else:
                self._keys.append(name)

    def _wait(self, ready: Callable[[], object], timeout_s: float | None) -> None:
        if timeout_s is not None:
            self._changed.wait_for(ready, timeout_s)
            return
        while not ready():
            self._changed.wait(PAUSE_S)  # on Windows, no signal breaks a wait without an end

    def key(self, timeout_s: float | None = None) -> Key | None:
        """Return the next key or burst of text, or None on a timeout."""
        with self._changed:
            self._wait(lambda: self._keys or self._closed, timeout_s)
            if self._keys:
                return self._keys.popleft()
            return "end" if self._closed else None

    def put_back(self, typed: Typed) -> None:
        with self._changed:
            self._keys.appendleft(typed)

    def discard_typed_ahead(self) -> bool:
        """Drop all but a Ctrl-D, and the rest of a scan under way too. True if there was text."""
        with self._changed:
            self._wait(lambda: self._closed or not (self._burst or tty.has_input(0)), None)
            had_text = any(isinstance(key, Typed) for key in self._keys)
            self._keys = deque(key for key in self._keys if key == "end")
            return had_text


@contextmanager
def keyboard() -> Iterator[Keyboard]:
    keys = Keyboard()
    with tty.raw_mode(), repeating(keys.listen, 0):
        yield keys
