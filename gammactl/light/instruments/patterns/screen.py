"""Patterns on one of this computer's displays.

The window lives in a process of its own: SDL needs a main thread to redraw it while ours waits for
a scan or a reading, and there it can take neither our signals nor our stdout.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from importlib.util import find_spec

from gammactl.errors import missing_extra
from gammactl.light.instruments.protocols import Pattern, PatternError, Picture
from gammactl.system.programs import long_lived_program

_REPLY_TIMEOUT_S = 30.0
_CLOSE_TIMEOUT_S = 2.0
_SDL_SETTINGS = {
    "PYGAME_HIDE_SUPPORT_PROMPT": "1",
    "SDL_NO_SIGNAL_HANDLERS": "1",
    "SDL_VIDEO_ALLOW_SCREENSAVER": "0",
    "SDL_VIDEO_MAC_FULLSCREEN_SPACES": "0",  # or the window slides into place after it is shown
    "SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": "0",
    "SDL_WINDOW_NO_ACTIVATION_WHEN_SHOWN": "1",  # the scanner types in the terminal
    "SDL_WINDOWS_DPI_AWARENESS": "permonitorv2",  # or Windows scales the picture
    "SDL_X11_FORCE_OVERRIDE_REDIRECT": "1",  # no window manager can focus, frame or minimise it
}


def _hint() -> str:
    if os.environ.get("WAYLAND_DISPLAY") or os.environ.get("XDG_SESSION_TYPE") == "wayland":
        return (
            "This is a Wayland session, where gammactl cannot promise exact pixels, or that the"
            " pattern stays on top and leaves the keyboard alone. Log in to an X11 (Xorg) session"
            " instead. To stay on Wayland, turn on XWayland, run gammactl from a terminal on that"
            " desktop without sudo or ssh, and name the panel's display: --pattern screen:N"
        )
    return (
        "Run gammactl on the desktop that drives the panel (on Linux, check DISPLAY),"
        " and name the panel's display: --pattern screen:N"
    )


def _cannot_show(reason: str) -> PatternError:
    return PatternError(f"the pattern cannot be shown: {reason}", hint=_hint())


class ScreenPattern(Pattern):
    """A full-screen window, which opens at the first picture and reopens if it is lost."""

    def __init__(self, display: int) -> None:
        if find_spec("pygame") is None:
            raise missing_extra("--pattern screen", "pygame-ce", "screen")
        self._arguments = [str(display)]
        self._window: subprocess.Popen[bytes] | None = None
        self._running = ExitStack()

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        if not self.is_up():
            self.close()
            try:
                self._window = self._start()
            except OSError as error:
                raise _cannot_show(str(error)) from error
        answer = self._request(f"{picture} {grey} {inversion}")
        if answer != "shown":
            self.close()
            reason = answer.removeprefix("failed ") or "its window was closed or does not answer"
            raise _cannot_show(reason)

    def is_up(self) -> bool:
        return self._window is not None and self._request("check") == "up"

    def close(self) -> None:
        window, self._window = self._window, None
        if window is None:
            return
        with self._running, suppress(OSError, subprocess.TimeoutExpired):
            window.communicate(timeout=_CLOSE_TIMEOUT_S)

    def _start(self) -> subprocess.Popen[bytes]:
        self.connections += 1
        environment = {**_SDL_SETTINGS, "PYTHONPATH": os.pathsep.join(sys.path)}
        if sys.platform == "linux" and os.environ.get("DISPLAY"):
            environment["SDL_FRAMEBUFFER_ACCELERATION"] = "0"  # OpenGL may filter or dither
        words = [sys.executable, "-P", "-m", f"{__package__}.window", *self._arguments]
        return self._running.enter_context(long_lived_program(words, environment=environment))

    def _request(self, line: str) -> str:
        window = self._window
        assert window
        assert window.stdin
        assert window.stdout
        watchdog = threading.Timer(_REPLY_TIMEOUT_S, window.kill)
        watchdog.daemon = True
        try:
            watchdog.start()
            with suppress(OSError):  # if it has ended already, its answer says why
                window.stdin.write(f"{line}\n".encode())
            return window.stdout.readline().decode(errors="replace").strip()
        except OSError as error:
            return str(error)
        except BaseException:
            self.close()  # or its answer would pass for the next request's
            raise
        finally:
            watchdog.cancel()
