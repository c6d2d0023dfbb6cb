"""The `ledger report` command."""

from __future__ import annotations

from itertools import chain

import click

from gammactl.cli import ledgers, results
from gammactl.cli.app import App
from gammactl.cli.declare import command, force_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.ledger_report import show_groups, show_report
from gammactl.cli.terminal.output import SIMULATED, Styled
from gammactl.ledger.report.figures import GROUPINGS, make_groups, make_reports, non_empty
from gammactl.ledger.report.json_output import json_pieces


@command("report")
@click.option(
    "--by",
    type=click.Choice(GROUPINGS, case_sensitive=False),
    metavar="GROUP",
    help=f"Also break the figures down by one of {', '.join(GROUPINGS)}. Days and hours follow"
    " --timezone.",
)
@click.option(
    "--html", metavar="FILE", help="Write the report as a self-contained HTML page with charts."
)
@force_option
@ledgers.filter_options(by_outcome=False)
def report_command(
    app: App, by: str | None, html: str | None, force: bool, **filters: str | None
) -> Steps:
    """Show yield, failures, cycle time and measurement statistics.

    Simulated runs and dry runs are reported separately from real panels.

    \b
    Example:
      gammactl ledger report --lot L42 --by operator
    """
    app.register_output(html, force=force)
    wanted = ledgers.build_filter(app, filters)
    yield PREPARED
    reader = ledgers.open_reader(app, filters["url"])
    zone = ledgers.zone(app)
    reports = make_reports(reader, wanted)
    groups = make_groups(reader, wanted, by, zone) if by else []
    if html:
        from gammactl.ledger.report.page import html_page

        groups = groups if by else make_groups(reader, wanted, "lot", zone)
        page = html_page(reader, wanted, reports, by or "lot", groups, zone)
        results.write_output(app, page, html, force=force)
    if app.json:
        result, app.result = app.json_result(), None
        found = {"reports": [report.to_json() for report in reports]}
        if by:
            found["groups"] = [group.to_json() for group in groups]
        app.output.stdout.write_file(chain(json_pieces({**result, **found}), ["\n"]))
    if app.json or html:
        return
    for number, report in enumerate(non_empty(reports)):
        if number:
            app.text.line()
        title = SIMULATED if report.simulated else Styled("Real panels", "bold")
        show_report(app.text, title, report)
        if own := [group for group in groups if group.report.simulated == report.simulated]:
            show_groups(app.text, by or "", own)
