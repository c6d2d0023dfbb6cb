"""The `burn-otp` command."""

from __future__ import annotations

from collections.abc import Sequence

import click

from gammactl.cli import arguments
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, options, target_arguments, yes_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.burn_steps import in_register_order, show_steps
from gammactl.cli.terminal.output import Stream, Styled, count, simulated_prefix
from gammactl.datasheet.parts import Part
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import InputError, RefusedError, located
from gammactl.options import settings
from gammactl.otp.burn import plan_burn
from gammactl.otp.plan import Plan, Status, Step
from gammactl.otp.result import BurnError, BurnResult, Outcome
from gammactl.parsing.values import assignment_text
from gammactl.parsing.words import join_words
from gammactl.production.serials import parse_serial
from gammactl.profile.checks import require_burnable
from gammactl.profile.model import Profile, entries_from
from gammactl.system import signals


def _overrides(app: App, words: Sequence[str]) -> Profile:
    """Return the assignments that override the live values under --current."""
    if arguments.split_target(app, words)[0].path:
        raise InputError("--current and a profile both give the values", hint="Use one of them")
    part = app.part()
    entries = arguments.load_target(app, words).banks[None] if words else {}
    return Profile("", part, {None: entries}, app.supply(part))


def _on_live_values(chip: Chip, overrides: Profile) -> Profile:
    codes = live.read_unclamped(chip, list(chip.part.registers))
    name = "(live values)" if chip.bank is None else f"(live values of bank {chip.bank})"
    return overrides._replace(name=name, banks={None: entries_from(codes) | overrides.banks[None]})


def _steps_json(steps: Sequence[Step], part: Part) -> list[dict[str, object]]:
    return [step._asdict() for step in in_register_order(steps, part)]


def _show_plan(app: App, stream: Stream, chip: Chip, plan: Plan, serial: str | None) -> None:
    stream.line(*app.heading(chip, plan.targets, mark_real=True))
    name, label = Styled(plan.profile.name, "bold"), Styled(serial or "not given", "bold")
    stream.line("Profile ", name, ", serial ", label)
    show_steps(stream, plan.steps, chip.part.name, plan.profile.supply, reserve=plan.reserve)
    skipped = sum(step.status is Status.UNCHANGED for step in plan.steps)
    no_volts = "" if plan.profile.supply.vs else " --vs shows volts."
    tally = f"{len(plan.burns)} to burn, {skipped} to skip."
    stream.line(f"{tally} Writes left are counted after the burn.{no_volts}")


def _finishing_command(
    app: App, words: Sequence[str], plan: Plan, bank: int | None, serial: str | None, current: bool
) -> str:
    if current:  # the live values may not outlast the repair, so spell them out
        words = [assignment_text(name, code) for name, code in plan.profile.codes().items()]
    command_line = ["gammactl", "burn-otp", *words]
    flags = {name: given.text for name, given in app.choices.explicit.items()}
    given = flags | {"bank": bank, "serial": serial}
    for name, value in given.items():
        if value is not None and name not in (settings.JSON.name, settings.TRACE.name):
            command_line += [f"--{name}", str(value)]
    return join_words(command_line)


def _report(app: App, chip: Chip, result: BurnResult) -> None:
    app.has_burned = result.outcome is not Outcome.UNCHANGED
    registers = _steps_json(result.steps, chip.part)
    app.report(outcome=result.outcome, record_id=result.record_id, registers=registers)
    app.warn(*result.warnings)


def _show_failure(app: App, chip: Chip, plan: Plan, error: BurnError, finish: str) -> None:
    steps = error.result.steps
    tally = ", ".join(
        f"{sum(step.status is status for step in steps)} {status.replace('_', ' ')}"
        for status in (Status.BURNED, Status.NOT_BURNED, Status.UNKNOWN)
    )
    app.report(finish_command=finish)
    app.text.line()
    app.text.line(
        *simulated_prefix(chip.adapter.simulated), Styled("FAILED", "bold red"), f": {tally}."
    )
    show_steps(app.text, steps, chip.part.name, plan.profile.supply)
    error.hint = (
        f"{error.hint or 'Find the cause'}.\n"
        f"Then finish the job; what is already burned is skipped:\n{finish}"
    )


