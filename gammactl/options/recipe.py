"""A recipe is a profile with the settings that test it. This checks one, and gives its hash."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from gammactl.errors import InputError, Problem, Problems, RefusedError
from gammactl.options import settings
from gammactl.options.choices import Choices, Given
from gammactl.options.profile_choices import ProfileChoices, default_text, standard_text
from gammactl.options.settings import Setting
from gammactl.parsing.greys import parse_greys
from gammactl.profile.model import Profile
from gammactl.profile.recipe import RecipeSection, Written
from gammactl.profile.source import ProfileSource
from gammactl.profile.wiring import wiring_of
from gammactl.wording import listed, quoted, suggestion


def missing_step(setting: Setting[Any], choices: Choices) -> str | None:
    """Return the step without which a setting does nothing, if that step is off."""
    tunes, calibrates = choices.value(settings.TUNE), choices.value(settings.CALIBRATE)
    measures = calibrates or choices.value(settings.MEASURE)
    by_light = (*settings.INSTRUMENTS, *settings.FLICKER, settings.ALL_BANKS)
    for group, is_used, step in (
        (settings.TUNING, tunes, "--tune"),
        (settings.RAMP, measures, "--measure"),
        ((settings.ON_BANK,), choices.value(settings.ALL_BANKS), "--all-banks"),
        (settings.CALIBRATION, calibrates, "--calibrate"),
        (by_light, tunes or measures, "--tune or --measure"),
        ((settings.AMBIENT,), choices.get(settings.GAMMA) == "dicom", "--gamma dicom"),
    ):
        if setting in group and not is_used:
            return step
    return None


def _key_problem(name: str, allowed: Collection[Setting[Any]]) -> str:
    names = [setting.name for setting in allowed]
    if name in (settings.TAPS.name, settings.INVERSION.name):
        return f"{name} describes the panel. Move it under `panel:`"
    if settings.ALL.get(name) in settings.RECIPE:
        return f"{name} cannot differ between banks. Move it up, directly under `test:`"
    if name in settings.ALL:
        return f"{name} is not part of a recipe. Put it in the station file or on the command line"
    hint = suggestion(name, names) or f"The keys are {', '.join(names)}"
    return f"{quoted(name)} is not a key of test. {hint}"


def _section_problems(profile: Profile) -> list[Problem]:
    section, problems = profile.test or RecipeSection(), Problems()
    parts = [(section.settings, settings.RECIPE)]
    parts += [(own, settings.BANK_RECIPE) for own in section.banks.values()]
    for texts, allowed in parts:
        for name, written in texts.items():
            if (setting := settings.ALL.get(name)) is None or setting not in allowed:
                problems.add(written.place, _key_problem(name, allowed))
                continue
            with problems.at(written.place):
                standard_text(setting, Choices({name: Given(written.text, written.place)}), profile)
    for bank, own in section.banks.items():
        if bank not in profile.banks and own:
            place = next(iter(own.values())).place
            problems.add(
                place, f"the profile lists no bank {bank}. Add it under `banks:` at the top"
            )
    return problems.found


def checked(source: ProfileSource) -> ProfileSource:
    """Have the profile's `test` section checked when the profile is resolved."""
    source.check_test = _section_problems
    return source


def idle_problems(profile: Profile) -> Iterator[Problem]:
    """Yield the settings of the `test` section that none of its steps would enforce."""
    for bank in profile.banks if profile.test else ():
        choices = ProfileChoices(Choices({}), profile, bank)
        for name in _changed(profile, choices, settings.RECIPE):
            step, given = (
                missing_step(settings.ALL[name], choices),
                choices.chosen(settings.ALL[name]),
            )
            if step and given:
                step = step.replace("--", "")
                yield Problem(
                    given.source, f"{name} does nothing without {step}. Add that, or remove {name}"
                )


def _changed(
    profile: Profile, choices: Choices, wanted: Collection[Setting[Any]]
) -> dict[str, Written]:
    """Return the settings that differ from their defaults, in their standard spelling."""
    texts = {setting: standard_text(setting, choices, profile) for setting in wanted}
    if choices.value(settings.CALIBRATE):  # which measures whatever `measure` says
        texts.pop(settings.MEASURE, None)
    return {s.name: Written(text) for s, text in texts.items() if text != default_text(s, choices)}


