"""The file of `--log`: bounded, shared by several processes, and never the cause of a failure."""

from __future__ import annotations

import logging
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from logging.handlers import RotatingFileHandler

from gammactl.errors import InputError
from gammactl.system.log import ROOT

MAX_FILE_BYTES = 10_000_000
BACKUP_COUNT = 4
_START_OF_A_LINE = re.compile(rb"\d{4}-\d\d-\d\dT[0-9:.]+[+-][0-9:]+ \d+ [A-Z]+ ")
_in_use: ContextVar[tuple[logging.Handler, ...]] = ContextVar("log_files", default=())


class _Formatter(logging.Formatter):
    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        local = datetime.fromtimestamp(record.created).astimezone()
        return local.isoformat(timespec="milliseconds")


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
        self._path, self._warn, self._has_warned = path, warn, False
        self.addFilter(lambda _: self in _in_use.get())

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        # Closed between lines, so that another process can rotate it, and a person delete it.
        stream, self.stream = self.stream, None
        if stream:
            with suppress(OSError):
                stream.close()

    def handleError(self, record: logging.LogRecord) -> None:
        if not self._has_warned:
            self._has_warned = True
            error = sys.exception()
            reason = getattr(error, "strerror", None) or error
            with suppress(Exception):  # a program may have turned its warnings into errors
                self._warn(f"the log {self._path} cannot be written: {reason}. Work goes on")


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
                f"{path} is there already, and is not a gammactl log",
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
