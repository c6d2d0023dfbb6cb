"""The `ledger profile` command."""

from __future__ import annotations

import click

from gammactl.cli import ledgers, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.errors import InputError
from gammactl.ledger.reader import Reader


def _by_hash(app: App, reader: Reader, prefix: str, /) -> str:
    from gammactl.ledger.profiles import find_profile, parse_stored

    whole, content = find_profile(reader, prefix)
    profile = parse_stored(content)
    if profile is None or profile.sha256 == whole:
        app.report(profile_sha256=whole)
    else:
        app.report(profile_sha256=profile.sha256, recipe_sha256=whole)
    return content


def _by_serial(app: App, reader: Reader, serial: str, /) -> str:
    from gammactl.ledger.expected import expected_codes
    from gammactl.ledger.profiles import provenance, replacement_profile
    from gammactl.profile.writer import to_yaml

    expected = expected_codes(reader, serial)
    profile = replacement_profile(reader, expected)
    app.warn(*expected.notes)
    app.report(
        serial=serial,
        simulated=expected.records[-1].simulated,
        profile_sha256=profile.sha256,
        records=ledgers.record_references(expected.records),
    )
    return to_yaml(profile, provenance(expected))


@command("profile")
@click.argument("sha256", required=False, metavar="[HASH]")
@click.option("--serial", metavar="SERIAL", help="Print the codes that this panel should hold.")
@ledgers.from_option
@output_option
@force_option
def profile_command(
    app: App,
    sha256: str | None,
    serial: str | None,
    url: str | None,
    output: str | None,
    force: bool,
) -> Steps:
    """Print a profile or recipe from the ledger, or one panel's codes.

    HASH is the start of a profile's or a recipe's SHA-256. With --serial, it prints a profile that
    can be burned into a replacement board. That profile's comments name the panel's records and
    their recipes.

    \b
    Example:
      gammactl -a mock burn-otp profiles/buf08630-tv32.yaml --serial TV01 --yes
      gammactl ledger profile c3ae50aa12ca
      gammactl ledger profile --serial TV01
    """
    from gammactl.ledger.profiles import parse_hash_prefix

    if sha256 is not None and serial is None:
        look_up, key = _by_hash, parse_hash_prefix(sha256)
    elif serial is not None and sha256 is None:
        look_up, key = _by_serial, ledgers.checked_serial(serial)
    else:
        raise InputError(
            "give either a hash or --serial", hint="For one panel's codes: --serial TV01"
        )
    ledgers.check_url(url)
    app.register_output(output, force=force)
    yield PREPARED
    content = look_up(app, ledgers.open_reader(app, url), key)
    results.write_output(app, content, output, force=force)
