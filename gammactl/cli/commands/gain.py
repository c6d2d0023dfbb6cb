from __future__ import annotations

import click

from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, code_text
from gammactl.device import live
from gammactl.parsing.values import parse_gain


@command("gain", ignore_unknown_options=True)  # so that -3 is a value
@click.argument("gain", required=False, metavar="[GAIN]")
def gain_command(app: App, gain: str | None) -> Steps:
    """Show or set the live VCOM gain.

    GAIN is +1, -1 to -6, or external.

    \b
    Example:
      gammactl -a mock gain -3
    """
    wanted = None if gain is None else parse_gain(gain)
    app.part().require("VCOM gain", lambda part: GAIN in part.registers)
    chip = app.chip()
    yield PREPARED
    if wanted is not None:
        live.write(chip, {GAIN: wanted.value})
    code = chip.read([GAIN])[GAIN]
    app.show_heading(chip)
    app.report(gain=GAIN_LABELS.get(code), code=code)
    app.text.line(f"VCOM gain: {code_text(GAIN, code)}")
