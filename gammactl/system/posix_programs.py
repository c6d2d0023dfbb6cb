"""How Linux and macOS find, start and end a program."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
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


def run(
    words: Sequence[str],
    timeout_s: float,
    environment: Mapping[str, str],
    stdin: IO[bytes] | int,
    stdout: IO[bytes],
    stderr: IO[bytes],
) -> int | None:
    process = subprocess.Popen(
        words, stdin=stdin, stdout=stdout, stderr=stderr, env=environment, start_new_session=True
    )
    try:
        return process.wait(timeout_s)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if process.returncode is None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)  # a wrapper script's children too
            process.wait()
