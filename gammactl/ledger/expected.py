"""What a panel's OTP should hold now, going by all the records of its serial."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from gammactl.datasheet.parts import BANKS, PARTS, Part, code_text
from gammactl.errors import InputError, LedgerError
from gammactl.ledger.reader import Filter, Reader
from gammactl.ledger.record import PASSED, Record
from gammactl.otp.plan import Status, Step
from gammactl.otp.result import Outcome
from gammactl.profile.model import Entries, Entry, Profile
from gammactl.wording import quoted

_PROVEN = (Status.BURNED, Status.UNCHANGED)
_Register = tuple[int | None, str]


class Unverified(NamedTuple):
    """A register of which nothing can be said, and why."""

    bank: int | None
    name: str
    reason: str


class Expected(NamedTuple):
    serial: str
    profile: Profile
    """The codes that a burn proved, and that no later burn has put in doubt."""
    unknown: tuple[Unverified, ...]
    records: tuple[Record, ...]
    """The burns that were taken into account, oldest first."""
    notes: tuple[str, ...]


class _Replay:
    """The registers after some burns, if those that name no bank went to `assumed_bank`."""

    def __init__(self, burns: Sequence[Record], assumed_bank: int | None) -> None:
        self.codes: dict[_Register, int] = {}
        self.doubts: dict[_Register, str] = {}
        self.contradictions = 0
        """How often a burn found another code than the burns before it had left."""
        for record in burns:
            for step in record.registers:
                self._apply(record, step, assumed_bank if step.bank is None else step.bank)

    def _apply(self, record: Record, step: Step, bank: int | None) -> None:
        register, earlier = (bank, step.name), self.codes.get((bank, step.name))
        self.contradictions += earlier not in (None, step.before)
        burn = f"its burn to {code_text(step.name, step.target)} in record {record.id[:8]}"
        if step.status in _PROVEN:
            self.codes[register] = step.target
            self.doubts.pop(register, None)
        elif step.after is None:
            self._doubt(register, f"{burn} was cut short")
            if record.reason == "bank_pin":
                for other in BANKS:
                    self._doubt((other, step.name), f"{burn} may have gone to either bank")
        elif step.after != earlier:  # else it still holds what an earlier burn proved
            self._doubt(register, f"{burn} failed or was not reached")

    def _doubt(self, register: _Register, reason: str) -> None:
        self.codes.pop(register, None)
        self.doubts[register] = reason


def _replay(burns: Sequence[Record], notes: list[str]) -> _Replay:
    """Replay the burns. Those that name no bank went to one bank, as a board's strap decides."""
    banks = {step.bank for record in burns for step in record.registers}
    if None not in banks or banks == {None}:
        return _Replay(burns, None)
    replays = {bank: _Replay(burns, bank) for bank in BANKS}
    ranks = {bank: (each.contradictions, bank not in banks) for bank, each in replays.items()}
    best, other = sorted(BANKS, key=ranks.__getitem__)
    replay, rival = replays[best], replays[other]
    if ranks[best] < ranks[other]:
        notes.append(f"a burn that names no bank is taken as bank {best}, to fit the other burns")
        return replay
    reason = "a burn that names no bank may have changed it"
    disputed = {register for register, _ in replay.codes.items() ^ rival.codes.items()}
    replay.doubts = dict.fromkeys(sorted(disputed), reason) | rival.doubts | replay.doubts
    replay.codes = {key: code for key, code in replay.codes.items() if key not in disputed}
    return replay


def _part(record: Record, names: set[str]) -> Part:
    part = PARTS.get(record.part or "")
    if part is None or not names <= set(part.registers):
        raise LedgerError(
            f"record {record.id[:8]} has a part or a register that this release does not know",
            hint="Upgrade gammactl",
        )
    return part


def replay_burns(serial: str, burns: Sequence[Record]) -> Expected:
    """Work out what these burns, oldest first, have left in a chip."""
    last, notes = burns[-1], []
    if others := [n for n, record in enumerate(burns) if record.part != last.part]:
        notes.append(
            f"the records of an earlier board, with a {burns[others[-1]].part}, are left out"
        )
        burns = burns[others[-1] + 1 :]
    if last.outcome not in PASSED:
        notes.append(
            f"the last burn of {serial} did not pass: record {last.id[:8]}, {last.outcome}"
        )
    replay = _replay(burns, notes)
    part = _part(last, {name for _, name in (*replay.codes, *replay.doubts)})
    banks: dict[int | None, Entries] = {}
    for bank, name in sorted(replay.codes, key=lambda register: register[0] or 0):
        banks.setdefault(bank, {})[name] = Entry(replay.codes[bank, name])
    unknown = tuple(Unverified(*register, reason) for register, reason in replay.doubts.items())
    return Expected(serial, Profile(serial, part, banks), unknown, tuple(burns), tuple(notes))


def _no_burns(serial: str, records: Sequence[Record], simulated: bool | None) -> InputError:
    if not records:
        return InputError(
            f"no record has the serial {quoted(serial)}",
            hint="Check the label, and name the station's ledger with --ledger or the central"
            " database with --from",
        )
    why = "each of its records is a refusal or a dry run"
    if any(record.outcome != Outcome.REFUSED for record in records):
        kinds = ("real", "simulated") if simulated else ("simulated", "real")
        why = "its burns were {}, and this chip is {}".format(*kinds)
    return InputError(
        f"there are no codes on record for {quoted(serial)}: {why}",
        hint="See its records with: gammactl ledger list --serial SERIAL",
    )


def expected_codes(reader: Reader, serial: str, *, simulated: bool | None = None) -> Expected:
    """Look up a serial's simulated or real burns; by default the real ones, if it has any."""
    records = list(reader.records(Filter(serial=serial), newest_first=False))
    burns = [r for r in records if r.outcome != Outcome.REFUSED and r.registers]
    wanted = all(record.simulated for record in burns) if simulated is None else simulated
    if burns := [record for record in burns if record.simulated == wanted]:
        return replay_burns(serial, burns)
    raise _no_burns(serial, records, simulated)


def describe_unverified(registers: Sequence[Unverified]) -> list[str]:
    """Return a line for each bank and reason, naming its registers."""
    groups: dict[tuple[int | None, str], list[str]] = {}
    for bank, name, reason in registers:
        groups.setdefault((bank, reason), []).append(name)
    return [
        f"{', '.join(names)}{'' if bank is None else f' in bank {bank}'}: {reason}"
        for (bank, reason), names in groups.items()
    ]
