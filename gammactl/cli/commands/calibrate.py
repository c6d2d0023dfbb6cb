"""calibrate."""

from __future__ import annotations

from pathlib import Path

import click

from gammactl.cli import arguments, lights, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import Styled, count, marked
from gammactl.cli.terminal.ramp import shape_summary, show_ramp, summary
from gammactl.light.at_the_bench import calibrate_chip, undone_vcom_warning
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.ramp import LightError
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.choice import Instruments
from gammactl.light.job import Findings, Job
from gammactl.options import settings
from gammactl.profile.checks import shape_warnings
from gammactl.profile.writer import to_yaml
from gammactl.wording import as_sentence


@command("calibrate")
@click.argument("path", metavar="PROFILE")
@click.argument("words", nargs=-1, metavar="[REG=VALUE]...")
@options(*settings.CALIBRATE_COMMAND, settings.VS)
@click.option(
    "--balance",
    is_flag=True,
    help="Also move each pair's centre, for the least flicker at its grey.",
)
@output_option
@force_option
def calibrate_command(
    app: App, path: str, words: tuple[str, ...], balance: bool, output: str | None, force: bool
) -> Steps:
    """Move the pairs until the light follows the target.

    It learns a model of the panel, and sets the codes with the least error over all greys. The
    profile's black, white and centres stay, unless --move-black or --balance is given. The result
    is left live and written as a profile; nothing is burned. Exit 1 if it is out of tolerance,
    and the live values then go back.

    \b
    Example:
      gammactl profile new BUF08630 -o start.yaml
      gammactl -a mock calibrate start.yaml --taps 0,96,192,255 \\
        --meter mock -o panel.yaml
    """
    app.will_write(output, force=force)
    to_stdout = output in (None, "-")
    instruments = Instruments.chosen(app.choices, lights.person(app))
    spec = GammaSpec.chosen(app.choices, instruments)
    max_flicker = app.choices.explicitly(settings.MAX_FLICKER)
    instruments.open(app.resources, app.station().mock)  # a missing program needs no profile
    profile = arguments.load_target(app, [path, *words], burn=True)
    drives = instruments.is_driven_by(simulated=app.station().simulated)
    job = Job(
        profile.main_vcom,
        spec,
        AdjustmentLimits.chosen(app.choices, profile),
        max_flicker=max_flicker,
        drives_the_light=drives,
        balances=balance,
    )
    app.warn(*job.warnings())
    optics = instruments.open(app.resources, app.station().mock, job.vcom)
    chip = arguments.chip_for(app, profile, None, live=True)
    spec.require_a_bank(app.choices, profile)
    yield PREPARED
    bank, start = profile.live_target(None, chip.bank)
    spec.require_pairs(app.choices, chip.part, start)
    undone, found = undone_vcom_warning(chip, job.vcom, start), Findings()
    screen = app.output.stderr if to_stdout and not app.json else app.text
    app.report(bank=bank)
    screen.line(*app.heading(chip, [bank]))
    try:
        with lights.progress(app, optics):
            codes, ramp = calibrate_chip(chip, optics, start, job, found)
    except LightError as error:
        if error.ramp:
            app.report(after=error.ramp.to_json())
            show_ramp(screen, error.ramp)
        raise
    finally:
        app.warn(*found.warnings)
        greys = [reading for reading in optics.readings if reading.quantity == "luminance"]
        app.report(readings=[{"grey": r.at, "luminance": r.value} for r in greys])
    kind = f"normally {'black' if found.normally_black else 'white'}"
    simulated, figures = chip.adapter.simulated, summary(ramp, spec.criteria)
    calibrated = profile.with_codes(bank, codes)
    if output and not to_stdout:  # under the old name, an operator could not tell the two apart
        calibrated = calibrated._replace(name=Path(output).stem)
    app.report(
        registers={
            name: results.code_json(chip.part, name, code, profile.supply)
            for name, code in calibrated.codes(bank).items()
        },
        after=ramp.to_json(),
        normally_black=found.normally_black,
    )
    show_ramp(screen, ramp)
    screen.line(*marked(simulated), Styled("CALIBRATED", "bold green"), f": {figures}")
    screen.line(f"The panel is {kind}. {count(len(optics.readings), 'reading')}; live, not burned.")
    app.warn(*filter(None, [undone, found.note]), *shape_warnings(calibrated))
    panel = f"SIMULATED, {kind}" if simulated else kind
    comment = f"Calibrated on a {panel} panel: {shape_summary(ramp, spec.criteria)}"
    results.deliver(
        app, to_yaml(calibrated, [comment, *map(as_sentence, job.warnings())]), output, force=force
    )
