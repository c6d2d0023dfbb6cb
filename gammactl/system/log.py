"""Standard `logging` loggers that hide passwords, and are silent until a handler is added."""

from __future__ import annotations

import logging
import traceback

from gammactl.system.passwords import without_passwords
from gammactl.system.printable import printable

ROOT = logging.getLogger("gammactl")
ROOT.addHandler(logging.NullHandler())


def _sanitize(record: logging.LogRecord) -> bool:
    """Hide passwords and control characters. As a filter, this covers callers' handlers too."""
    # A scanned serial or a program's output must not forge a line, or drive a terminal.
    text = printable(without_passwords(record.getMessage()))
    if record.exc_info and (error := record.exc_info[1]):
        lines = without_passwords("".join(traceback.format_exception(error))).splitlines()
        text += "".join(f"\n    {line}" for line in lines)
    record.msg, record.args, record.exc_info = text, (), None
    return True


def logger(name: str) -> logging.Logger:
    found = logging.getLogger(name)
    found.addFilter(_sanitize)
    return found
