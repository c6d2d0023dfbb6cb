"""How a burn ended, and the likely cause where it ended badly."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

from gammactl.datasheet.parts import MID_CODE, code_text
from gammactl.error_kinds import BURN_FAILED
from gammactl.errors import BusError, GammactlError
from gammactl.otp.plan import Step
from gammactl.otp.stored import Cell

_READ_AGAIN = "Switch the panel off and on, and read it again with `read --otp`."


class Outcome(StrEnum):
    BURNED = "burned"
    UNCHANGED = "unchanged"
    PLANNED = "planned"
    """A dry run, which is never in the ledger."""
    REFUSED = "refused"
    """The burn stopped before any burn frame was sent."""
    FAILED = "failed"
    INTERRUPTED = "interrupted"
    """In the ledger only: a burn that began and has no recorded end."""


class BurnResult(NamedTuple):
    outcome: Outcome
    steps: tuple[Step, ...]
    record_id: str
    cause: GammactlError | None = None
    warnings: tuple[str, ...] = ()


class BurnError(GammactlError):
    """A burn began and is not proven complete and recorded. `result` says how far it got."""

    exit_code = BURN_FAILED

    def __init__(self, result: BurnResult) -> None:
        cause = result.cause or GammactlError("the burn failed")
        super().__init__(cause.message, hint=cause.hint, kind=cause.kind)
        self.result, self.exit_code = result, BURN_FAILED  # whatever its kind


def diagnose_failure(
    step: Step, cell: Cell, spent: int, bus_error: BusError | None, *, others_took: bool
) -> GammactlError:
    if cell.code == step.target:
        return GammactlError(
            f"{step.label} reads as its target, but its write count did not move",
            hint="The read-back cannot be trusted. Check the supplies and the wiring",
            kind="unproven",
        )
    message = (
        f"{step.label} did not take: it loads {code_text(step.name, cell.code)},"
        f" not {code_text(step.name, step.target)}"
    )
    if spent > 0 or cell.code != step.before:
        cause = (
            "the OTP cell is corrupt, most likely from a supply dip or bus traffic in the burn"
            if cell.code in (MID_CODE, 0)
            else "another code was stored, most likely through noise on the bus"
        )
        hint = f"{_READ_AGAIN} If it is still wrong, {cause}, and the write is spent"
        return GammactlError(message, hint=hint, kind="bad_cell")
    if bus_error:
        return GammactlError(f"{message} ({bus_error.message})", hint=bus_error.hint, kind="bus")
    if others_took:
        hint = (
            f"{_READ_AGAIN} Other registers were burned, so VS was on. If it is still wrong, the"
            " supply dipped, the OTP cell is corrupt, or noise sent the write to another register"
        )
        return GammactlError(message, hint=hint, kind="bad_cell")
    hint = "Most likely the analog supply (VS) is off or too low"
    if cell.writes_used == 0:
        hint += f". If VS is on: {_READ_AGAIN} If it is still wrong, the OTP cell is corrupt"
    return GammactlError(message, hint=hint, kind="not_stored")
