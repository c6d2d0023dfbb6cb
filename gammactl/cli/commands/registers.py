"""read, write, latch and acquire."""

from __future__ import annotations

import click

from gammactl.cli import results, settings, targets
from gammactl.cli.app import App
from gammactl.cli.declare import (
    bank_option,
    command,
    options,
    register_arguments,
    target_arguments,
)
from gammactl.cli.terminal.codes import code_cells
from gammactl.cli.terminal.output import Piece, Styled, count
from gammactl.datasheet import limits
from gammactl.datasheet.parts import VCOM, Supply
from gammactl.device import live
from gammactl.device.chip import Chip


def _show_live(app: App, chip: Chip, names: list[str], supply: Supply, bank: int | None) -> None:
    with live.visiting(chip, bank):
        reading = chip.read(chip.with_limits(names))
    notes: dict[str, Piece] = {}
    if limits.limits_touched(reading):
        notes[VCOM] = Styled("at a limit; see `gammactl limits`", "yellow")
    app.announce(chip, bank)
    results.show_codes(app, chip.part, {name: reading[name] for name in names}, supply, notes)


def _show_otp(app: App, chip: Chip, names: list[str], supply: Supply, bank: int | None) -> None:
    from gammactl.otp.stored import read_otp

    part, cells = chip.part, read_otp(chip, names, bank)
    app.announce(chip, bank)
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
@click.option("--otp", is_flag=True, help="Read the stored values and their wear.")
@bank_option
@options(settings.VS)
def read_command(app: App, registers: tuple[str, ...], otp: bool, bank: int | None) -> None:
    """Read live or stored values.

    Reading OTP or another bank moves the outputs for a few milliseconds; the live values and
    the bank are then put back.

    \b
    Examples:
      gammactl -a mock read --vs 16V
      gammactl -a mock read OUT1 VCOM --otp --bank 1
    """
    chip = app.chip()
    names = targets.register_names(registers, chip.part) or list(chip.part.registers)
    (_show_otp if otp else _show_live)(app, chip, names, app.supply(chip.part), bank)


@command("write")
@target_arguments
@click.option("--no-latch", is_flag=True, help="Stage only; the outputs move at `latch`.")
@click.option("--no-verify", is_flag=True, help="Skip the read-back, for speed.")
@bank_option
@options(settings.VS)
def write_command(
    app: App, words: tuple[str, ...], no_latch: bool, no_verify: bool, bank: int | None
) -> None:
    """Set live values, all at one instant, and read them back.

    Nothing is burned. A value is a code (512, 0x200, 200h) or volts (7.4V, 7400mV).

    \b
    Examples:
      gammactl -a mock write OUT1=901 VCOM=6.2V --vs 16V
      gammactl -a mock write profiles/buf08630-tv32.yaml VCOM=380
    """
    from gammactl.profile.checks import usable_range_faults

    profile = targets.load_target(app, words)
    chip = app.chip(profile.part)
    selected = chip.bank
    bank, codes = profile.live_target(bank, selected)
    own = {bank: profile.banks[bank if bank in profile.banks else None]}
    app.warn(*usable_range_faults(profile._replace(banks=own)))
    live.write_to_bank(chip, codes, bank, latch=not no_latch, verify=not no_verify)
    if warning := live.clamp_warning(chip, codes):
        app.warn(warning)
    if bank != selected:
        app.warn_if_bank_will_not_stay(chip)
    app.announce(chip, bank)
    app.report(latched=not no_latch, verified=not no_verify)
    results.show_codes(app, chip.part, codes, profile.supply)
    done = f"{'Staged' if no_latch else 'Wrote'} {count(len(codes), 'live register')}"
    app.text.line(
        done,
        "" if no_verify else " and read back the same",
        ". `latch` moves the outputs." if no_latch else ".",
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


@command("acquire")
@register_arguments
@bank_option
@options(settings.VS)
def acquire_command(app: App, registers: tuple[str, ...], bank: int | None) -> None:
    """Load the stored values into the registers and outputs.

    The live values are lost.

    \b
    Examples:
      gammactl -a mock acquire
      gammactl -a mock acquire VCOM
    """
    from gammactl.otp.stored import load

    chip = app.chip()
    names, supply = targets.register_names(registers, chip.part), app.supply(chip.part)
    selected = chip.bank
    load(chip, names, bank)
    if bank not in (None, selected):
        app.warn_if_bank_will_not_stay(chip)
    _show_live(app, chip, names or list(chip.part.registers), supply, None)
