"""A line that is typed at a prompt, and questions that no scan can answer."""

from __future__ import annotations

import re

from gammactl.cli.terminal.keyboard import LONG_PAUSE_S, UNREADABLE, Key, Keyboard, Typed
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.parsing.names import MAX_LABEL_LENGTH
from gammactl.system.printable import printable
from gammactl.translatable import translatable

# Letters, and at most one Enter that more typing may follow. A scan has digits or more of a suffix.
_WORDS = re.compile(r"([A-Za-z \x7f\x08]+)(?:([\r\n])(\w.*)?)?", re.DOTALL)


class LineEditor:
    """Collects a line of text, with echo and backspace.

    A scan is never joined to keys from before a long pause: `UNREADABLE` takes their place. The
    scan is not taken alone either, since it may be the second half of a code.
    """

    def __init__(self, screen: Stream) -> None:
        self._screen = screen
        self.text = ""
        self._last_key_at: float | None = None
        self._has_paused = False

    def add(self, key: Key) -> None:
        if key == "backspace":
            key = Typed("\b")
        if not isinstance(key, Typed):
            return
        if key.times:
            if not self.text.strip():
                self._has_paused = False
            elif self._last_key_at is not None:
                self._has_paused |= key.times[0] - self._last_key_at >= LONG_PAUSE_S
            self._last_key_at = key.times[-1]
        if self._has_paused and key.has_scanner_speed:
            self._edit("\b" * len(self.text) + UNREADABLE)
        self._edit(key.text)

    def _edit(self, keys: str) -> None:
        for char in keys:
            if char in "\b\x7f":
                self._screen.write("\b \b" * len(printable(self.text[-1:])))
                self.text = self.text[:-1]
            elif len(self.text) <= MAX_LABEL_LENGTH:
                self._screen.write(printable(char))
                self.text += char


def ask(keyboard: Keyboard, screen: Stream, question: str) -> str | None:
    """Ask a question and return the answer, in letters only, or None for Ctrl-D or Esc."""
    keyboard.discard_typed_ahead()
    screen.line(Styled(question, "bold"), " ", end="")
    answer = LineEditor(screen)
    while (key := keyboard.key() or "end") not in ("enter", "end", "escape"):
        if isinstance(key, str):
            answer.add(key)
        elif words := _WORDS.fullmatch(key.text):
            answer.add(Typed(words[1]))
            if words[3]:
                keyboard.put_back(Typed(words[3]))
            if words[2]:
                break
        else:
            screen.line()
            screen.line(Styled(translatable("That looks like a scan, and was ignored."), "yellow"))
            screen.line(Styled(question, "bold"), " ", answer.text, end="")
    screen.line()
    return None if key in ("end", "escape") else answer.text.strip()
