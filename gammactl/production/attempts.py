"""Refuses a serial that has passed already, or that has used up its attempts."""

from __future__ import annotations

from gammactl.error_kinds import REJECT, kind_of
from gammactl.errors import RefusedError
from gammactl.ledger.record import Record
from gammactl.production.history import History
from gammactl.production.shift import Shift

# These may ask for another scan, but it was the panel's own light that was read and failed.
_MARGINAL_KINDS = ("contrast_too_low", "white_too_dim", "light_unsteady", "ramp_falling")


def require_not_passed(shift: Shift, history: History, serial: str, selected: int | None) -> None:
    if shift.rework or shift.dry_run or not history.last_pass:
        return
    own = [*shift.own_codes(serial), *(shift.profile.vcoms if shift.tuning else ())]
    targets = shift.profile.targets(None, selected)
    if history.is_done({bank: [*codes, *own] for bank, codes in targets.items()}):
        when = shift.zone.shown(history.last_pass.started_at, "minutes")
        when += " UTC" if shift.zone.is_utc else ""
        raise RefusedError(f"this serial passed before, at {when}", kind="already_passed")


def is_panels_failure(record: Record) -> bool:
    if record.reason is None or record.dry_run:
        return False
    kind = kind_of(record.reason)
    return record.reason in _MARGINAL_KINDS or (kind.action == REJECT and kind.is_attempt)


def require_attempts_left(shift: Shift, history: History) -> None:
    """Keep a marginal panel from being tested until it happens to pass."""
    if shift.max_attempts is None or shift.dry_run:
        return
    failures = [record for record in history.records if is_panels_failure(record)]
    needs_deviation = shift.profile.test is not None and shift.deviation is None
    if len(failures) < shift.max_attempts or (shift.rework and not needs_deviation):
        return
    raise RefusedError(
        f"this serial has failed {len(failures)} of {shift.max_attempts} allowed attempts, most"
        f" recently with {failures[0].reason}",
        hint="An engineer can retest it with --rework"
        + (" and --deviation REASON, as the recipe sets the limit" if needs_deviation else ""),
        kind="too_many_attempts",
    )
