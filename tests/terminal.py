"""The real program before a person: on a pseudo-terminal, or in a Windows console."""

import sys

if sys.platform == "win32":
    from tests.windows.console import Console as Terminal
else:
    from tests.pty_terminal import Terminal

__all__ = ["DOWN", "ENTER", "ESCAPE", "PAGE_UP", "UP", "Terminal"]

UP, DOWN, PAGE_UP, ESCAPE, ENTER = "\x1b[A", "\x1b[B", "\x1b[5~", "\x1b", "\r"
