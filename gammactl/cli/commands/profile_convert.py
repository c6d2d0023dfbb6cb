"""The commands `profile import` and `profile export`."""

from __future__ import annotations

import os

import click

from gammactl.cli import profiles, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options, output_option
from gammactl.cli.steps import Steps
from gammactl.datasheet.parts import ADDRESSES
from gammactl.errors import InputError, located
from gammactl.options import settings
from gammactl.parsing.names import parse_name_list
from gammactl.profile.checks import usable_range_problems


@command("import")
@click.argument("table", metavar="TABLE")
@options(settings.VS)
@click.option(
    "--hex", "bare_is_hex", is_flag=True, help="Read codes that have no 0x or h as hexadecimal."
)
@click.option(
    "--names",
    metavar="LIST",
    help="The registers that a plain list of numbers belongs to, in order, such as OUT1-8,VCOM.",
)
@profiles.column_option
@click.option(
    "--bank-columns",
    metavar="A,B",
    help="The two columns that hold bank 0 and bank 1, by heading or by number.",
)
@profiles.sheet_option
@output_option
@force_option
def import_profile(
    app: App,
    table: str,
    bare_is_hex: bool,
    names: str | None,
    columns: tuple[str, ...],
    bank_columns: str | None,
    sheet: str | None,
    output: str | None,
    force: bool,
) -> Steps:
    """Convert a table, a list or a script into a profile.

    It needs --part. TABLE is a CSV file, a text table or a workbook; a plain list or C initialiser,
    with --names; a script of i2cset or i2ctransfer commands; or a file from `profile export`. A
    column's heading gives its unit: Code, Hex, Voltage (V) or mV.

    \b
    Example:
      gammactl profile import examples/gamma-table.csv --part BUF08630 --vs 16V
    """
    from gammactl.profile.importing.bank_columns import parse_bank_columns
    from gammactl.profile.importing.files import import_file
    from gammactl.profile.importing.table import ImportOptions

    part = profiles.required_part(app)
    with located("--names"):
        named = [] if names is None else parse_name_list(names, part)
    with located("--bank-columns"):
        banks = [] if bank_columns is None else parse_bank_columns(bank_columns)
    if banks and columns:
        raise InputError("--column and --bank-columns both choose columns", hint="Use one of them")
    address = app.choices.get(settings.ADDRESS)
    given = ImportOptions(
        part, app.supply(part), bare_is_hex, columns, sheet, named, address, banks
    )
    app.register_output(output, force=force)
    app.require_not_pending(table)
    profile, sources = import_file(table, given)
    profiles.report_sources(app, sources)
    comment = f"Imported from {os.path.basename(table)}"
    return profiles.deliver_profile(app, profile, [comment], output, force)


@command("export")
@click.argument("path", metavar="PROFILE")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "c", "i2ctransfer"], case_sensitive=False),
    required=True,
    help="The format: a CSV table, a C header, or a shell script of i2ctransfer commands.",
)
@click.option(
    "--bank", type=click.IntRange(0, 1), metavar="BANK", help="Export only this bank, 0 or 1."
)
@options(settings.VS)
@output_option
@force_option
def export_profile(
    app: App, path: str, file_format: str, bank: int | None, output: str | None, force: bool
) -> Steps:
    """Export a profile as a table, or as the I2C bytes that load it.

    The bytes set the live values and never burn OTP. They are for address 0x74 unless --address is
    given.

    \b
    Example:
      gammactl profile export profiles/buf18830-18-channel.yaml --format c
    """
    from gammactl.profile import export

    app.register_output(output, force=force)
    profile = profiles.load(app, path)
    app.warn(*profile.notes, *usable_range_problems(profile))
    app.report(part=profile.part.name, profile=profile.name, profile_sha256=profile.sha256)
    banks = profile.targets(bank if None not in profile.banks else None, None)
    if file_format == "csv":
        content = export.to_csv(profile, banks)
    elif len(banks) > 1:
        raise InputError(
            f"{path} has two banks, and only one can be live", hint="Add --bank 0 or 1"
        )
    else:
        ((bank, codes),) = banks.items()
        address = app.choices.get(settings.ADDRESS) or ADDRESSES[0]
        write = export.to_c if file_format == "c" else export.to_i2ctransfer
        content = write(profile, bank, codes, address)
    return results.prepare_output(app, content, output, force=force)
