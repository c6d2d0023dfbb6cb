"""bank, limits, gain and reset."""

from __future__ import annotations

import time

import click

from gammactl.cli import results, settings, targets
from gammactl.cli.app import App
from gammactl.cli.declare import command, options, yes_option
from gammactl.cli.terminal.output import Styled
from gammactl.datasheet import limits
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, VCOM, VCOM_HIGH, VCOM_LOW, code_text
from gammactl.device import live
from gammactl.errors import InputError
from gammactl.parsing.values import parse_gain
from gammactl.profile.resolve import Assignment


def _hold(app: App, bank: int) -> None:
    if app.json and app.result is not None:
        app.output.json(app.result)  # a script waits for this before it goes on
    app.result = None
    try:
        app.output.stderr.line(f"Holding bank {bank}. Press Ctrl-C to let go.")
        while True:
            time.sleep(3600)
    except KeyboardInterrupt:
        app.output.stderr.line()


@command("bank")
@click.argument("bank", required=False, type=click.IntRange(0, 1), metavar="[BANK]")
@click.option("--hold", is_flag=True, help="Keep driving the pin until Ctrl-C.")
def bank_command(app: App, bank: int | None, hold: bool) -> None:
    """Show or select the bank.

    BKSEL is a pin, so --bksel must say how it is wired. A change of bank replaces the live
    values.

    \b
    Examples:
      gammactl -a mock bank 0
      gammactl -a ftdi://ftdi:232h/1 --bksel ftdi:AD5 bank 1 --hold
    """
    if hold and (bank is None or app.batch):
        raise InputError(
            "--hold needs a bank, and is not for a batch, which holds the pin anyway",
            hint="Write: gammactl bank 1 --hold",
        )
    chip = app.chip()
    chip.part.require_banks()
    if bank is not None:
        chip.select_bank(bank)
    app.announce(chip)
    if bank is not None and hold:
        _hold(app, bank)
    elif bank is not None:
        app.warn_if_bank_will_not_stay(chip)
    elif chip.bank is None:
        app.text.line("I2C cannot read the BKSEL pin. Say how it is wired with --bksel.")


@command("limits")
@click.option("--low", metavar="VALUE", help="Set the low limit.")
@click.option("--high", metavar="VALUE", help="Set the high limit.")
@options(settings.VS)
def limits_command(app: App, low: str | None, high: str | None) -> None:
    """Show or set the live VCOM limits, and say if VCOM is clamped.

    \b
    Examples:
      gammactl -a mock limits
      gammactl -a mock limits --low 307 --high 8V --vs 16V
    """
    chip = app.chip()
    chip.part.require("VCOM limits", lambda part: part.has_limits)
    supply = app.supply(chip.part)
    given = [("--low", VCOM_LOW, low), ("--high", VCOM_HIGH, high)]
    if wanted := [Assignment(flag, name, text) for flag, name, text in given if text is not None]:
        live.write(chip, targets.read_source(app, None).resolve(chip.part, wanted).codes())
    codes = live.read_unclamped(chip, list(limits.VCOM_AND_LIMITS))
    app.announce(chip)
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


@command("gain", ignore_unknown_options=True)  # so that -3 is a value
@click.argument("gain", required=False, metavar="[GAIN]")
def gain_command(app: App, gain: str | None) -> None:
    """Show or set the live VCOM gain.

    GAIN is +1, -1 to -6, or external.

    \b
    Example:
      gammactl -a mock gain -3
    """
    wanted = None if gain is None else parse_gain(gain)
    chip = app.chip()
    chip.part.require("VCOM gain", lambda part: GAIN in part.registers)
    if wanted is not None:
        live.write(chip, {GAIN: wanted.value})
    code = chip.read([GAIN])[GAIN]
    app.announce(chip)
    app.report(gain=GAIN_LABELS.get(code), code=code)
    app.text.line(f"VCOM gain: {code_text(GAIN, code)}")


@command("reset")
@yes_option
def reset_command(app: App, yes: bool) -> None:
    """Reset the chip, as a power cycle would.

    This is a general call: every chip on the bus that honours it resets too.

    \b
    Example:
      gammactl -a mock reset --yes
    """
    app.require_consent_possible(yes=yes, action="a reset")
    chip = app.chip()
    if not yes:
        question = f"Other chips on {chip.adapter.name} may reset too. Go on? [y/N]"
        app.confirm(question, "y", "Y", "yes", "Yes", "YES")
    chip.reset()
    app.announce(chip)
    app.text.line("Reset. The registers hold their power-up values.")
