"""The `test` section of a profile, as texts. `options/recipe.py` knows what they mean."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Written:
    text: str
    place: str = field(default="", compare=False)


@dataclass(frozen=True)
class RecipeSection:
    settings: Mapping[str, Written] = field(default_factory=dict)
    banks: Mapping[int, Mapping[str, Written]] = field(default_factory=dict)
    """The target and the limits that a bank has of its own."""

    def of_bank(self, bank: int | None) -> dict[str, Written]:
        return {**self.settings, **(self.banks.get(bank, {}) if bank is not None else {})}

    def texts(self) -> dict[str, str]:
        """Return every setting by name, and a bank's own as `banks.1.gamma`."""
        shared = {name: written.text for name, written in self.settings.items()}
        return shared | {
            f"banks.{bank}.{name}": written.text
            for bank, own in sorted(self.banks.items())
            for name, written in own.items()
        }
