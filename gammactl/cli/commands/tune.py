"""tune, and the tuning options that `line` shares."""

from __future__ import annotations

import math
from collections.abc import Sequence

import click

from gammactl.cli import results, settings
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.lights import INSTRUMENT_SETTINGS, open_optics
from gammactl.cli.terminal.codes import volts_text
from gammactl.cli.terminal.keyboard import Key
from gammactl.cli.terminal.output import Styled, count
from gammactl.datasheet.parts import Part, Supply
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import InputError, TuneError, located
from gammactl.light.instruments.optics import Optics
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Method, Tuned, Window
from gammactl.parsing.values import parse_lone_value

TUNING_SETTINGS = (settings.LOW, settings.HIGH, settings.MAX_FLICKER)

_STEPS: dict[Key | None, int] = {
    "up": 1,
    "right": 1,
    "down": -1,
    "left": -1,
    "page-up": 10,
    "page-down": -10,
}
_SLIDER_WIDTH = 31


def asked_bounds(app: App, part: Part, register: str, supply: Supply) -> list[int | None]:
    """--low and --high as codes."""
    bounds: list[int | None] = []
    for setting in (settings.LOW, settings.HIGH):
        given = app.settings.given(setting)
        with located(given.source if given else ""):
            bounds.append(parse_lone_value(given.text, register, part, supply) if given else None)
    return bounds


def _slider(window: Window, code: int) -> str:
    position = round((code - window.low) / (window.high - window.low) * (_SLIDER_WIDTH - 1))
    track = "-" * position + "|" + "-" * (_SLIDER_WIDTH - 1 - position)
    return f"{window.low} [{track}] {window.high}"


def _by_eye(app: App, optics: Optics, supply: Supply, on_enter: str) -> Method:
    screen = app.output.stderr

    def method(chip: Chip, window: Window, start: int) -> Tuned:
        optics.show("flicker")
        board, code = app.keyboard(), window.nearest(start)
        board.discard_typed_ahead()
        screen.line("Find the least flicker. Arrows: 1 code. Page Up/Down: 10.")
        screen.line(f"Enter {on_enter}. Esc puts it back.")
        key: Key | None = "up"
        try:
            while key != "enter":
                if key in ("escape", "end"):
                    raise TuneError(
                        "tuning was cancelled; VCOM is as it was", kind="tune_cancelled"
                    )
                if key in _STEPS:
                    live.write(chip, {window.register: code})
                    volts = volts_text(chip.part, window.register, code, supply)
                    screen.write("\r")
                    shown = Styled(f"{window.register} {code:4}", "bold")
                    screen.line(shown, f" {volts:>8}  {_slider(window, code)} ", end="")
                key = board.key()
                code = window.nearest(code + _STEPS.get(key, 0))
        finally:
            screen.line()
        return Tuned(code)

    return method


def chosen_method(app: App, optics: Optics, supply: Supply, on_enter: str = "keeps it") -> Method:
    max_flicker = app.settings.get(settings.MAX_FLICKER)
    if optics.meter:
        return tuning.by_meter(optics, max_flicker)
    if not app.can_ask:
        raise InputError("tuning by eye needs a terminal", hint="Use one, or give --meter COMMAND")
    if max_flicker is not None:
        app.warn("--max-flicker needs a meter, and is not checked when tuning by eye")
    return _by_eye(app, optics, supply, on_enter)


def _show_readings(app: App, name: str, readings: Sequence[tuple[int, float]]) -> None:
    finite = [(code, None if flicker == math.inf else flicker) for code, flicker in readings]
    app.report(readings=[{"code": code, "flicker": flicker} for code, flicker in finite])
    rows = [
        [str(code), f"{flicker:g}".replace("inf", "over")] for code, flicker in sorted(readings)
    ]
    app.text.table([f">{name}", ">Flicker"], rows)


@command("tune")
@click.argument("register", required=False, metavar="[REG]")
@options(*TUNING_SETTINGS, *INSTRUMENT_SETTINGS)
@options(settings.VS)
def tune_command(app: App, register: str | None) -> None:
    """Find the VCOM of least flicker, and leave it live.

    By eye with the arrow keys, or by meter. Nothing is burned, and on any failure VCOM is put
    back. REG picks VCOM1 (the default) or VCOM2 on a part that has two.

    \b
    Examples:
      gammactl -a mock tune --low 320 --high 440 --meter mock
      gammactl -a i2c:1 tune --meter ca410 --pattern screen:1
    """
    chip = app.chip()
    part, supply = chip.part, app.supply(chip.part)
    name = tuning.vcom_register(part, register)
    method = chosen_method(app, open_optics(app, name), supply)
    window = tuning.live_window(chip, name, *asked_bounds(app, part, name, supply))
    app.announce(chip)
    app.report(register=name, code=None, readings=[])
    try:
        tuned = tuning.tune(chip, window, method)
    except TuneError as error:
        _show_readings(app, name, error.readings)
        raise
    readings = tuned.readings
    _show_readings(app, name, readings)
    app.report(**results.code_json(part, name, tuned.code, supply), flicker=tuned.flicker)
    volts = volts_text(part, name, tuned.code, supply)
    measured = (
        f", flicker {tuned.flicker:g} after {count(len(readings), 'reading')}" if readings else ""
    )
    app.text.line(
        Styled(f"{name} {tuned.code}", "bold green"),
        f" ({volts})" if volts else "",
        f"{measured}. It is live, not burned.",
    )
