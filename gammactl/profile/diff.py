"""Compares the codes, the wiring and the test settings of two profiles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from gammactl.profile.model import Profile


class Change(NamedTuple):
    """A register whose codes differ. A code is None if that profile leaves the register alone."""

    bank: int | None
    name: str
    a: int | None
    b: int | None


def changes(a: Profile, b: Profile) -> list[Change]:
    """List the differences. A profile without banks is compared with each bank of the other."""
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


class SettingChange(NamedTuple):
    """A setting that differs, as it is written. It is None if that profile does not give it."""

    key: str
    a: str | None
    b: str | None


def _panel_settings(profile: Profile) -> dict[str, str | None]:
    panel = profile.panel
    taps = {f"taps.{tap.level}": tap.labels for tap in panel.taps}
    taps |= {"taps": ",".join(map(str, panel.levels))} if panel.levels else {}
    return {**taps, "inversion": panel.inversion, "vcom": ", ".join(panel.vcom) or None}


def panel_changes(a: Profile, b: Profile) -> list[SettingChange]:
    return setting_changes(_panel_settings(a), _panel_settings(b))


def setting_changes(
    first: Mapping[str, str | None], second: Mapping[str, str | None]
) -> list[SettingChange]:
    both = (SettingChange(key, first.get(key), second.get(key)) for key in {**first, **second})
    return [change for change in both if change.a != change.b]


def millivolts(change: Change, a: Profile, b: Profile) -> float | None:
    """Return the change from `a` to `b` in mV. A profile with no supply borrows the other's."""
    if change.a is None or change.b is None:
        return None
    before = a.part.volts(change.name, change.a, a.supply if a.supply.vs else b.supply)
    after = b.part.volts(change.name, change.b, b.supply if b.supply.vs else a.supply)
    return None if before is None or after is None else (after - before) * 1000
