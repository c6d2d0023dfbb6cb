from __future__ import annotations

import click

from gammactl.cli import lights, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import Styled, simulated_prefix
from gammactl.cli.terminal.ramp import shape_summary, show_ramp, summary
from gammactl.light.inspection.pins import pin_hint
from gammactl.light.inspection.plot import file_format, ramp_file
from gammactl.light.instruments.choice import Mock
from gammactl.light.instruments.meters.registry import meter_kind
from gammactl.light.operations import Measure
from gammactl.options import settings


@command("measure")
@options(*settings.MEASURE_COMMAND)
@click.option("--output", "-o", metavar="FILE", help="Save the ramp as a .csv, .png or .svg file.")
@force_option
def measure_command(app: App, output: str | None, force: bool) -> Steps:
    """Measure a grey ramp, and check it against the limits.

    It needs a meter and a pattern source, but no chip. It exits with 1 if the panel is out of
    tolerance.

    \b
    Examples:
      gammactl -a mock write profiles/buf08630-tv32.yaml
      gammactl -a mock measure --meter mock -o ramp.csv
      gammactl measure --meter ca410 --pattern screen:1 --gamma srgb
    """

    def mock() -> Mock:
        if not is_simulated and bench.instruments.pattern != "mock":
            return None
        if app.choices.get(settings.ADAPTER) is None:
            app.choices.set_flag(settings.ADAPTER, "mock")
        return app.station().mock

    ending = output and file_format(output)
    app.register_output(output, force=force)
    bench = lights.bench(app, mock)
    is_simulated = meter_kind(bench.instruments.meter).simulated
    measure = Measure(bench)
    optics, criteria = measure.optics, measure.spec.criteria
    yield PREPARED
    app.report(simulated=is_simulated, passed=False)
    with lights.progress(app, optics):
        inspection, ramp = measure.run()
    app.report(**ramp.to_json(), meter=optics.meter and optics.meter.identity)
    app.report(flicker=lights.finite(inspection.figure("flicker")))
    show_ramp(app.text, ramp)
    verdict = Styled("PASS", "bold green") if ramp.passed else Styled("FAIL", "bold red")
    app.text.line(*simulated_prefix(is_simulated), verdict, f": {summary(ramp, criteria)}")
    if output and ending:
        title = ("SIMULATED: " if is_simulated else "") + shape_summary(ramp, criteria)
        results.save(app, output, [ramp_file(ramp, title, ending)], force=force)
    if inspection.failures:
        raise inspection.error(pin_hint(ramp, measure.spec.taps))
