"""The process that owns the full-screen window. `screen` starts it.

It takes `PICTURE GREY INVERSION` lines on stdin, answers each with `shown` or `failed REASON`, and ends
with its stdin, so it never outlives gammactl.
"""

from __future__ import annotations

import os
import queue
import sys
import threading
from contextlib import suppress

import pygame

from gammactl.light.instruments.patterns.pixels import pixels
from gammactl.light.instruments.protocols import PatternError

_INVISIBLE_DRIVERS = ("dummy", "offscreen", "evdev")
_POLL_S = 0.05
_TWO_FRAMES_MS = 40
_REPAINT = (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED, pygame.WINDOWRESTORED)


def _open(display: int) -> pygame.Window:
    pygame.display.init()
    if pygame.display.get_driver().lower() in _INVISIBLE_DRIVERS:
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
        fullscreen_desktop=True,
        borderless=True,
        always_on_top=True,
        allow_high_dpi=True,
    )
    if any((mask & 0xFFFFFFFF).bit_count() < 8 for mask in window.get_surface().get_masks()[:3]):
        raise PatternError("the display has fewer than 8 bits a colour")
    pygame.display.set_allow_screensaver(False)
    pygame.mouse.set_visible(False)
    return window


def _paint(window: pygame.Window, request: str) -> None:
    picture, grey, inversion = request.split()
    surface = window.get_surface()
    size = surface.get_size()
    data = pixels("grey" if picture == "grey" else "flicker", int(grey), inversion, *size)
    surface.blit(pygame.image.frombuffer(data, size, "RGB"), (0, 0))
    window.flip()


def _answer(text: str) -> None:
    os.write(1, " ".join(text.split()).encode() + b"\n")


def _serve(display: int) -> None:
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        with open(0, "rb", buffering=0) as stdin:  # a buffer's lock would upset Python's exit
            for line in stdin:
                requests.put(line.decode())
        requests.put("")

    window = _open(display)
    threading.Thread(target=listen, daemon=True).start()
    showing = requests.get()
    answer_due = True
    while showing:
        events = {event.type for event in pygame.event.get()}
        if events & {pygame.QUIT, pygame.WINDOWCLOSE, pygame.WINDOWMINIMIZED}:
            return  # the next picture opens a new window
        if answer_due or events.intersection(_REPAINT):
            _paint(window, showing)
        if answer_due:
            pygame.time.wait(_TWO_FRAMES_MS)
            if pygame.event.peek(_REPAINT):
                continue
            _answer("shown")
            answer_due = False
        with suppress(queue.Empty):
            showing, answer_due = requests.get(timeout=_POLL_S), True


if __name__ == "__main__":
    try:
        _serve(int(sys.argv[1]))
    except (PatternError, pygame.error) as error:
        _answer(f"failed {error}")
