"""The `verify` command."""

from __future__ import annotations

import click

from gammactl.cli import arguments
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, target_arguments
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.changes import show_changes
from gammactl.cli.terminal.output import Styled, count
from gammactl.errors import InputError, MismatchError
from gammactl.options import settings
from gammactl.otp import stored
from gammactl.profile.diff import Change


def _verify_serial(app: App, serial: str, bank: int | None, url: str | None) -> Steps:
    from gammactl.cli import ledgers
    from gammactl.ledger.expected import describe_unverified, expected_codes
    from gammactl.ledger.verification import verify_expected

    serial = ledgers.checked_serial(serial)
    ledgers.check_url(url)
    simulated = app.station().simulated
    yield PREPARED
    expected = expected_codes(ledgers.open_reader(app, url), serial, simulated=simulated)
    profile = expected.profile
    chip = app.chip(profile.part, bank=bank)
    found = verify_expected(chip, expected, bank)
    app.warn(*found.warnings)
    app.report(
        serial=serial,
        banks=list(found.banks),
        matches=found.matches,
        compared=found.compared,
        differences=[difference._asdict() for difference in found.differences],
        not_compared=[register._asdict() for register in found.not_compared],
        records=ledgers.record_references(expected.records),
    )
    app.text.line(*app.heading(chip, found.banks or [chip.bank]))
    if found.differences:
        changes = [Change(*difference) for difference in found.differences]
        show_changes(app.text, changes, profile, profile, ("Expected", "Actual"))
    for line in describe_unverified(found.not_compared):
        app.text.line(Styled("NOT COMPARED", "bold yellow"), f": {line}")
    total = count(found.compared, "stored register")
    source = f"the {count(len(expected.records), 'record')} of {serial}"
    if found.differences:
        raise MismatchError(
            f"the chip differs from {source} in {len(found.differences)} of {total}"
        )
    if found.not_compared:
        raise MismatchError(
            f"the chip is not proven to hold the codes of {serial}: no difference in {total},"
            f" but {len(found.not_compared)} could not be compared",
            hint="To check one bank alone, add --bank. To see what the chip holds: read --otp",
        )
    app.text.line(Styled("MATCH", "bold green"), f": the chip agrees with {source} in {total}.")


@command("verify")
@target_arguments
@click.option(
    "--otp", is_flag=True, help="Compare the values stored in OTP instead of the live values."
)
@click.option(
    "--serial",
    metavar="SERIAL",
    help="Compare with the codes that the ledger records for this panel. This needs --otp.",
)
@click.option(
    "--from",
    "url",
    metavar="URL",
    help="Read the records for --serial from this PostgreSQL server.",
)
@bank_option
@options(settings.VS)
def verify_command(
    app: App,
    words: tuple[str, ...],
    otp: bool,
    serial: str | None,
    url: str | None,
    bank: int | None,
) -> Steps:
    """Compare the chip with a profile, or with its ledger records.

    It exits with 1 if they differ.

    \b
    Example:
      gammactl -a mock burn-otp profiles/buf08630-tv32.yaml --serial TV01 --yes
      gammactl -a mock verify profiles/buf08630-tv32.yaml --otp
      gammactl -a mock verify --otp --serial TV01
    """
    if serial is not None:
        if words:
            raise InputError(
                "--serial takes the codes from the ledger", hint="Give no profile or values with it"
            )
        if not otp:
            raise InputError("the ledger holds stored codes, not live ones", hint="Add --otp")
        yield from _verify_serial(app, serial, bank, url)
        return
    if url is not None:
        raise InputError("--from needs --serial", hint="Name the panel, or leave out --from")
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
