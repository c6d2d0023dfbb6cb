"""Serials as they come: from a barcode scanner on a terminal, or from a pipe."""

from __future__ import annotations

import time

from gammactl.cli.terminal.keyboard import Keyboard
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.cli.terminal.pipes import stdin_lines
from gammactl.parsing.names import LONGEST_LABEL

# No one changes a panel this fast, so the same serial within this time is a second trigger pull.
DOUBLE_SCAN_S = 2.0
_STILL_ARRIVING_S = 0.15


class PipedSerials:
    """Every line is taken, in order."""

    def __init__(self) -> None:
        self._lines = stdin_lines()

    def next_serial(self) -> str | None:
        return next((line.strip() for line in self._lines if line.strip()), None)

    def panel_done(self) -> bool:
        return False


class ScannedSerials:
    """A scan counts only if it was made while the station was waiting for one."""

    def __init__(self, keyboard: Keyboard, prompts: Stream) -> None:
        self._keyboard, self._prompts = keyboard, prompts
        self._last: str | None = None
        self._done_at = 0.0
        self._ended = False

    def _read_line(self) -> str | None:
        typed = ""
        self._prompts.line(Styled("Scan a serial", "bold"), " (Ctrl-D ends the shift): ", end="")
        while not self._ended and (key := self._keyboard.key() or "end") != "end":
            if key in ("enter", "\t") and typed.strip():
                self._prompts.line()
                return typed.strip()
            if key == "backspace" and typed:
                typed = typed[:-1]
                self._prompts.write("\b \b")
            elif len(key) == 1 and key != "\t" and len(typed) <= LONGEST_LABEL:
                typed += key
                self._prompts.line(key, end="")
        self._prompts.line()
        return None

    def next_serial(self) -> str | None:
        while (serial := self._read_line()) is not None:
            if serial != self._last or time.monotonic() - self._done_at > DOUBLE_SCAN_S:
                self._last = serial
                break
            ignored = "Ignored: the same serial came twice. If you mean it, wait and scan again."
            self._prompts.line(Styled(ignored, "yellow"))
        return serial

    def panel_done(self) -> bool:
        """Drop what was scanned during the panel, a scan half sent too. True if there was any."""
        dropped = False
        while not self._ended and (key := self._keyboard.key(_STILL_ARRIVING_S if dropped else 0)):
            self._ended = key == "end"
            dropped = dropped or len(key) == 1
        self._done_at = time.monotonic()
        return dropped
