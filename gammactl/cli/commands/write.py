from __future__ import annotations

import click

from gammactl.cli import arguments, results
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, target_arguments
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import count
from gammactl.device import live
from gammactl.options import settings


@command("write")
@target_arguments
@click.option(
    "--no-latch",
    is_flag=True,
    help="Write the registers, but leave the outputs as they are until `latch`.",
)
@click.option("--no-verify", is_flag=True, help="Do not read the values back, which is faster.")
@bank_option
@options(settings.VS)
def write_command(
    app: App, words: tuple[str, ...], no_latch: bool, no_verify: bool, bank: int | None
) -> Steps:
    """Set live values, all at the same instant, and read them back.

    Nothing is burned. A value is a code (512, 0x200, 200h) or a voltage (7.4V, 7400mV). REG=VALUE
    overrides the profile.

    \b
    Examples:
      gammactl -a mock write OUT1=901 VCOM=6.2V --vs 16V
      gammactl -a mock write profiles/buf08630-tv32.yaml VCOM=380
    """
    from gammactl.profile.checks import live_warnings

    profile = arguments.load_target(app, words)
    chip = arguments.chip_for(app, profile, bank, live=True)
    yield PREPARED
    selected = chip.bank
    bank, codes = profile.live_target(bank, selected)
    app.warn(*live_warnings(profile, bank))
    live.write_to_bank(chip, codes, bank, latch=not no_latch, verify=not no_verify)
    if warning := live.clamp_warning(chip, codes):
        app.warn(warning)
    if bank != selected:
        app.warn_if_bank_is_temporary(chip)
    app.show_heading(chip, bank)
    app.report(latched=not no_latch, verified=not no_verify)
    results.show_codes(app, chip.part, codes, profile.supply)
    done = f"{'Staged' if no_latch else 'Wrote'} {count(len(codes), 'live register')}"
    app.text.line(
        done,
        "" if no_verify else " and read back the same",
        ". `latch` moves the outputs." if no_latch else ".",
    )
