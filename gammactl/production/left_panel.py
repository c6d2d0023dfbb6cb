"""Chips have no serial number, so a panel left in the fixture shows only by what it stores."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.datasheet.parts import Kind
from gammactl.errors import RefusedError
from gammactl.ledger.record import Record
from gammactl.otp.plan import Plan, Status
from gammactl.profile.model import Profile


def _holds_curve_unexplained(plan: Plan, shared: Profile, history: Sequence[Record]) -> bool:
    names = {name for entries in shared.banks.values() for name in entries}
    curve_names = set(shared.part.names(Kind.GAMMA)) & names or names
    curve = [step for step in plan.steps if step.name in curve_names]
    holds_curve = all(step.status is Status.UNCHANGED for step in curve)
    is_blank = all(step.writes_left == shared.part.otp_writes for step in curve)
    wanted = {(step.name, step.target) for step in curve}
    explained = any(
        wanted
        <= {(s.name, s.target) for s in record.registers if s.status is not Status.NOT_BURNED}
        for record in history
    )
    return holds_curve and not is_blank and not explained


def _is_as_left_by(record: Record, plan: Plan) -> bool:
    """Whether the chip stores what that burn left behind, including something that it changed."""
    stored = {(step.bank, step.name): step.before for step in plan.steps}
    known = [(s, stored[s.bank, s.name]) for s in record.registers if (s.bank, s.name) in stored]
    fits = all(
        code in (step.before, step.target) if step.after is None else code == step.after
        for step, code in known
    )
    return fits and any(code == step.target != step.before for step, code in known)


def require_own_panel(
    plan: Plan, shared: Profile, history: Sequence[Record], last_burn: Record | None
) -> None:
    """`shared` is the profile of every panel, and `history` the scanned serial's records."""
    if _holds_curve_unexplained(plan, shared, history):
        raise RefusedError(
            "the chip already holds this gamma curve, but this serial was never burned",
            kind="panel_not_changed",
        )
    # With values of its own for each panel, or after a failure, the curve does not tell.
    is_own = any(_is_as_left_by(record, plan) for record in history)
    if last_burn and not is_own and _is_as_left_by(last_burn, plan):
        raise RefusedError(
            f"the chip is just as the burn of {last_burn.serial or 'the last panel'} left it",
            kind="panel_not_changed",
        )
