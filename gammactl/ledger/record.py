"""What the ledger keeps of one burn or one scan."""

from __future__ import annotations

import json
import uuid
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gammactl.datasheet.parts import VCOM_HIGH, VCOM_LOW
from gammactl.otp.plan import Status, Step
from gammactl.otp.result import Outcome
from gammactl.system.printable import printable
from gammactl.version import __version__

RAMP_QUANTITIES = ("white", "contrast", "lightness_error")
"""The figures that come with gamma. Format 3 copies them from the measurements into columns."""
QUANTITIES = ("vcom", "flicker", "gamma", *RAMP_QUANTITIES)
CALIBRATED, STATION_UNCHECKED = "calibrated", "station_unchecked"
"""The names of measurements that serve as flags on a record."""
LIMITS_VERSION = {"version": 2}
"""The first key of `limits`. gammactl 1.1 wrote none, and could put the search window there."""
PASSED = (Outcome.BURNED, Outcome.UNCHANGED)


def utc_now() -> str:
    return _utc_text(datetime.now(UTC))


def _utc_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Measurement(NamedTuple):
    name: str
    value: float
    at: int | None = None
    """The VCOM code or the grey level at which the value was measured."""
    low: float | None = None
    high: float | None = None
    meter: str | None = None
    bank: int | None = None
    """The bank that drove the panel, if the line measured each bank in turn."""

    def to_json(self) -> dict[str, Any]:
        fields = self._asdict()
        if self.bank is None:  # so that a record of an older format exports as it always has
            del fields["bank"]
        return fields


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
    duration_s: float | None = None
    """The duration by a monotonic clock, unlike the two times. None in a record of format 1."""
    rework: bool | None = None
    vcom_source: str | None = None
    gamma: float | None = None
    measurements: tuple[Measurement, ...] = ()
    recipe_sha256: str | None = None
    deviation: str | None = None
    """The reason that was given for departing from the recipe."""
    dry_run: bool | None = None
    """None before format 3. A dry run is `refused`, and has no reason if the panel was checked."""
    per_panel_sha256: str | None = None
    """The hash of the table that `--per-panel` named."""

    @property
    def is_format_1(self) -> bool:
        return self.rework is None

    @property
    def has_format_3_fields(self) -> bool:
        return any(getattr(self, name) is not None for name in FORMAT_3_COLUMNS)

    @property
    def first_measured_bank(self) -> int | None:
        """The bank that `vcom`, `flicker` and `gamma` describe, if any measurement names one."""
        return next((m.bank for m in self.measurements if m.bank is not None), None)

    @property
    def _figures(self) -> dict[str, Measurement]:
        banks = (None, self.first_measured_bank)
        return {m.name: m for m in self.measurements if m.name in QUANTITIES and m.bank in banks}

    def stored(self, column: str) -> object:
        """Return the value of one of `STORED_COLUMNS`."""
        if column not in RAMP_QUANTITIES:
            return getattr(self, column)
        figure = self._figures.get(column)
        return figure.value if figure else None

    @property
    def limits(self) -> str:
        """The low and high limit of each quantity in the first measured bank, as JSON.

        VCOM's are those burned with it. Its measurement has the search window.
        """
        bank = self.first_measured_bank
        steps = [step for step in self.registers if bank is None or step.bank in (None, bank)]
        targets = {step.name: step.target for step in reversed(steps)}
        found = {name: (m.low, m.high) for name, m in self._figures.items()}
        found["vcom"] = targets.get(VCOM_LOW), targets.get(VCOM_HIGH)
        return json.dumps(LIMITS_VERSION | found)

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {
            "registers": [step._asdict() for step in self.registers],
            "measurements": [measurement.to_json() for measurement in self.measurements],
        }


COLUMNS = tuple(name for name in Record._fields if name not in ("registers", "measurements"))
STORED_COLUMNS = (*COLUMNS, "limits", *RAMP_QUANTITIES)
FORMAT_1_COLUMNS = Record._fields[: Record._fields.index("registers")]
FORMAT_3_COLUMNS = Record._fields[Record._fields.index("recipe_sha256") :]


def storable(value: object) -> object:
    # A path or a name can hold bytes that are no Unicode, and PostgreSQL takes no NUL.
    return "\n".join(map(printable, value.split("\n"))) if isinstance(value, str) else value


def from_columns(row: Sequence[Any]) -> Record:
    fields = dict(zip(COLUMNS, row, strict=True))
    for name in ("simulated", "rework", "dry_run"):  # SQLite has only 0 and 1
        fields[name] = None if fields[name] is None else bool(fields[name])
    for name in ("started_at", "ended_at"):  # PostgreSQL has real times
        if isinstance(fields[name], datetime):
            fields[name] = _utc_text(fields[name])
    return Record(**fields)


def new_record(*, station: str, command: str, adapter: str, simulated: bool) -> Record:
    record_id, now = str(uuid.uuid4()), utc_now()
    record = Record(record_id, now, station, __version__, command, adapter, simulated)
    return record._replace(rework=False, dry_run=False)


def as_intent(steps: Iterable[Step]) -> tuple[Step, ...]:
    """Return a plan's steps as they must be recorded in case the burn never reports back."""
    return tuple(
        step._replace(status=Status.UNKNOWN, writes_left=None)
        if step.status is Status.PLANNED
        else step
        for step in steps
    )
