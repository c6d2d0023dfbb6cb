"""Yield, failure reasons, cycle time and the spread of what was measured."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, NamedTuple

from gammactl.error_kinds import NOT_AN_ATTEMPT
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.report.capability import Series, Spread, limits_of
from gammactl.ledger.report.grouping import TIME_LENGTHS, key_sql
from gammactl.ledger.report.queries import Standing, record_rows
from gammactl.parsing.zones import Zone

GROUPINGS = ("lot", "operator", "station", "profile", "day", "hour")
QUANTITY_NAMES = {"vcom": "VCOM", "flicker": "Flicker", "gamma": "Gamma"}


class CycleTime(NamedTuple):
    """Seconds from the scan to the stored result, over panels that passed."""

    median: float
    p95: float
    max: float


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
    utc_offset: str | None = None
    """Of a day or an hour outside UTC."""

    def to_json(self) -> dict[str, object]:
        offset = {"utc_offset": self.utc_offset} if self.utc_offset else {}
        return {"key": self.key, **offset, **self.report.to_json()}


def _cycle_time(seconds: Iterable[float]) -> CycleTime | None:
    milliseconds: Counter[int] = Counter()
    for duration, times in Counter(seconds).items():
        if duration >= 0:  # format 1 has only two times, of a clock that may step back
            milliseconds[round(duration * 1000)] += times

    def at_share(share: float) -> float:
        remaining = share * milliseconds.total()
        for duration in sorted(milliseconds):
            remaining -= milliseconds[duration]
            if remaining <= 0:
                break
        return duration / 1000

    return CycleTime(at_share(0.5), at_share(0.95), at_share(1)) if milliseconds else None


class _Tally:
    def __init__(self) -> None:
        self.records = self.panels = self.first_pass = self.final_pass = 0
        self.profile = ""
        self.failures: Counter[str] = Counter()
        self.seconds = array("d")  # all that grows with the records, by 8 bytes each
        self.codes: defaultdict[int, int] = defaultdict(int)
        self.vcom, self.flicker, self.gamma = Series(), Series(), Series()

    def add(self, row: tuple[Any, ...]) -> None:
        """A row of `record_rows`. Each panel counts once, however many records it has here."""
        _, _, profile, failure, seconds, letters, vcom, flicker, gamma, limits_text = row
        self.records += 1
        if profile is not None:
            self.profile = max(self.profile, profile)
        passed = failure is None
        if not passed:
            self.failures[failure] += 1
            if failure in NOT_AN_ATTEMPT:
                return
        elif seconds is not None:
            self.seconds.append(seconds)
        if letters is None:
            is_final, passed_at_first, vcom = True, passed, vcom if passed else None
        else:
            standing = Standing.parse(letters)
            is_final, passed_at_first = standing.is_final, standing.passed_at_first
            vcom = vcom if standing.gives_vcom else None
            flicker = flicker if standing.gives_flicker else None
            gamma = gamma if standing.gives_gamma else None
        if is_final:
            self.panels += 1
            self.first_pass += passed_at_first
            self.final_pass += passed
        limits = limits_of(limits_text)
        if vcom is not None:
            self.codes[vcom] += 1
            self.vcom.add(vcom, limits["vcom"])
        if flicker is not None:
            self.flicker.add(flicker, limits["flicker"])
        if gamma is not None:
            self.gamma.add(gamma, limits["gamma"])

    def report(self, *, simulated: bool) -> Report:
        measured = {"vcom": self.vcom, "flicker": self.flicker, "gamma": self.gamma}
        return Report(
            simulated=simulated,
            records=self.records,
            panels=self.panels,
            first_pass=self.first_pass,
            final_pass=self.final_pass,
            failures=dict(sorted(self.failures.items(), key=lambda item: (-item[1], item[0]))),
            cycle_time_s=_cycle_time(self.seconds),
            vcom=dict(sorted(self.codes.items())),
            statistics={name: series.spread() for name, series in measured.items() if series.count},
        )


def _tallies(rows: Iterable[tuple[Any, ...]]) -> dict[tuple[bool, str | None], _Tally]:
    # SQLite's 0 and 1 are the same keys as False and True.
    tallies: defaultdict[tuple[bool, str | None], _Tally] = defaultdict(_Tally)
    for row in rows:
        tallies[row[0], row[1]].add(row)
    return tallies


def make_reports(reader: Reader, wanted: Filter) -> list[Report]:
    """One of real panels, and one of simulated ones."""
    tallies = _tallies(record_rows(reader, wanted, "''", with_profile=False))
    return [tallies[simulated, ""].report(simulated=simulated) for simulated in (False, True)]


def _group(by: str, key: str | None, zone: Zone, tally: _Tally, *, simulated: bool) -> Group:
    report = tally.report(simulated=simulated)
    if key is None:
        return Group(key, "(none)", report)
    if by not in TIME_LENGTHS:
        return Group(key, f"{key[:12]} {tally.profile}" if by == "profile" else key, report)
    label, offset = key[: TIME_LENGTHS[by]], key[TIME_LENGTHS[by] :]
    if by == "hour":
        label = f"{label.replace('T', ' ')}:00"
    elif not zone.is_utc:
        offset = zone.offsets_on(date.fromisoformat(key))
    return Group(key, f"{label} {offset}".strip(), report, offset or None)


def make_groups(reader: Reader, wanted: Filter, by: str, zone: Zone) -> list[Group]:
    """Each as the report of its own records. Real panels come first."""

    def place(group: Group) -> tuple[bool, float, str]:
        if by == "hour" and group.key and group.utc_offset:  # the clocks may have been set back
            return group.report.simulated, datetime.fromisoformat(group.key).timestamp(), ""
        return group.report.simulated, 0, group.key or ""

    key = key_sql(reader, wanted, by, zone)
    tallies = _tallies(record_rows(reader, wanted, key, with_profile=by == "profile"))
    groups = [
        _group(by, key, zone, tally, simulated=bool(simulated))
        for (simulated, key), tally in tallies.items()
    ]
    return sorted(groups, key=place)
