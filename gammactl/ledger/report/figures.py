"""Yield, failure reasons, cycle time and the spread of what was measured."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import QUANTITIES
from gammactl.ledger.report.capability import Series, Statistics
from gammactl.ledger.report.failed_serials import FailedSerials
from gammactl.ledger.report.grouping import BY_HASH, TIME_LENGTHS, key_sql
from gammactl.ledger.report.queries import AttemptRole, record_rows
from gammactl.parsing.zones import Zone

GROUPINGS = ("lot", "operator", "station", "profile", "recipe", "day", "hour")
QUANTITY_NAMES = {
    "vcom": "VCOM",
    "flicker": "Flicker",
    "gamma": "Gamma",
    "white": "White",
    "contrast": "Contrast",
    "lightness_error": "Lightness error",
}
_BATCH_SIZE = 1000
_IS_CHECKED = 7  # the column of `record_rows` that is NULL unless the record is a dry run


class CycleTime(NamedTuple):
    """Seconds from the scan to the stored result, over panels that passed."""

    median: float
    p95: float
    max: float


class DryRuns(NamedTuple):
    checked: int
    failed: int

    def __str__(self) -> str:
        return f"{self.checked:,} checked, {self.failed:,} failed"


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
    statistics: dict[str, Statistics]
    dry_runs: DryRuns
    """These count in no other figure."""
    deviations: dict[str, int]
    """How many records were made under each reason for a deviation."""
    failed_serials: FailedSerials

    def yields(self, decimals: int) -> list[str]:
        """Return the first-pass yield and the final yield as percentages."""
        passes = (self.first_pass, self.final_pass)
        return [f"{good / self.panels:.{decimals}%}" if self.panels else "-" for good in passes]

    def to_json(self) -> dict[str, object]:
        return self._asdict() | {
            "first_pass_yield": self.first_pass / self.panels if self.panels else None,
            "final_yield": self.final_pass / self.panels if self.panels else None,
            "dry_runs": self.dry_runs._asdict(),
            "cycle_time_s": self.cycle_time_s and self.cycle_time_s._asdict(),
            "statistics": {name: spread._asdict() for name, spread in self.statistics.items()},
        }


class GroupReport(NamedTuple):
    key: str | None
    label: str
    report: Report
    utc_offset: str | None = None
    """The UTC offset of a day or an hour, if the report's time zone is not UTC."""
    profile: str | None = None
    """The name of a recipe's profile."""

    def to_json(self) -> dict[str, object]:
        offset = {"utc_offset": self.utc_offset} if self.utc_offset else {}
        name = {"profile": self.profile} if self.profile else {}
        return {"key": self.key, **offset, **name, **self.report.to_json()}


def _cycle_time(seconds: Iterable[float]) -> CycleTime | None:
    milliseconds: Counter[int] = Counter()
    for duration, times in Counter(seconds).items():
        if duration >= 0:  # format 1 has only two times, of a clock that may step back
            milliseconds[round(duration * 1000)] += times

    def quantile(fraction: float) -> float:
        remaining = fraction * milliseconds.total()
        for duration in sorted(milliseconds):
            remaining -= milliseconds[duration]
            if remaining <= 0:
                break
        return duration / 1000

    return CycleTime(quantile(0.5), quantile(0.95), quantile(1)) if milliseconds else None


