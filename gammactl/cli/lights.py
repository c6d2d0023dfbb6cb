"""What the commands that read light share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gammactl.cli.app import App
from gammactl.cli.terminal.person import TerminalOperator
from gammactl.cli.terminal.ramp import end_progress, show_progress
from gammactl.light.instruments.choice import Mock
from gammactl.light.instruments.optics import Optics
from gammactl.light.operations import Bench


def person(app: App, keys: str = "Enter keeps it. Esc puts it back.") -> TerminalOperator | None:
    return TerminalOperator(app.keyboard, app.output.stderr, keys) if app.can_ask else None


def bench(app: App, mock: Callable[[], Mock] | None = None) -> Bench:
    mock = mock or (lambda: app.station().mock)
    return Bench(app.choices, app.resources, mock, app.warn, person(app))


def finite(flicker: float | None) -> float | None:
    """Return a flicker for JSON, in which over range is null."""
    return None if flicker == math.inf else flicker


@contextmanager
def progress(app: App, optics: Optics) -> Iterator[None]:
    screen = app.output.stderr
    optics.on_reading = lambda new: show_progress(screen, len(optics.readings), new)
    try:
        yield
    finally:
        end_progress(screen)
