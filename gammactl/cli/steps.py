"""The two steps of every command: prepare, then act.

A command is a generator. Up to its `yield PREPARED` it finds every fault that it can and changes
nothing; a chip is at most identified. `batch` takes every line that far before it runs one.
"""

from __future__ import annotations

import os
from collections.abc import Iterator

from gammactl.datasheet.parts import Part

Steps = Iterator[None]
PREPARED = None


class NotYetKnownError(Exception):
    """Preparing a batch line needs something that an earlier line has yet to make."""


class PendingEffects:
    """The files and the mock that prepared commands will have made once they have run."""

    def __init__(self) -> None:
        self.files: dict[str, str | None] = {}
        """Each file's content by its real path, or None if the content is not known yet."""
        self.mock_part: Part | None = None

    def add(self, later: PendingEffects) -> None:
        self.files |= later.files
        self.mock_part = later.mock_part or self.mock_part

    def has_file(self, path: str) -> bool:
        return bool(self.files) and "\0" not in path and os.path.realpath(path) in self.files

    def content(self, path: str) -> str:
        if (content := self.files[os.path.realpath(path)]) is None:
            raise NotYetKnownError
        return content
