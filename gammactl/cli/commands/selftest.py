"""The `selftest` command."""

from __future__ import annotations

import json
import platform
from contextlib import suppress

import click

from gammactl.adapters.trace import attach_trace
from gammactl.cli import results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option, options, yes_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import CHECK_LABELS
from gammactl.device.selftest import AssumptionResult, run_selftest, voltmeter_steps
from gammactl.errors import AdapterError, GammactlError, MismatchError
from gammactl.options import settings
from gammactl.version import __version__
from gammactl.wording import listed


def _test(app: App, *, yes: bool) -> None:
    chip = app.chip()
    supply = app.supply(chip.part)
    app.show_heading(chip)
    app.report(**results.identity_json(chip.identity))
    if not yes:
        loads = ", and briefly to their stored values" if chip.part.has_otp else ""
        question = f"The outputs will move by a few codes{loads}. Nothing is burned. Go on?"
        app.confirm_yes_or_no(question)
    checks: list[AssumptionResult] = []
    try:
        run_selftest(chip, checks)
    finally:
        app.report(checks=[check._asdict() for check in checks])
        rows = [(name, CHECK_LABELS[status], detail) for name, status, detail in checks]
        app.text.table(["Check", "Result", ""], rows, wrap_piped=True)
    if checks[0].status == "ok":
        steps = list(voltmeter_steps(chip, supply))
        app.report(voltmeter=[step._asdict() for step in steps])
        app.text.line()
        app.text.line("The rest needs a voltmeter, and no panel on the outputs:")
        app.text.table(["Run gammactl", "Expect"], [step[1:] for step in steps], wrap_piped=True)
    if differing := [check.name for check in checks if check.status == "differs"]:
        raise MismatchError(
            f"the chip differs from what gammactl assumes in {listed(differing)}",
            hint="Do not burn yet. Save this with -o FILE, and send it with a bug report",
        )


@command("selftest")
@yes_option
@click.option(
    "--output", "-o", metavar="FILE", help="Save the result and the bus trace to this JSON file."
)
@force_option
@options(settings.VS)
def selftest_command(app: App, yes: bool, output: str | None, force: bool) -> Steps:
    """Test that the chip behaves as gammactl expects.

    It never burns, and it restores the live values. At the end it lists a few more checks for you
    to make with a voltmeter. It exits with 1 if the chip behaves differently.

    \b
    Example:
      gammactl -a mock selftest --vs 16V --yes -o selftest.json
    """
    app.require_consent_possible(yes=yes, action="a selftest")
    app.report(checks=[])
    app.register_output(output, force=force)
    if app.choices.get(settings.VS) is not None:
        with suppress(AdapterError):  # a chip that is not even identified needs its trace most
            app.supply(app.part())
    yield PREPARED
    if not output:
        _test(app, yes=yes)
        return
    adapter = app.station().adapter()
    app.station().forget_chip()  # so that identifying it is in the trace
    trace: list[str] = []
    failure: GammactlError | None = None
    try:
        with attach_trace(adapter, trace.append):
            _test(app, yes=yes)
    except GammactlError as error:
        failure = error
    if failure is None or failure.kind != "declined":
        about = {"gammactl": __version__, "system": platform.platform(), "adapter": adapter.name}
        saved = about | app.json_result() | {"error": failure and failure.details(), "trace": trace}
        results.write_output(app, json.dumps(saved, indent=1) + "\n", output, force=force)
    if failure:
        raise failure
