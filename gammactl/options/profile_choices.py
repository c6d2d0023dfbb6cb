"""The settings that a profile decides, laid over those from flags and the station file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gammactl.errors import InputError, located
from gammactl.options import settings
from gammactl.options.choices import Choices, Given
from gammactl.options.settings import Setting
from gammactl.parsing.greys import parse_greys, pattern_greys
from gammactl.profile.model import Profile
from gammactl.wording import quoted


def _decided_by(profile: Profile) -> Iterator[tuple[Setting[Any], Given]]:
    panel = profile.panel
    levels = ",".join(str(tap.level) for tap in panel.taps)
    for setting, text in ((settings.TAPS, levels), (settings.INVERSION, panel.inversion)):
        if text:
            yield setting, Given(text, panel.places.get(setting.name, f"profile {profile.name}"))


def _meaning(setting: Setting[Any], given: Given) -> object:
    with located(given.source):
        value = setting.parse(given.text)
        return value and pattern_greys(parse_greys(value)) if setting is settings.TAPS else value


class ProfileChoices(Choices):
    def __init__(self, others: Choices, profile: Profile, *, flags_win: bool) -> None:
        """Unless `flags_win`, a flag or an argument that contradicts the profile is refused."""
        super().__init__(others.explicit)
        self._others, self._decided = others, dict[str, Given]()
        self.warnings: list[str] = []
        for setting, given in _decided_by(profile):
            self._decided[setting.name], other = given, others.chosen(setting)
            if other is None or _meaning(setting, other) == _meaning(setting, given):
                continue
            theirs = f"{setting.name} is {quoted(other.text)} by {other.source}"
            ours = f"{quoted(given.text)} in the profile ({given.source})"
            if setting.name not in self.explicit:
                self.warnings.append(f"{theirs}, which is ignored: it is {ours}")
            elif flags_win:
                self.warnings.append(f"{theirs}, which is used in place of {ours}")
            else:
                raise InputError(f"{theirs}, but {ours}", hint=f"Leave {other.source} out")

    def _ambient(self, setting: Setting[Any]) -> Given | None:
        return self._decided.get(setting.name) or self._others.chosen(setting)
