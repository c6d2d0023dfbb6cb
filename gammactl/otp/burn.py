"""The guarded burn. Rule numbers are those of docs/otp-safety.md."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Protocol

from gammactl.datasheet.parts import BANKS, DEFAULT_RESERVE, Codes, code_text
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.device.identify import require_part
from gammactl.errors import (
    BusError,
    GammactlError,
    InputError,
    InternalError,
    LedgerError,
    RefusedError,
    StoppedError,
)
from gammactl.otp import stored
from gammactl.otp.plan import Plan, Status, Step, make_plan, needed_names
from gammactl.otp.result import BurnError, BurnResult, Outcome, diagnose_failure
from gammactl.profile.checks import require_burnable
from gammactl.profile.model import Profile
from gammactl.system import shield

# A ledger that keeps us waiting this long gives time to change the panel, or one's mind.
_SLOW_LEDGER_S = 0.25


class Journal(Protocol):
    """Where a burn is recorded. Each call returns only once its record is durable."""

    def begin(self, plan: Plan) -> str:
        """Record the intent, and return the record's ID."""

    def end(self, result: BurnResult) -> None: ...


def _read_and_plan(
    chip: Chip,
    keeper: live.LiveStateGuard,
    profile: Profile,
    targets: dict[int | None, Codes],
    reserve: int,
) -> Plan:
    banks = {}
    for bank, target in targets.items():
        keeper.enter(bank)
        banks[bank] = stored.acquire_bank(chip, needed_names(chip.part, target), target)
    return make_plan(profile, targets, banks, reserve)


def _check_request(chip: Chip, profile: Profile, reserve: int) -> None:
    require_part(chip.identity, profile.part, simulated=chip.adapter.simulated)
    require_burnable(profile)
    if not 0 <= reserve < chip.part.otp_writes:
        raise InputError(f"the reserve must be 0 to {chip.part.otp_writes - 1}, not {reserve}")


@shield.shielded
def plan_burn(
    chip: Chip, profile: Profile, *, bank: int | None = None, reserve: int = DEFAULT_RESERVE
) -> Plan:
    """Read the OTP and work out what a burn would do (rules 1 to 3 and 9)."""
    _check_request(chip, profile, reserve)
    targets = profile.targets(bank, chip.bank)
    stored.require_selectable(chip, targets)
    with live.preserved(chip) as keeper:
        return _read_and_plan(chip, keeper, profile, targets, reserve)


def _require_same_chip(chip: Chip, keeper: live.LiveStateGuard, plan: Plan) -> None:
    """Check the chip against the plan (rule 4), planning again so that no guard trusts `plan`."""
    chip.confirm_identity()
    _check_request(chip, plan.profile, plan.reserve)
    genuine = all(
        plan.profile.targets(bank, bank).get(bank) == codes for bank, codes in plan.targets.items()
    )
    if not genuine or (None in plan.targets and chip.bank is not None):
        raise InputError(
            "the plan was not made for this profile and connection",
            hint="Make a new plan on this connection",
        )
    fresh = _read_and_plan(chip, keeper, plan.profile, plan.targets, plan.reserve)
    if fresh.steps != plan.steps:
        raise RefusedError(
            "the chip no longer matches the plan; the panel may have been swapped",
            hint="Nothing was burned. Run the command again for a new plan",
            kind="chip_changed",
        )
    fresh.require_allowed()


