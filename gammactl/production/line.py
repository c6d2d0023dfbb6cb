"""The line: one scan, one panel, one record."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace

from gammactl.adapters.base import Adapter
from gammactl.datasheet.parts import BANKS
from gammactl.device.chip import Chip
from gammactl.device.link import SilenceError
from gammactl.errors import (
    AdapterError,
    GammactlError,
    InputError,
    InternalError,
    LedgerError,
    RefusedError,
    StoppedError,
)
from gammactl.ledger.reader import Filter
from gammactl.ledger.record import Measurement
from gammactl.otp.burn import plan_burn
from gammactl.otp.plan import Plan, Step
from gammactl.otp.result import BurnError, Outcome
from gammactl.parsing.names import MAX_LABEL_LENGTH
from gammactl.production.attempts import require_attempts_left, require_not_passed
from gammactl.production.history import History
from gammactl.production.left_panel import LeftPanelGuard
from gammactl.production.light_steps import LightSteps
from gammactl.production.recorder import Recorder
from gammactl.production.serials import CAPS_LOCK, require_serial
from gammactl.production.shift import Shift
from gammactl.production.stages import Stage
from gammactl.production.station import Station
from gammactl.production.streak import FailureStreak
from gammactl.production.verdict import PanelResult
from gammactl.profile.model import Profile
from gammactl.profile.writer import to_yaml
from gammactl.system import shield, signals
from gammactl.system.log import logger
from gammactl.system.printable import printable
from gammactl.wording import listed

_CHIP_ERROR_KINDS = ("no_chip", "unknown_chip", "two_chips")
_log = logger(__name__)


def _log_verdict(result: PanelResult) -> None:
    for warning in result.warnings:
        _log.warning("%s", warning)
    if result.error is None:
        _log.info("%s %s, record %s", result.result.upper(), result.serial, result.record_id)
    else:
        fields = result.serial, result.record_id, result.reason, result.error.message
        _log.warning("FAIL %s, record %s: %s: %s", *fields)
        if result.error.hint:  # for the engineer: neither the screen nor the record has it
            _log.info("hint: %s", result.error.hint)


def _log_steps(steps: Iterable[Step]) -> None:
    for step in steps:
        bank = "" if step.bank is None else f"bank {step.bank} "
        fields = bank + step.name, step.before, step.target, step.status, step.writes_left
        _log.info("%s from %s to %s: %s, %s writes left", *fields)


class Fixture:
    """Takes the panels of one shift, one after the other."""

    def __init__(self, station: Station, shift: Shift, resources: ExitStack) -> None:
        """Nothing is connected yet. The instruments are closed with `resources`."""
        self._station, self._shift = station, shift
        self._part, self._vcom = shift.profile.part, shift.profile.main_vcom
        self.on_stage: Callable[[Stage], None] = lambda _: None
        self._light = None
        if shift.instruments and shift.light:
            optics = shift.instruments.open(resources, station.mock, self._vcom)
            self._light = LightSteps(optics, shift, shift.light, lambda now: self.on_stage(now))
        self.guard = LeftPanelGuard(station, shift.profile, rework=shift.rework)
        self.passed = self.failed = self.checked = 0
        self._streak = FailureStreak()
        self._recipe_text = to_yaml(shift.recipe)
        self._selected: int | None = None
        self._unused_adapter: Adapter | None = None
        """The adapter as the shift opened it, until a chip has been found on it."""
        self._warnings: list[str] = []
        self._claim = ExitStack()

    def check_station(self) -> int | None:
        """Raise now for what would fail every panel. Returns the selected bank, if known."""
        shift = self._shift
        self._station.ledger()
        adapter = self._unused_adapter = self._station.adapter(self._part)
        selected = self._selected = adapter.pin.level() if adapter.pin else None
        banks = [bank for bank in shift.profile.targets(None, selected) if bank is not None]
        for bank in banks:
            adapter.require_bank(bank)
        if adapter.pin and selected is not None and banks != [selected]:
            for bank in sorted(BANKS, key=lambda bank: bank == selected):
                adapter.select_bank(bank)  # raises if the pin does not follow
        if self._light:
            self._light.zero_meter()
        return selected

    def run(
        self, serial: str, on_verdict: Callable[[PanelResult], None] = lambda _: None
    ) -> PanelResult:
        """Take one scan to its end. `on_verdict` hears of it before the `after` hook has run."""
        with signals.deferred():
            _log.info("scanned %s", serial[:MAX_LABEL_LENGTH])
            # Instruments and hooks need the caller's thread; with them only chip work is shielded.
            is_plain = not (self._light or self._shift.before)
            take = self._take_and_release
            result = (shield.shielded(take) if is_plain else take)(serial.strip())
            _log_verdict(result)
            on_verdict(result)
            # An existing hook would report a panel that was only checked as good.
            after = None if self._shift.dry_run else self._shift.after
            if after and result.record_id and (fault := after.failure(result.to_json())):
                return replace(result, warnings=(*result.warnings, fault))
            return result

    def _take_and_release(self, serial: str) -> PanelResult:
        with self._claim:  # the serial stays claimed until the outcome is on record
            return self._take(serial)

    def _take(self, serial: str) -> PanelResult:
        shift, self._warnings = self._shift, []
        self.guard.note_scan(serial)
        recorder = Recorder(
            self._station,
            "line",
            shift.profile,
            serial=printable(serial[:MAX_LABEL_LENGTH]),
            operator=shift.operator,
            lot=shift.lot,
            rework=shift.rework,
        )
        recorder.note_recipe(shift.recipe_sha256, self._recipe_text)
        recorder.note(deviation=shift.deviation, dry_run=shift.dry_run)
        recorder.note(per_panel_sha256=shift.per_panel_sha256)
        trusted = shift.spec.trusted if shift.spec else ()
        recorder.note_measurements(Measurement(f"trusted_{name}", 1) for name in trusted)
        error, is_on_record = self._burn(serial, recorder), True
        if error is None and shift.dry_run:
            self.checked += 1
        elif error is None:
            self.passed += 1
            self.guard.reset()
        else:
            self.failed += 1
            is_on_record = recorder.begun or self._record_refusal(recorder, error)
            if error.kind == "no_chip" and not isinstance(error, SilenceError):
                self.guard.note_empty()
        self._warnings += self._streak.note(serial, error)
        self._warnings += shift.edit_warnings()
        record = recorder.record
        _log_steps(record.registers)
        bank = record.first_measured_bank
        figures = {each.name: each.value for each in record.measurements if each.bank == bank}
        return PanelResult(
            serial=record.serial,
            error=error,
            simulated=record.simulated,
            part=record.part,
            address=record.address,
            record_id=record.id if is_on_record else None,
            outcome=record.outcome if is_on_record else Outcome.REFUSED,
            vcom=record.vcom,
            flicker=record.flicker,
            gamma=record.gamma,
            lightness_error=figures.get("lightness_error"),
            white=figures.get("white"),
            contrast=figures.get("contrast"),
            panels_passed=self.passed,
            panels_failed=self.failed,
            warnings=tuple(self._warnings),
            recipe_sha256=shift.recipe_sha256,
            deviation=shift.deviation,
            dry_run=shift.dry_run,
            panels_checked=self.checked,
        )

    def _burn(self, serial: str, recorder: Recorder) -> GammactlError | None:
        try:
            chip, plan = self._prepare(serial, recorder)
            _log.info("registers to burn: %d", len(plan.burns))
            if self._shift.dry_run:
                recorder.end_dry_run()
            else:
                self.on_stage(Stage.BURNING)
                self._warnings += recorder.burn(chip, plan).warnings
        except BurnError as error:
            self._warnings += error.result.warnings
            return error
        except GammactlError as error:
            return error
        except (KeyboardInterrupt, Exception) as error:
            if shield.is_from_outside(error) or recorder.record.ended_at:
                raise  # such as the timeout of a test executive
            if isinstance(error, KeyboardInterrupt):
                return StoppedError("interrupted before the burn")
            _log.exception("an unexpected error")  # a bug fails this panel, and not the shift
            return InternalError(error)
        return None

    def _record_refusal(self, recorder: Recorder, error: GammactlError) -> bool:
        try:
            recorder.refuse(error)
        except LedgerError as unrecorded:
            self._warnings.append(f"this scan was not recorded: {unrecorded}")
            return False
        return True

    def _prepare(self, serial: str, recorder: Recorder) -> tuple[Chip, Plan]:
        shift = self._shift
        require_serial(serial, shift.serial_pattern)
        require_claim = self._claim_serial(serial)
        if shift.before:
            shift.before.require_consent(recorder.record)
        recorder.note(per_panel_sha256=None)  # stays so if the table cannot be read
        shift = self._read_table()  # after the hook, which may have added this panel's row
        recorder.note(per_panel_sha256=shift.per_panel_sha256)
        history = self._checked_history(serial)
        profile = shift.profile_for(serial)
        if self._vcom in shift.own_codes(serial):
            recorder.note(vcom_source="table")
        self.on_stage(Stage.READING_CHIP)
        chip = self._identify(serial)
        recorder.note_chip(chip)
        _log.info("found a %s at 0x%02x", chip.part.name, chip.identity.address)

        def guarded_plan(profile: Profile) -> Plan:
            plan = plan_burn(chip, profile, reserve=shift.reserve)
            if not shift.dry_run:  # a golden panel is programmed, and is scanned again and again
                self.guard.check(plan, recorder.record, history, shift.unsettled if light else None)
            return plan

        light = self._light
        plan = guarded_plan(light.starting_from(chip, profile, history) if light else profile)
        if (own := self._with_own_values(plan, history, recorder)).banks != plan.profile.banks:
            plan = guarded_plan(light.starting_from(chip, own, history) if light else own)
        plan.require_allowed()  # light takes seconds, so first fail what can without it
        if light:
            recorder.store_scan()
            plan = guarded_plan(light.run(chip, plan, history, recorder, self._warnings))
            plan.require_allowed()
            self._require_same_row(serial)
        require_claim()
        return chip, plan

    def _claim_serial(self, serial: str) -> Callable[[], None]:
        """Claim the serial before its history is read. Returns a check that the claim holds."""
        ledger = self._station.ledger()
        ledger.require_intact()
        if self._shift.dry_run:  # which burns nothing, and so must hold up no other fixture
            return lambda: None
        return self._claim.enter_context(ledger.claim(serial, simulated=self._station.simulated))

    def _read_table(self) -> Shift:
        earlier = self._shift
        try:
            shift = self._shift = earlier.with_current_table()
        except InputError as error:
            raise RefusedError(
                f"the per-panel table has changed and cannot be used: {error.message}",
                hint=error.hint or "Correct the table, and scan the panel again",
                kind="bad_table",
            ) from None
        if shift is not earlier:
            _log.info("read the per-panel table again: SHA-256 %s", shift.per_panel_sha256)
            known = set(earlier.warnings())
            self._warnings += [warning for warning in shift.warnings() if warning not in known]
        return shift

    def _require_same_row(self, serial: str) -> None:
        if self._shift.own_codes(serial) != self._read_table().own_codes(serial):
            raise RefusedError(
                "this serial's row of the per-panel table changed while its light was read",
                hint="Scan the panel again",
                kind="bad_table",
            )

    def _with_own_values(self, plan: Plan, history: History, recorder: Recorder) -> Profile:
        """Return the profile with what was tuned, calibrated or looked up for this panel before."""
        shift, profile, kept = self._shift, plan.profile, []
        looked_up = shift.own_codes(recorder.record.serial or "")
        for step, record in history.panel_specific_steps(plan, shift.profile.sha256):
            if step.name in looked_up or plan.targets[step.bank].get(step.name) == step.target:
                continue
            profile = profile.with_codes(step.bank, {step.name: step.target})
            if step.name == self._vcom:
                recorder.note(vcom_source=record.vcom_source)
            if step.name not in shift.unsettled:
                kept.append(step.name)
        if kept:
            names = listed(self._part.in_order(kept))
            self._warnings.append(
                f"this panel keeps its own {names} from an earlier burn. To overwrite, use burn-otp"
            )
        return profile

    def _checked_history(self, serial: str) -> History:
        known, swapped = History.read(self._station, Filter(serial=serial)), serial.swapcase()
        if not known.records and serial != swapped:
            scans = History.read(self._station, Filter(serial=swapped)).records
            if any(scan.reason != "bad_serial" for scan in scans):
                self._warnings.append(f"{swapped} was scanned here before. {CAPS_LOCK}")
        require_not_passed(self._shift, known, serial, self._selected)
        require_attempts_left(self._shift, known)
        return known

    @shield.shielded
    def _identify(self, serial: str) -> Chip:
        def attempt() -> Chip:
            self._station.forget_chip()
            adapter = self._station.adapter(self._part)
            adapter.present_panel(serial)
            # A replug resets a bridge's pins, so the shift's bank is selected again. The first
            # panel may still set that bank, as BKSEL's pull resistor can be on the panel.
            if self._selected is not None and adapter is not self._unused_adapter:
                adapter.select_bank(self._selected)
            chip = self._station.chip(self._part)
            self._selected, self._unused_adapter = chip.bank, None
            return chip

        try:
            return attempt()
        except AdapterError as error:
            if error.kind in _CHIP_ERROR_KINDS:
                raise
            _log.warning("reconnecting after: %s", error.message)
        # A USB plug may have been shaken loose.
        self._station.disconnect()
        return attempt()
