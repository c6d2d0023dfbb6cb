"""Parses the arguments `[PROFILE] [REG=VALUE]...` and `[REG]...`."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gammactl.cli.app import App
from gammactl.cli.steps import NotYetKnownError
from gammactl.datasheet.parts import Part
from gammactl.errors import InputError, Problems
from gammactl.options import settings
from gammactl.parsing.names import looks_like_register, parse_register
from gammactl.parsing.text import Text

if TYPE_CHECKING:
    from gammactl.device.chip import Chip
    from gammactl.profile.model import Profile
    from gammactl.profile.resolve import Assignment
    from gammactl.profile.source import ProfileSource


def register_names(words: Sequence[str], part: Part) -> list[str]:
    problems = Problems()
    names = []
    for word in words:
        with problems.at(""):
            names.append(parse_register(word, part))
    problems.raise_any()
    return part.in_order(names)


def read_source(app: App, path: str | None) -> ProfileSource:
    from gammactl.profile.source import ProfileSource

    if path is None:
        source = ProfileSource()
    else:
        from gammactl.profile.reader import parse_profile, read_profile

        is_pending = app.earlier_effects.has_file(path)
        source = (
            parse_profile(Text(app.earlier_effects.content(path), None), path)
            if is_pending
            else read_profile(path)
        )
    if source.test is not None:
        from gammactl.options.recipe import checked

        checked(source)
    # A station's default supply must not change what a profile's own volts mean; a flag may.
    if given := app.choices.given(settings.VS):
        is_flag = settings.VS.name in app.choices.explicit
        source.set_vs(app.choices.get(settings.VS), given.source, override=is_flag)
    return source


def split_target(app: App, words: Sequence[str]) -> tuple[ProfileSource, list[Assignment]]:
    from gammactl.profile.resolve import split_assignment

    has_path = bool(words) and (
        os.path.exists(words[0])
        or app.earlier_effects.has_file(words[0])
        or not ("=" in words[0] or looks_like_register(words[0]))
    )
    source = read_source(app, words[0] if has_path else None)
    problems = Problems()
    overrides = []
    for word in words[1:] if has_path else words:
        with problems.at(""):
            overrides.append(split_assignment(word))
    problems.raise_any()
    return source, overrides


def load_target(app: App, words: Sequence[str], *, burn: bool = False) -> Profile:
    """Build the profile that the arguments give, asking the chip's part only if none is named."""
    if not words:
        raise InputError(
            "no values are given", hint="Give a profile, or REG=VALUE such as OUT1=512"
        )
    try:
        source, overrides = split_target(app, words)
    except NotYetKnownError:  # the file is not made yet, but plain codes can be checked
        if codes := [word for word in words[1:] if not re.search(r"(?i)v(olts?)?\W*$", word)]:
            load_target(app, codes)
        raise
    part = app.choices.get(settings.PART) or source.part
    if part is None:
        Problems(source.problems).raise_any()
        part = app.part()
    profile = source.resolve(part, overrides, burn=burn)
    app.warn(*profile.notes)
    return profile


def chip_for(app: App, profile: Profile, bank: int | None, *, live: bool) -> Chip:
    """Return the chip, after checking that the profile's banks can be reached on it."""
    chip = app.chip(profile.part, bank=bank)
    if not live:
        for listed in profile.targets(bank, None):
            if listed is not None:
                chip.require_bank(listed)
    elif bank is not None or chip.bank is None:
        profile.live_target(bank, None)
    return chip
