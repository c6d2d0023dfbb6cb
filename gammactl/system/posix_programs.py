"""How Linux and macOS find, start and end a program."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import IO

from gammactl.errors import InputError
from gammactl.wording import quoted

assert sys.platform != "win32"


def find(words: list[str], what: str) -> str:
    command = " ".join(words)
    program = shutil.which(words[0]) if words and "\0" not in command else None
    if not program:
        raise InputError(
            f"the {what}'s program in {quoted(command)} is not found or not executable",
            hint="Give its path, and make it executable (chmod +x). It is run with no shell",
        )
    return program


@contextmanager
def _watchdog() -> Iterator[Callable[[int], object]]:
    """Yield a function that names a process group, to be killed if we die during the block.

    A shell waits for our end of a pipe to close. Linux's PR_SET_PDEATHSIG would follow the thread
    that started the program, and would miss the program's children.
    """
    with subprocess.Popen(
        ["/bin/sh", "-c", 'read group && { read end; kill -s KILL -- "-$group"; }'],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as shell:
        pipe = shell.stdin
        assert pipe
        try:
            yield lambda group: pipe.write(b"%d\n" % group)
        finally:
            shell.kill()


@contextmanager
def started(
    words: Sequence[str],
    environment: Mapping[str, str],
    streams: tuple[IO[bytes] | int, IO[bytes] | int, IO[bytes] | int],
    *,
    ends_with_us: bool,
) -> Iterator[tuple[subprocess.Popen[bytes], Callable[[], None]]]:
    """Start a program. Yields it, and a function that kills it with all that it started."""
    stdin, stdout, stderr = streams
    with _watchdog() if ends_with_us else nullcontext(lambda _: None) as watch:
        process = subprocess.Popen(
            words,
            bufsize=0,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=environment,
            start_new_session=True,
        )

        def kill() -> None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)  # a wrapper script's children too
            process.wait()

        try:
            watch(process.pid)
            yield process, kill
        finally:
            if process.returncode is None:
                kill()


def wait(process: subprocess.Popen[bytes], timeout_s: float) -> int | None:
    with suppress(subprocess.TimeoutExpired):
        return process.wait(timeout_s)
    return None
