from __future__ import annotations

import click

from gammactl.cli import arguments, lights, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options
from gammactl.cli.station_file import station_file_text
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import CHECK_LABELS, Styled, count, simulated_prefix
from gammactl.cli.terminal.ramp import end_progress
from gammactl.errors import InputError
from gammactl.light.operations import Qualify
from gammactl.light.qualify.checks import StationCheck
from gammactl.light.qualify.survey import Found
from gammactl.options import settings
from gammactl.profile.writer import to_yaml


def _as_settings(found: Found) -> dict[str, str]:
    texts = {
        "taps": found.taps and ",".join(map(str, found.taps)),
        "settle": None if found.settle is None else f"{found.settle:g}",
        "inversion": found.inversion,
    }
    return {name: text for name, text in texts.items() if text}


@command("qualify")
@click.argument("path", metavar="PROFILE")
@click.argument("words", nargs=-1, metavar="[REG=VALUE]...")
@options(*settings.QUALIFY_COMMAND, settings.VS)
@click.option(
    "--output", "-o", metavar="FILE", help="Write a station file with the settings that were found."
)
@click.option(
    "--save-profile",
    metavar="FILE",
    help="Write a copy of the profile with the taps and the inversion in its panel section.",
)
@force_option
def qualify_command(
    app: App,
    path: str,
    words: tuple[str, ...],
    output: str | None,
    save_profile: str | None,
    force: bool,
) -> Steps:
    """Check the optical station, and find the panel's taps.

    It needs one good panel and a rough profile. It checks that grey levels reach the panel
    unchanged, and that the meter reads them accurately enough. It finds the taps, the inversion and
    the settling time, or checks those that you give. Nothing is burned, and the live values are
    restored. It exits with 1 if a check fails.

    \b
    Example:
      gammactl profile new BUF08630 -o start.yaml
      gammactl -a mock qualify start.yaml --meter mock -o station.yaml
    """
    app.register_output(output, force=force)
    app.register_output(save_profile, force=force)
    if output:  # a file that cannot be edited is refused before the readings
        station_file_text(app.choices, {}, output)
    bench = lights.bench(app)
    bench.check_ramp_options()
    profile = arguments.load_target(app, [path, *words], burn=True)
    chip = arguments.chip_for(app, profile, None, live=True)
    qualify = Qualify(bench, profile)
    yield PREPARED
    app.show_heading(chip, chip.bank)
    shown = set()

    def show(check: StationCheck) -> None:
        end_progress(app.output.stderr)
        label, style = CHECK_LABELS[check.status]
        app.text.line(Styled(f"{label:<4}", style), f"  {check.name:<9}  {check.detail}")
        shown.add(check.name)

    with lights.progress(app, qualify.optics):
        result = qualify.run(chip, show)
    for check in result.checks:
        if check.name not in shown:
            show(check)
    app.report(**result.to_json())
    result.require_passed()
    found = _as_settings(result.found)
    flags = " ".join(f"--{name} {text}" for name, text in found.items())
    verdict = Styled("QUALIFIED", "bold green")
    took = count(len(qualify.optics.readings), "reading")
    app.text.line(*simulated_prefix(chip.adapter.simulated), verdict, f" in {took}: {flags}")
    if save_profile:
        if result.profile is None:
            raise InputError(
                "the wiring was not found, because --trust skipped a check",
                hint="Give --taps, or name fewer checks in --trust",
            )
        comment = "gammactl qualify confirmed or found the panel section."
        results.write_output(app, to_yaml(result.profile, [comment]), save_profile, force=force)
    if output:
        content, warnings = station_file_text(app.choices, found, output)
        app.warn(*warnings)
        results.write_output(app, content, output, force=force)
