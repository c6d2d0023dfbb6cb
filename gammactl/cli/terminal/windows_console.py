"""Colours and clearing in a Windows console, by its own calls.

These work whether or not the console takes escape sequences. rich's fallback never clears the
screen, and colours stdout's console even when it writes to stderr.
"""

# ruff: noqa: E402

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

assert sys.platform == "win32"  # which also keeps mypy out of this file on other systems

import ctypes
import msvcrt
from ctypes import wintypes

if TYPE_CHECKING:
    from rich.color import Color
    from rich.segment import Segment
    from rich.style import Style

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_BRIGHT = 8
# Escape sequences count red as 1 and blue as 4, and the console has them the other way round.
_CONSOLE_COLOURS = (0, 4, 2, 6, 1, 5, 3, 7, 8, 12, 10, 14, 9, 13, 11, 15)


class _BufferInfo(ctypes.Structure):
    _fields_ = (
        ("size", wintypes._COORD),
        ("cursor", wintypes._COORD),
        ("colours", wintypes.WORD),
        ("window", wintypes.SMALL_RECT),
        ("largest_window", wintypes._COORD),
    )


def _call(function: str, file: TextIO, *arguments: object) -> None:
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno()))
    if not getattr(_kernel32, function)(handle, *arguments):
        raise ctypes.WinError(ctypes.get_last_error())


def _buffer_info(file: TextIO) -> _BufferInfo:
    info = _BufferInfo()
    _call("GetConsoleScreenBufferInfo", file, ctypes.byref(info))
    return info


def is_console(file: TextIO) -> bool:
    """Return whether this is a console. `isatty` is also true of NUL and of a COM port."""
    try:
        _call("GetConsoleMode", file, ctypes.byref(wintypes.DWORD()))
    except OSError:
        return False
    return True


def clear(file: TextIO) -> None:
    file.flush()
    info = _buffer_info(file)
    home = wintypes._COORD(0, 0)
    everywhere = (info.size.X * info.size.Y, home, ctypes.byref(wintypes.DWORD()))
    _call("FillConsoleOutputCharacterW", file, ord(" "), *everywhere)
    _call("FillConsoleOutputAttribute", file, info.colours, *everywhere)
    _call("SetConsoleCursorPosition", file, home)


def _console_colour(colour: Color | None, default: int) -> int:
    from rich.color import ColorSystem

    number = colour.downgrade(ColorSystem.WINDOWS).number if colour else None
    return default if number is None else _CONSOLE_COLOURS[number]


def _colours(style: Style, default: int) -> int:
    foreground = _console_colour(style.color, default & 0xF) | (_BRIGHT if style.bold else 0)
    background = _console_colour(style.bgcolor, default >> 4 & 0xF)
    return background << 4 | foreground


def draw(file: TextIO, segments: Iterable[Segment], *, coloured: bool) -> None:
    default = _buffer_info(file).colours
    try:
        for text, style, _ in segments:
            colours = _colours(style, default) if style and coloured else default
            _call("SetConsoleTextAttribute", file, colours)
            file.write(text)
            file.flush()
    finally:
        _call("SetConsoleTextAttribute", file, default)
