"""The process that owns the full-screen window. `screen` starts it.

It takes lines on stdin and ends with it, so it never outlives gammactl. It answers
`PICTURE GREY INVERSION` with `shown` or `failed REASON`. It answers `check` with `up` if nothing
has disturbed the window since it opened, or else with `lost`.
"""

from __future__ import annotations

import ctypes
import os
import queue
import sys
import threading
from contextlib import suppress

import pygame

from gammactl.light.instruments.patterns.pixels import pixels
from gammactl.light.instruments.patterns.x11 import X11Window
from gammactl.light.instruments.protocols import PatternError

_INVISIBLE_DRIVERS = ("dummy", "offscreen", "evdev")
_POLL_S = 0.05
_TWO_FRAMES_MS = 40
_REPAINT_EVENTS = (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED, pygame.WINDOWRESTORED)
_CLOSED_EVENTS = (pygame.QUIT, pygame.WINDOWCLOSE, pygame.WINDOWMINIMIZED, pygame.WINDOWHIDDEN)
_MOVED_EVENTS = (pygame.WINDOWMOVED, pygame.WINDOWSIZECHANGED)
_GWL_EXSTYLE = -20
_WS_EX_NOACTIVATE = 0x08000000


def _hidden_window(display: int) -> pygame.Window:
    if not hasattr(pygame.Window, "handle"):
        raise PatternError("pygame-ce is older than 2.5.8; run pip install --upgrade pygame-ce")
    pygame.display.init()
    driver = pygame.display.get_driver().lower()
    if driver in _INVISIBLE_DRIVERS:
        raise PatternError("this session has no display")
    sizes = pygame.display.get_desktop_sizes()
    if display >= len(sizes):
        there = ", ".join(f"screen:{n} ({w}x{h})" for n, (w, h) in enumerate(sizes))
        raise PatternError(f"there is no display {display}, only {there}")
    centred = pygame.WINDOWPOS_CENTERED | display
    window = pygame.Window(
        "gammactl pattern",
        sizes[display],
        (centred, centred),
        hidden=True,
        fullscreen_desktop=driver != "x11",  # there it is a request to the bypassed window manager
        borderless=True,
        always_on_top=True,
        allow_high_dpi=True,
    )
    if any((mask & 0xFFFFFFFF).bit_count() < 8 for mask in window.get_surface().get_masks()[:3]):
        raise PatternError("the display has fewer than 8 bits a colour")
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(False)
    return window


def _show_without_focus(window: pygame.Window) -> X11Window | None:
    if pygame.display.get_driver().lower() == "x11":
        x11 = X11Window(window.handle)
        x11.show()
        return x11
    if sys.platform == "win32":
        user32, handle = ctypes.windll.user32, ctypes.c_void_p(window.handle)
        style = user32.GetWindowLongW(handle, _GWL_EXSTYLE)
        user32.SetWindowLongW(handle, _GWL_EXSTYLE, style | _WS_EX_NOACTIVATE)
    window.show()
    return None


def _paint(window: pygame.Window, request: str) -> None:
    picture, grey, inversion = request.split()
    surface = window.get_surface()
    size = surface.get_size()
    data = pixels("grey" if picture == "grey" else "flicker", int(grey), inversion, *size)
    surface.blit(pygame.image.frombuffer(data, size, "RGB"), (0, 0))
    window.flip()


def _answer(text: str) -> None:
    os.write(1, " ".join(text.split()).encode() + b"\n")


def _requests() -> queue.SimpleQueue[str]:
    """Return a queue that receives each line of stdin, and an empty string at its end."""
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        with open(0, "rb", buffering=0) as stdin:  # a buffer's lock would upset Python's exit
            for line in stdin:
                requests.put(line.decode().strip())
        requests.put("")

    threading.Thread(target=listen, daemon=True).start()
    return requests


def _serve(display: int) -> None:
    window = _hidden_window(display)
    pygame.event.clear()  # it has been hidden on purpose
    x11 = _show_without_focus(window)
    requests = _requests()
    request: str | None = requests.get()
    showing, has_opened, is_lost = "", False, False
    while request != "":
        if request == "check":
            window.flip()  # waits for the X server, so all that has happened is among the events
        elif request:
            _paint(window, showing := request)
            pygame.time.wait(_TWO_FRAMES_MS)
        events = {event.type for event in pygame.event.get()}
        if events.intersection(_CLOSED_EVENTS):
            return  # the next picture opens a new window
        if (x11 and x11.was_disturbed()) or (has_opened and events.intersection(_MOVED_EVENTS)):
            is_lost = True
        if events.intersection(_REPAINT_EVENTS):
            if request == showing:
                continue
            _paint(window, showing)
        if request == "check":
            _answer("lost" if is_lost else "up")
        elif request:
            _answer("shown")
        request, has_opened = None, True
        with suppress(queue.Empty):
            request = requests.get(timeout=_POLL_S)


if __name__ == "__main__":
    try:
        _serve(int(sys.argv[1]))
    except (PatternError, pygame.error) as error:
        _answer(f"failed {error}")
