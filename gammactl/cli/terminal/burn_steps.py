"""A burn's steps as a table: the plan beforehand, the account afterwards."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.cli.terminal.codes import volts_text
from gammactl.cli.terminal.output import Span, Stream, Styled
from gammactl.datasheet.parts import PARTS, Part, Supply, code_text
from gammactl.otp.plan import Status, Step

_STATUS_LABELS = {
    Status.PLANNED: Styled("BURN", "bold yellow"),
    Status.UNCHANGED: Styled("skip", "dim"),
    Status.BURNED: Styled("burned", "green"),
    Status.NOT_BURNED: Styled("NOT BURNED", "bold red"),
    Status.UNKNOWN: Styled("UNKNOWN", "bold magenta"),
}
_LOW_WRITES_LEFT = 2


def in_register_order(steps: Sequence[Step], part: Part | None) -> list[Step]:
    names = list(part.registers) if part else []
    return sorted(steps, key=lambda s: (s.bank or 0, names.index(s.name) if s.name in names else 0))


def _writes_left(step: Step, reserve: int) -> Span:
    left = step.writes_left
    if left is None:
        return "?"
    if step.status is Status.PLANNED and left < reserve:
        return Styled(f"{left}: TOO FEW", "bold red")
    return Styled(str(left), "yellow" if left <= _LOW_WRITES_LEFT else "")


def show_steps(
    stream: Stream,
    steps: Sequence[Step],
    part_name: str | None,
    supply: Supply,
    *,
    reserve: int | None = None,
) -> None:
    """Print a burn's steps: as a plan if `reserve` is given, and otherwise as results."""
    part = PARTS.get(part_name or "")

    def volts(step: Step, code: int) -> str:
        return volts_text(part, step.name, code, supply) if part else ""

    def row(step: Step) -> list[Span]:
        was_left_alone = reserve is None and step.status is Status.UNCHANGED
        return [
            "" if step.bank is None else str(step.bank),
            step.name,
            code_text(step.name, step.before),
            volts(step, step.before),
            "->",
            code_text(step.name, step.target),
            volts(step, step.target),
            "unchanged" if was_left_alone else _STATUS_LABELS[step.status],
            _writes_left(step, reserve or 0),
        ]

    before, status = (">Before", "Result") if reserve is None else (">Stored", "Action")
    headings = [">Bank", "Register", before, ">", "", ">Target", ">", status, ">Writes left"]
    stream.table(headings, [row(step) for step in in_register_order(steps, part)])
