"""Options and output shared by the commands that read or make a profile with no chip."""

from __future__ import annotations

import click

from gammactl.cli import arguments, results
from gammactl.cli.app import App
from gammactl.cli.steps import Steps
from gammactl.cli.terminal.output import Styled
from gammactl.datasheet.parts import Part
from gammactl.errors import InputError
from gammactl.options import settings
from gammactl.profile.checks import shape_warnings, usable_range_problems
from gammactl.profile.model import Profile
from gammactl.profile.writer import to_yaml


def required_part(app: App) -> Part:
    part = app.choices.get(settings.PART)
    if part is None:
        raise InputError("no part is given", hint="Add --part, such as --part BUF08630")
    return part


def load(app: App, path: str, *, burn: bool = False) -> Profile:
    """Load a profile. With no chip attached, --part applies only if the profile names none."""
    source = arguments.read_source(app, path)
    return source.resolve(source.part or app.choices.get(settings.PART), burn=burn)


def deliver_profile(
    app: App, profile: Profile, comments: list[str], path: str | None, force: bool
) -> Steps:
    app.warn(*profile.notes, *usable_range_problems(profile), *shape_warnings(profile))
    app.report(part=profile.part.name, profile=profile.name, profile_sha256=profile.sha256)
    return results.prepare_output(app, to_yaml(profile, comments), path, force=force)


def report_sources(app: App, taken: list[str]) -> None:
    app.report(taken=taken)
    if app.json:
        return
    for text in taken:
        app.output.stderr.line(Styled("read: ", "cyan"), text)  # stdout may be the profile


sheet_option = click.option(
    "--sheet", metavar="NAME", help="The sheet to read, if the table is a workbook."
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADING",
    help="Read this column, given by its heading or its number. The option can be repeated.",
)
