from __future__ import annotations

from collections.abc import Sequence

import click

from gammactl.cli import lights, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.codes import volts_text
from gammactl.cli.terminal.output import Styled, count
from gammactl.errors import TuneError
from gammactl.light.operations import Tune
from gammactl.options import settings


def _show_readings(app: App, name: str, readings: Sequence[tuple[int, float]]) -> None:
    app.report(readings=[{"code": code, "flicker": lights.finite(read)} for code, read in readings])
    rows = [
        [str(code), f"{flicker:g}".replace("inf", "over")] for code, flicker in sorted(readings)
    ]
    app.text.table([f">{name}", ">Flicker"], rows)


@command("tune")
@click.argument("register", required=False, metavar="[REG]")
@options(*settings.TUNE_COMMAND)
@options(settings.VS)
def tune_command(app: App, register: str | None) -> Steps:
    """Find the VCOM with the least flicker, and leave it live.

    Tune by eye with the arrow keys, or automatically with --meter. Nothing is burned, and VCOM is
    restored if tuning fails. On a part with two VCOMs, REG selects VCOM1 (the default) or VCOM2.

    \b
    Examples:
      gammactl -a mock tune --low 320 --high 440 --meter mock
      gammactl -a i2c:1 tune --meter ca410 --pattern screen:1
    """
    part = app.part()
    supply = app.supply(part)
    tune = Tune(lights.bench(app), part, supply, register)
    name, chip = tune.register, app.chip()
    yield PREPARED

    def announce() -> None:
        app.show_heading(chip)
        app.report(register=name, code=None, readings=[])

    try:
        tuned = tune.run(chip, announce)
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
