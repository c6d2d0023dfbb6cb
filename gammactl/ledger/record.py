"""What the ledger keeps of one burn or one scan."""

from __future__ import annotations

import uuid
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gammactl.otp.plan import Status, Step
from gammactl.otp.result import Outcome
from gammactl.version import __version__

PASSED = (Outcome.BURNED, Outcome.UNCHANGED)


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Record(NamedTuple):
    id: str
    started_at: str
    station: str
    tool_version: str
    command: str
    adapter: str
    simulated: bool
    outcome: str = Outcome.INTERRUPTED
    ended_at: str | None = None
    serial: str | None = None
    operator: str | None = None
    lot: str | None = None
    part: str | None = None
    address: int | None = None
    die_id: int | None = None
    die_rev: int | None = None
    profile: str | None = None
    profile_sha256: str | None = None
    reason: str | None = None
    message: str | None = None
    vcom: int | None = None
    flicker: float | None = None
    registers: tuple[Step, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"registers": [step._asdict() for step in self.registers]}


COLUMNS = Record._fields[:-1]


def new_record(*, station: str, command: str, adapter: str, simulated: bool) -> Record:
    return Record(str(uuid.uuid4()), utc_now(), station, __version__, command, adapter, simulated)


def as_intent(steps: Iterable[Step]) -> tuple[Step, ...]:
    """A plan's steps as they must read if the burn never reports back."""
    return tuple(
        step._replace(status=Status.UNKNOWN, writes_left=None)
        if step.status is Status.PLANNED
        else step
        for step in steps
    )
