"""measure."""

from __future__ import annotations

import click

from gammactl.cli import lights
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options
from gammactl.cli.terminal.output import Styled, marked
from gammactl.cli.terminal.ramp import show_ramp, summary
from gammactl.light.gamma.plot import file_format, ramp_file
from gammactl.light.gamma.ramp import USUAL_GREYS, read_ramp
from gammactl.system.files import require_writable, save_output


@command("measure")
@options(*lights.RAMP_SETTINGS, *lights.INSTRUMENT_SETTINGS)
@click.option("--output", "-o", metavar="FILE", help="Save the ramp as .csv, .png or .svg.")
@force_option
def measure_command(app: App, output: str | None, force: bool) -> None:
    """Read a grey ramp and judge it; exit 1 out of tolerance.

    It needs a meter and a source of patterns, but no chip.

    \b
    Examples:
      gammactl -a mock write profiles/buf08630-tv32.yaml
      gammactl -a mock measure --meter mock -o ramp.csv
      gammactl measure --meter ca410 --pattern screen:1 --gamma srgb
    """
    criteria, greys, _ = lights.chosen_goal(app, USUAL_GREYS)
    ending = output and file_format(output)
    if output:
        require_writable(output, force=force)
    optics = lights.open_optics(app, for_ramp=True)
    is_simulated = optics.meter is not None and optics.meter.identity == "mock"
    app.report(simulated=is_simulated, passed=False)
    with lights.progress(app, optics):
        ramp = read_ramp(optics.luminance, greys, criteria)
    app.report(**ramp.to_json(), meter=optics.meter and optics.meter.identity)
    show_ramp(app.text, ramp)
    verdict = Styled("PASS", "bold green") if ramp.passed else Styled("FAIL", "bold red")
    app.text.line(*marked(is_simulated), verdict, f": {summary(ramp, criteria)}")
    if output and ending:
        title = f"{'SIMULATED: ' * is_simulated}{summary(ramp, criteria).partition(';')[0]}"
        save_output(output, [ramp_file(ramp, title, ending)], force=force)
        app.report(file=output)
        app.text.line(f"Wrote {output}")
    criteria.require_passed(ramp)
