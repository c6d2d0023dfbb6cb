"""Keeps one burn's record in a station's ledger, from intent to outcome."""

from __future__ import annotations

import platform
import time
from collections.abc import Iterable
from typing import Any

from gammactl.device.chip import Chip
from gammactl.errors import GammactlError
from gammactl.ledger.record import Measurement, Record, as_intent, new_record, utc_now
from gammactl.otp.burn import execute_plan
from gammactl.otp.plan import Plan, Step
from gammactl.otp.result import BurnResult, Outcome
from gammactl.production.station import Station
from gammactl.profile.model import Profile
from gammactl.profile.writer import to_yaml
from gammactl.system.passwords import without_passwords


class Recorder:
    def __init__(
        self,
        station: Station,
        command: str,
        profile: Profile,
        *,
        serial: str | None = None,
        operator: str | None = None,
        lot: str | None = None,
        rework: bool = False,
    ) -> None:
        self._station, self._profile = station, profile
        self._started = time.monotonic()
        self._recipe: str | None = None
        self.begun = False
        self.measured_bank: int | None = None
        """The bank that the record's flicker was read in, and whose VCOM it therefore names."""
        self.record = new_record(
            station=station.setup.name or platform.node() or "unknown",
            command=command,
            adapter=str(station.setup.adapter),
            simulated=station.simulated,
        )._replace(
            serial=serial and without_passwords(serial),  # a refused scan is stored too
            operator=operator,
            lot=lot,
            rework=rework,
            profile=profile.name,
            profile_sha256=profile.sha256,
        )

    def note_recipe(self, sha256: str, text: str) -> None:
        self._recipe = text
        self.note(recipe_sha256=sha256)

    def note_chip(self, chip: Chip) -> None:
        part, address, die_id, die_rev = chip.identity
        self.note(adapter=chip.adapter.name, address=address)
        self.note(part=part.name, die_id=die_id, die_rev=die_rev)

    def note(self, **fields: Any) -> None:
        self.record = self.record._replace(**fields)

    def note_measurements(self, measurements: Iterable[Measurement]) -> None:
        self.note(measurements=(*self.record.measurements, *measurements))

    def _store(self, record: Record) -> None:
        ledger = self._station.ledger()
        codes_alone = Profile(*self._profile)  # the hash does not cover the other sections
        ledger.keep_profile(self._profile.sha256, to_yaml(codes_alone))
        if self._recipe and record.recipe_sha256:
            ledger.keep_profile(record.recipe_sha256, self._recipe)
        ledger.store(record)

    def store_scan(self) -> None:
        """Record the scan before slow work, so that after a crash the panel in place is known."""
        scan = self.record._replace(outcome=Outcome.REFUSED, reason="interrupted")
        self._store(scan._replace(message="the run ended before anything was burned"))

    def burn(self, chip: Chip, plan: Plan) -> BurnResult:
        self.note_chip(chip)
        return execute_plan(chip, plan, self)

    def begin(self, plan: Plan) -> str:
        name = plan.profile.main_vcom
        vcoms = {step.bank: step.target for step in plan.steps if step.name == name}
        vcom = vcoms.get(self.measured_bank, next(iter(vcoms.values()), None))
        source = None if vcom is None else self.record.vcom_source or "profile"
        self.note(vcom=vcom, vcom_source=source, registers=as_intent(plan.steps))
        self._store(self.record)
        self.begun = True
        return self.record.id

    def end(self, result: BurnResult) -> None:
        self._end(result.outcome, result.steps, result.cause)

    def end_dry_run(self) -> None:
        """Record that a dry run found nothing wrong. As a burn, it counts as not made."""
        self._end(Outcome.REFUSED, (), None)

    def refuse(self, cause: GammactlError) -> None:
        """Record that nothing was burned, and why."""
        self._end(Outcome.REFUSED, (), cause)

    def _end(self, outcome: Outcome, steps: Iterable[Step], cause: GammactlError | None) -> None:
        ended = self.record._replace(
            outcome=outcome,
            ended_at=utc_now(),
            duration_s=round(time.monotonic() - self._started, 3),
            registers=tuple(steps),
            reason=cause.kind if cause else None,
            message=without_passwords(cause.message) if cause else None,
        )
        self._store(ended)
        self.record = ended
