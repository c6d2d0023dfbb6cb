"""The `bank` command, which shows or selects the OTP bank."""

from __future__ import annotations

import time

import click

from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.errors import InputError


def _hold(app: App, bank: int) -> None:
    if app.json and app.result is not None:
        app.output.json(app.result)  # a script waits for this before it goes on
    app.result = None
    try:
        app.output.stderr.line(f"Holding bank {bank}. Press Ctrl-C to release it.")
        while True:
            time.sleep(3600)
    except KeyboardInterrupt:
        app.output.stderr.line()


@command("bank")
@click.argument("bank", required=False, type=click.IntRange(0, 1), metavar="[BANK]")
@click.option("--hold", is_flag=True, help="Keep the bank selected until Ctrl-C.")
def bank_command(app: App, bank: int | None, hold: bool) -> Steps:
    """Show or select the OTP bank.

    The BKSEL pin selects the bank, so --bksel must say how that pin is wired. Changing the bank
    replaces the live values.

    \b
    Examples:
      gammactl -a mock bank 0
      gammactl -a ftdi://ftdi:232h/1 --bksel ftdi:AD5 bank 1 --hold
    """
    if hold and (bank is None or app.batch):
        raise InputError(
            "--hold needs a bank, and cannot be used in a batch, which holds the pin anyway",
            hint="Write: gammactl bank 1 --hold",
        )
    app.part().require_banks()
    chip = app.chip(bank=bank)
    yield PREPARED
    if bank is not None:
        chip.select_bank(bank)
    app.show_heading(chip)
    if bank is not None and hold:
        _hold(app, bank)
    elif bank is not None:
        app.warn_if_bank_is_temporary(chip)
    elif chip.bank is None:
        app.text.line("I2C cannot read the BKSEL pin. Say how it is wired with --bksel.")
