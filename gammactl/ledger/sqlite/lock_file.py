"""The `-lock` file beside a ledger, through which the stations that share it take turns.

Each lock is the operating system's lock on one byte. It lasts as long as its process, however slow
that is, and no longer, so there is no timeout to choose and no clock to trust.
"""

from __future__ import annotations

import errno
import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

_SEQ_BYTES = 8  # the file's whole content, which Windows would not let others read if locked
WRITE_BYTE = _SEQ_BYTES
_POLL_S = 0.002

FileId = tuple[int, int]


@dataclass
class _OpenFile:
    descriptor: int
    users: int = 0
    locked: set[int] = field(default_factory=set)


# POSIX locks do not exclude within a process, and closing any descriptor of the file drops them
# all. So a process opens each file once, and keeps its own list of the bytes that it has locked.
_open_files: dict[FileId | None, _OpenFile] = {}
_mutex = threading.RLock()


def _forget_locks() -> None:
    """Start afresh in a forked child, which inherits none of its parent's locks."""
    global _mutex
    _mutex = threading.RLock()
    _open_files.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_locks)


def file_id(file: str | int) -> FileId | None:
    with suppress(OSError):
        status = os.stat(file)
        return status.st_dev, status.st_ino
    return None


def byte_for(name: str) -> int:
    """Return the byte that stands for a name. One pair of names in a billion shares a byte."""
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).digest()
    return WRITE_BYTE + 1 + int.from_bytes(digest[:4]) % 2**30


def _set_lock(descriptor: int, byte: int, *, locked: bool) -> None:
    os.lseek(descriptor, byte, os.SEEK_SET)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
    else:
        os.lockf(descriptor, os.F_TLOCK if locked else os.F_ULOCK, 1)


def _try_lock(file: _OpenFile, byte: int) -> bool:
    with _mutex:
        if byte in file.locked:
            return False
        try:
            _set_lock(file.descriptor, byte, locked=True)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                return False
            raise
        file.locked.add(byte)
        return True


class LockFile:
    def __init__(self, ledger: str) -> None:
        self._ledger = os.path.realpath(ledger)
        self.path = f"{self._ledger}-lock"

    def _open(self) -> int:
        flags = os.O_RDWR | getattr(os, "O_BINARY", 0) | getattr(os, "O_NOFOLLOW", 0)
        with suppress(FileNotFoundError):
            return os.open(self.path, flags)
        ledger = os.stat(self._ledger)
        descriptor = os.open(self.path, flags | os.O_CREAT, 0o666)
        if sys.platform != "win32":  # whoever may write to the ledger must be able to lock it
            with suppress(OSError):
                os.fchmod(descriptor, ledger.st_mode & 0o666)
                os.fchown(descriptor, ledger.st_uid if os.geteuid() == 0 else -1, ledger.st_gid)
        return descriptor

    @contextmanager
    def _opened(self) -> Iterator[_OpenFile]:
        with _mutex:
            if (key := file_id(self.path)) not in _open_files:
                descriptor = self._open()
                _open_files.setdefault(key := file_id(descriptor), _OpenFile(descriptor))
            file = _open_files[key]
            file.users += 1
        try:
            yield file
        finally:
            with _mutex:
                file.users -= 1
                if not file.users:
                    _open_files.pop(key, None)
                    os.close(file.descriptor)

    @contextmanager
    def holding(self, byte: int, wait_s: float = 0.0) -> Iterator[FileId | None]:
        """Lock a byte for a block, and yield the file's ID. Raises TimeoutError if it is taken."""
        deadline = time.monotonic() + wait_s
        with self._opened() as file:
            while not _try_lock(file, byte):
                if time.monotonic() >= deadline:
                    raise TimeoutError(errno.ETIMEDOUT, "another station keeps it locked")
                time.sleep(_POLL_S)
            try:
                yield file_id(file.descriptor)
            finally:
                with _mutex:
                    file.locked.discard(byte)
                    _set_lock(file.descriptor, byte, locked=False)

    def read_seq(self) -> int:
        """Return the number of the record that any station wrote last."""
        with self._opened() as file, _mutex:
            os.lseek(file.descriptor, 0, os.SEEK_SET)
            return int.from_bytes(os.read(file.descriptor, _SEQ_BYTES))

    def write_seq(self, seq: int) -> None:
        with self._opened() as file, _mutex:
            os.lseek(file.descriptor, 0, os.SEEK_SET)
            os.write(file.descriptor, seq.to_bytes(_SEQ_BYTES))
