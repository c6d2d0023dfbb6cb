"""The commands `profile new`, `check`, `show`, `diff` and `plot`."""

from __future__ import annotations

import glob
import os
import sys

import click

from gammactl.cli import profiles, results
from gammactl.cli.app import App
from gammactl.cli.commands.profile_convert import export_profile, import_profile
from gammactl.cli.commands.profile_fit import fit_command
from gammactl.cli.declare import CommandGroup, force_option, options, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.changes import show_changes
from gammactl.cli.terminal.codes import CODE_HEADINGS, code_cells
from gammactl.cli.terminal.output import Span, Styled, count
from gammactl.datasheet.parts import GAIN, MAX_CODE
from gammactl.errors import InputError, MismatchError, Problem, Problems
from gammactl.options import settings
from gammactl.options.choices import Choices, Given
from gammactl.options.profile_choices import ProfileChoices
from gammactl.options.recipe import recipe_sha256, standard_section
from gammactl.parsing.greys import even_greys
from gammactl.parsing.names import parse_part
from gammactl.profile.checks import shape_warnings, usable_range_problems
from gammactl.profile.diff import changes, panel_changes, setting_changes
from gammactl.profile.model import Profile
from gammactl.profile.panel import PanelSection, label
from gammactl.profile.starter import starter
from gammactl.profile.wiring import wiring_of

_BAR_WIDTH = 32


@click.group("profile", cls=CommandGroup)
def profile_command() -> None:
    """Make, check, view and convert profiles, with no chip attached.

    \b
    Example:
      gammactl profile show profiles/buf08630-tv32.yaml
    """


def _expanded(paths: tuple[str, ...]) -> list[str]:
    if sys.platform != "win32":  # the shell has done it
        return list(paths)
    return [match for path in paths for match in sorted(glob.glob(path)) or [path]]


@profile_command.command("new")
@click.argument("part_name", required=False, metavar="PART")
@output_option
@force_option
def new_profile(app: App, part_name: str | None, output: str | None, force: bool) -> Steps:
    """Write a commented starter profile for a part.

    \b
    Example:
      gammactl profile new BUF08630 -o panel.yaml
    """
    profile, comments = starter(parse_part(part_name) if part_name else profiles.required_part(app))
    return profiles.deliver_profile(app, profile, comments, output, force)


def _recipe_warnings(profile: Profile) -> list[Problem]:
    """Raise for whatever would stop a line from starting, on a station that has a meter."""
    if profile.test is None:
        return []
    from gammactl.production.shift import make_shift

    station, warnings = {"meter": Given("mock", "default")}, []
    calibrates = ProfileChoices(Choices({}), profile).value(settings.CALIBRATE)
    if calibrates and not profile.panel.tap_levels:  # the station may give them
        pairs = max(len(wiring_of(profile, next(iter(profile.banks))).pairs), 2)
        station["taps"] = Given(",".join(map(str, even_greys(pairs))), "default")
        warnings.append(Problem("", "calibrating needs the taps. Give them under `panel:`"))
    make_shift(profile, Choices(station), simulated=True)
    return warnings


@profile_command.command("check")
@click.argument("paths", nargs=-1, required=True, metavar="PROFILE...")
@click.option("--strict", is_flag=True, help="Treat warnings as errors.")
@options(settings.VS)
def check_profiles(app: App, paths: tuple[str, ...], strict: bool) -> Steps:
    """Check profiles for errors and for an unusual curve.

    An error is anything that would stop a burn. It warns of outputs that are out of order, of pairs
    that are not symmetric, and of too little headroom to the supply. It exits with 2 if any file
    fails.

    \b
    Example:
      gammactl profile check profiles/*.yaml --strict
    """
    files, failures = [], Problems()
    for path in _expanded(paths):
        errors, warnings = Problems(), []
        with errors.at(path):
            profile = profiles.load(app, path, burn=True)
            warnings = [*(Problem("", note) for note in profile.notes), *shape_warnings(profile)]
            warnings += _recipe_warnings(profile)
        if not strict:
            app.warn(*warnings)
        failing = errors.found + (warnings if strict else [])
        failures.found += failing
        files.append(
            {
                "file": path,
                "ok": not failing,
                "errors": [problem._asdict() for problem in errors.found],
                "warnings": [problem._asdict() for problem in warnings],
            }
        )
        tally = [count(len(f), n) for f, n in ((errors.found, "error"), (warnings, "warning")) if f]
        mark = Styled("FAIL", "bold red") if failing else Styled("ok  ", "green")
        app.text.line(mark, f" {path}", f": {', '.join(tally)}" if tally else "")
    app.report(files=files)
    failures.raise_any()
    yield PREPARED


def _show_bank(app: App, profile: Profile, bank: int | None) -> list[dict[str, object]]:
    part, supply = profile.part, profile.supply
    as_json: list[dict[str, object]] = []
    rows: list[list[Span]] = []
    for name, code in profile.codes(bank).items():
        volts, asked = part.volts(name, code, supply), profile.banks[bank][name].asked_volts
        error_mv = None if volts is None or asked is None else round((volts - asked) * 1000, 3)
        shown = results.code_json(part, name, code, supply)
        as_json.append({"bank": bank, "name": name, **shown, "rounding_error_mv": error_mv})
        rows.append(
            [
                *code_cells(part, name, code, supply),
                "" if error_mv is None else f"{error_mv:+.1f} mV",
                "" if name == GAIN else app.text.bar(code / MAX_CODE, _BAR_WIDTH),
            ]
        )
    app.text.line()
    if bank is not None:
        app.text.line(Styled(f"Bank {bank}", "bold"))
    app.text.table([*CODE_HEADINGS, ">Rounding", ""], rows)
    return as_json