def _standard_section(
    profile: Profile, by_bank: Mapping[int | None, Choices], *, keeps_idle: bool
) -> RecipeSection:
    """The first bank's settings are the shared ones, so that one recipe has one spelling."""

    def texts(choices: Choices) -> dict[str, Written]:
        used = [s for s in settings.RECIPE if keeps_idle or not missing_step(s, choices)]
        return _changed(profile, choices, used)

    shared, banks = texts(next(iter(by_bank.values()))), {}
    for bank, choices in by_bank.items():
        own = texts(choices)
        defaults = {name: Written(default_text(settings.ALL[name], choices)) for name in shared}
        changes = {
            name: text for name, text in (defaults | own).items() if shared.get(name) != text
        }
        if changes and bank is not None:
            banks[bank] = changes
    return RecipeSection(shared, banks)


def standard_section(profile: Profile) -> RecipeSection:
    """Return what the profile's own `test` section changes from the defaults."""
    by_bank = {bank: ProfileChoices(Choices({}), profile, bank) for bank in profile.banks}
    return _standard_section(profile, by_bank, keeps_idle=True)


def recipe_in_force(profile: Profile, by_bank: Mapping[int | None, Choices]) -> Profile:
    """Return the profile with the `panel` and `test` sections that these choices amount to."""
    choices, panel = next(iter(by_bank.values())), profile.panel
    if not missing_step(settings.INVERSION, choices) and choices.chosen(settings.INVERSION):
        panel = replace(panel, inversion=choices.value(settings.INVERSION))
    if not missing_step(settings.TAPS, choices):
        levels = tuple(parse_greys(text) if (text := choices.get(settings.TAPS)) else ())
        if not panel.taps:
            panel = replace(panel, levels=levels)
        elif len(levels) == len(panel.taps):
            taps = (
                tap._replace(level=level) for tap, level in zip(panel.taps, levels, strict=True)
            )
            panel = replace(panel, taps=tuple(taps))
        else:
            raise InputError(
                f"the profile declares {len(panel.taps)} taps, and --taps gives {len(levels)}",
                hint="Give one grey level for each tap, or use --trust",
            )
    section = _standard_section(profile, by_bank, keeps_idle=False)
    return profile._replace(panel=panel, test=section)


def recipe_sha256(profile: Profile) -> str:
    """Return the hash of a profile's part, codes, wiring and test settings.

    Names, comments, spelling and settings at their defaults do not count. Stored records hold
    this hash, so what goes into it for a given recipe must never change.
    """
    panel, facts = profile.panel, dict[str, object](standard_section(profile).texts())
    if levels := panel.tap_levels:
        wiring = wiring_of(profile, next(iter(profile.banks)), len(levels))
        facts["panel.taps"] = levels
        facts["panel.pairs"] = [
            [
                name if isinstance(name, str) else code
                for name, code in zip(pair.references, pair[1:], strict=True)
            ]
            for pair in wiring.pairs
        ]
        facts |= {"panel.normally-white": True} if wiring.normally_black is False else {}
    if panel.inversion not in (None, settings.INVERSION.default):
        facts["panel.inversion"] = panel.inversion
    if profile.vcoms != profile._replace(panel=replace(panel, vcom=())).vcoms:
        facts["panel.vcom"] = profile.vcoms
    text = f"recipe\n{profile.sha256}\n{json.dumps(facts, sort_keys=True)}\n"
    return hashlib.sha256(text.encode()).hexdigest()


def require_approved(recipe: Profile, approved: Collection[str] | None) -> None:
    """Raise unless the hash of the codes, or of the whole recipe, is one of those approved."""
    if not approved or recipe.sha256.startswith(tuple(approved)):
        return
    if not (own := recipe_sha256(recipe)).startswith(tuple(approved)):
        digits = max(map(len, approved))
        raise RefusedError(
            f"the profile {recipe.name} is not approved: its hash starts with"
            f" {recipe.sha256[:digits]} and its recipe's with {own[:digits]}, not"
            f" {listed(approved, 'or')}",
            hint="Use the approved file and settings. To approve this one, put its recipe's hash in"
            " expect-sha256, in the station file or wherever that is set",
            kind="wrong_profile",
        )
