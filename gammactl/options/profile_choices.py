"""The settings that a profile decides, laid over those from flags and the station file."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from gammactl.datasheet.parts import Kind
from gammactl.options import settings
from gammactl.options.choices import Choices, Given
from gammactl.options.settings import Setting
from gammactl.parsing.greys import even_greys, parse_greys
from gammactl.parsing.values import parse_lone_value, parse_value
from gammactl.profile.model import Profile
from gammactl.wording import quoted

DEFAULT_MAX_FLICKER_PERCENT, DEFAULT_MIN_WHITE_NITS, LINE_GREY_COUNT = 10.0, 20.0, 9


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower()


def default_text(setting: Setting[Any], choices: Choices) -> str:
    """Return a setting's default on a line whose meter gives cd/m2 and percent."""
    if setting is settings.MAX_FLICKER:
        return _as_text(DEFAULT_MAX_FLICKER_PERCENT if choices.value(settings.TUNE) else None)
    if setting is settings.MIN_WHITE:
        return _as_text(DEFAULT_MIN_WHITE_NITS)
    if setting is settings.MEASURE:
        return _as_text(choices.value(settings.CALIBRATE))
    # Without the taps, the default has more greys than were asked for.
    has_taps, is_dicom = (
        choices.get(settings.TAPS) is not None,
        choices.get(settings.GAMMA) == "dicom",
    )
    if setting is settings.GREYS and has_taps and not is_dicom:
        return _as_text(even_greys(LINE_GREY_COUNT))
    return _as_text(None if setting.default is None else setting.parse(setting.default))


def standard_text(setting: Setting[Any], choices: Choices, profile: Profile) -> str:
    """Return a setting in one spelling, so that equal values have equal texts."""
    given, part, supply = choices.chosen(setting), profile.part, profile.supply
    if given is None:
        return default_text(setting, choices)
    if (value := choices.get(setting)) is None:
        return "0" if setting is settings.AMBIENT else "none"
    if isinstance(value, re.Pattern):
        return given.text
    if setting in settings.TUNING:
        vcom = profile.main_vcom
        code = choices.parsed(setting, lambda text: parse_lone_value(text, vcom, part, supply)) or 0
        return str(code) if code > 99 else f"0x{code:03X}"  # a small number could be volts
    if setting is settings.MOVE_BLACK:
        output = part.names(Kind.GAMMA)[0]
        value = choices.parsed(setting, lambda text: parse_value(text, output, part, supply).code)
        return _as_text(value or None)
    return _as_text(choices.parsed(setting, parse_greys) if setting is settings.TAPS else value)


class _ProfileAlone(Choices):
    """`decided` has each setting that the profile decides, with None for its default."""

    def __init__(self, profile: Profile, bank: int | None) -> None:
        super().__init__({})
        self.decided: dict[str, Given | None] = {}
        if profile.test is not None:
            self.decided = dict.fromkeys(setting.name for setting in settings.RECIPE)
            for name, written in profile.test.of_bank(bank).items():
                self.decided[name] = Given(written.text, written.place or profile.name)
        panel = profile.panel
        levels = ",".join(map(str, panel.tap_levels))
        for name, text in (
            (settings.TAPS.name, levels),
            (settings.INVERSION.name, panel.inversion),
        ):
            if text:
                self.decided[name] = Given(text, panel.places.get(name, profile.name))

    def _from_other_source(self, setting: Setting[Any]) -> Given | None:
        return self.decided.get(setting.name)


class Conflict(NamedTuple):
    """A setting that another source gives otherwise than the profile does."""

    setting: Setting[Any]
    other: Given
    in_profile: str

    def __str__(self) -> str:
        theirs = f"{self.setting.name} is {quoted(self.other.text)} by {self.other.source}"
        return f"{theirs}, but {quoted(self.in_profile)} by the profile"


class ProfileChoices(Choices):
    """The profile wins over the station file and the variables, and over flags unless told."""

    def __init__(
        self,
        others: Choices,
        profile: Profile,
        bank: int | None = None,
        *,
        flags_win: bool = False,
        used: Collection[Setting[Any]] = settings.LINE,
    ) -> None:
        own = _ProfileAlone(profile, bank)
        self._others, self._decided = others, own.decided
        super().__init__({n: g for n, g in others.explicit.items() if n not in own.decided})
        self.ignored: list[Conflict] = []
        self.flags: list[Conflict] = []
        for setting in (each for each in used if each.name in own.decided):
            if (other := others.chosen(setting)) is None:
                continue
            ours = standard_text(setting, self, profile)
            if standard_text(setting, others, profile) != ours:
                is_flag = setting.name in others.explicit
                (self.flags if is_flag else self.ignored).append(Conflict(setting, other, ours))
        if flags_win:
            self.explicit |= {conflict.setting.name: conflict.other for conflict in self.flags}

    def _from_other_source(self, setting: Setting[Any]) -> Given | None:
        if setting.name in self._decided:
            return self._decided[setting.name]
        return self._others.chosen(setting)

    @property
    def warnings(self) -> list[str]:
        return [f"{conflict}. {conflict.other.source} is ignored" for conflict in self.ignored]
