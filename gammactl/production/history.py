"""What the ledger knows of one panel's OTP, register by register."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping

from gammactl.datasheet.parts import MID_CODE
from gammactl.ledger.reader import Filter
from gammactl.ledger.record import PASSED, Record
from gammactl.otp.plan import Plan, Status, Step
from gammactl.otp.result import Outcome
from gammactl.production.station import Station


def _may_hold(step: Step, code: int, mask: int) -> bool:
    if step.after is None:  # it was cut short: not yet burned, burned, or spoiled
        return code in (step.before, step.target, MID_CODE & mask)
    was_tried = step.writes_left is None or step.after != step.before
    return code == step.after or (was_tried and code == step.target)  # a read-back can be wrong


class History:
    def __init__(self, newest_first: Iterable[Record]) -> None:
        self.records = list(newest_first)
        self._burns = [record for record in self.records if record.outcome != Outcome.REFUSED]
        latest = self._burns[0] if self._burns else None
        self.last_pass = latest if latest and latest.outcome in PASSED else None
        """The latest burn, if it passed."""

    @classmethod
    def read(cls, station: Station, wanted: Filter) -> History:
        """Read the station's ledger. Simulated and real records never count for each other."""
        records = station.ledger().records(wanted)
        return cls(record for record in records if record.simulated == station.simulated)

    def _steps(self, bank: int | None, name: str, banks: int) -> list[Step]:
        """Return a register's steps, newest first. An unknown bank counts only if `banks` is 1."""
        return [
            step
            for record in self._burns
            for step in record.registers
            if step.name == name
            and (step.bank == bank or (banks == 1 and None in (step.bank, bank)))
        ]

    def panel_specific_steps(self, plan: Plan, sha256: str) -> Iterator[tuple[Step, Record]]:
        """Yield each register's last step under this profile, unless another burn replaced it.

        Where that differs from the profile, it was tuned, calibrated or looked up.
        """
        stored = {(step.bank, step.name): step.before for step in plan.steps}
        seen, replaced = set(), set()
        for record in self._burns:
            for step in record.registers:
                is_only_bank = len(plan.targets) == 1 and None in (step.bank, *plan.targets)
                key = next(iter(plan.targets)) if is_only_bank else step.bank, step.name
                if record.profile_sha256 != sha256:
                    replaced.add(key)
                elif key not in seen:
                    seen.add(key)
                    is_held = key not in replaced or stored.get(key) == step.target
                    if is_held and key[0] in plan.targets:
                        yield step._replace(bank=key[0]), record

    def has_measurement(self, name: str, sha256: str, banks: Collection[int | None]) -> bool:
        """Whether a burn under this profile recorded that measurement for one of these banks."""
        own = [record for record in self._burns if record.profile_sha256 == sha256]
        return any(m.name == name and m.bank in banks for each in own for m in each.measurements)

    def is_done(self, wanted: Mapping[int | None, Collection[str]]) -> bool:
        """Whether the latest burn passed, and each of these registers was proven at its last."""
        found = [self._steps(b, name, len(wanted)) for b, names in wanted.items() for name in names]
        proven = (Status.BURNED, Status.UNCHANGED)
        return bool(self.last_pass) and all(steps and steps[0].status in proven for steps in found)

    def _known_steps(self, plan: Plan) -> list[tuple[Step, list[Step]]]:
        pairs = [(now, self._steps(now.bank, now.name, len(plan.targets))) for now in plan.steps]
        return [(now, earlier) for now, earlier in pairs if earlier]

    def known_names(self, plan: Plan) -> set[str]:
        return {now.name for now, _ in self._known_steps(plan)}

    def matches_chip(self, plan: Plan) -> bool:
        """Whether the chip that was read for this plan stores what these burns left behind."""
        registers, known = plan.profile.part.registers, self._known_steps(plan)
        return bool(known) and all(
            _may_hold(earlier[0], now.before, registers[now.name].mask) for now, earlier in known
        )

    def identifies_chip(self, plan: Plan) -> bool:
        """Whether the chip matches and a burn passed or changed a code; else any new chip would."""
        changed = any(now.before != earlier[-1].before for now, earlier in self._known_steps(plan))
        passed = any(record.outcome in PASSED for record in self._burns)
        return self.matches_chip(plan) and (changed or passed)
