"""A yield report for the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from gammactl.cli.terminal.output import Span, Stream, count
from gammactl.ledger.report.capability import figure
from gammactl.ledger.report.figures import QUANTITY_NAMES, GroupReport, Report
from gammactl.wording import shortened

_MAX_BINS = 16
_BAR_WIDTH = 40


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
    stream.table(["", ""], facts)
    if report.failures:
        stream.line()
        stream.table(
            ["Failure reason", ">Count"], [[r, str(n)] for r, n in report.failures.items()]
        )
    if report.statistics:
        stream.line()
        headings = [">Panels", ">Mean", ">Std dev", ">Low limit", ">High limit", ">Cpk", ">Ppk"]
        rows = [
            [QUANTITY_NAMES[name], str(spread.panels), *spread.figures()]
            for name, spread in report.statistics.items()
        ]
        stream.table(["Measured", *headings], rows)
    if report.vcom:
        stream.line()
        _histogram(stream, report.vcom)


def show_groups(stream: Stream, by: str, groups: Sequence[GroupReport]) -> None:
    def row(group: GroupReport) -> list[str]:
        return [shortened(group.label, 40), str(group.report.panels), *group.report.yields(1)]

    stream.line()
    stream.table([by.capitalize(), ">Panels", ">First pass", ">Final"], list(map(row, groups)))
    rows = [
        [shortened(group.label, 40), QUANTITY_NAMES[name]]
        + [figure(number) for number in (s.mean, s.stdev, s.cpk, s.ppk)]
        for group in groups
        for name, s in group.report.statistics.items()
    ]
    if rows:
        stream.line()
        stream.table([by.capitalize(), "Measured", ">Mean", ">Std dev", ">Cpk", ">Ppk"], rows)
