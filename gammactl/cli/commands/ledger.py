"""The `ledger` commands: list, show, export, push and init."""

from __future__ import annotations

import codecs
from collections.abc import Iterable
from itertools import chain

import click

from gammactl.cli import ledgers, results
from gammactl.cli.app import App
from gammactl.cli.commands.ledger_profile import profile_command
from gammactl.cli.commands.ledger_report import report_command
from gammactl.cli.declare import CommandGroup, force_option, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.burn_steps import show_steps
from gammactl.cli.terminal.output import Span, Stream, Styled, count, simulated_prefix, unstyled
from gammactl.datasheet.parts import Supply
from gammactl.errors import InputError
from gammactl.ledger import export
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import PASSED, Measurement, Record
from gammactl.parsing.words import join_words
from gammactl.parsing.zones import Zone
from gammactl.wording import quoted, shortened

_TERMINAL_LIMIT = 20
_MAX_FITTED_ROWS = 500
_SERIAL_WIDTH, _LOT_WIDTH = 18, 10
_VCOM_SOURCES = {
    "profile": "from the profile",
    "table": "from the per-panel table",
    "eye": "tuned by eye",
    "meter": "tuned by meter",
}


@click.group("ledger", cls=CommandGroup)
def ledger_command() -> None:
    """List, report, export and push the record of every burn.

    \b
    Example:
      gammactl ledger list --outcome failed --since 2026-01-31
    """


def _stream_json(app: App, records: Iterable[Record]) -> None:
    others, app.result = app.json_result(), None
    app.output.stdout.write_file(export.json_object(records, others))


def _outcome(record: Record) -> Styled:
    if record.dry_run:
        return Styled("dry run", "red") if record.reason else Styled("checked", "cyan")
    return Styled(record.outcome, "green" if record.outcome in PASSED else "red")


def _headings(zone: Zone) -> list[str]:
    started = "Started (UTC)" if zone.is_utc else "Started"  # any other time ends in its offset
    return ["ID", started, "Serial", "Outcome", "Lot", "VCOM", "Note"]


def _time(stored: str, zone: Zone) -> str:
    return stored if zone.is_utc else zone.shown(stored, "milliseconds")


def _row(record: Record, zone: Zone) -> list[Span]:
    mark = "SIMULATED" if record.simulated else None
    return [
        record.id[:8],
        zone.shown(record.started_at),
        record.serial or "-",
        _outcome(record),
        record.lot or "",
        "" if record.vcom is None else str(record.vcom),
        " ".join(filter(None, [mark, record.reason, record.deviation and "(deviation)"])),
    ]


def _show_fitted(stream: Stream, headings: list[str], rows: list[list[Span]]) -> None:
    """Show a table that fits the terminal: cut long cells, then drop lot and VCOM if need be."""
    serial, lot, vcom = map(headings.index, ("Serial", "Lot", "VCOM"))
    for row in rows:
        row[serial] = shortened(unstyled(row[serial]), _SERIAL_WIDTH)
        row[lot] = shortened(unstyled(row[lot]), _LOT_WIDTH)
    for spare in (lot, vcom):
        columns = [[len(unstyled(row[n])) for row in rows] for n in range(len(headings))]
        widths = (max(len(h), *c) + 2 for h, c in zip(headings, columns, strict=True) if any(c))
        if sum(widths) - 2 > stream.width:
            for row in rows:
                row[spare] = ""
    stream.table(headings, rows)


@ledger_command.command("list")
@ledgers.filter_options(by_outcome=True)
@click.option(
    "--limit",
    type=click.IntRange(0, 2**31),
    metavar="N",
    help=f"List at most this many records, or all with 0. Default: {_TERMINAL_LIMIT} on a"
    " terminal, and otherwise all.",
)
def list_records(app: App, limit: int | None, **filters: str | None) -> Steps:
    """List records, newest first.

    --station also selects records, here and in `show`, `report` and `export`.

    \b
    Example:
      gammactl ledger list --lot L42 --outcome refused
    """
    wanted = ledgers.build_filter(app, filters)
    yield PREPARED
    ledger = ledgers.open_reader(app, filters["url"])
    if app.json:
        _stream_json(app, ledger.records(wanted, limit=limit or None))
        return
    limit = (_TERMINAL_LIMIT if limit is None and app.text.is_terminal else limit) or None
    total = ledger.count(wanted)
    shown = min(total, limit or total)
    zone = ledgers.zone(app)
    rows = (_row(record, zone) for record in ledger.records(wanted, limit=limit, in_full=False))
    if shown <= _MAX_FITTED_ROWS and app.text.is_terminal:
        _show_fitted(app.text, _headings(zone), list(rows))
    elif shown:  # a long serial is whole, and moves only its own row
        widths = [8, 19 if zone.is_utc else 25, _SERIAL_WIDTH, 11, _LOT_WIDTH, 4, 0]
        app.text.long_table(_headings(zone), rows, widths=widths)
    if shown < total:
        app.output.stderr.line(f"The newest {shown} of {total}. For all, add --limit 0.")
    elif not total:
        app.output.stderr.line("No records.")


