"""A terminal's input as timed bytes, for the real Keyboard to read with no thread and no wait."""

from collections import deque

from gammactl.cli.terminal import tty
from gammactl.cli.terminal.keyboard import Keyboard


class IdleError(BaseException):
    """The program waits for a key, and nobody is going to press one."""


class Typist(Keyboard):
    def __init__(self, monkeypatch):
        super().__init__()
        self.now = 0.0
        self.interrupts = 0
        self._coming = deque()
        for name in ("has_input", "read", "interrupt"):
            monkeypatch.setattr(tty, name, getattr(self, f"_{name}"))

    def send(self, text, *, after_s=1.0, gap_s=0.0):
        start = max(self.now, self._coming[-1][0] if self._coming else 0) + after_s
        self._coming += [(start + n * gap_s, bytes([byte])) for n, byte in enumerate(text.encode())]

    def _now(self):
        return self.now

    def _has_input(self, timeout_s):
        comes = bool(self._coming) and self._coming[0][0] <= self.now + timeout_s
        self.now = max(self.now, self._coming[0][0]) if comes else self.now + timeout_s
        return comes

    def _read(self):
        return self._coming.popleft()[1]

    def _interrupt(self):
        self.interrupts += 1

    def idle(self):
        raise IdleError

    def _wait(self, ready, timeout_s):
        until = None if timeout_s is None else self.now + timeout_s
        while not ready() and (until is None or self.now < until):
            if not (self._coming or self._burst):
                self.idle()
            self.listen()
