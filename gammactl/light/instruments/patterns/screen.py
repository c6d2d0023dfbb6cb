"""Patterns on one of this computer's displays.

The window lives in a process of its own: SDL needs a main thread to redraw it while ours waits for
a scan or a reading, and there it can take neither our signals nor our stdout.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec

from gammactl.errors import missing_extra
from gammactl.light.instruments.protocols import PatternError, Picture

_ANSWER_S = 30.0
_GOODBYE_S = 2.0
_SDL_SETTINGS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_NO_SIGNAL_HANDLERS": "1",
    "SDL_VIDEO_ALLOW_SCREENSAVER": "0",
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",
    "SDL_WINDOW_NO_ACTIVATION_WHEN_SHOWN": "1",  # the scanner types in the terminal
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # or Windows scales the picture
}


class ScreenPattern:
    """The window opens with the first picture, and again if it was closed."""

    def __init__(self, display: int) -> None:
        if find_spec("pygame") is None:
            raise missing_extra("--pattern screen", "pygame-ce", "screen")
        self._arguments = [str(display)]
        self.connections = 0
        self._window: subprocess.Popen[bytes] | None = None

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        if self._window and self._window.poll() is not None:
            self.close()
        try:
            answer = self._request(f"{picture} {grey} {inversion}\n")
        except OSError as error:
            answer = str(error)
        except BaseException:
            self.close()  # or its answer would pass for the next picture's
            raise
        if answer != "shown":
            self.close()
            reason = answer.removeprefix("failed ") or "its window was closed or does not answer"
            raise PatternError(
                f"the pattern cannot be shown: {reason}",
                hint="Run gammactl on the desktop that drives the panel (on Linux, check DISPLAY),"
                " and name the panel's display: --pattern screen:N",
            )

    def close(self) -> None:
        window, self._window = self._window, None
        if window is None:
            return
        try:
            with suppress(OSError, subprocess.TimeoutExpired):
                window.communicate(timeout=_GOODBYE_S)
        finally:
            window.kill()
            window.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        self.connections += 1
        environment = {**os.environ, **_SDL_SETTINGS, "PYTHONPATH": os.pathsep.join(sys.path)}
        if sys.platform == "linux" and os.environ.get("DISPLAY"):
            environment["SDL_FRAMEBUFFER_ACCELERATION"] = "0"  # OpenGL may filter or dither
        return subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                "gammactl.light.instruments.patterns.window",
                *self._arguments,
            ],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,  # Ctrl-C is ours to handle
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _request(self, line: str) -> str:
        window = self._window = self._window or self._start()
        assert window.stdin
        assert window.stdout
        watchdog = threading.Timer(_ANSWER_S, window.kill)
        watchdog.daemon = True
        try:
            watchdog.start()
            with suppress(OSError):  # if it has ended already, its answer says why
                window.stdin.write(line.encode())
            return window.stdout.readline().decode(errors="replace").strip()
        finally:
            watchdog.cancel()