def _show_panel(app: App, panel: PanelSection) -> None:
    if panel:
        app.text.line()
    if panel.taps:
        rows = [[str(level), label(upper), label(lower)] for level, upper, lower in panel.taps]
        app.text.table([">Grey", "Upper", "Lower"], rows)
    if panel.levels:
        app.text.line(f"Taps: {', '.join(map(str, panel.levels))}")
    if panel.inversion:
        app.text.line(f"Inversion: {panel.inversion}")
    if panel.vcom:
        app.text.line(f"VCOM: {', '.join(panel.vcom)}")


@profile_command.command("show")
@click.argument("path", metavar="PROFILE")
@options(settings.VS)
def show_profile(app: App, path: str) -> Steps:
    """Show a profile's codes, voltages and other settings.

    It also shows each voltage's rounding error, the hashes of the profile and its recipe, and the
    panel and test sections.

    \b
    Example:
      gammactl profile show profiles/buf08630-tv32.yaml
    """
    profile = profiles.load(app, path)
    yield PREPARED
    app.warn(*profile.notes, *usable_range_problems(profile))
    supplies = [f", {key.upper()} {v:g} V" for key, v in profile.supply._asdict().items() if v]
    app.text.line(Styled(profile.name, "bold"), f" for the {profile.part.name}", *supplies)
    if profile.description:
        app.text.line(" ".join(profile.description.split()))
    app.text.line(f"SHA-256 {profile.sha256}", wrap=False)
    app.text.line(f"Recipe  {(recipe := recipe_sha256(profile))}", wrap=False)
    app.report(
        profile=profile.name,
        profile_sha256=profile.sha256,
        recipe_sha256=recipe,
        test=profile.test and profile.test.texts(),
        part=profile.part.name,
        supply=profile.supply._asdict(),
        registers=[row for bank in profile.banks for row in _show_bank(app, profile, bank)],
        panel=profile.panel.to_json() if profile.panel else None,
    )
    _show_panel(app, profile.panel)
    if profile.test is not None:
        app.text.line()
        rows = [list(setting) for setting in profile.test.texts().items()]
        app.text.table(["Test", "Value"], rows or [["every setting", "its default"]])


@profile_command.command("diff")
@click.argument("paths", nargs=2, metavar="PROFILE PROFILE")
@options(settings.VS)
def diff_profiles(app: App, paths: tuple[str, str]) -> Steps:
    """Compare two profiles.

    It compares their codes and their panel and test sections, and exits with 1 if they differ.

    \b
    Example:
      gammactl profile diff profiles/buf08630-tv32.yaml \\
        profiles/buf08630-tv32.yaml
    """
    a, b = (profiles.load(app, path) for path in paths)
    found, in_panel = changes(a, b), panel_changes(a, b)
    in_test = setting_changes(standard_section(a).texts(), standard_section(b).texts())
    app.report(
        matches=a.part is b.part and not (found or in_panel or in_test),
        differences=[change._asdict() for change in found],
        panel_differences=[change._asdict() for change in in_panel],
        test_differences=[change._asdict() for change in in_test],
    )
    if a.supply.vs and b.supply.vs and a.supply != b.supply:
        app.warn("the supplies differ, so the same code is not the same voltage")
    show_changes(app.text, found, a, b, ("A", "B"))
    if in_panel:
        app.text.table(["Panel", "A", "B"], [[cell or "-" for cell in row] for row in in_panel])
    if in_test:
        app.text.table(["Test", "A", "B"], [[cell or "default" for cell in row] for row in in_test])
    if a.part is not b.part:
        raise MismatchError(f"{paths[0]} is for a {a.part}, and {paths[1]} for a {b.part}")
    kinds = ((found, "register"), (in_panel, "panel setting"), (in_test, "test setting"))
    if tally := [count(len(each), noun) for each, noun in kinds if each]:
        raise MismatchError(f"{paths[0]} and {paths[1]} differ in {' and '.join(tally)}")
    yield PREPARED
    app.text.line(Styled("SAME", "bold green"), ": both give the same codes.")


@profile_command.command("plot")
@click.argument("paths", nargs=-1, required=True, metavar="PROFILE...")
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="The .png or .svg file to write."
)
@force_option
@options(settings.VS)
def plot_profiles(app: App, paths: tuple[str, ...], output: str, force: bool) -> Steps:
    """Plot the gamma curves, VCOM and VCOM limits of profiles.

    \b
    Example:
      gammactl profile plot profiles/buf08630-two-banks.yaml -o curves.png
    """
    from gammactl.profile.plot import FORMATS, plot

    image_format = os.path.splitext(output)[1].lower().lstrip(".")
    if image_format not in FORMATS:
        raise InputError(
            f"the name {output} does not give an image format", hint="End it in .png or .svg"
        )
    app.register_output(output, force=force)
    problems, loaded = Problems(), []
    for path in _expanded(paths):
        with problems.at(path):
            loaded.append(profiles.load(app, path))
    problems.raise_any()
    image = plot(loaded, image_format)
    yield PREPARED
    results.save(app, output, [image], force=force)


profile_command.add_command(import_profile)
profile_command.add_command(export_profile)
profile_command.add_command(fit_command)
