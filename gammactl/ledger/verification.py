"""Compares a chip's OTP with what the ledger says that it should hold."""

from __future__ import annotations

from dataclasses import dataclass

from gammactl.device.chip import Chip
from gammactl.errors import Difference, InputError
from gammactl.ledger.expected import Expected, Unverified
from gammactl.otp import stored


@dataclass(frozen=True)
class Verification:
    """How a chip compares with the records of a serial."""

    serial: str
    banks: tuple[int | None, ...]
    """The banks that were read."""
    compared: int
    """The number of registers that were compared."""
    differences: tuple[Difference, ...]
    not_compared: tuple[Unverified, ...]
    record_ids: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def matches(self) -> bool:
        """Whether every register on record was compared, and none differs."""
        return not (self.differences or self.not_compared)

    def __bool__(self) -> bool:
        # `Connection.verify` returns differences, so either truth value would mislead someone.
        raise TypeError("a Verification is neither true nor false; test its `matches`")


def verify_expected(chip: Chip, expected: Expected, bank: int | None = None) -> Verification:
    """Compare every bank on record that can be selected, or only `bank`. The live state is kept."""
    profile, warnings = expected.profile, list(expected.notes)
    not_compared = [each for each in expected.unknown if bank is None or each.bank in (None, bank)]
    listed = [each for each in profile.banks if bank is None or each in (None, bank)]
    if not (listed or not_compared):
        raise InputError(
            f"there are no codes on record for {expected.serial} in bank {bank}",
            hint="Leave out --bank",
        )
    targets = profile.targets(bank, chip.bank) if listed else {}
    if None in profile.banks and bank is None and chip.bank is not None:
        warnings.append(f"the records name no bank, so the selected one is compared: {chip.bank}")
    banks, differences, unreachable = [], [], []
    for number, codes in targets.items():
        try:
            stored.require_selectable(chip, [number])
        except InputError as error:
            unreachable.append(error)
            not_compared += [Unverified(number, name, error.message) for name in codes]
        else:
            banks.append(number)
            differences += stored.compare(chip, profile, number, otp=True)
    if unreachable and not banks:
        raise unreachable[0]
    return Verification(
        serial=expected.serial,
        banks=tuple(banks),
        compared=sum(len(targets[number]) for number in banks),
        differences=tuple(differences),
        not_compared=tuple(not_compared),
        record_ids=tuple(record.id for record in expected.records),
        warnings=tuple(warnings),
    )
