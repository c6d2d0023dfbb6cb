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
from gammactl.light.gamma.adjusting import Goal, calibrate_chip, with_codes
from gammactl.light.gamma.ramp import USUAL_GREYS, LightError
from gammactl.options import settings
from gammactl.profile.checks import shape_warnings
from gammactl.profile.writer import to_yaml


@command("calibrate")
@click.argument("path", metavar="PROFILE")
@options(settings.TAPS, *settings.RAMP, *settings.INSTRUMENTS, settings.VS)
@output_option
@force_option
def calibrate_command(app: App, path: str, output: str | None, force: bool) -> Steps:
    """Move the pairs until the light follows the target.

    It starts from the profile and keeps its black, its white and each pair's centre. The result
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
    goal = Goal.chosen(app.choices, USUAL_GREYS)
    optics = lights.ramp_instruments(app).open(app.resources, app.station().mock)
    profile = arguments.load_target(app, [path], burn=True)
    chip = arguments.chip_for(app, profile, None, live=True)
    goal.require_taps(app.choices, profile)
    yield PREPARED
    bank, start = profile.live_target(None, chip.bank)
    goal = goal.with_taps(app.choices, chip.part, start)
    screen = app.output.stderr if to_stdout and not app.json else app.text
    app.report(bank=bank)
    screen.line(*app.heading(chip, [bank]))
    try:
        with lights.progress(app, optics):
            result = calibrate_chip(chip, optics, start, goal)
    except LightError as error:
        if error.ramp:
            app.report(after=error.ramp.to_json())
            show_ramp(screen, error.ramp)
        raise
    finally:
        app.report(readings=[{"grey": r.at, "luminance": r.value} for r in optics.readings])
    kind = f"normally {'black' if result.normally_black else 'white'}"
    simulated, figures = chip.adapter.simulated, summary(result.after, goal.criteria)
    calibrated = with_codes(profile, bank, result.codes)
    if output and not to_stdout:  # under the old name, an operator could not tell the two apart
        calibrated = calibrated._replace(name=Path(output).stem)
    app.report(
        registers={
            name: results.code_json(chip.part, name, code, profile.supply)
            for name, code in calibrated.codes(bank).items()
        },
        after=result.after.to_json(),
        normally_black=result.normally_black,
    )
    show_ramp(screen, result.after)
    screen.line(*marked(simulated), Styled("CALIBRATED", "bold green"), f": {figures}")
    screen.line(f"The panel is {kind}. {count(len(optics.readings), 'reading')}; live, not burned.")
    app.warn(*filter(None, [result.note]), *shape_warnings(calibrated))
    panel = f"SIMULATED, {kind}" if simulated else kind
    comment = f"Calibrated on a {panel} panel: {shape_summary(result.after, goal.criteria)}"
    results.deliver(app, to_yaml(calibrated, [comment]), output, force=force)
