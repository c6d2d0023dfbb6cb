"""Runs a user's program, with no shell."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, NamedTuple

from gammactl.system.code_pages import decode_output
from gammactl.system.log import logger
from gammactl.system.passwords import KnownPasswords

if sys.platform == "win32":
    from gammactl.system.windows_programs import find, started, wait
else:
    from gammactl.system.posix_programs import find, started, wait

CANNOT_START = 127
_MAX_OUTPUT_BYTES = 4096
_MAX_LINE_LENGTH = 200
_UTF8_CONTINUATIONS = bytes(range(0x80, 0xC0))
_log = logger(__name__)


class ProgramResult(NamedTuple):
    status: int | None
    """The exit status, or None if the program timed out."""
    output: str
    """The end of its stdout, stripped."""
    last_line: str
    """The last line of stderr, or of stdout if stderr is empty."""


def find_program(words: list[str], what: str) -> list[str]:
    """Return the command's words with the program resolved to its path."""
    return [find(words, what), *words[1:]]


def _tail(stream: IO[bytes]) -> str:
    start = stream.seek(max(stream.seek(0, os.SEEK_END) - _MAX_OUTPUT_BYTES, 0))
    raw = stream.read(_MAX_OUTPUT_BYTES)
    # Half a character at the cut would make all the rest look like a code page.
    return decode_output(raw.lstrip(_UTF8_CONTINUATIONS) if start else raw).strip()


def run_program(
    words: Sequence[str],
    *,
    timeout_s: float,
    environment: Mapping[str, str] | None = None,
    stdin: bytes | None = None,
    ends_with_us: bool = False,
) -> ProgramResult:
    """Run a program with `environment` added to ours. It never inherits stdin, which has scans.

    With `ends_with_us`, it is killed if this process dies while it runs.
    """
    with ExitStack() as files:
        try:
            # Files, not pipes: a child that outlives the program cannot then keep us waiting.
            given, stdout, stderr = (
                files.enter_context(tempfile.TemporaryFile()) for _ in range(3)
            )
            given.write(stdin or b"")
            given.seek(0)
            source = subprocess.DEVNULL if stdin is None else given
            variables = {**os.environ, **(environment or {})}
            streams = source, stdout, stderr
            with started(words, variables, streams, ends_with_us=ends_with_us) as (process, _):
                status = wait(process, timeout_s)
        except OSError as error:
            return ProgramResult(CANNOT_START, "", f"it cannot be run: {error.strerror}")
        output, errors = _tail(stdout), _tail(stderr)
    hide = KnownPasswords(words).hide  # what it says goes on record, and may quote its arguments
    safe_output, errors = hide(output), hide(errors)
    _log.debug("%s ended with %s; stdout %r, stderr %r", words[0], status, safe_output, errors)
    lines = (errors or safe_output).splitlines() or [""]
    return ProgramResult(status, output, lines[-1].strip()[:_MAX_LINE_LENGTH])


@contextmanager
def long_lived_program(
    words: Sequence[str],
    *,
    environment: Mapping[str, str] | None = None,
    stderr: IO[bytes] | int = subprocess.DEVNULL,
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program with unbuffered pipes for stdin and stdout, or raise OSError.

    It is killed, with all that it started, when the block ends or this process dies.
    """
    variables = {**os.environ, **(environment or {})}
    streams = subprocess.PIPE, subprocess.PIPE, stderr
    with started(words, variables, streams, ends_with_us=True) as (process, kill):
        try:
            yield process
        finally:
            kill()
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                with suppress(OSError):
                    pipe.close()