class _Burn:
    """Burns a plan's steps, and keeps each one's status accurate wherever the burn stops."""

    def __init__(self, chip: Chip, keeper: live.LiveStateGuard, plan: Plan) -> None:
        self._chip = chip
        self._keeper = keeper
        self._plan = plan
        self.frames_sent = 0
        self.warnings: list[str] = []
        self.steps = {(step.bank, step.name): step.not_begun() for step in plan.steps}

    def _set(self, step: Step, status: Status, left: int | None, after: int | None) -> None:
        self.steps[step.bank, step.name] = step._replace(
            status=status, writes_left=left, after=after
        )

    def _enter(self, bank: int | None) -> None:
        if self._keeper.enter(bank):
            self._chip.acquire_all()  # the order of the steps needs live limits equal to stored

    def run(self, *, check_again: bool) -> None:
        if check_again:
            _require_same_chip(self._chip, self._keeper, self._plan)
            if shield.should_stop():
                raise StoppedError("interrupted before the burn")
        for number, step in enumerate(self._plan.burns):
            witness = self._other_bank_cell(step) if number == 0 else None
            self._enter(step.bank)
            self._burn_register(step)
            if witness is not None and self._other_bank_cell(step) != witness:
                self._set(step, Status.UNKNOWN, None, None)
                raise GammactlError(
                    f"burning {step.label} changed the other bank too",
                    hint="BKSEL does not reach the chip. Fix its wiring",
                    kind="bank_pin",
                )
        self._prove_all()

    def _other_bank_cell(self, step: Step) -> stored.Cell | None:
        """Read the other bank's cell, so that a broken BKSEL wire is found after one write."""
        if list(self._plan.targets) == [self._keeper.home]:
            return None  # the pin never has to move
        self._enter(next(bank for bank in BANKS if bank != step.bank))
        return stored.acquire_cell(self._chip, step.name)

    def _burn_register(self, step: Step) -> None:
        """Burn one register and verify it, resending only if nothing was spent (rules 6 and 7)."""
        left_before = step.not_begun().writes_left or 0
        for may_resend in (True, False):
            self._set(step, Status.UNKNOWN, None, None)
            self.frames_sent += 1
            bus_error = None
            try:
                self._chip.burn(step.name, step.target)
            except BusError as error:
                bus_error = error
            cell = stored.acquire_cell(self._chip, step.name)
            untouched = (cell.code, cell.writes_left) == (step.before, left_before)
            if not (bus_error and untouched and may_resend):
                break
        spent = left_before - cell.writes_left
        if cell.code == step.target and spent > 0:
            self._set(step, Status.BURNED, cell.writes_left, cell.code)
            # A cell that reads as blank may hide one earlier write, so two is normal there.
            if spent > (2 if left_before == self._chip.part.otp_writes else 1):
                self.warnings.append(
                    f"{step.label} spent {spent} writes instead of one. Check for a second I2C"
                    " master on the bus"
                )
            return
        if cell.code != step.target:
            # MaxBank cannot show a first write that left the blank code.
            left = cell.writes_left if cell.writes_used else None
            self._set(step, Status.NOT_BURNED, left, cell.code)
        others_took = any(other.status is Status.BURNED for other in self.steps.values())
        raise diagnose_failure(step, cell, spent, bus_error, others_took=others_took)

    def _prove_all(self) -> None:
        """Acquire and verify everything again, as the chip will load it at power-up (rule 10)."""
        wrong = []
        for bank, target in self._plan.targets.items():
            self._keeper.enter(bank)
            wrong += stored.differences(bank, target, stored.acquire_codes(self._chip, target))
        for bank, name, _, actual in wrong:
            self._set(self.steps[bank, name], Status.NOT_BURNED, None, actual)
        if wrong:
            step = self.steps[wrong[0].bank, wrong[0].name]
            raise GammactlError(
                f"at the final check {step.label} loads {code_text(step.name, wrong[0].actual)},"
                f" not {code_text(step.name, step.target)}",
                hint="Check the supplies, the BKSEL wiring, and that the panel stayed in place",
                kind="final_check",
            )

    def restore_live(self, *, complete: bool) -> None:
        """Leave the burned codes live, and restore every other register as found (rule 9)."""
        staying = (Status.BURNED, Status.UNCHANGED) if complete else (Status.BURNED,)
        for bank in self._plan.targets:
            done = [s for s in self.steps.values() if s.bank == bank and s.status in staying]
            self._keeper.leave_as(bank, {step.name: step.target for step in done})
        if error := _error_from(self._keeper.restore):
            self.warnings.append(f"the live values could not be put back: {error.message}")
        elif complete and self._keeper.leaves_vcom_clamped():
            self.warnings.append("the live limits were not changed, and clamp VCOM until power-up")


def _error_from(job: Callable[[], None]) -> GammactlError | None:
    try:
        job()
    except GammactlError as error:
        return error
    except Exception as error:  # even a bug must end in a true record and exit code 5
        return InternalError(error)
    return None


@shield.shielded  # rule 8
def execute_plan(chip: Chip, plan: Plan, journal: Journal) -> BurnResult:
    """Burn a plan. Returns only if the chip is proven to hold it and that is on record.

    Raises BurnError once a burn frame has been sent, and any other error only before that.
    A stop signal or an outside exception takes effect once the outcome is on record.
    """
    plan.require_allowed()
    keeper = live.LiveStateGuard(chip)
    try:
        _require_same_chip(chip, keeper, plan)
        if shield.should_stop():
            raise KeyboardInterrupt
        checked_at = time.monotonic()
        record_id = journal.begin(plan)  # rule 5
    except BaseException as error:
        keeper.restore_after(error)
        raise
    burn = _Burn(chip, keeper, plan)
    was_slow = time.monotonic() - checked_at > _SLOW_LEDGER_S
    failure = _error_from(lambda: burn.run(check_again=was_slow))
    if failure:
        outcome = Outcome.FAILED if burn.frames_sent else Outcome.REFUSED
    else:
        outcome = Outcome.BURNED if burn.frames_sent else Outcome.UNCHANGED
    result = BurnResult(outcome, tuple(burn.steps.values()), record_id, failure)
    if unrecorded := _error_from(lambda: journal.end(result)):
        failure = failure or LedgerError(
            f"the chip holds the target, but the ledger did not record it: {unrecorded.message}",
            hint=unrecorded.hint,
        )
    burn.restore_live(complete=result.cause is None)
    result = result._replace(warnings=tuple(burn.warnings))
    if failure is None:
        return result
    if not burn.frames_sent:
        raise _nothing_burned(failure)
    raise BurnError(result._replace(outcome=Outcome.FAILED, cause=failure)) from failure


def _nothing_burned(failure: GammactlError) -> GammactlError:
    if type(failure) is GammactlError:
        return RefusedError(failure.message, hint=failure.hint, kind=failure.kind)
    return failure
