"""Yield, failure reasons, cycle time and the spread of what was measured.

The database does the grouping, so memory does not grow with the number of records.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from itertools import groupby
from typing import NamedTuple

from gammactl.ledger.reader import Dialect, Filter, Reader
from gammactl.ledger.record import QUANTITIES

GROUPINGS = ("lot", "operator", "station", "profile", "day", "hour")
QUANTITY_NAMES = {"vcom": "VCOM", "flicker": "Flicker", "gamma": "Gamma"}
PASSED_SQL = "{0}.outcome IN ('burned', 'unchanged')"
# The scanned panel was not in the fixture, was not touched, or is done. All else costs a retest.
_NOT_AN_ATTEMPT = ("bad_serial", "already_passed", "panel_not_changed", "refused_by_hook")
_IS_ATTEMPT = f"coalesce({{0}}.reason, '') NOT IN {_NOT_AN_ATTEMPT}"
# A record's roles, as bits: it stands for its panel, which passed at once; it gives a quantity.
_STANDS, _FIRST_PASS = 1, 2
_GIVES = {name: 4 << place for place, name in enumerate(QUANTITIES)}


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
        self.count, self.total, self.squares = (
            self.count + count,
            self.total + total,
            self.squares + squares,
        )
        self.limits.add(tuple(limits))

    def spread(self) -> Spread:
        mean = self.total / self.count
        low, high = next(iter(self.limits)) if len(self.limits) == 1 else (None, None)
        if self.count < 2:
            return Spread(self.count, mean, None, low, high, None)
        scatter = self.squares - self.total * mean
        stdev = math.sqrt(scatter / (self.count - 1)) if scatter > 1e-11 * self.squares else 0.0
        margins = [
            sign * (limit - mean) for sign, limit in ((-1, low), (1, high)) if limit is not None
        ]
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

    def report(self, *, simulated: bool) -> Report:
        return Report(
            *(simulated, self.records, self.panels, self.first_pass, self.final_pass),
            dict(sorted(self.failures.items(), key=lambda item: (-item[1], item[0]))),
            self.cycle_time,
            dict(sorted(self.vcom.items())),
            {name: self.sums[name].spread() for name in QUANTITIES if name in self.sums},
        )


def _key(dialect: Dialect, by: str | None, table: str) -> str:
    if by in ("day", "hour"):
        return f"substr({dialect.time_text.format(table)}, 1, {10 if by == 'day' else 13})"
    return f"{table}.{'profile_sha256' if by == 'profile' else by}" if by else "''"


def _records_sql(dialect: Dialect, wanted: Filter, by: str | None) -> tuple[str, list[str]]:
    where, parameters = wanted.sql()
    passed = PASSED_SQL.format("r")
    seconds = f"coalesce(r.duration_s, {dialect.seconds_between_times.format('r')})"
    return (
        f"SELECT r.simulated, {_key(dialect, by, 'r')},"
        f" CASE WHEN NOT {passed} THEN coalesce(r.reason, r.outcome) END,"
        f" CASE WHEN {passed} THEN CAST(round({seconds} * 1000) AS BIGINT) END,"
        f" count(*), {'max(r.profile)' if by == 'profile' else 'NULL'}"
        f" FROM {dialect.records} r WHERE {where} GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4",
        parameters,
    )


def _panels_sql(dialect: Dialect, wanted: Filter, by: str | None) -> tuple[str, list[str]]:
    """Records by their roles, which are what each one says for its panel in the group.

    The yields go by the last burn, or by the last attempt if none burned. Each quantity comes
    from the last record that has it; VCOM only from a pass, of a panel that ends up good.
    """
    (where, parameters), (where_too, _) = wanted.sql("r"), wanted.sql("o")
    others = f"FROM {dialect.records} o WHERE o.serial = r.serial"
    attempts = f"{others} AND o.simulated = r.simulated AND {_IS_ATTEMPT.format('o')}"
    keys = " = ".join(f"coalesce({_key(dialect, by, table)}, '')" for table in "ro")
    in_group = f"{attempts} AND {where_too} AND {keys}"
    good, good_too = PASSED_SQL.format("r"), PASSED_SQL.format("o")
    ours, theirs = (f"({t}.outcome <> 'refused', {dialect.ordered(t)})" for t in "ro")
    outranked = f"SELECT 1 {in_group} AND {theirs} > {ours}"
    later = f"SELECT 1 {in_group} AND ({dialect.ordered('o')}) > ({dialect.ordered('r')})"
    first = f"(SELECT {good_too} {attempts} ORDER BY {dialect.ordered('o')} LIMIT 1)"
    latest = {
        q: f"r.{q} IS NOT NULL AND NOT EXISTS ({later} AND o.{q} IS NOT NULL)"
        for q in QUANTITIES[1:]
    }
    latest["vcom"] = (
        f"{good} AND NOT EXISTS ({later} AND {good_too} AND o.vcom IS NOT NULL)"
        f" AND (SELECT {good_too} {in_group} AND o.outcome <> 'refused'"
        f" ORDER BY {dialect.ordered('o', 'DESC')} LIMIT 1)"
    )
    gives = " + ".join(f"CASE WHEN {latest[q]} THEN {_GIVES[q]} ELSE 0 END" for q in QUANTITIES)
    alone = _STANDS + sum(_GIVES.values())
    # Most panels have one record, which the index on serial shows without reading any.
    roles = f"""CASE
        WHEN NOT EXISTS (SELECT 1 {others} AND o.{dialect.order[-1]} <> r.{dialect.order[-1]})
            THEN CASE WHEN {good} THEN {alone + _FIRST_PASS} ELSE {alone} END
        ELSE {gives} + CASE
            WHEN EXISTS ({outranked}) THEN 0
            WHEN {first} THEN {_STANDS + _FIRST_PASS}
            ELSE {_STANDS} END
        END"""
    sums = ", ".join(f"count(r.{q}), sum(r.{q}), sum(r.{q} * r.{q})" for q in QUANTITIES[1:])
    return (
        f"SELECT r.simulated, {_key(dialect, by, 'r')}, {roles}, {good}, r.vcom, r.limits,"
        f" count(*), {sums} FROM {dialect.records} r WHERE {where} AND {_IS_ATTEMPT.format('r')}"
        " GROUP BY 1, 2, 3, 4, 5, 6",
        parameters * (roles.count(in_group) + 1),
    )


def _tallies(
    reader: Reader, wanted: Filter, by: str | None
) -> dict[tuple[bool, str | None], _Tally]:
    tallies: defaultdict[tuple[bool, str | None], _Tally] = defaultdict(_Tally)
    records = reader.query(*_records_sql(reader.dialect, wanted, by))
    for (simulated, key), rows in groupby(records, key=lambda row: row[:2]):
        tally, milliseconds = tallies[bool(simulated), key], Counter[int]()
        for *_, failure, ms, count, profile in rows:
            tally.records, tally.profile = tally.records + count, max(tally.profile, profile or "")
            if failure:
                tally.failures[failure] += count
            elif ms is not None and ms >= 0:  # format 1 has two times, of a clock that may step
                milliseconds[ms] += count
        tally.cycle_time = _cycle_time(milliseconds)
    for row in reader.query(*_panels_sql(reader.dialect, wanted, by)):
        simulated, key, roles, good, vcom, limits, count, *sums = row
        if not roles:  # other records say everything about this panel
            continue
        tally, limits = tallies[bool(simulated), key], json.loads(limits or "{}")
        if roles & _STANDS:
            tally.panels += count
            tally.first_pass += count * bool(roles & _FIRST_PASS)
            tally.final_pass += count * bool(good)
        holds = good and vcom is not None and roles & _GIVES["vcom"]
        held = (count, count * vcom, count * vcom**2) if holds else (0, 0, 0)
        tally.vcom.update({vcom: count} if held[0] else {})
        for name, (panels, total, squares) in zip(
            QUANTITIES, (held, sums[:3], sums[3:]), strict=True
        ):
            if panels and roles & _GIVES[name]:
                tally.sums[name].add(panels, total, squares, limits.get(name, [None, None]))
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
        return {
            "profile": f"{key[:12]} {tally.profile}",
            "hour": f"{key.replace('T', ' ')}:00",
        }.get(by, key)

    found = sorted(
        _tallies(reader, wanted, by).items(), key=lambda item: (item[0][0], item[0][1] or "")
    )
    return [
        Group(key, label(key, tally), tally.report(simulated=simulated))
        for (simulated, key), tally in found
    ]
