"""The line: one scan, one panel, one record."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from gammactl.datasheet.parts import BANKS, DEFAULT_RESERVE
from gammactl.device.chip import Chip
from gammactl.device.link import SilenceError
from gammactl.error_kinds import next_step
from gammactl.errors import (
    AdapterError,
    GammactlError,
    InternalError,
    LedgerError,
    RefusedError,
    StoppedError,
)
from gammactl.ledger.reader import Filter
from gammactl.ledger.record import Record
from gammactl.otp.burn import plan_burn
from gammactl.otp.plan import Plan
from gammactl.otp.result import BurnError, Outcome
from gammactl.parsing.names import LONGEST_LABEL
from gammactl.parsing.text import printable
from gammactl.production.history import History
from gammactl.production.hooks import Hook
from gammactl.production.left_panel import LeftPanelGuard
from gammactl.production.light_steps import LightSteps
from gammactl.production.per_panel import missing_serial
from gammactl.production.recorder import Recorder
from gammactl.production.serials import CAPS_LOCK, require_serial
from gammactl.production.station import Station
from gammactl.profile.model import Entries, Profile

_ADAPTER_SOUND = ("no_chip", "unknown_chip", "two_chips")
_AFTER_PASS = "Take the panel out, put the next one in, and scan it."


class Shift(NamedTuple):
    """What stays the same from panel to panel."""

    profile: Profile
    operator: str | None = None
    lot: str | None = None
    serial_pattern: re.Pattern[str] | None = None
    per_panel: Mapping[str, Entries] | None = None
    light: LightSteps | None = None
    rework: bool = False
    reserve: int = DEFAULT_RESERVE
    before: Hook | None = None
    after: Hook | None = None


class PanelResult(NamedTuple):
    record: Record
    failure: GammactlError | None
    """None for a pass, which is on record by then."""
    warnings: tuple[str, ...] = ()
    on_record: bool = True

    @property
    def next_step(self) -> str:
        return next_step(self.failure.kind, self.failure.hint) if self.failure else _AFTER_PASS


class Line:
    def __init__(self, station: Station, shift: Shift) -> None:
        self._station, self._shift = station, shift
        self._part, self._vcom = shift.profile.part, shift.profile.main_vcom
        self.guard = LeftPanelGuard(station, shift.profile, rework=shift.rework)
        self._selected: int | None = None
        self._warnings: list[str] = []

    def check_station(self) -> int | None:
        """Raise now for what would fail every panel. Returns the selected bank, if known."""
        shift = self._shift
        self._station.ledger()
        adapter = self._station.adapter(self._part)
        selected = self._selected = adapter.pin.level() if adapter.pin else None
        banks = [bank for bank in shift.profile.targets(None, selected) if bank is not None]
        for bank in banks:
            adapter.require_bank(bank)
        if adapter.pin and selected is not None and banks != [selected]:
            for bank in sorted(BANKS, key=lambda bank: bank == selected):
                adapter.select_bank(bank)  # raises if the pin does not follow
        if shift.light:
            shift.light.prepare()
        return selected

    def run_panel(self, serial: str) -> PanelResult:
        """Take one scan to its end. Call it with signals deferred, so that none cuts it short."""
        self._warnings = []
        self.guard.scanned(serial)
        result = self._run_panel(serial)
        if result.failure is None:
            self.guard.forget()
        elif result.failure.kind == "no_chip" and not isinstance(result.failure, SilenceError):
            self.guard.found_empty()
        return result._replace(warnings=(*self._warnings, *result.warnings))

    def _run_panel(self, serial: str) -> PanelResult:
        shift = self._shift
        recorder = Recorder(
            self._station,
            "line",
            shift.profile,
            serial=printable(serial[:LONGEST_LABEL]),
            operator=shift.operator,
            lot=shift.lot,
            rework=shift.rework,
        )
        try:
            chip, plan = self._prepare(serial, recorder)
            result = recorder.burn(chip, plan)
        except GammactlError as error:
            return self._failed(recorder, error)
        except KeyboardInterrupt:
            return self._failed(recorder, StoppedError("interrupted before the burn"))
        except Exception as error:  # a bug fails this panel, on record, and not the shift
            return self._failed(recorder, InternalError(error))
        return PanelResult(recorder.record, None, result.warnings)

    def _failed(self, recorder: Recorder, error: GammactlError) -> PanelResult:
        if not recorder.begun:
            try:
                recorder.refuse(error)
            except LedgerError as unrecorded:
                record = recorder.record._replace(outcome=Outcome.REFUSED)
                warning = f"this scan is not on record: {unrecorded}"
                return PanelResult(record, error, (warning,), on_record=False)
        warnings = error.result.warnings if isinstance(error, BurnError) else ()
        return PanelResult(recorder.record, error, warnings)

    def _prepare(self, serial: str, recorder: Recorder) -> tuple[Chip, Plan]:
        shift = self._shift
        require_serial(serial, shift.serial_pattern)
        if shift.before:
            shift.before.require_consent(recorder.record)
        history = self._checked_history(serial)
        profile = self._profile_for(serial)
        if self._vcom in (shift.per_panel or {}).get(serial, ()):
            recorder.note(vcom_source="table")
        chip = self._identify(serial)
        recorder.note_chip(chip)

        def checked_plan(profile: Profile) -> Plan:
            plan = plan_burn(chip, profile, reserve=shift.reserve)
            self.guard.check(
                plan, recorder.record, history, shift.light.unsettled if shift.light else None
            )
            plan.require_allowed()
            return plan

        if shift.light:
            profile = shift.light.starting_from(chip, profile)
            plan = checked_plan(profile)  # light takes seconds, so first fail what can without it
            burned = shift.light.burned_calibration(chip, plan, history)
            recorder.store_scan()
            profile = shift.light.run(chip, profile, burned, recorder, self._warnings)
        return chip, checked_plan(profile)

    def _history(self, serial: str) -> History:
        records = self._station.ledger().records(Filter(serial=serial))
        return History(record for record in records if record.simulated == self._station.simulated)

    def _checked_history(self, serial: str) -> History:
        known, swapped = self._history(serial), serial.swapcase()
        is_new = not known.records and serial != swapped
        if is_new and any(r.reason != "bad_serial" for r in self._history(swapped).records):
            self._warnings.append(f"{swapped} was scanned here before. {CAPS_LOCK}")
        if known.last_pass and known.is_done(self._registers(serial)) and not self._shift.rework:
            when = known.last_pass.started_at[:16].replace("T", " ")
            raise RefusedError(f"this serial passed before, at {when} UTC", kind="already_passed")
        return known

    def _registers(self, serial: str) -> dict[int | None, list[str]]:
        """What this shift sets in that panel, by bank."""
        shift = self._shift
        tunes = shift.light and shift.light.tuning
        own = [*(shift.per_panel or {}).get(serial, ()), *([self._vcom] if tunes else [])]
        targets = shift.profile.targets(None, self._selected)
        return {bank: [*codes, *own] for bank, codes in targets.items()}

    def _profile_for(self, serial: str) -> Profile:
        profile, per_panel = self._shift.profile, self._shift.per_panel
        if per_panel is None:
            return profile
        if serial not in per_panel:
            raise missing_serial(serial, per_panel)
        return profile.overridden(per_panel[serial])

    def _identify(self, serial: str) -> Chip:
        def attempt() -> Chip:
            self._station.forget_chip()
            self._station.adapter(self._part).present_panel(serial)
            return self._station.chip(self._part)

        try:
            return attempt()
        except AdapterError as error:
            if error.kind in _ADAPTER_SOUND:
                raise
        # A USB plug may have been shaken loose.
        self._station.disconnect()
        return attempt()
