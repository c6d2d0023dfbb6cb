"""Keys and Ctrl-C, put into a console of the test's own through the console's API."""

import ctypes
import os
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

PATIENCE_S = 60
CTRL_C, CTRL_BREAK = 0, 1


def key(char="\0", *, code=0, down=True, modifiers=0, repeats=1):
    """An INPUT_RECORD."""
    return struct.pack("<HxxiHHHHI", 1, down, repeats, code, 0, ord(char), modifiers)


def typed(text):
    return b"".join(key(char) + key(char, down=False) for char in text)


def wait_for(name):
    deadline = time.monotonic() + PATIENCE_S
    while not os.path.exists(name):
        assert time.monotonic() < deadline, f"{name} never came"
        time.sleep(0.02)


def inject(records):
    """Make this process's console its stdin. The records come once a keyboard listens to it."""
    from gammactl.cli.terminal.keyboard import Keyboard

    sys.stdin = open(os.open("CONIN$", os.O_RDWR))  # noqa: SIM115
    listen, waiting = Keyboard.listen, [records]

    def type_and_listen(keyboard):
        if waiting:
            _write_to_console(waiting.pop())
        listen(keyboard)

    Keyboard.listen = type_and_listen


def _write_to_console(records):
    import msvcrt

    console = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
    count, written = len(records) // len(key()), ctypes.c_ulong()
    assert ctypes.windll.kernel32.WriteConsoleInputW(console, records, count, ctypes.byref(written))


def signal_when(name, event=CTRL_C):
    """Once that file exists, signal this process's whole console, and make the file `sent`."""

    def send():
        wait_for(name)
        ctypes.windll.kernel32.GenerateConsoleCtrlEvent(event, 0)
        Path("sent").touch()

    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # a CI runner may ignore Ctrl-C
    threading.Thread(target=send, daemon=True).start()


@contextmanager
def in_console(first, *arguments):
    """gammactl in a console of its own, with pipes for streams, after the statement `first`."""
    script = f"from tests.windows.keys import *\n{first}\n"
    script += "from gammactl.cli.main import main\nmain()"
    with subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        creationflags=subprocess.CREATE_NO_WINDOW,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
