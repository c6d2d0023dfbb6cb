from __future__ import annotations

from dataclasses import replace

import click

from gammactl.cli import arguments, lights
from gammactl.cli.app import App
from gammactl.cli.declare import command, options, yes_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.codes import volts_text
from gammactl.cli.terminal.line_screen import OperatorScreen, counts_text
from gammactl.cli.terminal.output import Styled, banks_text, count, simulated_prefix
from gammactl.cli.terminal.questions import ask_for
from gammactl.cli.terminal.scanner import PipedSerials, ScannedSerials
from gammactl.datasheet.parts import code_text
from gammactl.options import settings
from gammactl.otp.result import Outcome
from gammactl.production.line import Fixture
from gammactl.production.shift import Shift, make_shift
from gammactl.production.verdict import PanelResult
from gammactl.system import signals
from gammactl.system.language import Language
from gammactl.translatable import translatable
from gammactl.wording import listed


def _show_shift(app: App, shift: Shift, selected: int | None) -> None:
    stream, profile, station = app.output.stderr, shift.profile, app.station()
    part, banks = profile.part, profile.targets(None, selected)
    stream.line(
        *simulated_prefix(station.simulated, mark_real=True),
        f"Each {part.name} on {station.setup.adapter}, {banks_text(banks)}, gets ",
        Styled(profile.name, "bold"),
        f" (SHA-256 {profile.sha256[:12]}, recipe {shift.recipe_sha256[:12]})",
    )
    rows = []
    names = [name for codes in banks.values() for name in codes]
    varying = dict.fromkeys(shift.looked_up, "per panel")
    if shift.tuning:
        varying |= dict.fromkeys(profile.vcoms, "tuned")
    seen = shift.seen_banks(selected)
    for name in part.in_order([*names, *varying]):
        row = [name]
        for bank, codes in banks.items():
            if name in varying:
                row += [varying[name], ""]
            elif {None, bank} & {*seen} and name in shift.movable(bank):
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
        stream.language.translate(
            translatable(
                "Operator {operator}, lot {lot}",
                operator=shift.operator or translatable("not given"),
                lot=shift.lot or translatable("not given"),
            )
        ),
        *([f"own values for {count(len(shift.per_panel), 'panel')}"] if shift.per_panel else []),
    ]
    if shift.spec:
        targets = (spec.criteria.target.name for bank in seen if (spec := shift.plans[bank].spec))
        facts.append(f"light checked against {listed(dict.fromkeys(targets))}")
    if len(seen) > 1:
        facts.append("in both banks")
    stream.line(", ".join(facts), Styled(", REWORK allowed" if shift.rework else "", "bold yellow"))
    if shift.deviation:
        stream.line(
            Styled(translatable("DEVIATION: {reason}", reason=shift.deviation), "bold yellow")
        )
    if shift.dry_run:
        stream.line(Styled(translatable("DRY RUN: nothing is burned"), "bold blue"))
    if shift.spec and shift.spec.trusted:
        stream.line(Styled(f"Not checked: {', '.join(shift.spec.trusted)}", "bold yellow"))


def _run_shift(
    app: App,
    fixture: Fixture,
    serials: PipedSerials | ScannedSerials,
    screen: OperatorScreen,
    *,
    dry_run: bool,
) -> None:
    cut_short = dropped = False

    def watch_fixture() -> None:
        if fixture.guard.poll():
            screen.fixture_was_emptied()

    def show_verdict(result: PanelResult) -> None:
        nonlocal dropped
        app.has_burned |= result.outcome != Outcome.REFUSED
        dropped = serials.panel_done()
        screen.verdict(result)

    while True:
        try:
            with signals.interruptible():
                serial = serials.next_serial(watch_fixture if fixture.guard.is_watching else None)
        except KeyboardInterrupt:
            if not fixture.passed + fixture.failed + fixture.checked:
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
        result = fixture.run(serial, show_verdict)
        if app.json:
            app.output.json(result.to_json())
        for warning in result.warnings:
            app.output.warning(warning)
        if dropped:
            app.output.warning(
                translatable("a scan that came while this panel was under way was ignored")
            )
    app.result = None
    app.exit_code = 1 if fixture.failed or cut_short else 0
    counts = counts_text(fixture.passed, fixture.failed, fixture.checked, dry_run=dry_run)
    app.output.stderr.line(translatable("Shift over: {counts}.", counts=counts))


def _choose_language(app: App) -> None:
    code, output = app.choices.value(settings.LANGUAGE), app.output
    has_screen = output.stdout.is_terminal or output.stderr.is_terminal
    if has_screen and not output.use_language(Language(code)):
        app.warn(
            f"this console cannot show {code}, so the screen is in English."
            " Use a UTF-8 terminal, such as Windows Terminal"
        )


def _serials(app: App, shift: Shift) -> PipedSerials | ScannedSerials:
    if app.can_ask:
        return ScannedSerials(app.keyboard(), app.output.stderr, shift.serial_pattern)
    return PipedSerials()


@command("line")
@click.argument("profile", metavar="PROFILE")
@options(*settings.LINE)
@yes_option
def line_command(app: App, profile: str, yes: bool) -> Steps:
    """Run a production station that burns one panel for each scan.

    It asks for confirmation once, at the start of the shift, and then reads one serial per line
    from stdin. Each panel is checked, burned and recorded, and the screen shows PASS, RESCAN,
    REJECT or CALL ENGINEER. It exits with 0 if every panel passed, and otherwise with 1.

    \b
    Examples:
      gammactl -a i2c:1 line panel.yaml --lot L42 --serial-pattern 'TV[0-9]{6}'
      echo TV000001 | gammactl -a mock line profiles/buf08630-tv32.yaml --yes
    """
    app.refuse_in_batch("line", "Run it as a command of its own")
    shared = arguments.read_source(app, profile).resolve(app.choices.get(settings.PART), burn=True)
    _choose_language(app)
    keys = translatable("Enter takes it for the burn. Esc puts it back.")
    station, operator = app.station(), lights.person(app, keys)
    shift = make_shift(
        shared, app.choices, operator, simulated=station.simulated, profile_path=profile
    )
    app.warn(*shift.warnings())
    yes = yes or shift.dry_run
    app.require_consent_possible(yes=yes, action="a shift")
    serials = None
    if names := app.choices.get(settings.ASK):
        serials = _serials(app, shift)
        told = {name: ask_for(name, serials, app.output.stderr) for name in names}
        shift = replace(
            shift, lot=told.get("lot", shift.lot), operator=told.get("operator", shift.operator)
        )
    fixture = Fixture(station, shift, app.resources)
    yield PREPARED
    _show_shift(app, shift, fixture.check_station())
    if not yes:
        app.confirm(translatable("Every panel scanned will be burned. Type BURN to start:"), "BURN")
    serials = serials or _serials(app, shift)
    screen = OperatorScreen(app.output, app.text, shift, simulated=station.simulated)
    fixture.on_stage = screen.stage
    signals.defer_from_here()
    screen.ready(app.warnings)
    _run_shift(app, fixture, serials, screen, dry_run=shift.dry_run)
