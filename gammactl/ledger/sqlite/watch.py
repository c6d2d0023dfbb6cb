"""Lets a reader without write access detect that a station has opened the ledger.

Users of a WAL database coordinate through its -wal and -shm files. Where those are missing and the
reader may not create them, SQLite can only open it as immutable, assuming that nobody writes.
"""

from __future__ import annotations

import os
import sys
from contextlib import suppress

# Where SQLite's readers take their lock, in the file format's lock-byte page.
_SHARED_LOCK_START, _SHARED_LOCK_LENGTH = 0x40000002, 510


class WriterWatch:
    def __init__(self, path: str) -> None:
        self.file = os.path.realpath(path)  # -wal and -shm are beside the file, not a link to it
        self._descriptor = os.open(self.file, os.O_RDONLY)
        self._seen = self._state()

    def _state(self) -> tuple[object, ...]:
        try:
            status = os.stat(self.file)
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, self.has_wal()

    def has_wal(self) -> bool:
        with suppress(OSError):
            return os.path.getsize(f"{self.file}-wal") > 0 or os.path.exists(f"{self.file}-shm")
        return False

    def begin(self) -> bool:
        """Take a shared lock and start watching. False while a closing station removes its WAL.

        The lock keeps the next from doing so. Its WAL then shows that it came, however coarse the
        file's times are; and SQLite makes no WAL of ours, which would lock the station out.
        """
        if sys.platform != "win32":
            import fcntl

            kind = fcntl.LOCK_SH | fcntl.LOCK_NB
            try:
                fcntl.lockf(self._descriptor, kind, _SHARED_LOCK_LENGTH, _SHARED_LOCK_START)
            except (BlockingIOError, PermissionError):
                return False
            except OSError:
                pass  # a file system with no locks, on which no station can run either
        self._seen = self._state()
        return True

    def saw_change(self) -> bool:
        return self._state() != self._seen

    def close(self) -> None:
        os.close(self._descriptor)
