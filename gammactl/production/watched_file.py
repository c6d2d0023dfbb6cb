"""A file that a shift has read, and that someone may edit while the shift runs."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field, replace

from gammactl.errors import InputError
from gammactl.parsing.text import read_bytes

SETTLE_S = 0.1  # far longer than a program pauses between two blocks of a file that it saves


@dataclass(frozen=True)
class WatchedFile:
    """Files are compared by content, because an edit can keep both the size and the time."""

    path: str
    max_bytes: tuple[int, ...]
    content: bytes = field(repr=False)
    is_regular: bool
    """A pipe can be read only once, so it never changes."""

    @classmethod
    def read(cls, path: str, *max_bytes: int) -> WatchedFile:
        content = read_bytes(path, *max_bytes)
        return cls(os.path.join(os.getcwd(), path), max_bytes, content, os.path.isfile(path))

    def _current_content(self) -> bytes:
        return read_bytes(self.path, *self.max_bytes) if self.is_regular else self.content

    def has_changed(self) -> bool:
        try:
            return self._current_content() != self.content
        except InputError:
            return True

    def current(self) -> WatchedFile:
        """Return the file as it is now, which is this object if nothing has changed."""
        if (content := self._current_content()) == self.content:
            return self
        time.sleep(SETTLE_S)  # half a file can end in half a number
        if self._current_content() != content:
            raise InputError(f"{self.path} is still being written", hint="Scan the panel again")
        return replace(self, content=content)
