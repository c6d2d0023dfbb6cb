"""The meter, the pattern source and the target that the settings name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.cli import settings
from gammactl.cli.app import App
from gammactl.cli.terminal.prompt import ask
from gammactl.cli.terminal.ramp import end_progress, show_progress
from gammactl.datasheet.parts import VCOM, Codes, Part
from gammactl.errors import InputError, TuneError, located
from gammactl.light.gamma.adjusting import Goal
from gammactl.light.gamma.pairs import used_pairs
from gammactl.light.gamma.ramp import Criteria
from gammactl.light.instruments.optics import Instruments, Optics, PatternChoice
from gammactl.light.instruments.protocols import Picture

INSTRUMENT_SETTINGS = (
    *(settings.METER, settings.METER_TIMEOUT, settings.SETTLE),
    *(settings.PATTERN, settings.INVERSION),
)
RAMP_SETTINGS = (settings.GAMMA, settings.TOLERANCE, settings.MAX_ERROR, settings.GREYS)


def _asking(app: App) -> PatternChoice:
    if not app.can_ask:
        raise InputError("--pattern ask needs a terminal", hint="Use one, or name a program")

    def show(picture: Picture, grey: int) -> None:
        wanted = (
            "the flicker pattern" if picture == "flicker" else f"grey {grey} on the whole panel"
        )
        answer: str | None = "?"
        while answer:  # a barcode of plain letters must not count as the Enter
            answer = ask(app.keyboard(), app.output.stderr, f"Show {wanted}, then press Enter.")
        if answer is None:
            raise TuneError("cancelled; the live values are as they were", kind="tune_cancelled")

    return show


def chosen_instruments(app: App) -> Instruments:
    get, value = app.settings.get, app.settings.value
    meter, pattern = value(settings.METER).strip(), (get(settings.PATTERN) or "").strip()
    timeout = app.settings.given(settings.METER_TIMEOUT)
    return Instruments(
        None if meter == "eye" else meter,
        _asking(app) if pattern == "ask" else pattern or None,
        value(settings.SETTLE),
        get(settings.METER_TIMEOUT) if timeout and timeout.source != "default" else None,
        value(settings.INVERSION),
    )


def open_optics(app: App, register: str = VCOM, *, for_ramp: bool = False) -> Optics:
    instruments = chosen_instruments(app)
    if for_ramp:
        instruments.require_ramp()
    if "mock" not in (instruments.meter, instruments.pattern):
        return instruments.open(app.resources, None, register)
    if app.settings.get(settings.ADAPTER) is None:  # `measure` needs no adapter
        app.settings.flags[settings.ADAPTER.name] = "mock"
    station = app.station()
    return instruments.open(app.resources, station.adapter if station.simulated else None, register)


def chosen_goal(app: App, usual_count: int) -> Goal:
    get, value = app.settings.get, app.settings.value
    criteria = Criteria(value(settings.GAMMA), value(settings.TOLERANCE), get(settings.MAX_ERROR))
    return Goal(criteria, get(settings.GREYS) or criteria.usual_greys(usual_count))


def with_chosen_taps(app: App, goal: Goal, part: Part, start: Codes) -> Goal:
    used_pairs(part, start)
    given = app.settings.given(settings.TAPS)
    if given is None:
        raise InputError(
            "calibrating needs the source driver's taps",
            hint="Add the grey of each pair from its datasheet, as in --taps 0,96,192,255",
        )
    with located(given.source):
        return goal.with_taps(given.text, part, start)


@contextmanager
def progress(app: App, optics: Optics) -> Iterator[None]:
    screen = app.output.stderr
    optics.on_reading = lambda taken: show_progress(screen, len(optics.readings), *taken[1:])
    try:
        yield
    finally:
        end_progress(screen)
