"""Keeps one burn's record in a station's ledger, from intent to outcome."""

from __future__ import annotations

import platform
from collections.abc import Iterable

from gammactl.datasheet.parts import Kind
from gammactl.device.chip import Chip
from gammactl.errors import GammactlError
from gammactl.ledger.record import as_intent, new_record, utc_now
from gammactl.otp.burn import carry_out
from gammactl.otp.plan import Plan, Step
from gammactl.otp.result import BurnResult, Outcome
from gammactl.production.station import Station
from gammactl.profile.model import Profile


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
    ) -> None:
        self._station = station
        self.begun = False
        self.record = new_record(
            station=station.setup.name or platform.node() or "unknown",
            command=command,
            adapter=str(station.setup.adapter),
            simulated=station.simulated,
        )._replace(
            serial=serial,
            operator=operator,
            lot=lot,
            profile=profile.name,
            profile_sha256=profile.sha256,
        )

    def note_chip(self, chip: Chip) -> None:
        part, address, die_id, die_rev = chip.identity
        self.record = self.record._replace(
            adapter=chip.adapter.name,
            part=part.name,
            address=address,
            die_id=die_id,
            die_rev=die_rev,
        )

    def note_tuning(self, vcom: int, flicker: float | None) -> None:
        self.record = self.record._replace(vcom=vcom, flicker=flicker)

    def burn(self, chip: Chip, plan: Plan) -> BurnResult:
        self.note_chip(chip)
        return carry_out(chip, plan, self)

    def begin(self, plan: Plan) -> str:
        vcom_names = plan.profile.part.names(Kind.VCOM)
        vcom = next((step.target for step in plan.steps if step.name in vcom_names), None)
        self.record = self.record._replace(vcom=vcom, registers=as_intent(plan.steps))
        self._station.ledger().store(self.record)
        self.begun = True
        return self.record.id

    def end(self, result: BurnResult) -> None:
        self._end(result.outcome, result.steps, result.cause)

    def refuse(self, cause: GammactlError) -> None:
        """Record that nothing was burned, and why."""
        self._end(Outcome.REFUSED, (), cause)

    def _end(self, outcome: Outcome, steps: Iterable[Step], cause: GammactlError | None) -> None:
        ended = self.record._replace(
            outcome=outcome,
            ended_at=utc_now(),
            registers=tuple(steps),
            reason=cause.kind if cause else None,
            message=cause.message if cause else None,
        )
        self._station.ledger().store(ended)
        self.record = ended
