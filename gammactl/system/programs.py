"""Runs a user's program, with no shell."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import IO, NamedTuple

from gammactl.errors import InputError, quoted

CANNOT_START = 127
_LONGEST_OUTPUT = 4096
_LONGEST_LINE = 200


class Finished(NamedTuple):
    status: int | None
    """None if it ran out of time."""
    output: str
    """The end of its stdout, stripped."""
    last_line: str
    """Of stderr, or else of stdout."""


def find_program(words: list[str], what: str) -> list[str]:
    """The same words, with the program's path as the first."""
    command = " ".join(words)
    program = shutil.which(words[0]) if words and "\0" not in command else None
    if not program:
        raise InputError(
            f"the {what}'s program in {quoted(command)} is not found or not executable",
            hint="Give its path, and make it executable (chmod +x). It is run with no shell",
        )
    return [program, *words[1:]]


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)  # a wrapper script's children too
    process.wait()


def _tail(stream: IO[bytes]) -> str:
    stream.seek(max(stream.seek(0, os.SEEK_END) - _LONGEST_OUTPUT, 0))
    return stream.read(_LONGEST_OUTPUT).decode(errors="replace").strip()


def run_program(
    words: Sequence[str],
    *,
    timeout_s: float,
    environment: Mapping[str, str] | None = None,
    stdin: bytes | None = None,
) -> Finished:
    """`environment` adds to ours. Our own stdin is never passed on: it holds scanned serials."""
    with ExitStack() as files:
        try:
            # Files, not pipes: a child that outlives the program cannot then keep us waiting.
            given, stdout, stderr = (
                files.enter_context(tempfile.TemporaryFile()) for _ in range(3)
            )
            given.write(stdin or b"")
            given.seek(0)
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL if stdin is None else given,
                stdout=stdout,
                stderr=stderr,
                env={**os.environ, **(environment or {})},
                start_new_session=True,
            )
        except OSError as error:
            return Finished(CANNOT_START, "", f"it cannot be run: {error.strerror}")
        try:
            status = process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            if process.returncode is None:
                _stop(process)
        output = _tail(stdout)
        lines = (_tail(stderr) or output).splitlines() or [""]
    return Finished(status, output, lines[-1].strip()[:_LONGEST_LINE])
