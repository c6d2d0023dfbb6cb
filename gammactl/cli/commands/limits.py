from __future__ import annotations

import click

from gammactl.cli import arguments, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import Styled
from gammactl.datasheet import limits
from gammactl.datasheet.parts import VCOM, VCOM_HIGH, VCOM_LOW
from gammactl.device import live
from gammactl.options import settings
from gammactl.profile.resolve import Assignment


@command("limits")
@click.option("--low", metavar="VALUE", help="Set the low limit, as a code or in volts.")
@click.option("--high", metavar="VALUE", help="Set the high limit, as a code or in volts.")
@options(settings.VS)
def limits_command(app: App, low: str | None, high: str | None) -> Steps:
    """Show or set the live VCOM limits, and say if VCOM is clamped.

    \b
    Examples:
      gammactl -a mock limits
      gammactl -a mock limits --low 307 --high 8V --vs 16V
    """
    part = app.part()
    part.require("VCOM limits", lambda part: part.has_limits)
    supply = app.supply(part)
    given = [("--low", VCOM_LOW, low), ("--high", VCOM_HIGH, high)]
    asked = [Assignment(flag, name, text) for flag, name, text in given if text is not None]
    wanted = arguments.read_source(app, None).resolve(part, asked).codes() if asked else {}
    chip = app.chip()
    yield PREPARED
    if wanted:
        live.write(chip, wanted)
    codes = live.read_unclamped(chip, list(limits.VCOM_AND_LIMITS))
    app.show_heading(chip)
    results.show_codes(app, chip.part, codes, supply)
    app.report(clamped=limits.is_clamped(codes), vcom_output=limits.clamped_vcom(codes))
    if limits.is_inverted(codes):
        verdict = Styled("The high limit is below the low one, so both are off.", "yellow")
    elif limits.is_clamped(codes):
        moved = f"from {codes[VCOM]} to {limits.clamped_vcom(codes)}"
        verdict = Styled(f"VCOM is CLAMPED {moved}.", "bold yellow")
    else:
        verdict = Styled("VCOM is within the limits.")
    app.text.line(verdict)
