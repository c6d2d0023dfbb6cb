from __future__ import annotations

from pathlib import Path

import click

from gammactl.cli import arguments, lights, results
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, force_option, options, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import Styled, count, simulated_prefix
from gammactl.cli.terminal.ramp import shape_summary, show_ramp, summary
from gammactl.light.inspection.ramp import LightError
from gammactl.light.operations import Calibrate
from gammactl.options import settings
from gammactl.profile.writer import to_yaml
from gammactl.wording import as_sentence


@command("calibrate")
@click.argument("path", metavar="PROFILE")
@click.argument("words", nargs=-1, metavar="[REG=VALUE]...")
@options(*settings.CALIBRATE_COMMAND, settings.VS)
@click.option(
    "--balance",
    is_flag=True,
    help="Also move each pair's centre voltage, for the least flicker at that pair's grey level.",
)
@bank_option
@output_option
@force_option
def calibrate_command(
    app: App,
    path: str,
    words: tuple[str, ...],
    balance: bool,
    bank: int | None,
    output: str | None,
    force: bool,
) -> Steps:
    """Adjust the gamma outputs until the panel follows the target.

    It fits a model to the panel's readings, and chooses the codes with the least error over all
    greys. The outputs work in pairs, an upper and a lower reference for each tap. Black, white and
    each pair's centre voltage stay as in the profile, unless --move-black or --balance is given.

    The result is left live and written as a profile; nothing is burned. If it is out of tolerance,
    the live values are restored and the exit code is 1.

    \b
    Example:
      gammactl profile new BUF08630 -o start.yaml
      gammactl -a mock calibrate start.yaml --taps 0,96,192,255 \\
        --meter mock -o panel.yaml
    """
    output = output or "-"
    app.register_output(output, force=force)
    bench = lights.bench(app)
    bench.check_ramp_options()
    profile = arguments.load_target(app, [path, *words], burn=True)
    chip = arguments.chip_for(app, profile, bank, live=True)
    calibrate = Calibrate(bench, profile, bank=bank, balances=balance)
    yield PREPARED
    optics = calibrate.optics
    selected, bank = chip.bank, chip.bank if bank is None else bank
    app.report(bank=bank)
    app.text.line(*app.heading(chip, [bank]))
    try:
        with lights.progress(app, optics):
            calibrated, ramp, normally_black = calibrate.run(chip)
    except LightError as error:
        if error.ramp:
            app.report(after=error.ramp.to_json())
            show_ramp(app.text, error.ramp)
        raise
    finally:
        greys = [reading for reading in optics.readings if reading.quantity == "luminance"]
        app.report(readings=[{"grey": r.at, "luminance": r.value} for r in greys])
    criteria = calibrate.spec.criteria
    kind = f"normally {'black' if normally_black else 'white'}"
    simulated, figures = chip.adapter.simulated, summary(ramp, criteria)
    if output != "-":  # under the old name, an operator could not tell the two apart
        calibrated = calibrated._replace(name=Path(output).stem)
    app.report(
        registers={
            name: results.code_json(chip.part, name, code, profile.supply)
            for name, code in calibrated.codes(bank).items()
        },
        after=ramp.to_json(),
        normally_black=normally_black,
    )
    show_ramp(app.text, ramp)
    app.text.line(*simulated_prefix(simulated), Styled("CALIBRATED", "bold green"), f": {figures}")
    app.text.line(
        f"The panel is {kind}. {count(len(optics.readings), 'reading')}; live, not burned."
    )
    if bank != selected:
        app.warn_if_bank_is_temporary(chip)
    panel = f"SIMULATED, {kind}" if simulated else kind
    comment = f"Calibrated on a {panel} panel: {shape_summary(ramp, criteria)}"
    comments = [comment, *map(as_sentence, calibrate.plan.warnings())]
    results.write_output(app, to_yaml(calibrated, comments), output, force=force)
