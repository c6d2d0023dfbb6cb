"""The real program in a Windows console, which is read and typed into by the console's own calls.

`Console` is `tests.terminal.Terminal` there. A process has only one console, so this file is
also run as a program: the owner of a new, hidden console, who starts gammactl there.
"""

import ctypes
import json
import msvcrt
import os
import re
import subprocess
import sys
import time
from ctypes import wintypes

GIVE_UP_S = 60
COLUMNS, ROWS, ROWS_IN_VIEW = 80, 100, 24
COLOURS = ("black", "blue", "green", "cyan", "red", "magenta", "yellow", "white")
_KEY_AND_SCAN_CODES = {"\x1b[A": (0x26, 0x48), "\x1b[B": (0x28, 0x50), "\x1b[5~": (0x21, 0x49)}
_KEY_EVENT, _ENHANCED_KEY, _ESCAPE_SEQUENCES = 1, 0x100, 4


class Console:
    def __init__(self, *arguments, stdout=None, escape_sequences=False, **environment):
        command = [sys.executable, "-m", "gammactl", *map(str, arguments)]
        self._owner = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
        self._ask("start", command, stdout, escape_sequences)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._owner.communicate(timeout=GIVE_UP_S)

    def _ask(self, *request):
        self._owner.stdin.write(json.dumps(request) + "\n")
        self._owner.stdin.flush()
        return json.loads(self._owner.stdout.readline())

    @property
    def text(self):
        return self._ask("text")

    def wait_for(self, *texts):
        deadline = time.monotonic() + GIVE_UP_S
        while True:
            has_ended, shown = self._ask("poll") is not None, self.text
            if all(text in shown for text in texts):
                return
            assert not has_ended, f"{texts} never came:\n{shown}"
            assert time.monotonic() < deadline, f"{texts} never came:\n{shown}"
            time.sleep(0.05)

    def type(self, keys):
        self._ask("type", keys)

    def exit_code(self):
        return self._ask("wait")

    def backgrounds(self):
        return {COLOURS[colours >> 4 & 7] for colours in self._ask("colours")}

    def inks(self):
        return {COLOURS[colours & 7] for colours in self._ask("colours")}


class _KeyRecord(ctypes.Structure):
    _fields_ = (
        ("kind", wintypes.WORD),
        ("is_down", wintypes.BOOL),
        ("repeats", wintypes.WORD),
        ("key_code", wintypes.WORD),
        ("scan_code", wintypes.WORD),
        ("character", wintypes.WORD),
        ("modifiers", wintypes.DWORD),
    )


def _call(function, descriptor, *arguments):
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
    if not getattr(ctypes.windll.kernel32, function)(handle, *arguments):
        raise ctypes.WinError()


def _key_record(key, is_down):
    if key in _KEY_AND_SCAN_CODES:
        return _KeyRecord(_KEY_EVENT, is_down, 1, *_KEY_AND_SCAN_CODES[key], 0, _ENHANCED_KEY)
    return _KeyRecord(_KEY_EVENT, is_down, 1, 0, 0, ord(key), 0)


class _Owner:
    def start(self, command, stdout, escape_sequences):
        self._keys, self._screen = os.open("CONIN$", os.O_RDWR), os.open("CONOUT$", os.O_RDWR)
        window = wintypes.SMALL_RECT(0, 0, COLUMNS - 1, ROWS_IN_VIEW - 1)
        _call("SetConsoleWindowInfo", self._screen, True, ctypes.byref(window))
        _call("SetConsoleScreenBufferSize", self._screen, wintypes._COORD(COLUMNS, ROWS))
        mode = wintypes.DWORD()
        _call("GetConsoleMode", self._screen, ctypes.byref(mode))
        wanted = mode.value & ~_ESCAPE_SEQUENCES | (_ESCAPE_SEQUENCES if escape_sequences else 0)
        _call("SetConsoleMode", self._screen, wanted)
        output = os.open(stdout, os.O_WRONLY | os.O_CREAT) if stdout else self._screen
        self.child = subprocess.Popen(command, stdin=self._keys, stdout=output, stderr=self._screen)

    def _read(self, function, cell):
        cells, count = (cell * (COLUMNS * ROWS))(), wintypes.DWORD()
        _call(function, self._screen, cells, len(cells), wintypes._COORD(), ctypes.byref(count))
        return [cells[start : start + COLUMNS] for start in range(0, count.value, COLUMNS)]

    def text(self):
        rows = self._read("ReadConsoleOutputCharacterW", wintypes.WCHAR)
        return "\n".join(row.rstrip() for row in rows).rstrip()

    def colours(self):
        return list(set().union(*self._read("ReadConsoleOutputAttribute", wintypes.WORD)))

    def type(self, keys):
        pressed = re.findall("|".join([*map(re.escape, _KEY_AND_SCAN_CODES), "."]), keys, re.DOTALL)
        events = [_key_record(key, is_down) for key in pressed for is_down in (True, False)]
        records = (_KeyRecord * len(events))(*events)
        _call(
            "WriteConsoleInputW", self._keys, records, len(events), ctypes.byref(wintypes.DWORD())
        )

    def poll(self):
        return self.child.poll()

    def wait(self):
        return self.child.wait(GIVE_UP_S)


if __name__ == "__main__":
    owner = _Owner()
    try:
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            sys.stdout.write(json.dumps(getattr(owner, name)(*arguments)) + "\n")
            sys.stdout.flush()
    finally:
        owner.child.kill()
        owner.child.wait()
