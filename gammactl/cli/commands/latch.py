"""latch."""

from __future__ import annotations

from gammactl.cli.app import App
from gammactl.cli.declare import (
    command,
)


@command("latch")
def latch_command(app: App) -> None:
    """Move the staged values to the outputs.

    \b
    Example:
      gammactl -a mock write OUT1=901 --no-latch
      gammactl -a mock latch
    """
    chip = app.chip()
    chip.latch()
    app.announce(chip)
    app.report(latched=True)
    app.text.line("The outputs now follow the registers.")
