"""A profile with every value resolved to a code."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from gammactl.datasheet.parts import Codes, Kind, Part, Supply, typed
from gammactl.errors import InputError, Problems, RefusedError
from gammactl.profile.panel import PanelSection
from gammactl.profile.recipe import RecipeSection
from gammactl.profile.writer import to_yaml
from gammactl.system.files import save_output

SECTIONS = ("panel", "test")
"""The keys that version 2 added."""


class Entry(NamedTuple):
    code: int
    place: str = ""
    """Where the value was written, for messages."""
    asked_volts: float | None = None


Entries = dict[str, Entry]


def entries_from(codes: Mapping[str, int]) -> Entries:
    return {name: Entry(code) for name, code in codes.items()}


class _ProfileFields(NamedTuple):
    name: str
    part: Part
    banks: dict[int | None, Entries]
    """The complete entries of each listed bank. A profile without `banks` has the one key None."""
    supply: Supply = Supply()
    description: str = ""
    notes: tuple[str, ...] = ()
    """The assumptions that were made in reading the profile."""


class Profile(_ProfileFields):
    """A product's codes, how its board is wired, and how it is tested.

    Callers unpack the tuple, so the sections of version 2 are attributes and not more fields.
    """

    panel = PanelSection()
    test: RecipeSection | None = None

    def _replace(self, **changes: Any) -> Self:
        sections = {name: changes.pop(name) for name in SECTIONS if name in changes}
        changed = super()._replace(**changes)
        vars(changed).update(vars(self) | sections)
        return changed

    def __eq__(self, other: object) -> bool:
        sections = ((getattr(self, name), getattr(other, name, None)) for name in SECTIONS)
        return super().__eq__(other) is True and all(a == b or not (a or b) for a, b in sections)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def codes(self, bank: int | None = None) -> Codes:
        """Return one bank's codes. A profile without `banks` gives the same codes for any bank."""
        entries = self.banks.get(bank, self.banks.get(None))
        if entries is None:
            listed = " or ".join(map(str, self.banks))
            raise InputError(f"profile {self.name} has no bank {bank}", hint=f"Name bank {listed}")
        return {name: typed(name, entries[name].code) for name in self.part.in_order(entries)}

    @property
    def main_vcom(self) -> str:
        """The VCOM that a line tunes and records: the first one given, else the part's first."""
        if self.panel.vcom:
            return self.panel.vcom[0]
        names = self.part.names(Kind.VCOM)
        return next((n for n in names if any(n in own for own in self.banks.values())), names[0])

    @property
    def vcoms(self) -> tuple[str, ...]:
        """The VCOMs that drive the panel and are tuned together, with `main_vcom` first."""
        return self.panel.vcom or (self.main_vcom,)

    def overridden(self, entries: Entries) -> Profile:
        return self._replace(banks={bank: own | entries for bank, own in self.banks.items()})

    def with_codes(self, bank: int | None, codes: Mapping[str, int]) -> Profile:
        """Return a copy with these codes in that bank, or in the profile's only set of values."""
        bank = bank if bank in self.banks else None
        return self._replace(banks=self.banks | {bank: self.banks[bank] | entries_from(codes)})

    def targets(self, bank: int | None, selected: int | None) -> dict[int | None, Codes]:
        """Return codes by bank: for `bank`, else every listed bank, else the selected one."""
        if None in self.banks:
            return {selected if bank is None else bank: self.codes()}
        if bank is None:
            return {listed: self.codes(listed) for listed in self.banks}
        if bank not in self.banks:
            hint = f"Use --bank {next(iter(self.banks))}, or add it"
            raise InputError(f"profile {self.name} lists no bank {bank}", hint=hint)
        return {bank: self.codes(bank)}

    def live_target(self, bank: int | None, selected: int | None) -> tuple[int | None, Codes]:
        """Return the bank to make live and its codes: `bank` if given, else the selected one."""
        bank = selected if bank is None else bank
        if bank is None and None not in self.banks:
            raise InputError(
                f"profile {self.name} has banks, and the selected bank is unknown",
                hint="Say how BKSEL is wired with --bksel, such as --bksel tied:0",
            )
        return bank, self.targets(bank, selected)[bank]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as YAML that loads with the same hash, replacing any existing file."""
        from gammactl.profile.checks import panel_problems  # that module imports this one

        Problems(panel_problems(self)).raise_any()  # the file would not load
        save_output(os.fspath(path), [to_yaml(self).encode()], force=True)

    def require_sha256(self, start: str | None) -> None:
        """Raise unless the hash starts with this text. Only users' programs call it."""
        if start and not self.sha256.startswith(start):
            raise RefusedError(
                f"{self.name} is not the approved profile: its hash starts with"
                f" {self.sha256[: len(start)]}, not {start}",
                hint="Use the approved file, or have --expect-sha256 changed",
                kind="wrong_profile",
            )

    @property
    def sha256(self) -> str:
        """A hash of the part and codes alone; spelling, comments and name do not count."""
        import hashlib

        lines = [self.part.name] + [
            f"{'*' if bank is None else bank} {name} {code}"
            for bank in sorted(self.banks, key=str)
            for name, code in self.codes(bank).items()
        ]
        return hashlib.sha256("".join(f"{line}\n" for line in lines).encode()).hexdigest()
