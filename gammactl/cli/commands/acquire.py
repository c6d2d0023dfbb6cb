from __future__ import annotations

from gammactl.cli import arguments, results
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, register_arguments
from gammactl.cli.steps import PREPARED, Steps
from gammactl.options import settings


@command("acquire")
@register_arguments
@bank_option
@options(settings.VS)
def acquire_command(app: App, registers: tuple[str, ...], bank: int | None) -> Steps:
    """Load the values stored in OTP into the registers and outputs.

    They replace the live values. REG is a register such as OUT1 or VCOM; by default all are loaded.

    \b
    Examples:
      gammactl -a mock acquire
      gammactl -a mock acquire VCOM
    """
    from gammactl.otp.stored import load

    part = app.part()
    names, supply = arguments.register_names(registers, part), app.supply(part)
    part.require_otp()
    chip = app.chip(bank=bank)
    yield PREPARED
    selected = chip.bank
    load(chip, names, bank)
    if bank not in (None, selected):
        app.warn_if_bank_is_temporary(chip)
    results.show_live(app, chip, names or list(chip.part.registers), supply, None)
