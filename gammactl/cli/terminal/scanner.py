"""Serials as they come: from a barcode scanner on a terminal, or from a pipe."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from contextlib import nullcontext

from gammactl.cli.terminal.keyboard import UNREADABLE, Key, Keyboard, Typed
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.cli.terminal.pipes import stdin_lines
from gammactl.cli.terminal.prompt import LineEditor
from gammactl.production.left_panel import POLL_INTERVAL_S
from gammactl.system.threads import repeating
from gammactl.translatable import translatable

# No one changes a panel this fast, so the same serial within this time is a second trigger pull.
DOUBLE_SCAN_S = 2.0
_SCAN_PROMPT = translatable("Scan a serial (Ctrl-D ends the shift):")
_BARCODE_TERMINATORS = "[\r\n\t\x03]"

IdleCallback = Callable[[], None] | None
"""A short job to repeat while no scan comes."""


def _strip_framing(code: str) -> str:
    """Remove a byte-order mark, and the STX and ETX that some scanners put around a code."""
    code = code.replace(f"{UNREADABLE}\x02", UNREADABLE)
    return code.strip().strip("\ufeff\x02\x03").strip()


class PipedSerials:
    """Reads serials from a pipe, one a line, and drops none."""

    def __init__(self) -> None:
        self._lines = stdin_lines()

    def next_serial(self, on_idle: IdleCallback = None) -> str | None:
        with repeating(on_idle, POLL_INTERVAL_S) if on_idle else nullcontext():
            return next(filter(None, map(_strip_framing, self._lines)), None)

    def answer(self, question: str) -> str | None:
        """Return the next line, even a blank one, so that no serial slips into an answer."""
        return next(map(_strip_framing, self._lines), None)

    def panel_done(self) -> bool:
        return False


class ScannedSerials:
    """Reads serials from a scanner. A scan counts only while the station waits for one."""

    def __init__(
        self, keyboard: Keyboard, prompts: Stream, pattern: re.Pattern[str] | None
    ) -> None:
        self._keyboard, self._prompts, self._pattern = keyboard, prompts, pattern
        self._last: str | None = None
        self._done_at = 0.0
        self._dropped_serial = False

    def _pick_serial(self, codes: list[str]) -> str:
        """Pick the serial among a label's barcodes, which one trigger pull reads together."""
        fitting = [code for code in codes if not self._pattern or self._pattern.fullmatch(code)]
        self._dropped_serial = len(set(fitting)) > 1
        return (fitting or codes)[0]

    def _key(self, on_idle: IdleCallback) -> Key:
        while (key := self._keyboard.key(POLL_INTERVAL_S if on_idle else None)) is None:
            if on_idle:
                on_idle()
        return key

    def _read_line(self, prompt: str, on_idle: IdleCallback) -> str | None:
        self._prompts.line(Styled(prompt, "bold"), " ", end="")
        line = LineEditor(self._prompts)
        codes: list[str] = []
        while not codes and (key := self._key(on_idle)) != "end":
            if key in ("enter", "tab"):
                key = Typed("\r")
            if isinstance(key, str):
                line.add(key)
                continue
            first, *others = re.split(_BARCODE_TERMINATORS, key.text)
            line.add(Typed(first, key.times))
            ended = map(_strip_framing, [line.text, *others[:-1]])
            if others and not (codes := list(filter(None, ended))):
                line.add(Typed(others[-1]))
        self._prompts.line()
        return self._pick_serial(codes) if codes else None

    def next_serial(self, on_idle: IdleCallback = None) -> str | None:
        return self._next_code(_SCAN_PROMPT, on_idle)

    def answer(self, question: str) -> str | None:
        """Read a scanned or typed answer, which a second trigger pull does not repeat."""
        answer = self._next_code(question, None)
        self._done_at = time.monotonic()
        return answer

    def _next_code(self, prompt: str, on_idle: IdleCallback) -> str | None:
        while (serial := self._read_line(prompt, on_idle)) is not None:
            if serial != self._last or time.monotonic() - self._done_at > DOUBLE_SCAN_S:
                self._last = serial
                break
            ignored = translatable(
                "Ignored: the same serial came twice. If you mean it, wait and scan again."
            )
            self._prompts.line(Styled(ignored, "yellow"))
        return serial

    def panel_done(self) -> bool:
        """Drop what was scanned during the panel, a scan half sent too. True if there was any."""
        dropped = self._keyboard.discard_typed_ahead() or self._dropped_serial
        self._done_at = time.monotonic()
        return dropped
