"""Plans a burn from the stored codes and a target. Nothing here touches a chip."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from gammactl.datasheet import limits
from gammactl.datasheet.parts import Codes, Part
from gammactl.errors import RefusedError
from gammactl.otp.stored import Cell
from gammactl.profile.checks import (
    VSH_HINT,
    half_supply_violation,
    inference_warnings,
    shape_warnings,
)
from gammactl.profile.model import Profile


class Status(StrEnum):
    PLANNED = "planned"
    UNCHANGED = "unchanged"
    BURNED = "burned"
    NOT_BURNED = "not_burned"
    UNKNOWN = "unknown"


class Step(NamedTuple):
    """One register of one bank, in a plan or in the result of a burn."""

    bank: int | None
    name: str
    before: int
    target: int
    status: Status
    writes_left: int | None
    """The writes left after this step, or None where the chip cannot tell."""
    after: int | None = None
    """The stored code as last read back."""

    @property
    def label(self) -> str:
        return self.name if self.bank is None else f"{self.name} in bank {self.bank}"

    def not_begun(self) -> Step:
        """Return this step as it stands if the burn never reaches it."""
        if self.status is not Status.PLANNED or self.writes_left is None:
            return self
        return self._replace(
            status=Status.NOT_BURNED, writes_left=self.writes_left + 1, after=self.before
        )


class Refusal(NamedTuple):
    kind: str
    message: str
    hint: str


class Plan(NamedTuple):
    """What a burn would do, in the order in which it would do it."""

    profile: Profile
    targets: dict[int | None, Codes]
    reserve: int
    steps: tuple[Step, ...]
    refusals: tuple[Refusal, ...]

    @property
    def burns(self) -> tuple[Step, ...]:
        """The steps that would spend a write."""
        return tuple(step for step in self.steps if step.status is Status.PLANNED)

    @property
    def allowed(self) -> bool:
        return not self.refusals

    @property
    def warnings(self) -> list[str]:
        """Warnings about the profile, and about chip behaviour that no datasheet states."""
        profile, codes = self.profile, [(step.name, step.target) for step in self.burns]
        shape = map(str, shape_warnings(profile))
        return [*profile.notes, *shape, *inference_warnings(profile.part, codes)]

    def require_allowed(self) -> None:
        if self.refusals:
            first = self.refusals[0]
            message = "\n".join(refusal.message for refusal in self.refusals)
            raise RefusedError(message, hint=first.hint, kind=first.kind)


def needed_names(part: Part, target: Codes) -> list[str]:
    """The registers whose stored codes decide a plan: VCOM and its limits go together."""
    names = list(target)
    if any(name in target for name in limits.VCOM_AND_LIMITS):
        names += limits.VCOM_AND_LIMITS
    return part.in_order(names)


def _step(bank: int | None, name: str, target: int, cell: Cell) -> Step:
    if cell.code == target:
        return Step(bank, name, cell.code, target, Status.UNCHANGED, cell.writes_left, cell.code)
    if not cell.writes_left:
        return Step(bank, name, cell.code, target, Status.NOT_BURNED, 0, cell.code)
    return Step(bank, name, cell.code, target, Status.PLANNED, cell.writes_left - 1)


def _wear_refusals(steps: list[Step], reserve: int) -> list[Refusal]:
    left = {s: s.not_begun().writes_left or 0 for s in steps if s.status is not Status.UNCHANGED}
    short = {step: count for step, count in left.items() if count - 1 < reserve}
    if not short:
        return []
    listed = ", ".join(f"{step.label} has {count}" for step, count in list(short.items())[:3])
    if len(short) > 3:
        listed += f", and {len(short) - 3} more registers have too few"
    min_left = min(short.values())
    hint = (
        f"To spend the reserve, add --reserve {min_left - 1}"
        if min_left
        else "A register with no writes left can never change; use the other bank or a new chip"
    )
    message = f"too few writes left to burn and keep {reserve} in reserve: {listed}"
    return [Refusal("too_few_writes", message, hint)]


def make_plan(
    profile: Profile,
    targets: dict[int | None, Codes],
    stored: Mapping[int | None, tuple[Codes, Mapping[str, Cell]]],
    reserve: int,
) -> Plan:
    steps: list[Step] = []
    refusals: list[Refusal] = []
    for bank, target in targets.items():
        codes, cells = stored[bank]
        ordered = limits.safe_order(profile.part, target, codes)
        steps += [_step(bank, name, code, cells[name]) for name, code in ordered.items()]
        if fault := limits.window_violation(codes | target):
            where = "" if bank is None else f" in bank {bank}"
            hint = "Give VCOM, VCOM_LOW and VCOM_HIGH together, with VCOM between the limits"
            refusals.append(Refusal("limits", f"after this burn{where}, {fault}", hint))
    refusals += [
        Refusal("range", fault, VSH_HINT)
        for step in steps
        if step.status is not Status.UNCHANGED
        and (fault := half_supply_violation(profile, step.name, step.target))
    ]
    refusals += _wear_refusals(steps, reserve)
    return Plan(profile, targets, reserve, tuple(steps), tuple(refusals))