def _require_approved(profile: Profile, approved: list[str] | None) -> None:
    if approved:
        from gammactl.options.recipe import require_approved

        require_approved(profile, approved)


@command("burn-otp")
@target_arguments
@click.option(
    "--current", is_flag=True, help="Burn the chip's present live values instead of a profile."
)
@bank_option
@click.option("--serial", metavar="SERIAL", help="The panel's serial, for the ledger.")
@options(settings.OPERATOR, settings.LOT, settings.RESERVE, settings.EXPECT_SHA256, settings.VS)
@click.option("--dry-run", is_flag=True, help="Show the plan, and burn nothing.")
@yes_option
def burn_otp_command(
    app: App,
    words: tuple[str, ...],
    current: bool,
    bank: int | None,
    serial: str | None,
    dry_run: bool,
    yes: bool,
) -> Steps:
    """Burn values into OTP, verify them and record the burn.

    It shows its plan and asks before it burns. Each register can be burned only 16 times. Only
    registers that differ are burned, so repeating a burn uses no writes, and completes a burn that
    was interrupted.

    \b
    Examples:
      gammactl -a mock burn-otp profiles/buf08630-tv32.yaml --dry-run
      gammactl -a i2c:1 burn-otp panel.yaml VCOM=380 --serial TV000123
    """
    app.report(outcome=Outcome.REFUSED, registers=[])
    with located("--serial"):
        serial = None if serial is None else parse_serial(serial)
    reserve = app.choices.value(settings.RESERVE)
    operator, lot = app.choices.get(settings.OPERATOR), app.choices.get(settings.LOT)
    expected = app.choices.get(settings.EXPECT_SHA256)
    if app.batch:  # now, since the profile may be one that an earlier line has yet to make
        app.require_consent_possible(yes=yes or dry_run, action="a burn")
    given = _overrides(app, words) if current else arguments.load_target(app, words, burn=True)
    require_burnable(given)
    _require_approved(given, None if current else expected)
    station = app.station()
    app.require_consent_possible(yes=yes or dry_run, action="a burn")
    chip = arguments.chip_for(app, given, bank, live=False)
    yield PREPARED
    profile = _on_live_values(chip, given) if current else given
    _require_approved(profile, expected)
    plan = plan_burn(chip, profile, bank=bank, reserve=reserve)
    app.report(
        serial=serial,
        profile=profile.name,
        profile_sha256=profile.sha256,
        registers=_steps_json([step.not_begun() for step in plan.steps], chip.part),
    )
    asks = bool(plan.burns) and plan.allowed and not (yes or dry_run)
    is_redirected = asks and not app.text.is_terminal
    _show_plan(app, app.output.stderr if is_redirected else app.text, chip, plan, serial)
    app.warn(*plan.warnings)  # under the plan, where the question will stand
    plan.require_allowed()
    station.ledger()
    if dry_run:
        app.report(outcome=Outcome.PLANNED, registers=_steps_json(plan.steps, chip.part))
        app.text.line("Dry run: this burn would be allowed. Nothing was burned.")
        return
    if asks:
        app.confirm("This cannot be undone. Type BURN to go on:", "BURN")
        # Two blank panels differ only in their live values.
        if current and _on_live_values(chip, given).banks != profile.banks:
            raise RefusedError(
                "the live values have changed since the plan; the panel may have been swapped",
                hint="Nothing was burned. Run the command again for a new plan",
                kind="chip_changed",
            )

    from gammactl.production.recorder import Recorder

    signals.defer_from_here()  # from now on the exit code must tell how the burn went
    try:
        recorder = Recorder(station, "burn-otp", profile, serial=serial, operator=operator, lot=lot)
        result = recorder.burn(chip, plan)
    except BurnError as error:
        _report(app, chip, error.result)
        finish = _finishing_command(app, words, plan, bank, serial, current)
        _show_failure(app, chip, plan, error, finish)
        raise
    _report(app, chip, result)
    what = f"{count(len(plan.burns), 'register')} proven" if plan.burns else "no write was spent"
    app.text.line(
        *simulated_prefix(chip.adapter.simulated),
        Styled(result.outcome.upper(), "bold green"),
        f": {what}. Ledger record {result.record_id[:8]}.",
    )
