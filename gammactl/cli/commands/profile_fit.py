"""The `profile fit` command."""

from __future__ import annotations

import os

import click

from gammactl.cli import profiles
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options, output_option
from gammactl.cli.steps import Steps
from gammactl.datasheet.parts import Part, Supply
from gammactl.errors import InputError, Problems, located
from gammactl.options import settings
from gammactl.parsing.greys import parse_taps
from gammactl.parsing.values import parse_volts
from gammactl.profile.resolve import check_supply
from gammactl.system.files import save_output

_ASSUMPTION = "if the source driver divides evenly between its taps"


def _volts(flag: str, text: str | None) -> float | None:
    with located(f"--{flag}"):
        return None if text is None else parse_volts(text)


def _supply(app: App, part: Part, vsh: str | None) -> Supply:
    supply, problems = app.supply(part)._replace(vsh=_volts("vsh", vsh)), Problems()
    if supply.vs is None:
        raise InputError("no supply is given", hint="Add --vs, such as --vs 16V")
    check_supply(part, supply, {"vs": "--vs", "vsh": "--vsh"}, problems)
    problems.raise_any()
    return supply


@command("fit")
@click.argument("table", metavar="TABLE")
@options(settings.VS)
@click.option("--vsh", metavar="VOLTS", help="The half supply VSH of a BUF08630. Default: VS / 2.")
@options(settings.GAMMA, settings.TAPS)
@click.option(
    "--max-grey",
    "--max-gray",
    type=click.IntRange(1, 65535),
    metavar="N",
    help="The grey level of white. Default: the last tap.",
)
@click.option(
    "--center",
    metavar="VOLTS",
    help="The voltage midway between the upper and the lower references. Default: VSH or VS / 2.",
)
@click.option(
    "--black", metavar="VOLTS", help="The swing for black. Default: that of the table's dark end."
)
@click.option(
    "--white", metavar="VOLTS", help="The swing for white. Default: that of the table's bright end."
)
@profiles.column_option
@profiles.sheet_option
@click.option(
    "--plot", metavar="FILE", help="Save the predicted grey ramp as a .csv, .png or .svg file."
)
@output_option
@force_option
def fit_command(
    app: App,
    table: str,
    max_grey: int | None,
    columns: tuple[str, ...],
    force: bool,
    **given: str | None,
) -> Steps:
    """Compute a gamma curve from a measured V-T table.

    It needs --part, --vs and --taps. TABLE has a voltage column and a luminance column. Each
    voltage is a swing, which is the distance of a reference from the centre voltage. The command
    also predicts the luminance of every grey. It does not set VCOM, which is tuned on each panel.

    \b
    Example:
      gammactl profile fit examples/vt.csv -p BUF08630 --vs 16V \\
        --taps 0,96,192,255
    """
    from gammactl.cli.terminal.ramp import show_ramp, summary
    from gammactl.light.inspection.criteria import Criteria
    from gammactl.light.inspection.plot import file_format, ramp_file
    from gammactl.light.inspection.targets import target_named
    from gammactl.profile.fit import FitOptions, fit_profile
    from gammactl.profile.vt_table import read_vt_table

    part, plot, output = profiles.required_part(app), given["plot"], given["output"] or "-"
    supply, ending = _supply(app, part, given["vsh"]), plot and file_format(plot)
    target = target_named(app.choices.value(settings.GAMMA))
    criteria = Criteria(target)
    greys = app.choices.parsed(settings.TAPS, lambda text: parse_taps(text, part))
    if greys is None:
        raise InputError("no taps are given", hint="Add --taps, as in 0,96,192,255", kind="usage")
    volts = [_volts(flag, given[flag]) for flag in ("center", "black", "white")]
    app.register_output(plot, force=force)
    app.register_output(output, force=force)
    app.require_not_pending(table)
    points, sources, warnings = read_vt_table(table, columns, given["sheet"])
    profiles.report_sources(app, sources)
    app.warn(*warnings)
    fit_options = FitOptions(greys, max_grey, *volts)
    profile, light = fit_profile(
        table, points, part, supply, fit_options, (target.name, target.between)
    )
    if light[0] >= light[255]:
        raise InputError(
            "black and white come out as the same codes", hint="Check the table's volts"
        )
    predicted = criteria.judge(light)
    app.report(predicted=predicted.to_json())
    show_ramp(app.text, predicted)
    app.text.line(f"Predicted, {_ASSUMPTION}: {summary(predicted, criteria)}")
    comment = f"Fitted to {os.path.basename(table)}. It sets no VCOM: tune that on each panel."
    yield from profiles.deliver_profile(app, profile, [comment], output, force)
    if plot and ending:
        save_output(plot, [ramp_file(predicted, f"Predicted, {_ASSUMPTION}", ending)], force=force)
        app.text.line(f"Wrote {plot}")
