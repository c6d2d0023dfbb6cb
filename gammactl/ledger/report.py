"""Yield, failure reasons, cycle time and the spread of VCOM, in one pass over a ledger."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from gammactl.ledger.record import PASSED
from gammactl.ledger.store import Filter, Ledger

# The scanned panel was not in the fixture, or is done. Any other failure costs a retest.
_NOT_AN_ATTEMPT = ("bad_serial", "already_passed", "panel_not_changed", "refused_by_hook")
_FIRST_OUTCOME_EVER = f"""(
    SELECT outcome FROM records AS ever
    WHERE serial = records.serial AND simulated = records.simulated
        AND coalesce(reason, '') NOT IN {_NOT_AN_ATTEMPT}
    ORDER BY seq LIMIT 1
)"""
_MILLISECONDS = """CAST(round(
    coalesce(duration_s * 1000, (julianday(ended_at) - julianday(started_at)) * 86400000)
) AS INTEGER)"""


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

    def to_json(self) -> dict[str, object]:
        return self._asdict() | {
            "first_pass_yield": self.first_pass / self.panels if self.panels else None,
            "final_yield": self.final_pass / self.panels if self.panels else None,
            "cycle_time_s": self.cycle_time_s and self.cycle_time_s._asdict(),
        }


def _cycle_time(milliseconds: Counter[int]) -> CycleTime | None:
    def at_share(share: float) -> float:
        remaining = share * milliseconds.total()
        for duration in sorted(milliseconds):
            remaining -= milliseconds[duration]
            if remaining <= 0:
                break
        return duration / 1000

    return CycleTime(at_share(0.5), at_share(0.95), at_share(1)) if milliseconds else None


class _Tally:
    """Takes records grouped by panel, each panel's oldest first."""

    def __init__(self) -> None:
        self.records = self.panels = self.first_pass = 0
        self.failures: Counter[str] = Counter()
        self.milliseconds: Counter[int] = Counter()
        self.good_panels: Counter[int | None] = Counter()
        self._serial: str | None = None
        self._counted_as: list[int | None] = []

    def add(
        self,
        serial: str | None,
        outcome: str,
        first_outcome: str | None,
        reason: str | None,
        vcom: int | None,
        ms: int | None,
    ) -> None:
        self.records += 1
        passed = outcome in PASSED
        if not passed:
            self.failures[reason or outcome] += 1
            if reason in _NOT_AN_ATTEMPT:
                return
        elif ms is not None and ms >= 0:  # format 1 has only two times, of a clock that may step
            self.milliseconds[ms] += 1
        if serial is None or serial != self._serial:
            self.panels += 1
            self.first_pass += (first_outcome or outcome) in PASSED
            self._serial, self._counted_as = serial, []
        if outcome != "refused":  # a refusal leaves the panel as good or as bad as it was
            self.good_panels.subtract(self._counted_as)
            self._counted_as = [vcom] if passed else []
            for code in self._counted_as:
                self.good_panels[code] += 1

    def report(self, *, simulated: bool) -> Report:
        codes = {code: count for code, count in self.good_panels.items() if code is not None}
        return Report(
            simulated,
            self.records,
            self.panels,
            self.first_pass,
            self.good_panels.total(),
            dict(self.failures.most_common()),
            _cycle_time(self.milliseconds),
            {code: codes[code] for code in sorted(codes) if codes[code]},
        )


def make_reports(ledger: Ledger, wanted: Filter) -> tuple[Report, Report]:
    """One of real panels, and one of simulated ones."""
    where, parameters = wanted.sql()
    tallies = (_Tally(), _Tally())
    # The index on serial gives this order with no sorting, so time grows in step with size.
    for simulated, *row in ledger.query(
        f"SELECT simulated, serial, outcome, {_FIRST_OUTCOME_EVER if parameters else 'NULL'},"
        f" reason, vcom, {_MILLISECONDS}"
        f" FROM records WHERE {where} ORDER BY serial, seq",
        parameters,
    ):
        tallies[bool(simulated)].add(*row)
    return tallies[False].report(simulated=False), tallies[True].report(simulated=True)
