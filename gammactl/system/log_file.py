"""The file of `--log`: bounded, shared by several processes, and never the cause of a failure."""

from __future__ import annotations

import logging
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from itertools import pairwise, takewhile
from logging.handlers import RotatingFileHandler

from gammactl.errors import InputError
from gammactl.system.log import ROOT

MAX_FILE_BYTES = 10_000_000
BACKUP_COUNT = 4
ROTATION_RETRY_S = 10.0
_START_OF_A_LINE = re.compile(rb"\d{4}-\d\d-\d\dT[0-9:.]+[+-][0-9:]+ \d+ [A-Z]+ ")
_in_use: ContextVar[tuple[logging.Handler, ...]] = ContextVar("log_files", default=())


class _Formatter(logging.Formatter):
    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        local = datetime.fromtimestamp(record.created).astimezone()
        return local.isoformat(timespec="milliseconds")


def _rotate(path: str) -> None:
    """Move each file up by one number. If any cannot be renamed, all get their names back."""
    expired = f"{path}.expired"
    names = [path, *(f"{path}.{number}" for number in range(1, BACKUP_COUNT + 1))]
    moves = takewhile(lambda move: os.path.exists(move[0]), pairwise([*names, expired]))
    with ExitStack() as undo:
        for old, new in reversed(list(moves)):
            os.replace(old, new)
            undo.callback(_move_back, new, old)
        undo.pop_all()
    with suppress(OSError):
        os.remove(expired)


def _move_back(new: str, old: str) -> None:
    if not os.path.exists(old):  # another process may be rotating too
        with suppress(OSError):
            os.replace(new, old)


class _LogFileHandler(RotatingFileHandler):
    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        super().__init__(
            path,
            maxBytes=MAX_FILE_BYTES,
            backupCount=BACKUP_COUNT,
            encoding="utf-8",
            errors="backslashreplace",
            delay=True,
        )
        self.setFormatter(_Formatter("%(asctime)s %(process)d %(levelname)s %(message)s"))
        self._path, self._warn = path, warn
        self._warned_of: set[str] = set()
        self._next_rotation_s = 0.0
        self.addFilter(lambda _: self in _in_use.get())

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        # Closed between lines, so that another process can rotate it, and a person delete it.
        self._close_stream()

    def _close_stream(self) -> None:
        stream, self.stream = self.stream, None
        if stream:
            with suppress(OSError):
                stream.close()

    def doRollover(self) -> None:
        # The base class deletes a backup before it knows that the log can be renamed.
        if time.monotonic() < self._next_rotation_s:
            return
        self._close_stream()
        try:
            _rotate(self.baseFilename)
        except FileNotFoundError:
            pass  # another process has just rotated it
        except OSError:
            self._next_rotation_s = time.monotonic() + ROTATION_RETRY_S
            self._warn_once("cannot be rotated", "It grows until its files can be renamed")

    def handleError(self, record: logging.LogRecord) -> None:
        self._warn_once("cannot be written", "Work goes on")

    def _warn_once(self, problem: str, consequence: str) -> None:
        if problem not in self._warned_of:
            self._warned_of.add(problem)
            error = sys.exception()
            reason = getattr(error, "strerror", None) or error
            with suppress(Exception):  # a program may have turned its warnings into errors
                self._warn(f"the log {self._path} {problem}: {reason}. {consequence}")


def _is_another_file(path: str) -> bool:
    if os.path.exists(path) and not os.path.isfile(path):
        return True  # a pipe that nobody reads would halt the line
    with suppress(OSError), open(path, "rb") as file:
        start = file.read(80)
        return bool(start) and not _START_OF_A_LINE.match(start)
    return False


class LogFile:
    """A rotating log file. Each `Line` in a program may have its own, in turn or on threads."""

    _lock = threading.Lock()
    _recording = 0
    _original = (logging.NOTSET, True)

    def __init__(self, path: str, warn: Callable[[str], None]) -> None:
        if _is_another_file(path):
            raise InputError(
                f"{path} already exists, and is not a gammactl log",
                hint="Give --log the name of a new file",
            )
        self._handler = _LogFileHandler(path, warn)

    @classmethod
    def _count(cls, change: int) -> None:
        with cls._lock:
            if not cls._recording:
                cls._original = ROOT.level, ROOT.propagate
            cls._recording += change
            # With propagation, every reading would also reach a program's own console.
            level, ROOT.propagate = (logging.DEBUG, False) if cls._recording else cls._original
            ROOT.setLevel(level)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Write to the file whatever this thread, or its shielded work, logs during the block."""
        token = _in_use.set((*_in_use.get(), self._handler))
        ROOT.addHandler(self._handler)
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)
            ROOT.removeHandler(self._handler)
            _in_use.reset(token)
