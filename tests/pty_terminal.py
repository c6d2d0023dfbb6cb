"""The real program on a real pseudo-terminal, with the screen as a person would see it."""

import os
import time

import pexpect
import pyte

from tests.rigs import PROGRAM

GIVE_UP_S = 60


class Terminal:
    def __init__(self, *arguments, program=PROGRAM, **environment):
        self.screen = pyte.Screen(80, 30)
        self.raw = b""
        self._stream = pyte.ByteStream(self.screen)
        self.child = pexpect.spawn(
            program[0],
            [*program[1:], *map(str, arguments)],
            env=os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8"} | environment,
            dimensions=(30, 80),
        )
        self.child.delaybeforesend = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.child.close(force=True)

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display).rstrip()

    def _take(self):
        chunk = self.child.read_nonblocking(65536, GIVE_UP_S)
        self.raw += chunk
        self._stream.feed(chunk)

    def wait_for(self, *texts):
        deadline = time.monotonic() + GIVE_UP_S
        while not all(text in self.text for text in texts):
            assert time.monotonic() < deadline, self.text
            try:
                self._take()
            except (pexpect.EOF, pexpect.TIMEOUT):
                raise AssertionError(f"{texts} never came:\n{self.text}") from None

    def type(self, keys):
        self.child.send(keys)

    def exit_code(self):
        try:
            while True:
                self._take()
        except pexpect.EOF:
            return self.child.wait()

    def backgrounds(self):
        cells = [cell for row in self.screen.buffer.values() for cell in row.values()]
        return {cell.bg.replace("brown", "yellow") for cell in cells}  # pyte's name for it
