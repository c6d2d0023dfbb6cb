"""ledger list, show, report, export and push."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any

import click

from gammactl.cli import settings
from gammactl.cli.app import App
from gammactl.cli.declare import Group, force_option, output_option
from gammactl.cli.terminal.ledger_report import show_report
from gammactl.cli.terminal.output import SIMULATED, Piece, Styled, count, marked, shortened
from gammactl.cli.terminal.steps import show_steps
from gammactl.datasheet.parts import Supply
from gammactl.errors import InputError, LedgerError, located, quoted
from gammactl.ledger import export
from gammactl.ledger.record import PASSED, Record
from gammactl.ledger.report import make_reports
from gammactl.ledger.store import Filter, Ledger
from gammactl.otp.result import Outcome
from gammactl.parsing.words import join_words
from gammactl.production.station import ledger_path
from gammactl.system.files import save_output

_SHOWN_ON_A_TERMINAL = 20
_LARGEST_LAID_OUT = 500
_SERIAL_WIDTH = 18
_VCOM_SOURCES = {
    "profile": "from the profile",
    "table": "from the per-panel table",
    "eye": "tuned by eye",
    "meter": "tuned by meter",
}


@click.group("ledger", cls=Group)
def ledger_command() -> None:
    """List, report, export and push the record of every burn.

    \b
    Example:
      gammactl ledger list --outcome failed --since 2026-01-31
    """


def _open(app: App, *, must_exist: bool = False) -> Ledger:
    path = ledger_path(app.settings.get(settings.LEDGER))
    ledger = app.resources.enter_context(closing(Ledger(path, writable=False)))
    if must_exist and not ledger.exists:
        raise LedgerError(f"there is no ledger at {path}", hint="Name the station's with --ledger")
    if not ledger.exists:
        app.warn(f"there is no ledger at {path} yet")
    return ledger


def _moment(flag: str, text: str | None, *, end: bool) -> str | None:
    if text is None:
        return None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.strip())
        if end:
            is_day = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text.strip())
            moment += timedelta(days=1) if is_day else timedelta(milliseconds=1)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
        return moment.replace(tzinfo=None).isoformat(timespec="milliseconds")
    with located(flag):
        raise InputError(
            f"{quoted(text)} is not a date", hint="Write 2026-01-31 or 2026-01-31T06:00+08:00"
        )


def _filter(app: App, since: str | None, until: str | None, **exact: str | None) -> Filter:
    return Filter(
        since=_moment("--since", since, end=False),
        before=_moment("--until", until, end=True),
        station=app.settings.flags.get(settings.STATION.name),
        **exact,
    )


def _filters(*, by_outcome: bool) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    wanted = [
        click.option("--serial", metavar="SERIAL", help="Only this serial."),
        click.option("--lot", metavar="LOT", help="Only this lot."),
        click.option("--since", metavar="DATE", help="From this day or time; UTC unless it says."),
        click.option("--until", metavar="DATE", help="Up to and including this day or time."),
    ]
    if by_outcome:
        outcomes = [outcome.value for outcome in Outcome if outcome is not Outcome.PLANNED]
        wanted.append(
            click.option(
                "--outcome",
                type=click.Choice(outcomes, case_sensitive=False),
                metavar="OUTCOME",
                help=f"Only this outcome: {', '.join(outcomes)}.",
            )
        )

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(wanted):
            function = option(function)
        return function

    return decorate


def _stream_json(app: App, records: Iterable[Record]) -> None:
    others, app.result = app.json_result(), None
    app.output.stdout.write_file(export.json_object(records, others))


def _outcome(record: Record) -> Styled:
    return Styled(record.outcome, "green" if record.outcome in PASSED else "red")


def _row(record: Record) -> list[Piece]:
    note = " ".join(filter(None, ["SIMULATED" * record.simulated, record.reason]))
    started = record.started_at[:19].replace("T", " ")
    return [record.id[:8], started, record.serial or "-", _outcome(record), note]


@ledger_command.command("list")
@_filters(by_outcome=True)
@click.option(
    "--limit",
    type=click.IntRange(0, 2**31),
    metavar="N",
    help=f"At most this many; 0 for all. Default: {_SHOWN_ON_A_TERMINAL} on a terminal, else all.",
)
def list_records(app: App, limit: int | None, **filters: str | None) -> None:
    """List records, newest first.

    The flag --station is a filter too, here and in report and export.

    \b
    Example:
      gammactl ledger list --lot L42 --outcome refused
    """
    wanted, ledger = _filter(app, **filters), _open(app)
    if app.json:
        _stream_json(app, ledger.records(wanted, limit=limit or None))
        return
    limit = (_SHOWN_ON_A_TERMINAL if limit is None and app.text.is_terminal else limit) or None
    total = ledger.count(wanted)
    shown = min(total, limit or total)
    rows = map(_row, ledger.records(wanted, limit=limit, in_full=False))
    headings = ["ID", "Started (UTC)", "Serial", "Outcome", "Note"]
    if shown <= _LARGEST_LAID_OUT and app.text.is_terminal:
        app.text.table(
            headings, [[*r[:2], shortened(str(r[2]), _SERIAL_WIDTH), *r[3:]] for r in rows]
        )
    elif shown:  # a long serial is whole, and moves only its own row
        app.text.long_table(headings, rows, widths=[8, 19, _SERIAL_WIDTH, 11, 0])
    if shown < total:
        app.output.stderr.line(f"The newest {shown} of {total}. For all, add --limit 0.")
    elif not total:
        app.output.stderr.line("No records.")


def _find(ledger: Ledger, key: str) -> Record:
    found = list(ledger.records(Filter(serial=key), limit=1))
    if not found and len(key) >= 4:
        found = list(ledger.records(Filter(id_prefix=key.lower()), limit=2))
    if len(found) != 1:
        raise InputError(
            f"{'more than one' if found else 'no'} record has the ID or serial {quoted(key)}",
            hint="Give the ID that this shows: gammactl ledger list",
        )
    return found[0]


@ledger_command.command("show")
@click.argument("key", required=False, metavar="[ID|SERIAL]")
def show_record(app: App, key: str | None) -> None:
    """Show one record in full.

    Give the start of its ID, or a serial for that panel's newest record, or nothing for the
    newest of all.

    \b
    Example:
      gammactl -a mock burn-otp OUT1=900 --serial TV000123 --yes
      gammactl ledger show TV000123
    """
    ledger = _open(app)
    record = _find(ledger, key) if key else next(ledger.records(limit=1), None)
    if record is None:
        raise InputError(f"the ledger {ledger.path} has no records", hint="Check --ledger")
    app.report(**record.to_json())
    app.text.line(*marked(record.simulated), f"Record {record.id}")
    chip = record.part and (
        f"{record.part} at 0x{record.address or 0:02x},"
        f" die 0x{record.die_id or 0:04X} revision {record.die_rev}"
    )
    facts: dict[str, Piece | None] = {
        "Outcome": _outcome(record),
        "Reason": record.reason and f"{record.reason}: {record.message}".replace("\n", "; "),
        "Serial": record.serial,
        "Lot": record.lot,
        "Operator": record.operator,
        "Started": record.started_at,
        "Ended": record.ended_at or "never; run the same burn again to finish it",
        "Took": None if record.duration_s is None else f"{record.duration_s:.3f} s",
        "Station": f"{record.station}, {record.adapter}",
        "Tool": f"gammactl {record.tool_version}, {record.command}"
        + (" --rework" if record.rework else ""),
        "Chip": chip,
        "Profile": record.profile,
        "SHA-256": record.profile_sha256,
        "VCOM": record.vcom_source and f"{record.vcom}, {_VCOM_SOURCES.get(record.vcom_source)}",
        "Flicker": None if record.flicker is None else f"{record.flicker:g} at VCOM {record.vcom}",
    }
    app.text.table(["", ""], [[name, fact] for name, fact in facts.items() if fact])
    if record.registers:
        app.text.line()
        show_steps(app.text, record.registers, record.part, Supply())
    if judged := [m for m in record.measurements if not m.name.endswith("_reading")]:
        app.text.line()
        app.text.table(
            ["Measured", ">Value", ">At", ">Low limit", ">High limit", "Meter"],
            [
                [m.name, *("" if n is None else f"{n:g}" for n in m[1:5]), m.meter or ""]
                for m in judged
            ],
        )
    if record.serial and (total := ledger.count(Filter(serial=record.serial))) > 1:
        listing = join_words(["gammactl", "ledger", "list", "--serial", record.serial])
        app.text.line()
        app.text.line(f"This serial has {total} records: {listing}", wrap=False)


@ledger_command.command("report")
@_filters(by_outcome=False)
def report_records(app: App, **filters: str | None) -> None:
    """Show yield, failure reasons, cycle time and the spread of VCOM.

    Simulated runs are reported apart from real ones.

    \b
    Example:
      gammactl ledger report --lot L42
    """
    wanted = _filter(app, **filters)
    real, simulated = make_reports(_open(app), wanted)
    app.report(reports=[report.to_json() for report in (real, simulated)])
    if real.records or not simulated.records:
        show_report(app.text, Styled("Real panels", "bold"), real)
    if real.records and simulated.records:
        app.text.line()
    if simulated.records:
        show_report(app.text, SIMULATED, simulated)


@ledger_command.command("export")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "jsonl"], case_sensitive=False),
    help="The format. Default: jsonl for a FILE that ends so, else csv.",
)
@_filters(by_outcome=True)
@output_option
@force_option
def export_records(
    app: App, file_format: str | None, output: str | None, force: bool, **filters: str | None
) -> None:
    """Write records as CSV or JSON lines, oldest first.

    In CSV, text that a spreadsheet would run as a formula gets a leading apostrophe.

    \b
    Example:
      gammactl ledger export --format csv --lot L42 -o lot42.csv
    """
    wanted, ledger = _filter(app, **filters), _open(app)
    file_format = file_format or ("jsonl" if (output or "").endswith(".jsonl") else "csv")
    records = ledger.records(wanted, newest_first=False)
    lines = (export.csv_lines if file_format == "csv" else export.json_lines)(records)
    if output in (None, "-") and app.json:
        _stream_json(app, records)
    elif output in (None, "-"):
        app.output.stdout.write_file(lines)
    elif output is not None:
        mark = [b"\xef\xbb\xbf"] if file_format == "csv" else []  # Excel needs it to see UTF-8
        save_output(output, chain(mark, map(str.encode, lines)), force=force)
        app.report(file=output)
        app.text.line(f"Wrote {output}")


@ledger_command.command("push")
@click.argument("url", metavar="URL")
def push_records(app: App, url: str) -> None:
    """Send new and changed records to a PostgreSQL server.

    Safe to repeat and to interrupt. Keep the password in ~/.pgpass or PGPASSWORD.

    \b
    Example:
      gammactl ledger push postgresql://station@db.example.com/panels
    """
    from gammactl.ledger.push import push, require_url

    require_url(url)
    pushed = push(_open(app, must_exist=True), url)
    app.report(**pushed._asdict())
    app.text.line(f"Sent {count(pushed.sent, 'record')}; {pushed.already_there} already there.")
