from __future__ import annotations

import click

from gammactl.cli import arguments, results
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, register_arguments
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.codes import code_cells
from gammactl.datasheet.parts import Supply
from gammactl.device.chip import Chip
from gammactl.options import settings


def _show_otp(app: App, chip: Chip, names: list[str], supply: Supply, bank: int | None) -> None:
    from gammactl.otp.stored import read_otp

    part, cells = chip.part, read_otp(chip, names, bank)
    app.show_heading(chip, bank)
    app.report(
        registers={
            name: results.code_json(part, name, cell.code, supply) | cell._asdict()
            for name, cell in cells.items()
        }
    )
    app.text.table(
        ["Register", ">Stored", ">Hex", ">Volts", ">Writes used", ">Writes left"],
        [
            [*code_cells(part, name, code, supply), str(used), str(left)]
            for name, (code, used, left) in cells.items()
        ],
    )


@command("read")
@register_arguments
@click.option(
    "--otp",
    is_flag=True,
    help="Read the values stored in OTP, and how many writes each register has left.",
)
@bank_option
@options(settings.VS)
def read_command(app: App, registers: tuple[str, ...], otp: bool, bank: int | None) -> Steps:
    """Read the live values, or the values stored in OTP.

    REG is a register such as OUT1 or VCOM; by default all are read. Reading OTP or another bank
    moves the outputs for a few milliseconds. The live values and the bank are then restored.

    \b
    Examples:
      gammactl -a mock read --vs 16V
      gammactl -a mock read OUT1 VCOM --otp --bank 1
    """
    part = app.part()
    names = arguments.register_names(registers, part) or list(part.registers)
    supply = app.supply(part)
    if otp:
        part.require_otp()
    chip = app.chip(bank=bank)
    yield PREPARED
    if otp:
        _show_otp(app, chip, names, supply, bank)
    else:
        results.show_live(app, chip, names, supply, bank)
