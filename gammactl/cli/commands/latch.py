from __future__ import annotations

from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps


@command("latch")
def latch_command(app: App) -> Steps:
    """Update the outputs with the values from `write --no-latch`.

    \b
    Example:
      gammactl -a mock write OUT1=901 --no-latch
      gammactl -a mock latch
    """
    chip = app.chip()
    yield PREPARED
    chip.latch()
    app.show_heading(chip)
    app.report(latched=True)
    app.text.line("The outputs now follow the registers.")
