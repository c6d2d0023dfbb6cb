"""A profile as written. Its values can be resolved only once the part is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gammactl.datasheet.parts import Part, Supply
from gammactl.errors import InputError, Problem, Problems
from gammactl.profile.checks import (
    override_warnings,
    panel_problems,
    usable_range_problems,
    window_problems,
)
from gammactl.profile.model import Entries, Profile
from gammactl.profile.recipe import RecipeSection
from gammactl.profile.resolve import Assignment, check_supply, resolve
from gammactl.wording import exact

if TYPE_CHECKING:
    from gammactl.parsing.yaml_tree import Node


@dataclass
class ProfileSource:
    """A parsed, unresolved profile. The default is the empty base for REG=VALUE arguments."""

    path: str = ""
    name: str = "(command line)"
    description: str = ""
    part: Part | None = None
    supply: dict[str, tuple[str, float]] = field(default_factory=dict)
    """The place and voltage of each of `vs`, `vsh` and `vcom`."""
    shared: list[Assignment] = field(default_factory=list)
    banks: dict[int, list[Assignment]] = field(default_factory=dict)
    panel: Node | None = None
    test: RecipeSection | None = None
    check_test: Callable[[Profile], list[Problem]] = lambda _: []
    """The check of the `test` section, which `options.recipe.checked` supplies."""
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def set_vs(self, vs: float | None, source: str, *, override: bool) -> None:
        if vs is None:
            return
        place, written = self.supply.get("vs", ("", None))
        if written is None or override:
            self.supply["vs"] = (source, vs)
        if written is not None and written != vs and override:
            self.notes.append(
                f"{place}: {source} {exact(vs)} V is used in place of {exact(written)} V"
            )

    def _part(self, given: Part | None, problems: Problems) -> Part:
        part = self.part or given
        if part is None:
            problems.raise_any()
            raise InputError(
                f"{self.path} names no part",
                hint="Add a line such as part: BUF08630, or use --part",
            )
        if given and given is not part:
            problems.add(
                self.path,
                f"is for a {part.name}, but the part is set to a {given.name}. Change one",
            )
        return part

    def resolve(
        self, given: Part | None = None, overrides: Sequence[Assignment] = (), *, burn: bool = False
    ) -> Profile:
        """Resolve to codes, or raise every problem at once. `burn` adds the burn's checks."""
        problems = Problems(self.problems)
        part = self._part(given, problems)
        supply = Supply(**{key: volts for key, (_, volts) in self.supply.items()})
        check_supply(part, supply, {key: at for key, (at, _) in self.supply.items()}, problems)
        if not supply.vs and "vs" in self.supply:
            problems.raise_any()  # no volts can be worked out from a supply of 0
        if self.banks:
            with problems.at(self.path):
                part.require_banks()
        shared = resolve(self.shared, part, supply, problems)
        in_volts = any(entry.asked_volts is not None for entry in shared.values())
        on_top = resolve(overrides, part, supply, problems, volts_nearby=in_volts)
        banks: dict[int | None, Entries] = {
            bank: shared | resolve(own, part, supply, problems, volts_nearby=in_volts)
            for bank, own in sorted(self.banks.items())
        } or {None: shared}
        if not problems.found and not on_top and not all(banks.values()):
            problems.add(self.path, "sets no register. List them under `registers:`, as OUT1: 512")
        notes = list(self.notes)
        if supply.vcom not in (None, supply.vs) and part.vcom_supply == "amplifier":
            notes.append(
                f"on the {part.name}, VCOM codes scale with vs; vcom only feeds its amplifier"
            )
        profile = Profile(self.name, part, banks, supply, self.description)
        if self.test is not None:
            profile = profile._replace(test=self.test)
            problems.found += self.check_test(profile)
        if self.panel is not None:
            from gammactl.profile.panel_reader import read_panel  # it loads PyYAML

            profile = profile._replace(panel=read_panel(self.panel, part, supply, problems))
            if not problems.found:  # a value that could not be read would count as missing
                problems.found += panel_problems(profile)
                problems.raise_any()
        notes += override_warnings(profile, on_top, "the override")
        profile = profile._replace(notes=tuple(notes)).overridden(on_top)
        problems.found += window_problems(profile)
        if burn:
            problems.found += usable_range_problems(profile)
        problems.raise_any()
        return profile
