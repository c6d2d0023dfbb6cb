"""The `ledger profile` command."""

from __future__ import annotations

import click

from gammactl.cli import ledgers, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, output_option
from gammactl.cli.steps import PREPARED, Steps


@command("profile")
@click.argument("sha256", metavar="HASH")
@ledgers.from_option
@output_option
@force_option
def profile_command(
    app: App, sha256: str, output: str | None, force: bool, **where: str | None
) -> Steps:
    """Print the profile that was burned under a hash.

    \b
    Example:
      gammactl -a mock burn-otp profiles/buf08630-tv32.yaml --yes
      gammactl ledger profile c3ae50aa12ca
    """
    from gammactl.ledger.profiles import find_profile, parse_hash_prefix

    prefix = parse_hash_prefix(sha256)
    ledgers.build_filter(app, where)
    app.register_output(output, force=force)
    yield PREPARED
    whole, content = find_profile(ledgers.open_reader(app, where["url"]), prefix)
    app.report(profile_sha256=whole)
    results.write_output(app, content, output, force=force)
