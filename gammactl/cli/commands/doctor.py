"""The `doctor` command, which checks a station's set-up."""

from __future__ import annotations

from gammactl.cli import lights
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import CHECK_LABELS, SIMULATED, Span
from gammactl.errors import GammactlError
from gammactl.light.instruments.choice import Instruments
from gammactl.options import settings
from gammactl.production.doctor import DoctorCheck, inputs_exist, run_checks


def _show_settings(app: App) -> None:
    given = {name: app.choices.given(setting) for name, setting in settings.ALL.items()}
    app.report(
        settings={
            name: {"value": found and found.text, "source": found and found.source}
            for name, found in given.items()
        }
    )
    app.text.table(
        ["Setting", "Value", "From"], [[n, g.text, g.source] for n, g in given.items() if g]
    )
    unset = [name for name, found in given.items() if not found]
    app.text.table(["", ""], [["Not set", ", ".join(unset)]], wrap_piped=True)
    app.text.line()
    app.choices.check(settings.ALL.values())


def _as_json(check: DoctorCheck) -> dict[str, object]:
    name, status, detail, error = check
    why = {"kind": error and error.kind, "fix": error and error.hint}
    return {"name": name, "status": status, "detail": detail, **why}


@command("doctor")
@options(settings.METER, settings.PATTERN)
def doctor_command(app: App) -> Steps:
    """Check the station's set-up, and say how to fix any problem.

    It shows each setting and where it came from. It then checks libusb, the adapter, the idle bus,
    the chip, bus noise, the BKSEL pin, the ledger, and any meter, pattern source and per-panel
    table. It changes nothing on the chip.

    \b
    Example:
      gammactl -a mock doctor
    """
    _show_settings(app)
    get = app.choices.get
    instruments = Instruments.from_choices(app.choices, lights.person(app))
    if get(settings.ADAPTER) and inputs_exist(instruments, app.station(), get(settings.PER_PANEL)):
        yield PREPARED  # else the checks fail whatever the chip does, and say why
    checks = list(
        run_checks(app.station, get(settings.LEDGER), instruments, get(settings.PER_PANEL))
    )
    app.report(checks=[_as_json(check) for check in checks])
    if (app.result or {}).get("simulated"):
        app.text.line(SIMULATED, " These checks are of the mock, not of hardware.")
    rows: list[list[Span]] = []
    for check in checks:
        rows.append([check.name, CHECK_LABELS[check.status], check.detail])
        if check.error and check.error.hint:
            rows.append(["", "fix", check.error.hint])
    app.text.table(["Check", "Result", ""], rows, wrap_piped=True)
    if failed := {check.name: check.error for check in checks if check.error}:
        first = next(iter(failed.values()))
        raise GammactlError(f"these checks failed: {', '.join(failed)}", kind=first.kind)
