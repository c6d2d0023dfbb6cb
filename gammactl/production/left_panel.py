"""Detects a panel that was left in the fixture and scanned under another serial.

Chips have no serial number, so the only evidence is their stored codes and an empty fixture.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from gammactl.datasheet.parts import Kind
from gammactl.device.link import Link
from gammactl.errors import GammactlError, RefusedError
from gammactl.ledger.reader import Filter
from gammactl.ledger.record import PASSED, Record
from gammactl.ledger.sqlite.ledger import RecordSummary
from gammactl.otp.plan import Plan, Status, Step
from gammactl.otp.result import Outcome
from gammactl.production.history import History
from gammactl.production.station import Station
from gammactl.profile.model import Profile
from gammactl.translatable import translatable

POLL_INTERVAL_S = 0.05
_MAX_RECORDS = 500
_MIN_EMPTY_POLLS = 2  # in a row, as no decision rests on one read


class OtherPanel(NamedTuple):
    """A panel with another serial, or with an unreadable one."""

    name: str
    matches_chip: bool
    may_be_in_with_unknown_codes: bool


class Evidence(NamedTuple):
    is_blank: bool
    holds_curve: bool
    curve_is_own: bool
    is_rework: bool
    matches_own_pass: bool
    needs_burn_or_light: bool
    was_seen_empty: bool
    others: Iterable[OtherPanel]
    """The panels that this one may be. It is lazy, because each costs a search of the ledger."""


def decide(evidence: Evidence) -> Literal["take", "refuse"] | OtherPanel:
    """Apply the rules in docs/station.md. An `OtherPanel` is the panel that this one may be."""
    if evidence.is_blank:
        return "take"
    if evidence.holds_curve and not evidence.curve_is_own and not evidence.is_rework:
        return "refuse"
    if evidence.matches_own_pass and not evidence.needs_burn_or_light:
        return "take"
    if evidence.was_seen_empty:
        return "take"
    for other in evidence.others:
        if other.matches_chip:
            return other
        if evidence.holds_curve and other.may_be_in_with_unknown_codes:
            return other
    return "take"


def _since_last_burn(newest_first: list[RecordSummary]) -> list[RecordSummary]:
    burns = (n for n, record in enumerate(newest_first) if record.outcome != Outcome.REFUSED)
    return newest_first[: next(burns, len(newest_first)) + 1]


class LeftPanelGuard:
    def __init__(self, station: Station, shared: Profile, *, rework: bool) -> None:
        """Guard a station's fixture. `shared` is the profile that all of its panels have."""
        self._station, self._shared, self._rework = station, shared, rework
        self._refused_scan: Record | None = None
        """The scan that was refused for lack of proof that the panel changed."""
        self._empty_polls = 0

    def note_scan(self, serial: str) -> None:
        """Note a scan. Proof of an empty fixture counts only for the serial that was refused."""
        if self._refused_scan and self._refused_scan.serial != serial:
            self.reset()

    def reset(self) -> None:
        self._refused_scan, self._empty_polls = None, 0

    def note_empty(self) -> None:
        """Take the fixture as proven empty, as when the refused serial's scan finds no chip."""
        if self._refused_scan:
            self._empty_polls = _MIN_EMPTY_POLLS

    @property
    def is_watching(self) -> bool:
        return self._refused_scan is not None and self._empty_polls < _MIN_EMPTY_POLLS

    def poll(self) -> bool:
        """While watching, read the fixture once, writing nothing. True once it is proven empty."""
        if not (self.is_watching and self._refused_scan and self._refused_scan.address):
            return False
        polls, self._empty_polls = self._empty_polls, 0
        with suppress(GammactlError):  # a lost adapter or a stuck bus says nothing of the panel
            if not Link(self._station.adapter(), self._refused_scan.address).answers():
                self._empty_polls = polls + 1
        return not self.is_watching

    def _curve(self, plan: Plan, unsettled: Collection[str]) -> list[Step]:
        """Return the steps that best identify a panel of this shift: its shared gamma codes."""
        settled = [step for step in plan.steps if step.name not in unsettled]
        names = {name for entries in self._shared.banks.values() for name in entries}
        shared = [step for step in settled if step.name in names]
        gamma = self._shared.part.names(Kind.GAMMA)
        return [step for step in shared if step.name in gamma] or shared

    def _others(self, plan: Plan, scan: Record, earlier: Collection[str]) -> Iterator[OtherPanel]:
        """Yield the panels that may be in place: the last burned here, and all scanned since.

        Burns with an outcome in `earlier` follow, for a panel put in under the wrong label.
        """
        recent = self._station.ledger().recent_records(scan.station, scan.simulated, _MAX_RECORDS)
        here = [r for r in recent if r.adapter in (scan.adapter, str(self._station.setup.adapter))]
        # A replugged bridge may have another name, so an adapter with no burns proves nothing.
        has_burned = any(record.outcome != Outcome.REFUSED for record in here)
        last = _since_last_burn(here if has_burned else recent)
        if any(r.reason == "bad_serial" for r in last):  # which could be any panel's label
            earlier = list(Outcome)
        seen = {scan.serial}
        for record in [*last, *(r for r in recent if r.outcome in earlier)]:
            if record.serial is None or record.serial not in seen:
                seen.add(record.serial)
                wanted = Filter(serial=record.serial) if record.serial else Filter(id=record.id)
                history = History.read(self._station, wanted)
                name = record.serial if record.reason != "bad_serial" else None
                yield OtherPanel(
                    name or "an earlier one",
                    matches_chip=history.identifies_chip(plan),
                    may_be_in_with_unknown_codes=record in last and not history.known_names(plan),
                )

    def _evidence(
        self, plan: Plan, scan: Record, own: History, unsettled: Collection[str] | None
    ) -> Evidence:
        unworn = self._shared.part.otp_writes
        burned = [step for step in plan.steps if step.not_begun().writes_left != unworn]
        curve = self._curve(plan, unsettled or ())
        is_unchanged = all(step.status is Status.UNCHANGED for step in curve)
        holds_curve = is_unchanged and any(step in burned for step in curve)
        is_own = own.matches_chip(plan)
        matches_own_pass = is_own and own.is_done(plan.targets)
        earlier = [Outcome.FAILED, Outcome.INTERRUPTED, *(PASSED if holds_curve else ())]
        return Evidence(
            is_blank=not burned,
            holds_curve=holds_curve,
            curve_is_own=is_own and {step.name for step in curve} <= own.known_names(plan),
            is_rework=self._rework,
            matches_own_pass=matches_own_pass,
            needs_burn_or_light=bool(plan.burns) or unsettled is not None,
            was_seen_empty=self._empty_polls >= _MIN_EMPTY_POLLS,
            others=self._others(plan, scan, () if matches_own_pass else earlier),
        )

    def check(
        self, plan: Plan, scan: Record, own: History, unsettled: Collection[str] | None
    ) -> None:
        """Raise if the chip may be another panel's.

        `unsettled` are the registers that the panel's light will decide, or None if it is not read.
        """
        decision = decide(self._evidence(plan, scan, own, unsettled))
        if decision == "refuse":
            raise RefusedError(
                "the chip already holds this gamma curve, but not from a burn under this serial",
                hint=translatable(
                    "The last panel may still be in the fixture: change it and scan again. A"
                    " panel that was programmed elsewhere needs an engineer"
                ),
                kind="panel_not_changed",
            )
        if isinstance(decision, OtherPanel):
            self._refused_scan, self._empty_polls = scan, 0
            if self._station.adapter().is_emptied_between_scans:
                self.note_empty()
            raise RefusedError(
                f"the panel in the fixture may be {decision.name}, and not {scan.serial}, judging"
                " by what its chip stores",
                hint=translatable(
                    "Take the panel out. Then put in the one labelled {serial}, even if it"
                    " is the same one, and scan it again",
                    serial=scan.serial,
                ),
                kind="panel_not_changed",
            )
