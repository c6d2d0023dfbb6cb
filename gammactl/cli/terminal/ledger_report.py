"""A yield report for the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from gammactl.cli.terminal.output import Span, Stream, Styled, count
from gammactl.ledger.report.capability import (
    CAPABILITY_HEADINGS,
    CAPABILITY_LEGEND,
    SPREAD_HEADINGS,
    Statistics,
)
from gammactl.ledger.report.figures import QUANTITY_NAMES, GroupReport, Report
from gammactl.wording import shortened

_MAX_BINS = 16
_BAR_WIDTH = 40
_MAX_FAILED_SERIALS = 20


def _histogram(stream: Stream, panels_by_code: dict[int, int]) -> None:
    lowest, highest = min(panels_by_code), max(panels_by_code)
    step = (highest - lowest) // _MAX_BINS + 1
    bins: Counter[int] = Counter()
    for code, panels in panels_by_code.items():
        bins[code - (code - lowest) % step] += panels
    rows: list[list[Span]] = []
    for start in range(lowest, highest + 1, step):
        codes = str(start) if step == 1 else f"{start}-{start + step - 1}"
        bar = stream.bar(bins[start] / max(bins.values()), _BAR_WIDTH)
        rows.append([codes, str(bins[start]), bar])
    stream.table([">VCOM", ">Panels", ""], rows)


def _statistics(
    stream: Stream, headings: list[str], rows: list[tuple[list[str], Statistics]]
) -> None:
    """Show the spreads, and then the indices. Each row starts with its cells for `headings`."""
    if not rows:
        return
    spread = [f">{heading}" for heading in SPREAD_HEADINGS]
    *indices, note = CAPABILITY_HEADINGS
    stream.line()
    stream.table([*headings, *spread], [[*names, *s.spread_cells()] for names, s in rows])
    stream.line()
    stream.table(
        [*headings, *(f">{heading}" for heading in indices), note],
        [[*names, *s.capability_cells()] for names, s in rows],
    )


def _statistics_rows(report: Report, *labels: str) -> list[tuple[list[str], Statistics]]:
    return [([*labels, QUANTITY_NAMES[name]], s) for name, s in report.statistics.items()]


def _failed_serials(stream: Stream, report: Report) -> None:
    if failed := report.failed_serials:
        stream.line()
        stream.line(failed.caption(_MAX_FAILED_SERIALS))
        stream.table(["Serial", "Reason"], failed.latest(_MAX_FAILED_SERIALS))


def show_report(stream: Stream, title: Span, report: Report) -> None:
    stream.line(title, f": {count(report.panels, 'panel')}, {count(report.records, 'record')}")
    facts = []
    if report.panels:
        first, final = report.yields(2)
        facts.append(["First-pass yield", f"{first} ({report.first_pass} of {report.panels})"])
        facts.append(["Final yield", f"{final} ({report.final_pass} of {report.panels})"])
    if report.cycle_time_s:
        times = "median {:.3f} s, 95% within {:.3f} s, longest {:.3f} s"
        facts.append(["Cycle time", times.format(*report.cycle_time_s)])
    if any(report.dry_runs):
        facts.append(["Dry runs", f"{report.dry_runs}; counted in no other figure"])
    stream.table(["", ""], facts)
    if report.deviations:
        stream.line()
        stream.table(["Deviation", ">Records"], [[r, str(n)] for r, n in report.deviations.items()])
    if report.failures:
        stream.line()
        stream.table(
            ["Failure reason", ">Count"], [[r, str(n)] for r, n in report.failures.items()]
        )
    _failed_serials(stream, report)
    _statistics(stream, ["Measured"], _statistics_rows(report))
    if any(spread.cpk is not None for spread in report.statistics.values()):
        stream.line(CAPABILITY_LEGEND)
    if report.vcom:
        stream.line()
        _histogram(stream, report.vcom)


def show_groups(stream: Stream, by: str, groups: Sequence[GroupReport]) -> None:
    def row(group: GroupReport) -> list[str]:
        return [shortened(group.label, 40), str(group.report.panels), *group.report.yields(1)]

    stream.line()
    stream.table([by.capitalize(), ">Panels", ">First pass", ">Final"], list(map(row, groups)))
    if by == "recipe":
        for group in groups:
            stream.line()
            stream.line(Styled(f"Recipe {group.label}", "bold"))
            _statistics(stream, ["Measured"], _statistics_rows(group.report))
            _failed_serials(stream, group.report)
    else:
        rows = [r for g in groups for r in _statistics_rows(g.report, shortened(g.label, 40))]
        _statistics(stream, [by.capitalize(), "Measured"], rows)
