"""How Windows finds, starts and ends a program."""

from __future__ import annotations

import ctypes
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from ctypes import wintypes
from typing import IO

from gammactl.errors import InputError
from gammactl.wording import quoted

assert sys.platform == "win32"

_kernel32, _ntdll = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.WinDLL("ntdll")
_kernel32.CreateJobObjectW.restype = _kernel32.OpenProcess.restype = wintypes.HANDLE

_CREATE_SUSPENDED = 0x0004
_TERMINATE_SET_QUOTA_AND_RESUME = 0x0001 | 0x0100 | 0x0800
# With a hidden console of its own, it gets neither our keys nor our Ctrl-C and Ctrl-Break.
_OWN_CONSOLE = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
_EXTENDED_LIMIT_INFORMATION, _KILL_ON_JOB_CLOSE = 9, 0x2000
_POLL_INTERVAL_S = 0.05
_DEFAULT_PATHEXT = ".COM;.EXE;.BAT;.CMD"
_OPERATORS = re.compile(r"[&|<>^]")
_VARIABLE = re.compile(r"%[^\d\s%][^%]*%")  # no quoting keeps cmd.exe from expanding one


class _ExtendedLimits(ctypes.Structure):
    """A JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set_sizes", ctypes.c_size_t * 2),
        ("active_processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory_sizes", ctypes.c_size_t * 4),
    )


def _shown(text: str) -> str:
    return quoted(text).replace("\\\\", "\\")


def _is_batch_file(path: str) -> bool:
    return path.lower().endswith((".bat", ".cmd"))


def _can_start(path: str) -> bool:
    if _is_batch_file(path):
        return True
    try:
        with open(path, "rb") as file:
            return file.read(2) == b"MZ"
    except OSError:  # a Store app's alias, such as python.exe, starts but cannot be read
        return path.lower().endswith(".exe")


def _files_named(name: str) -> list[str]:
    if not os.path.dirname(name):
        return [found] if (found := shutil.which(name)) else []
    extensions = ["", *(os.environ.get("PATHEXT") or _DEFAULT_PATHEXT).split(";")]
    paths = (name + extension for extension in extensions)
    return [path for path in paths if os.path.lexists(path) and not os.path.isdir(path)]


def _is_safe_for_cmd(line: str) -> bool:
    # A quote in an argument ends the quotes that keep an operator from acting.
    has_bare_operator = '"' in line and _OPERATORS.search(line)
    return not (has_bare_operator or _VARIABLE.search(line) or re.search("[\r\n]", line))


def find(words: list[str], what: str) -> str:
    command = " ".join(words)
    subject = f"the {what}'s program in {_shown(command)}"
    files = _files_named(words[0]) if words and "\0" not in command else []
    if not files:
        raise InputError(
            f"{subject} is not found or not executable",
            hint="Give its path. A path with spaces needs quotes of its own inside the command,"
            r""" as in "'C:\my tools\check.bat' first". It is run with no shell""",
        )
    program = next(filter(_can_start, files), None)
    if program is None:
        raise InputError(
            f"{subject} is not an .exe, .bat or .cmd that Windows can start",
            hint="Put the program that runs it first, as in: python check.py,"
            " or: powershell -File check.ps1",
        )
    program = os.path.abspath(program)  # cmd.exe would take a / for a switch
    if _is_batch_file(program) and not _is_safe_for_cmd(" ".join([program, *words[1:]])):
        raise InputError(
            f"{subject} is a batch file, and cmd.exe would not keep its arguments as text",
            hint='Leave out %NAME% and line breaks, and use no " together with any of & | < > ^.'
            " The batch file can read variables itself",
        )
    return program


def _batch_argument(word: str) -> str:
    written = subprocess.list2cmdline([word])
    if _OPERATORS.search(word) and not written.startswith('"'):
        return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'
    return written


def _batch_command(words: Sequence[str]) -> str:
    cmd = os.path.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    line = " ".join([f'"{words[0]}"', *map(_batch_argument, words[1:])])
    # /d leaves out the registry's AutoRun command, which could print or change the folder.
    return f'"{cmd}" /d /v:off /s /c "{line}"'


@contextmanager
def _closing_handle(value: int | None) -> Iterator[wintypes.HANDLE]:
    if not value:
        raise ctypes.WinError(ctypes.get_last_error())
    handle = wintypes.HANDLE(value)
    try:
        yield handle
    finally:
        _kernel32.CloseHandle(handle)


def _resume_in(job: wintypes.HANDLE, pid: int) -> None:
    opened = _kernel32.OpenProcess(_TERMINATE_SET_QUOTA_AND_RESUME, False, pid)
    with _closing_handle(opened) as process:
        if not _kernel32.AssignProcessToJobObject(job, process):
            raise ctypes.WinError(ctypes.get_last_error())
        if status := _ntdll.NtResumeProcess(process):  # Popen keeps no thread for ResumeThread
            raise ctypes.WinError(_ntdll.RtlNtStatusToDosError(status))


def wait(process: subprocess.Popen[bytes], timeout_s: float) -> int | None:
    """Wait for a process in short steps, because no signal interrupts a wait on Windows."""
    deadline = time.monotonic() + timeout_s
    while (left_s := deadline - time.monotonic()) > 0:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(min(left_s, _POLL_INTERVAL_S))
    return process.poll()


def _set_limits(job: wintypes.HANDLE, flags: int) -> None:
    limits = _ExtendedLimits(flags=flags)
    pointer, size = ctypes.byref(limits), ctypes.sizeof(limits)
    if not _kernel32.SetInformationJobObject(job, _EXTENDED_LIMIT_INFORMATION, pointer, size):
        raise ctypes.WinError(ctypes.get_last_error())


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
    with _closing_handle(_kernel32.CreateJobObjectW(None, None)) as job:
        if ends_with_us:
            _set_limits(job, _KILL_ON_JOB_CLOSE)
        process = subprocess.Popen(
            _batch_command(words) if _is_batch_file(words[0]) else words,
            bufsize=0,
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=environment,
            creationflags=_OWN_CONSOLE | _CREATE_SUSPENDED,  # so no child is born outside the job
        )

        def kill() -> None:
            _kernel32.TerminateJobObject(job, 1)
            with suppress(OSError):
                process.kill()  # it may not have joined the job
            process.wait()

        try:
            _resume_in(job, process.pid)
            yield process, kill
        finally:
            if process.returncode is None:
                kill()
            elif ends_with_us:
                _set_limits(job, 0)  # a child that it left running lives on
