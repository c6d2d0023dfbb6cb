from __future__ import annotations

import click

from gammactl.cli import arguments
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, target_arguments
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.changes import show_changes
from gammactl.cli.terminal.output import Styled, count
from gammactl.errors import MismatchError
from gammactl.options import settings
from gammactl.otp import stored
from gammactl.profile.diff import Change


@command("verify")
@target_arguments
@click.option("--otp", is_flag=True, help="Compare the stored values, not the live ones.")
@bank_option
@options(settings.VS)
def verify_command(app: App, words: tuple[str, ...], otp: bool, bank: int | None) -> Steps:
    """Compare the chip with a profile; exit 1 if they differ.

    \b
    Example:
      gammactl -a mock burn-otp profiles/buf08630-tv32.yaml --yes
      gammactl -a mock verify profiles/buf08630-tv32.yaml --otp
    """
    profile = arguments.load_target(app, words)
    if otp:
        profile.part.require_otp()
    chip = arguments.chip_for(app, profile, bank, live=not otp)
    yield PREPARED
    differences = stored.compare(chip, profile, bank, otp=otp)
    banks = (
        profile.targets(bank, chip.bank) if otp else dict([profile.live_target(bank, chip.bank)])
    )
    total = count(sum(map(len, banks.values())), f"{'stored' if otp else 'live'} register")
    app.report(
        banks=list(banks),
        profile=profile.name,
        profile_sha256=profile.sha256,
        matches=not differences,
        differences=[difference._asdict() for difference in differences],
    )
    app.text.line(*app.heading(chip, banks))
    if differences:
        changes = [Change(*difference) for difference in differences]
        show_changes(app.text, changes, profile, profile, ("Expected", "Actual"))
        raise MismatchError(
            f"the chip differs from {profile.name} in {len(differences)} of {total}"
        )
    app.text.line(Styled("MATCH", "bold green"), f": the chip holds {profile.name} in {total}.")
