"""Tells the operator's keys from a barcode scanner's, which types on the same terminal.

Input comes in bursts with a pause between them. A burst that holds any text is a scan, or typing,
and is handed on whole. So no Enter, Esc, Ctrl-C or Ctrl-D that a scanner sent ever acts as a key.
"""

from __future__ import annotations

import codecs
import math
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

from gammactl.cli.terminal import tty
from gammactl.system.threads import repeating

PAUSE_S = 0.2  # four times the gap between the characters of a slow scanner
LONG_PAUSE_S = 1.0  # no scanner rests this long within a code
UNREADABLE = "\ufffd"
"""Stands for keys of unknown origin. A serial that holds it is refused."""
_MIN_HAND_GAP_S = 0.07  # 170 words a minute
_MIN_HAND_JITTER_S = 0.015  # as a standard deviation; the 16 ms tick of Windows adds about half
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


@dataclass(frozen=True)
class Typed:
    """A burst that holds text, with its control characters."""

    text: str
    times: tuple[float, ...] = field(default=(), repr=False, compare=False)
    """When each key but Backspace arrived, in seconds. A held Backspace is as fast as a scanner."""

    @property
    def has_scanner_speed(self) -> bool:
        """Whether the keys came faster than a hand types, or more evenly."""
        gaps = [later - earlier for earlier, later in pairwise(self.times)]
        if len(gaps) < 2:  # two fingers can land together
            return False
        mean = sum(gaps) / len(gaps)
        jitter = math.sqrt(sum((gap - mean) ** 2 for gap in gaps) / len(gaps))
        return mean < _MIN_HAND_GAP_S or (len(gaps) > 2 and jitter < _MIN_HAND_JITTER_S)


Key = str | Typed
"""A string is the name of a key that the operator pressed, such as `up`, `enter` or `end`."""


class Keyboard:
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._changed = threading.Condition()
        self._keys: deque[Key] = deque()
        self._burst = ""
        self._times: list[float] = []
        self._polled_at = math.inf
        self._missed_timing = False
        self._closed = False

    def distrust_waiting_keys(self) -> None:
        """Mark what was typed before listening began as unreadable: it may hide a pause."""
        self._missed_timing = tty.has_input(0)

    def _now(self) -> float:
        return time.monotonic()

    def listen(self) -> None:
        """Poll the terminal once. It is called all the time, since only timing tells a scan."""
        if self._closed:
            time.sleep(_IDLE_S)
            return
        has_input = tty.has_input(PAUSE_S if self._burst else _IDLE_S)
        with self._changed:
            polled_before, self._polled_at = self._polled_at, self._now()
            if has_input and (typed := tty.read()):
                # Keys that piled up while the process stood still may hide a pause.
                self._missed_timing |= self._polled_at - polled_before >= LONG_PAUSE_S
                self._extend_burst(self._decoder.decode(typed))
            else:
                self._end_burst()
                self._closed = has_input
            self._changed.notify_all()

    def _extend_burst(self, text: str) -> None:
        self._burst = (self._burst + text)[:_MAX_BURST_LENGTH]
        self._times += [self._polled_at for char in text if char not in "\b\x7f"]
        del self._times[_MAX_BURST_LENGTH:]
        # An arrow decides nothing, and a held one must move the slider with no pause to wait for.
        while (match := re.match(_ESCAPE_SEQUENCE, self._burst)) and match[0] in _MOVES:
            self._keys.append(_MOVES[match[0]])
            self._burst = self._burst[match.end() :]
            del self._times[: match.end()]

    def _end_burst(self) -> None:
        burst, self._burst = self._burst, ""
        times, self._times = tuple(self._times), []
        missed_timing, self._missed_timing = self._missed_timing, False
        keys = re.findall(f"{_ESCAPE_SEQUENCE}|.", burst, re.DOTALL)
        if any(key.isprintable() for key in keys):
            self._keys.append(Typed(UNREADABLE + burst if missed_timing else burst, times))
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
    with tty.raw_mode():
        keys.distrust_waiting_keys()
        with repeating(keys.listen, 0):
            yield keys
