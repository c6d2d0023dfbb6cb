"""Yield, failure reasons, cycle time and the spread of what was measured."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import QUANTITIES
from gammactl.ledger.report.queries import PanelRow, RecordRow, panel_rows, record_rows

GROUPINGS = ("lot", "operator", "station", "profile", "day", "hour")
QUANTITY_NAMES = {"vcom": "VCOM", "flicker": "Flicker", "gamma": "Gamma"}


class CycleTime(NamedTuple):
    """Seconds from the scan to the stored result, over panels that passed."""

    median: float
    p95: float
    max: float


class Spread(NamedTuple):
    panels: int
    mean: float
    stdev: float | None
    low: float | None
    high: float | None
    """The limits, if all these panels had the same."""
    cpk: float | None

    def figures(self) -> list[str]:
        return [figure(number) for number in (self.mean, self.stdev, self.low, self.high, self.cpk)]


class Report(NamedTuple):
    simulated: bool
    records: int
    panels: int
    first_pass: int
    final_pass: int
    failures: dict[str, int]
    cycle_time_s: CycleTime | None
    vcom: dict[int, int]
    """How many good panels hold each code."""
    statistics: dict[str, Spread]

    def yields(self, decimals: int) -> list[str]:
        """First-pass and final, as percentages."""
        passes = (self.first_pass, self.final_pass)
        return [f"{good / self.panels:.{decimals}%}" if self.panels else "-" for good in passes]

    def to_json(self) -> dict[str, object]:
        return self._asdict() | {
            "first_pass_yield": self.first_pass / self.panels if self.panels else None,
            "final_yield": self.final_pass / self.panels if self.panels else None,
            "cycle_time_s": self.cycle_time_s and self.cycle_time_s._asdict(),
            "statistics": {name: spread._asdict() for name, spread in self.statistics.items()},
        }


class Group(NamedTuple):
    key: str | None
    label: str
    report: Report


def figure(number: float | None) -> str:
    return "" if number is None else f"{number:.4g}"


def _cycle_time(milliseconds: Counter[int]) -> CycleTime | None:
    def at_share(share: float) -> float:
        remaining = share * milliseconds.total()
        for duration in sorted(milliseconds):
            remaining -= milliseconds[duration]
            if remaining <= 0:
                break
        return duration / 1000

    return CycleTime(at_share(0.5), at_share(0.95), at_share(1)) if milliseconds else None


class _Sums:
    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0
        self.limits: set[tuple[float | None, ...]] = set()

    def add(self, count: int, total: float, squares: float, limits: list[float | None]) -> None:
        self.count += count
        self.total += total
        self.squares += squares
        self.limits.add(tuple(limits))

    def spread(self) -> Spread:
        mean = self.total / self.count
        low, high = next(iter(self.limits)) if len(self.limits) == 1 else (None, None)
        if self.count < 2:
            return Spread(self.count, mean, None, low, high, None)
        scatter = self.squares - self.total * mean
        stdev = math.sqrt(scatter / (self.count - 1)) if scatter > 1e-11 * self.squares else 0.0
        margins = [] if low is None else [mean - low]
        if high is not None:
            margins.append(high - mean)
        cpk = min(margins) / (3 * stdev) if margins and stdev else None
        return Spread(self.count, mean, stdev, low, high, cpk)


class _Tally:
    def __init__(self) -> None:
        self.records = self.panels = self.first_pass = self.final_pass = 0
        self.profile = ""
        self.failures: Counter[str] = Counter()
        self.cycle_time: CycleTime | None = None
        self.vcom: Counter[int] = Counter()
        self.sums: defaultdict[str, _Sums] = defaultdict(_Sums)

    def add_records(self, rows: Iterable[RecordRow]) -> None:
        """All of the group's at once, so that only one group's durations are ever held."""
        milliseconds: Counter[int] = Counter()
        for row in rows:
            self.records += row.records
            self.profile = max(self.profile, row.profile or "")
            if row.failure:
                self.failures[row.failure] += row.records
            # Format 1 has only two times, of a clock that may step back.
            elif row.milliseconds is not None and row.milliseconds >= 0:
                milliseconds[row.milliseconds] += row.records
        self.cycle_time = _cycle_time(milliseconds)

    def add_panels(self, row: PanelRow) -> None:
        self.panels += row.panels
        self.first_pass += row.first_pass
        self.final_pass += row.final_pass
        limits = json.loads(row.limits or "{}")

        def add(name: str, count: int, total: float, squares: float) -> None:
            if count:
                self.sums[name].add(count, total, squares, limits.get(name, [None, None]))

        if row.vcom is not None:
            self.vcom[row.vcom] += row.vcom_count
            add("vcom", row.vcom_count, row.vcom_count * row.vcom, row.vcom_count * row.vcom**2)
        add("flicker", row.flicker_count, row.flicker_sum, row.flicker_squares)
        add("gamma", row.gamma_count, row.gamma_sum, row.gamma_squares)

    def report(self, *, simulated: bool) -> Report:
        return Report(
            simulated=simulated,
            records=self.records,
            panels=self.panels,
            first_pass=self.first_pass,
            final_pass=self.final_pass,
            failures=dict(sorted(self.failures.items(), key=lambda item: (-item[1], item[0]))),
            cycle_time_s=self.cycle_time,
            vcom=dict(sorted(self.vcom.items())),
            statistics={name: self.sums[name].spread() for name in QUANTITIES if name in self.sums},
        )


def _tallies(
    reader: Reader, wanted: Filter, by: str | None
) -> dict[tuple[bool, str | None], _Tally]:
    def group_of(row: RecordRow | PanelRow) -> tuple[bool, str | None]:
        return bool(row.simulated), row.group_key

    tallies: defaultdict[tuple[bool, str | None], _Tally] = defaultdict(_Tally)
    for group, rows in groupby(record_rows(reader, wanted, by), key=group_of):
        tallies[group].add_records(rows)
    for row in panel_rows(reader, wanted, by):
        tallies[group_of(row)].add_panels(row)
    return tallies


def make_reports(reader: Reader, wanted: Filter) -> list[Report]:
    """One of real panels, and one of simulated ones."""
    tallies = _tallies(reader, wanted, None)
    return [tallies[simulated, ""].report(simulated=simulated) for simulated in (False, True)]


def make_groups(reader: Reader, wanted: Filter, by: str) -> list[Group]:
    """Each as the report of its own records. Real panels come first."""

    def label(key: str | None, tally: _Tally) -> str:
        if key is None:
            return "(none)"
        if by == "profile":
            return f"{key[:12]} {tally.profile}"
        return f"{key.replace('T', ' ')}:00" if by == "hour" else key

    groups = [
        Group(key, label(key, tally), tally.report(simulated=simulated))
        for (simulated, key), tally in _tallies(reader, wanted, by).items()
    ]
    return sorted(groups, key=lambda group: (group.report.simulated, group.key or ""))
