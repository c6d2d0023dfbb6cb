"""doctor."""

from __future__ import annotations

from gammactl.cli import settings
from gammactl.cli.app import App
from gammactl.cli.commands import command
from gammactl.cli.output import SIMULATED, Piece, Styled
from gammactl.errors import GammactlError, Problems
from gammactl.production.doctor import run_checks

_MARKS = {
    "ok": Styled("ok", "green"),
    "warn": Styled("WARN", "yellow"),
    "fail": Styled("FAIL", "bold red"),
    "skip": Styled("skip", "dim"),
}


def _show_settings(app: App) -> None:
    given = {name: app.settings.given(setting) for name, setting in settings.ALL.items()}
    app.report(
        settings={
            name: {"value": found and found.text, "source": found and found.source}
            for name, found in given.items()
        }
    )
    app.text.table(
        ["Setting", "Value", "From"], [[n, *found] for n, found in given.items() if found]
    )
    app.text.line("Not set: " + ", ".join(name for name, found in given.items() if not found))
    app.text.line()
    problems = Problems()
    for setting in settings.ALL.values():
        with problems.at(""):
            app.settings.get(setting)
    problems.raise_any()


@command("doctor")
def doctor_command(app: App) -> None:
    """Check the station's set-up, and say how to mend it.

    Shows each setting and where it came from, then checks libusb, the adapter, the idle bus,
    the chip, noise, the bank pin and the ledger. It changes nothing on the chip.

    \b
    Example:
      gammactl -a mock doctor
    """
    _show_settings(app)
    checks = list(run_checks(app.station, app.settings.get(settings.LEDGER)))
    app.report(
        checks=[
            {"name": c.name, "status": c.status, "detail": c.detail, "fix": c.fix} for c in checks
        ]
    )
    if (app.result or {}).get("simulated"):
        app.text.line(SIMULATED, " These checks are of the mock, not of hardware.")
    rows: list[list[Piece]] = []
    for check in checks:
        rows.append([check.name, _MARKS[check.status], check.detail])
        rows += [["", "fix", check.fix]] if check.fix else []
    app.text.table(["Check", "Result", ""], rows)
    if failed := [check for check in checks if check.status == "fail"]:
        error = GammactlError(f"failed: {', '.join(check.name for check in failed)}", kind="doctor")
        error.exit_code = failed[0].exit_code
        raise error
