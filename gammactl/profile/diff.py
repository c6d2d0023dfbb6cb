"""Where two profiles differ."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.profile.model import Profile


class Change(NamedTuple):
    """A code is None where that profile leaves the register alone."""

    bank: int | None
    name: str
    a: int | None
    b: int | None


def changes(a: Profile, b: Profile) -> list[Change]:
    """A profile without banks stands for each bank of the other."""
    listed = {bank for bank in (*a.banks, *b.banks) if bank is not None}
    found = []
    banks: list[int | None] = [*sorted(listed)] if listed else [None]
    for bank in banks:
        first = a.codes(bank) if bank in a.banks or None in a.banks else {}
        second = b.codes(bank) if bank in b.banks or None in b.banks else {}
        found += [
            Change(bank, name, first.get(name), second.get(name))
            for name in a.part.registers | b.part.registers
            if first.get(name) != second.get(name)
        ]
    return found


def millivolts(change: Change, a: Profile, b: Profile) -> float | None:
    """From A to B. A profile with no supply is taken to have the other's."""
    if change.a is None or change.b is None:
        return None
    before = a.part.volts(change.name, change.a, a.supply if a.supply.vs else b.supply)
    after = b.part.volts(change.name, change.b, b.supply if b.supply.vs else a.supply)
    return None if before is None or after is None else (after - before) * 1000
