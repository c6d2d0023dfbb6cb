"""line."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import click

from gammactl.cli import arguments, lights, settings
from gammactl.cli.app import App
from gammactl.cli.commands.tune import TUNING_SETTINGS, asked_bounds, chosen_method
from gammactl.cli.declare import command, options, yes_option
from gammactl.cli.rehearsal import refuse_in_batch
from gammactl.cli.terminal.codes import volts_text
from gammactl.cli.terminal.line_screen import Screen
from gammactl.cli.terminal.output import Styled, banks_text, count, marked
from gammactl.cli.terminal.scanner import PipedSerials, ScannedSerials
from gammactl.datasheet.parts import Kind, code_text
from gammactl.errors import InputError
from gammactl.otp.result import Outcome
from gammactl.production.hooks import Hook
from gammactl.production.light_steps import LightSteps, Tuning
from gammactl.production.line import Line, PanelResult, Shift
from gammactl.production.per_panel import read_per_panel
from gammactl.profile.checks import inference_warnings, require_burnable, shape_warnings
from gammactl.profile.model import Entries, Profile, entries_from
from gammactl.system import signals

_LINE_GREYS = 9
_MOST_LISTED = 5


def _own_registers(per_panel: Mapping[str, Entries] | None) -> set[str]:
    return {name for entries in (per_panel or {}).values() for name in entries}


def _table_shape_warnings(profile: Profile, per_panel: Mapping[str, Entries]) -> list[str]:
    """What the table's values make unusual in a curve, beyond what the profile's own do."""
    known = {problem.message for problem in shape_warnings(profile)}
    outputs = profile.part.names(Kind.GAMMA)

    @cache  # a large table repeats its codes
    def faults(own: tuple[tuple[str, int], ...]) -> list[str]:
        found = shape_warnings(profile.overridden(entries_from(dict(own))))
        return list(dict.fromkeys(p.message for p in found if p.message not in known))

    def named(serials: list[str]) -> str:
        more = len(serials) - _MOST_LISTED
        return ", ".join(serials[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")

    by_fault: dict[str, list[str]] = {}
    for serial, entries in per_panel.items():
        for fault in faults(tuple((n, e.code) for n, e in entries.items() if n in outputs)):
            by_fault.setdefault(fault, []).append(serial)
    every = list(by_fault.items())
    warnings = [f"per-panel values of {named(who)}: {what}" for what, who in every[:_MOST_LISTED]]
    if rest := list(dict.fromkeys(serial for _, who in every[_MOST_LISTED:] for serial in who)):
        warnings.append(f"per-panel values of {named(rest)}: more warnings of these kinds")
    return warnings


def _refuse_idle_flags(app: App, *, tunes: bool, measures: bool, calibrates: bool) -> None:
    for flags, is_used, needs in (
        (TUNING_SETTINGS, tunes, "--tune"),
        (lights.RAMP_SETTINGS, measures, "--measure"),
        ((settings.TAPS,), calibrates, "--calibrate"),
        (lights.INSTRUMENT_SETTINGS, tunes or measures, "--tune or --measure"),
    ):
        for setting in flags:
            if setting.name in app.settings.flags and not is_used:
                raise InputError(
                    f"--{setting.name} does nothing without {needs}",
                    hint=f"Add {needs}, or leave --{setting.name} out",
                )


def _warn_of_idle_limits(app: App, *, tunes: bool, measures: bool) -> None:
    """A station file or a variable may serve other commands too, so its limits are not refused."""
    for limits, is_used, what, needs in (
        ((settings.MAX_FLICKER,), tunes, "flicker", "--tune"),
        ((settings.GAMMA, settings.TOLERANCE, settings.MAX_ERROR), measures, "ramp", "--measure"),
    ):
        idle = [
            f"{setting.name} ({given.source})"
            for setting in limits
            if (given := app.settings.given(setting)) and given.source != "default"
        ]
        if idle and not is_used:
            app.warn(
                f"no panel's {what} is measured, so {', '.join(idle)} will not be checked."
                f" Add {needs}"
            )


def _light_steps(app: App, profile: Profile, per_panel: set[str]) -> LightSteps | None:
    tunes, calibrates = app.settings.value(settings.TUNE), app.settings.value(settings.CALIBRATE)
    measures = calibrates or app.settings.value(settings.MEASURE)
    _refuse_idle_flags(app, tunes=tunes, measures=measures, calibrates=calibrates)
    _warn_of_idle_limits(app, tunes=tunes, measures=measures)
    if not (tunes or measures):
        return None
    optics = lights.open_optics(app, profile.main_vcom, for_ramp=measures)
    tuning, goal = None, lights.chosen_goal(app, _LINE_GREYS) if measures else None
    if tunes:
        method = chosen_method(app, optics, profile.supply, "takes it for the burn")
        bounds = asked_bounds(app, profile.part, profile.main_vcom, profile.supply)
        tuning = Tuning(method, app.settings.get(settings.MAX_FLICKER), *bounds)
    if goal and calibrates:
        start = profile.codes(next(iter(profile.banks)))
        goal = lights.with_chosen_taps(app, goal, profile.part, start)
    if measures and len(profile.banks) > 1:
        app.warn("only the selected bank's light is read; the other bank is burned unseen")
    light = LightSteps(optics, profile, tuning, goal)
    if both := [name for name in light.unsettled if name in per_panel]:
        raise InputError(
            f"the per-panel table and --{'tune' if both[0] == profile.main_vcom else 'calibrate'}"
            f" both give {both[0]}",
            hint="Use one of them",
        )
    return light


def _hook(app: App, setting: settings.Setting[str]) -> Hook | None:
    program, timeout_s = app.settings.get(setting), app.settings.value(settings.HOOK_TIMEOUT)
    return None if program is None else Hook(f"--{setting.name}", program, timeout_s)


def _make_shift(app: App, path: str) -> Shift:
    get = app.settings.get
    profile = arguments.read_source(app, path).resolve(get(settings.PART), burn=True)
    require_burnable(profile)
    profile.require_sha256(get(settings.EXPECT_SHA256))
    app.warn(*profile.notes, *shape_warnings(profile))
    table = get(settings.PER_PANEL)
    per_panel = None
    if table:
        per_panel, warnings = read_per_panel(table, profile.part, profile.supply)
        app.warn(*warnings, *_table_shape_warnings(profile, per_panel))
    light = _light_steps(app, profile, _own_registers(per_panel))
    tuning = light and light.tuning
    every = [*profile.banks.values(), *(per_panel or {}).values()]
    codes = ((name, entry.code) for entries in every for name, entry in entries.items())
    app.warn(*inference_warnings(profile.part, codes))
    given = {name for entries in profile.banks.values() for name in entries}
    if not tuning and not (given | _own_registers(per_panel)) & set(profile.part.names(Kind.VCOM)):
        app.warn(
            "nothing sets VCOM, so each panel keeps the one it has and may flicker. Give it in"
            " the profile or with --per-panel, or add --tune"
        )
    return Shift(
        profile,
        get(settings.OPERATOR),
        get(settings.LOT),
        get(settings.SERIAL_PATTERN),
        per_panel,
        light,
        app.settings.value(settings.REWORK),
        app.settings.value(settings.RESERVE),
        _hook(app, settings.BEFORE),
        _hook(app, settings.AFTER),
    )


def _show_shift(app: App, shift: Shift, selected: int | None) -> None:
    stream, profile, station = app.output.stderr, shift.profile, app.station()
    part, banks = profile.part, profile.targets(None, selected)
    stream.line(
        *marked(station.simulated, real_too=True),
        f"Each {part.name} on {station.setup.adapter}, {banks_text(banks)}, gets ",
        Styled(profile.name, "bold"),
        f" (SHA-256 {profile.sha256[:12]})",
    )
    rows = []
    names = [name for codes in banks.values() for name in codes]
    varying = dict.fromkeys(_own_registers(shift.per_panel), "per panel")
    if shift.light and shift.light.tuning:
        varying[profile.main_vcom] = "tuned"
    for name in part.in_order([*names, *varying]):
        row = [name]
        for bank, codes in banks.items():
            if name in varying:
                row += [varying[name], ""]
            elif shift.light and name in shift.light.calibrated_in(bank, selected):
                row += ["calibrated", ""]
            elif name in codes:
                volts = volts_text(part, name, codes[name], profile.supply)
                row += [code_text(name, codes[name]), volts]
            else:
                row += ["", ""]
        rows.append(row)
    headings = [h for b in banks for h in (">Code" if len(banks) == 1 else f">Bank {b}", ">")]
    stream.table(["Register", *headings], rows)
    facts = [
        f"Operator {shift.operator or 'not given'}",
        f"lot {shift.lot or 'not given'}",
        *([f"own values for {count(len(shift.per_panel), 'panel')}"] if shift.per_panel else []),
    ]
    if shift.light and (goal := shift.light.goal):
        facts.append(f"light checked against {goal.criteria.target.name}")
    stream.line(", ".join(facts), Styled(", REWORK allowed" if shift.rework else "", "bold yellow"))


def _as_json(result: PanelResult, passed: int, failed: int) -> dict[str, object]:
    record, failure = result.record, result.failure
    return {
        "serial": record.serial,
        "result": "fail" if failure else "pass",
        "reason": failure.kind if failure else None,
        "next_step": result.next_step,
        "simulated": record.simulated,
        "part": record.part,
        "address": record.address,
        "record_id": record.id if result.on_record else None,
        "outcome": record.outcome,
        "vcom": record.vcom,
        "flicker": record.flicker,
        "gamma": record.gamma,
        "passed": passed,
        "failed": failed,
        **({"warnings": list(result.warnings)} if result.warnings else {}),
        **({"error": failure.details()} if failure else {}),
    }


def _run_shift(
    app: App, line: Line, serials: PipedSerials | ScannedSerials, screen: Screen, after: Hook | None
) -> None:
    def watch_fixture() -> None:
        if line.guard.look():
            screen.fixture_was_emptied()

    passed = failed = 0
    cut_short = False
    while True:
        try:
            with signals.allowed():
                serial = serials.next_serial(watch_fixture if line.guard.is_watching else None)
        except KeyboardInterrupt:
            if not passed + failed:
                raise
            app.output.stderr.line()
            cut_short = isinstance(serials, PipedSerials)  # its other serials have not passed
            break
        if serial is None:
            break
        if cut_short := bool(app.output.stdout.error):
            app.output.error(
                f"stdout is closed, so {serial} and later serials were not taken", None
            )
            break
        screen.working(serial)
        result = line.run_panel(serial)
        app.has_burned |= result.record.outcome != Outcome.REFUSED
        passed, failed = passed + (not result.failure), failed + bool(result.failure)
        dropped = serials.panel_done()
        screen.verdict(result, f"{passed} passed, {failed} failed")
        if (
            after
            and result.on_record
            and (fault := after.failure(_as_json(result, passed, failed)))
        ):
            result = result._replace(warnings=(*result.warnings, fault))
        if app.json:
            app.output.json(_as_json(result, passed, failed))
        for warning in result.warnings:
            app.output.warning(warning)
        if dropped:
            app.output.warning("a scan that came while this panel was under way was ignored")
    app.result = None
    app.exit_code = 1 if failed or cut_short else 0
    app.output.stderr.line(f"Shift over: {passed} passed, {failed} failed.")


@command("line")
@click.argument("profile", metavar="PROFILE")
@options(settings.OPERATOR, settings.LOT, settings.SERIAL_PATTERN, settings.PER_PANEL)
@options(settings.REWORK, settings.RESERVE, settings.VS, settings.TUNE, *TUNING_SETTINGS)
@options(settings.MEASURE, settings.CALIBRATE, settings.TAPS, *lights.RAMP_SETTINGS)
@options(*lights.INSTRUMENT_SETTINGS)
@options(settings.EXPECT_SHA256, settings.BEFORE, settings.AFTER, settings.HOOK_TIMEOUT)
@yes_option
def line_command(app: App, profile: str, yes: bool) -> None:
    """Run an operator's station: one serial on stdin, one panel.

    It asks once, at the start of the shift. Each scan is then burned under every guard, recorded,
    and shown as PASS or FAIL. Exit 0 if every panel passed, else 1.

    \b
    Examples:
      gammactl -a i2c:1 line panel.yaml --lot L42 --serial-pattern 'TV[0-9]{6}'
      echo TV000001 | gammactl -a mock line profiles/buf08630-tv32.yaml --yes
    """
    refuse_in_batch(app, "line")
    shift = _make_shift(app, profile)
    station = app.station()
    app.require_consent_possible(yes=yes, action="a shift")
    line = Line(station, shift)
    _show_shift(app, shift, line.check_station())
    if not yes:
        app.confirm("Every panel scanned will be burned. Type BURN to start:", "BURN")
    serials = (
        ScannedSerials(app.keyboard(), app.output.stderr, shift.serial_pattern)
        if app.can_ask
        else PipedSerials()
    )
    title = f"{shift.profile.name}" + (f", lot {shift.lot}" if shift.lot else "")
    signals.hold_from_here()
    _run_shift(
        app,
        line,
        serials,
        Screen(app.output, app.text, title, simulated=station.simulated),
        shift.after,
    )
