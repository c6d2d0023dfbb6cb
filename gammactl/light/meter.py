"""Flicker meters: any program that prints one number, or the mock's simulated panel."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress

from gammactl.adapters.mock import MockAdapter
from gammactl.device.chip import Chip
from gammactl.errors import InputError, TuneError, quoted
from gammactl.parsing.values import parse_number
from gammactl.parsing.words import split_words

Meter = Callable[[Chip, str, int], float]
"""Takes the chip, the register being tuned and its code, and returns the flicker."""

_LONGEST_OUTPUT = 4096


def _simulated_meter(chip: Chip, register: str, _code: int) -> float:
    if not isinstance(chip.adapter, MockAdapter):
        raise TypeError("the simulated meter needs the mock adapter")
    return chip.adapter.file.board.flicker(register)


def _failure(message: str, hint: str = "it must print one number") -> TuneError:
    return TuneError(message, hint=f"Run the meter's command yourself: {hint}", kind="tune_meter")


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)  # a wrapper script's children too
    process.wait()


def _run(words: list[str], timeout_s: float, code: int) -> float:
    # Files, not pipes: a child that outlives the meter cannot then keep us waiting.
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        try:
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,  # it must not eat the scanner's serials
                stdout=stdout,
                stderr=stderr,
                env=os.environ | {"GAMMACTL_VCOM": str(code)},
                start_new_session=True,
            )
        except OSError as error:
            raise _failure(f"the meter cannot be run: {error.strerror}") from None
        try:
            status = process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            raise _failure(
                f"the meter gave no reading within {timeout_s:g} s",
                "if it is just slow, raise --meter-timeout",
            ) from None
        finally:
            if process.returncode is None:
                _stop(process)
        stream = stderr if status else stdout
        stream.seek(max(stream.seek(0, os.SEEK_END) - _LONGEST_OUTPUT, 0))
        output = stream.read(_LONGEST_OUTPUT).decode(errors="replace").strip()
    if status:
        last_line = output.rpartition("\n")[2]
        raise _failure(f"the meter exited with status {status}: {last_line[:200]}")
    try:
        return parse_number(output)
    except InputError:
        raise _failure(f"the meter printed {quoted(output)}, which is not one number") from None


def make_meter(command: str, *, timeout_s: float, simulated: bool) -> Meter:
    if command.strip() == "mock":
        if not simulated:
            raise InputError(
                "--meter mock works only with the mock adapter", hint="Name the meter's program"
            )
        return _simulated_meter
    words = split_words(command)
    program = shutil.which(words[0]) if words and "\0" not in command else None
    if not program:
        raise InputError(
            f"the meter's program in {quoted(command)} is not found or not executable",
            hint="Give its path, and make it executable (chmod +x). It is run with no shell",
        )
    return lambda _chip, _register, code: _run([program, *words[1:]], timeout_s, code)