def _measurement_table(measurements: list[Measurement]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows. The bank has a column only if a measurement names one."""
    has_banks = any(m.bank is not None for m in measurements)

    def row(m: Measurement) -> list[str]:
        numbers = [*([m.bank] if has_banks else []), m.value, m.at, m.low, m.high]
        return [m.name, *("" if n is None else f"{n:g}" for n in numbers), m.meter or ""]

    headings = [*([">Bank"] if has_banks else []), ">Value", ">At", ">Low limit", ">High limit"]
    return ["Measured", *headings, "Meter"], [row(m) for m in measurements]


def _find(ledger: Reader, wanted: Filter, key: str) -> Record:
    found = list(ledger.records(wanted._replace(serial=key), limit=1))
    if not found and len(key) >= 4:
        found = list(ledger.records(wanted._replace(id_prefix=key.lower()), limit=2))
    if len(found) != 1:
        raise InputError(
            f"{'more than one' if found else 'no'} record has the ID or serial {quoted(key)}",
            hint="Look up the ID with: gammactl ledger list",
        )
    return found[0]


@ledger_command.command("show")
@click.argument("key", required=False, metavar="[ID|SERIAL]")
@ledgers.filter_options(by_outcome=True)
def show_record(app: App, key: str | None, **filters: str | None) -> Steps:
    """Show one record in full.

    Give the start of a record's ID, or a serial to see that panel's newest record. With neither, it
    shows the newest record of all.

    \b
    Example:
      gammactl -a mock burn-otp OUT1=900 --serial TV000123 --yes
      gammactl ledger show TV000123
    """
    wanted = ledgers.build_filter(app, filters)
    yield PREPARED
    ledger = ledgers.open_reader(app, filters["url"])
    record = _find(ledger, wanted, key) if key else next(ledger.records(wanted, limit=1), None)
    if record is None:
        raise InputError("there is no such record", hint="Check --ledger and the filters")
    app.report(**record.to_json())
    app.text.line(*simulated_prefix(record.simulated), f"Record {record.id}")
    chip = record.part and (
        f"{record.part} at 0x{record.address or 0:02x},"
        f" die 0x{record.die_id or 0:04X} revision {record.die_rev}"
    )
    zone = ledgers.zone(app)
    ended = record.ended_at and _time(record.ended_at, zone)
    bank = record.first_measured_bank
    vcom = f"{record.vcom}" if bank is None else f"{record.vcom} in bank {bank}"
    facts: dict[str, Span | None] = {
        "Outcome": _outcome(record),
        "Reason": record.reason and f"{record.reason}: {record.message}".replace("\n", "; "),
        "Deviation": record.deviation and Styled(record.deviation, "yellow"),
        "Serial": record.serial,
        "Lot": record.lot,
        "Operator": record.operator,
        "Started": _time(record.started_at, zone),
        "Ended": ended
        or ("never" if record.dry_run else "never; run the same burn again to finish it"),
        "Took": None if record.duration_s is None else f"{record.duration_s:.3f} s",
        "Station": f"{record.station}, {record.adapter}",
        "Tool": f"gammactl {record.tool_version}, {record.command}"
        + (" --rework" if record.rework else "")
        + (" --dry-run" if record.dry_run else ""),
        "Chip": chip,
        "Profile": record.profile,
        "SHA-256": record.profile_sha256,
        "Recipe": record.recipe_sha256,
        "Per-panel": record.per_panel_sha256,
        "VCOM": record.vcom_source and f"{vcom}, {_VCOM_SOURCES.get(record.vcom_source)}",
        "Flicker": None if record.flicker is None else f"{record.flicker:g} at VCOM {vcom}",
    }
    app.text.table(["", ""], [[name, fact] for name, fact in facts.items() if fact])
    if record.registers:
        app.text.line()
        show_steps(app.text, record.registers, record.part, Supply())
    if judged := [m for m in record.measurements if not m.name.endswith("_reading")]:
        app.text.line()
        app.text.table(*_measurement_table(judged))
    if record.serial and (total := ledger.count(Filter(serial=record.serial))) > 1:
        listing = join_words(["gammactl", "ledger", "list", "--serial", record.serial])
        app.text.line()
        app.text.line(f"This serial has {total} records: {listing}", wrap=False)


ledger_command.add_command(report_command)
ledger_command.add_command(profile_command)


@ledger_command.command("export")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "wide-csv", "jsonl"], case_sensitive=False),
    help="The file format. wide-csv has a column for each register. Default: jsonl if the output"
    " file ends in .jsonl, and otherwise csv.",
)
@ledgers.filter_options(by_outcome=True)
@output_option
@force_option
def export_records(
    app: App, file_format: str | None, output: str | None, force: bool, **filters: str | None
) -> Steps:
    """Write records as CSV or JSON lines, oldest first.

    In CSV, text that a spreadsheet would run as a formula gets a leading apostrophe.

    \b
    Example:
      gammactl ledger export --format csv --lot L42 -o lot42.csv
    """
    app.register_output(output, force=force)
    wanted = ledgers.build_filter(app, filters)
    yield PREPARED
    ledger = ledgers.open_reader(app, filters["url"])
    file_format = file_format or ("jsonl" if (output or "").endswith(".jsonl") else "csv")
    records = ledger.records(wanted, newest_first=False)
    if file_format == "wide-csv":
        lines = export.wide_csv_lines(records, ledger.distinct_registers(wanted))
    else:
        lines = (export.csv_lines if file_format == "csv" else export.json_lines)(records)
    if output is None or output == "-":
        if app.json:
            _stream_json(app, records)
        else:
            app.output.stdout.write_file(lines)
    else:
        bom = [codecs.BOM_UTF8] if file_format != "jsonl" else []  # Excel needs it to see UTF-8
        results.save(app, output, chain(bom, map(str.encode, lines)), force=force)
        if output.lower().endswith((".xlsx", ".xls", ".ods")):
            app.warn(
                f"{output} is text, not a workbook. End it in .csv for a spreadsheet to open it"
            )


@ledger_command.command("push")
@click.argument("url", metavar="URL")
@click.option(
    "--all",
    "compare_all",
    is_flag=True,
    help="Compare every record with the server's copy, and not only the new ones.",
)
def push_records(app: App, url: str, compare_all: bool) -> Steps:
    """Send new and changed records to a PostgreSQL server.

    It is safe to repeat or to interrupt. Keep the password in ~/.pgpass or in the variable
    PGPASSWORD.

    \b
    Example:
      gammactl ledger push postgresql://station@db.example.com/panels
    """
    from gammactl.ledger.postgres.push import push
    from gammactl.ledger.postgres.server import require_url

    require_url(url)
    yield PREPARED
    warnings: list[str] = []
    pushed = push(ledgers.open_ledger(app, must_exist=True), url, warnings, compare_all=compare_all)
    app.warn(*warnings)
    app.report(**pushed._asdict())
    app.text.line(f"Sent {count(pushed.sent, 'record')}; {pushed.already_there} already there.")


@ledger_command.command("init")
@click.argument("url", metavar="URL")
def init_server(app: App, url: str) -> Steps:
    """Create or upgrade the tables on a PostgreSQL server.

    Connect as the role that is to own the tables.

    \b
    Example:
      gammactl ledger init postgresql://gammactl_owner@db.example.com/panels
    """
    from gammactl.ledger.postgres.server import connected, require_url
    from gammactl.ledger.postgres.tables import prepare

    require_url(url)
    yield PREPARED
    warnings: list[str] = []
    with connected(url, "make the tables") as server:
        prepare(server, warnings, allow_older=False)
    app.warn(*warnings)
    app.text.line("The tables are ready.")
