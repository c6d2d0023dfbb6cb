"""What the commands that read light share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.cli.app import App
from gammactl.cli.terminal.person import PersonAtTerminal
from gammactl.cli.terminal.ramp import end_progress, show_progress
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.optics import Optics


def person(app: App, on_enter: str = "keeps it") -> PersonAtTerminal | None:
    return PersonAtTerminal(app.keyboard, app.output.stderr, on_enter) if app.can_ask else None


def ramp_instruments(app: App) -> Instruments:
    instruments = Instruments.chosen(app.choices, person(app))
    instruments.require_ramp()
    return instruments


@contextmanager
def progress(app: App, optics: Optics) -> Iterator[None]:
    screen = app.output.stderr
    optics.on_reading = lambda new: show_progress(screen, len(optics.readings), new.at, new.value)
    try:
        yield
    finally:
        end_progress(screen)