class _Tally:
    def __init__(self) -> None:
        self.records = self.panels = self.first_pass = self.final_pass = 0
        self.profile = ""
        self.failures: Counter[str] = Counter()
        self.deviations: Counter[str] = Counter()
        self.dry_runs: Counter[bool] = Counter()  # by whether the panel was checked
        self.failed_serials = FailedSerials()
        self.seconds = array("d")  # all that grows with the records, by 8 bytes each
        self.vcom: Counter[int | None] = Counter()
        self.series = {name: Series(name) for name in QUANTITIES}

    def add(self, rows: list[tuple[Any, ...]]) -> None:
        """Add rows of `record_rows`. They are processed by column, which is faster than by row."""
        if dry_runs := [row[_IS_CHECKED] for row in rows if row[_IS_CHECKED] is not None]:
            self.dry_runs.update(dry_runs)
            if not (rows := [row for row in rows if row[_IS_CHECKED] is None]):
                return
        columns = map(list, zip(*rows, strict=True))
        _, _, profiles, failures, seconds, roles, serials, _, deviations, limits, *values = columns
        vcom, flicker, *ramp = values
        lone_passes, failed = 0, []
        for n, failure in enumerate(failures):
            if failure is None and roles[n] is None:
                lone_passes += 1
                continue
            role = AttemptRole.of(failure, roles[n])
            if failure is not None:
                self.failures[failure] += 1
                seconds[n] = None
                if role.is_last and serials[n] is not None:
                    failed.append((serials[n], failure))
            if role.is_final:
                self._add_panels(1, at_first=role.passed_at_first, at_last=failure is None)
            vcom[n] = vcom[n] if role.gives_vcom else None
            flicker[n] = flicker[n] if role.gives_flicker else None
            if not role.gives_ramp:
                for column in ramp:
                    column[n] = None
        self._add_panels(lone_passes, at_first=True, at_last=True)
        self.records += len(rows)
        self.failed_serials.extend(failed)
        self.deviations.update(filter(None, deviations))
        self.profile = max([self.profile, *filter(None, profiles)])
        self.seconds.fromlist([duration for duration in seconds if duration is not None])
        self.vcom.update(vcom)
        distinct_limits = set(limits)
        for series, column in zip(self.series.values(), values, strict=True):
            series.extend(column, limits, distinct_limits)

    def _add_panels(self, panels: int, *, at_first: bool, at_last: bool) -> None:
        self.panels += panels
        self.first_pass += panels if at_first else 0
        self.final_pass += panels if at_last else 0

    def report(self, *, simulated: bool) -> Report:
        codes = {code: panels for code, panels in self.vcom.items() if code is not None}
        return Report(
            simulated=simulated,
            records=self.records,
            panels=self.panels,
            first_pass=self.first_pass,
            final_pass=self.final_pass,
            failures=dict(sorted(self.failures.items(), key=lambda item: (-item[1], item[0]))),
            cycle_time_s=_cycle_time(self.seconds),
            vcom=dict(sorted(codes.items())),
            statistics={name: s.statistics() for name, s in self.series.items() if s.count},
            dry_runs=DryRuns(checked=self.dry_runs[True], failed=self.dry_runs[False]),
            deviations=dict(self.deviations.most_common()),
            failed_serials=self.failed_serials,
        )


def _tallies(rows: Iterator[tuple[Any, ...]]) -> dict[tuple[bool, str | None], _Tally]:
    # SQLite's 0 and 1 are the same keys as False and True.
    tallies: defaultdict[tuple[bool, str | None], _Tally] = defaultdict(_Tally)
    while batch := list(islice(rows, _BATCH_SIZE)):
        groups: defaultdict[tuple[bool, str | None], list[tuple[Any, ...]]] = defaultdict(list)
        for group, run in groupby(batch, key=itemgetter(0, 1)):
            groups[group] += run
        for group, its_rows in groups.items():
            tallies[group].add(its_rows)
    return tallies


def make_reports(reader: Reader, wanted: Filter) -> list[Report]:
    """Return two reports: one of real panels, and one of simulated panels."""
    tallies = _tallies(record_rows(reader, wanted))
    return [tallies[simulated, ""].report(simulated=simulated) for simulated in (False, True)]


def non_empty(reports: list[Report]) -> list[Report]:
    """Return the reports that have records or dry runs, or else the empty report of real panels."""
    return [report for report in reports if report.records or any(report.dry_runs)] or reports[:1]


def _group(by: str, key: str | None, zone: Zone, tally: _Tally, *, simulated: bool) -> GroupReport:
    report = tally.report(simulated=simulated)
    if key is None:
        return GroupReport(key, "(none)", report)
    if by in BY_HASH:
        name = tally.profile if by == "recipe" else None
        return GroupReport(key, f"{key[:12]} {tally.profile}", report, profile=name)
    if by not in TIME_LENGTHS:
        return GroupReport(key, key, report)
    label, offset = key[: TIME_LENGTHS[by]], key[TIME_LENGTHS[by] :]
    if by == "hour":
        label = f"{label.replace('T', ' ')}:00"
    elif not zone.is_utc:
        offset = zone.offsets_on(date.fromisoformat(key))
    return GroupReport(key, f"{label} {offset}".strip(), report, offset or None)


def make_groups(reader: Reader, wanted: Filter, by: str, zone: Zone) -> list[GroupReport]:
    """Return a report for each group of records, with real panels first."""

    def place(group: GroupReport) -> tuple[bool, float, str]:
        if by == "hour" and group.key and group.utc_offset:  # the clocks may have been set back
            return group.report.simulated, datetime.fromisoformat(group.key).timestamp(), ""
        return group.report.simulated, 0, group.key or ""

    key = key_sql(reader, wanted, by, zone)
    tallies = _tallies(record_rows(reader, wanted, key, by))
    groups = [
        _group(by, key, zone, tally, simulated=bool(simulated))
        for (simulated, key), tally in tallies.items()
        if tally.records  # dry runs form no group
    ]
    return sorted(groups, key=place)
