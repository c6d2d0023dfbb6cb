"""What the commands that read light share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.cli.app import App
from gammactl.cli.terminal.person import PersonAtTerminal
from gammactl.cli.terminal.ramp import end_progress, show_progress
from gammactl.light.instruments.optics import Optics


def person(app: App, on_enter: str = "keeps it") -> PersonAtTerminal | None:
    return PersonAtTerminal(app.keyboard, app.output.stderr, on_enter) if app.can_ask else None


def finite(flicker: float | None) -> float | None:
    """For JSON, where over range is null."""
    return None if flicker == math.inf else flicker


@contextmanager
def progress(app: App, optics: Optics) -> Iterator[None]:
    screen = app.output.stderr
    optics.on_reading = lambda new: show_progress(screen, len(optics.readings), new)
    try:
        yield
    finally:
        end_progress(screen)
