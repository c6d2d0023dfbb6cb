"""Locks that give each adapter one user at a time, across processes and accounts.

These are the operating system's own locks, which end with their process. The locking packages
on PyPI fall back to marker files without `fcntl`, and take longer to import than a command runs.
"""

from __future__ import annotations

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from gammactl.errors import AdapterError
from gammactl.system import clock as clocks
from gammactl.system.passwords import without_passwords

WAIT_S = 5.0
_POLL_S = 0.02
_OWNER_BYTES = 300
_NO_FOLLOW = getattr(os, "O_NOFOLLOW", 0)

# POSIX locks do not exclude within a process, and closing any descriptor of the file drops them.
_held_by_this_process: dict[str, object] = {}


def shared_lock_path(key: str) -> str:
    """Return a lock path that all accounts share, which the temporary folder may not be."""
    if sys.platform == "win32":
        folder = os.environ.get("PROGRAMDATA", r"C:\ProgramData")
    else:
        folder = "/tmp"
        with suppress(OSError):
            if os.stat("/run/lock").st_mode & stat.S_IWOTH:
                folder = "/run/lock"
    return os.path.join(folder, f"gammactl-{key}.lock")


def _open(path: str) -> int:
    # O_CREAT on another account's file in a sticky folder is refused, so create only if missing.
    while True:
        try:
            return os.open(path, os.O_RDWR | _NO_FOLLOW)
        except PermissionError:
            if sys.platform != "win32":
                raise
            return os.open(path, os.O_RDONLY)  # enough to lock, on Windows
        except FileNotFoundError:
            with suppress(FileExistsError):
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
                if sys.platform != "win32":
                    with suppress(OSError):
                        os.fchmod(descriptor, 0o666)
                return descriptor


def _try_lock(descriptor: int) -> bool:
    os.lseek(descriptor, _OWNER_BYTES, os.SEEK_SET)  # past the owner, which must stay readable
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            os.lockf(descriptor, os.F_TLOCK, 1)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    finally:
        os.lseek(descriptor, 0, os.SEEK_SET)
    return True


def _write_owner(descriptor: int) -> None:
    user = os.environ.get("USER") or os.environ.get("USERNAME") or "unknown user"
    command = " ".join([os.path.basename(sys.argv[0]), *sys.argv[1:]]) if sys.argv else ""
    command = without_passwords(command)  # every account can read the lock file
    owner = f"process {os.getpid()} of {user} ({command[:150]})".encode(errors="replace")
    with suppress(OSError):
        os.write(descriptor, owner[:_OWNER_BYTES].ljust(_OWNER_BYTES))


def _retry_until_timeout(what: str) -> Callable[[str], None]:
    """Return a function that waits before a retry, and names the holder at the timeout."""
    clock = clocks.SystemClock()
    deadline = clock.now() + WAIT_S

    def wait_for(holder: str) -> None:
        if clock.now() >= deadline:
            raise AdapterError(
                f"{what} is in use by {holder or 'another process'}",
                hint="Wait for it to finish, or stop it",
                kind="busy",
            )
        clock.sleep(_POLL_S)

    return wait_for


def lock_node(descriptor: int, what: str) -> None:
    """Lock an open device until it is closed: a private /tmp or /run hides the lock file."""
    if sys.platform == "win32":  # which has no device files
        return
    import fcntl

    wait_for = _retry_until_timeout(what)
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        wait_for("a process that has locked its device file (lslocks names it)")


@contextmanager
def locked(path: str, what: str) -> Iterator[None]:
    wait_for = _retry_until_timeout(what)
    token = object()
    descriptor = None
    try:
        while _held_by_this_process.setdefault(path, token) is not token:
            wait_for(f"another connection of this process ({os.getpid()})")
        try:
            descriptor = _open(path)
            while not _try_lock(descriptor):
                wait_for(os.read(descriptor, _OWNER_BYTES).decode(errors="replace").strip())
        except OSError as error:
            raise AdapterError(
                f"cannot lock {what} through {path}: {error.strerror}",
                hint="That file and its folder must exist and be writable for you",
            ) from None
        _write_owner(descriptor)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)
        if _held_by_this_process.get(path) is token:
            del _held_by_this_process[path]
