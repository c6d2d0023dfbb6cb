"""The panels whose last attempt failed."""

from __future__ import annotations

import json
import zlib
from collections import deque
from collections.abc import Iterator


class FailedSerials:
    """Serials and reasons in production order, kept compressed since there may be a million."""

    def __init__(self) -> None:
        self._batches: list[bytes] = []
        self._count = 0

    def extend(self, failed: list[tuple[str, str]]) -> None:
        if failed:
            self._batches.append(zlib.compress(json.dumps(failed).encode(), 1))
            self._count += len(failed)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[list[str]]:
        for batch in self._batches:
            yield from json.loads(zlib.decompress(batch))

    def latest(self, limit: int) -> list[list[str]]:
        return list(deque(self, maxlen=limit))

    def caption(self, limit: int) -> str:
        """Return the words that introduce `latest(limit)`."""
        cut = f" (the latest {limit} are shown; --json has all)" if len(self) > limit else ""
        return f"Panels whose last attempt failed: {len(self):,}{cut}"
