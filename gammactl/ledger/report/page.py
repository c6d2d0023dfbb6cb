"""The report as one HTML file that loads nothing and runs nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import utc_now
from gammactl.ledger.report import charts, trends
from gammactl.ledger.report.capability import (
    CAPABILITY_HEADINGS,
    CAPABILITY_LEGEND,
    SPREAD_HEADINGS,
    Statistics,
)
from gammactl.ledger.report.charts import text
from gammactl.ledger.report.figures import QUANTITY_NAMES, GroupReport, Report, non_empty
from gammactl.parsing.zones import Zone
from gammactl.version import __version__

_MAX_GROUPS = 400
_MAX_FAILED_SERIALS = 100
_CONTROL_CHARTS = ("vcom", "gamma", "white")
_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Panel programming report</title><style>
body { font: 14px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 900px;
  margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere; print-color-adjust: exact }
h1 { margin: 0 } h2 { border-bottom: 2px solid; margin-top: 28px } h3 { margin: 22px 0 6px }
h4 { margin: 20px 0 4px } table + table { margin-top: 14px }
h2, h3, h4 { break-after: avoid } figure, tr { break-inside: avoid }
section + section { break-before: page }
.simulated h2 { background: #ffe066; padding: 4px 8px } .note, figcaption { color: #556070 }
.cards, .row { display: flex; flex-wrap: wrap; gap: 10px } .row figure { flex: 0 1 290px }
.cards div { flex: 1 1 130px; background: #f1f4f8; padding: 8px 12px }
b { display: block; font-size: 22px }
table { border-collapse: collapse; width: 100% } th, td { padding: 3px 6px; text-align: right }
tr > :not(:first-child) { white-space: nowrap }
tr { border-bottom: 1px solid #dde2e9 } tr > :first-child { text-align: left }
figure { margin: 8px 0 } svg { width: 100%; fill: #2f6fb0 } text { font-size: 12px; fill: #1c2430 }
polyline { fill: none; stroke: #2f6fb0 } .sum { stroke: #1c2430 } .axis { stroke: #98a2b0 }
.grid { stroke: #e6eaf0 } .limit { stroke: #c62828; stroke-dasharray: 5 4 } .drift { fill: #c62828 }
</style>"""


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _statistics_table(named: Iterable[tuple[str, Statistics]]) -> str:
    return _table(
        ["", *SPREAD_HEADINGS, *CAPABILITY_HEADINGS[1:]],
        ([name, *s.spread_cells(), *s.capability_cells()[1:]] for name, s in named),
    )


def _statistics(report: Report) -> Iterator[str]:
    if report.statistics:
        yield _statistics_table((QUANTITY_NAMES[name], s) for name, s in report.statistics.items())


def _failed_serials(report: Report) -> Iterator[str]:
    if failed := report.failed_serials:
        yield f"<p>{failed.caption(_MAX_FAILED_SERIALS)}</p>"
        yield _table(["Serial", "Reason"], failed.latest(_MAX_FAILED_SERIALS))


def _groups(by: str, groups: list[GroupReport]) -> Iterator[str]:
    yield f"<h3>Yield by {text(by)}</h3>"
    if len(groups) > _MAX_GROUPS:
        yield f'<p class="note">The last {_MAX_GROUPS} of {len(groups):,} are shown.</p>'
    groups = groups[-_MAX_GROUPS:]
    yield _table(
        [by.capitalize(), "Panels", "First pass", "Final", "Last attempt failed"],
        (
            [label, f"{report.panels:,}", *report.yields(2), f"{len(report.failed_serials):,}"]
            for _, label, report, *_ in groups
        ),
    )
    if by == "recipe":
        for group in groups:
            yield f"<h4>Recipe {text(group.label)}</h4>"
            yield from _statistics(group.report)
            yield from _failed_serials(group.report)
        return
    for name, title in QUANTITY_NAMES.items():
        spreads = [(g.label, s) for g in groups if (s := g.report.statistics.get(name))]
        if spreads and len(groups) > 1:  # a lone group's figures are the report's own
            yield f"<h4>{title} by {text(by)}</h4>"
            yield _statistics_table(spreads)


def _measured(reader: Reader, wanted: Filter, report: Report, zone: Zone) -> Iterator[str]:
    spreads, simulated = report.statistics, report.simulated
    yield "<h3>Measurements</h3>"
    yield from _statistics(report)
    for name in [name for name in spreads if name in _CONTROL_CHARTS]:
        trend = trends.trend(reader, wanted, name, zone, simulated=simulated)
        yield charts.control_chart(QUANTITY_NAMES[name], trend, zone.name)
    yield '<div class="row">'
    for name, spread in spreads.items():
        bins, width = trends.histogram(reader, wanted, name, spread, simulated=simulated)
        yield charts.histogram_chart(QUANTITY_NAMES[name], bins, width, spread)
    yield "</div>"


def _section(
    reader: Reader, wanted: Filter, report: Report, by: str, groups: list[GroupReport], zone: Zone
) -> Iterator[str]:
    if report.simulated:
        yield '<section class="simulated"><h2>SIMULATED panels: no real chip was programmed</h2>'
    else:
        yield "<section><h2>Real panels</h2>"
    cycle = f"{report.cycle_time_s.median:.2f} s" if report.cycle_time_s else "-"
    first_pass, final = report.yields(2)
    cards = {
        "Panels": f"{report.panels:,}",
        "First-pass yield": first_pass,
        "Final yield": final,
        "Median cycle time": cycle,
        "Records": f"{report.records:,}",
    }
    boxes = "".join(f"<div>{name}<b>{value}</b></div>" for name, value in cards.items())
    yield f'<div class="cards">{boxes}</div>'
    if any(report.dry_runs):
        yield f"<p>Dry runs, which count in no other figure: {report.dry_runs}.</p>"
    if report.deviations:
        yield "<h3>Deviations</h3>" + _table(["Reason", "Records"], report.deviations.items())
    if own := [group for group in groups if group.report.simulated == report.simulated]:
        yield from _groups(by, own)
    if report.failures:
        yield "<h3>Failures</h3>" + charts.pareto(report.failures)
    yield from _failed_serials(report)
    if report.statistics:
        yield from _measured(reader, wanted, report, zone)
    yield "</section>"


def html_page(
    reader: Reader,
    wanted: Filter,
    reports: list[Report],
    by: str,
    groups: list[GroupReport],
    zone: Zone,
) -> str:
    chosen = [
        f"{name} {zone.shown(value) if name in ('since', 'before') else value}"
        for name, value in wanted._asdict().items()
        if value is not None
    ]
    parts = [
        _HEAD,
        "<h1>Panel programming report</h1>",
        f'<p class="note">Records: {text(", ".join(chosen) or "all", 600)}.'
        f" Made by gammactl {__version__} at {zone.shown(utc_now(), 'minutes')}."
        f" Times are in {text(zone.name)}.</p>",
    ]
    for report in non_empty(reports):
        parts += _section(reader, wanted, report, by, groups, zone)
    parts.append(
        '<p class="note">UCL and LCL are three sigma from the mean, by the moving range. Drift is'
        " two points in a row beyond them, one beyond 4.5 sigma, or 13 in a row on one side of the"
        " mean. Cpk takes sigma from the moving range of consecutive panels, and Ppk from the"
        " standard deviation. Dashed lines in a histogram are the limits, and its end bars include"
        " any outliers."
        f" {CAPABILITY_LEGEND}</p></html>\n"
    )
    return "\n".join(parts)
