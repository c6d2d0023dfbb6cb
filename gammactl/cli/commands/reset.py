from __future__ import annotations

from gammactl.cli.app import App
from gammactl.cli.declare import command, yes_option
from gammactl.cli.steps import PREPARED, Steps


@command("reset")
@yes_option
def reset_command(app: App, yes: bool) -> Steps:
    """Reset the chip, as a power cycle would.

    This sends an I2C general call, so every other chip on the bus that supports it is reset too.

    \b
    Example:
      gammactl -a mock reset --yes
    """
    app.require_consent_possible(yes=yes, action="a reset")
    chip = app.chip()
    yield PREPARED
    if not yes:
        app.confirm_yes_or_no(f"Other chips on {chip.adapter.name} may reset too. Go on?")
    chip.reset()
    app.show_heading(chip)
    app.text.line("Reset. The registers hold their power-up values.")
