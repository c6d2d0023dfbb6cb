"""Settles a shift's settings between its recipe, its flags and what its meter can enforce."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from gammactl.errors import InputError, Problems
from gammactl.light.instruments.choice import Instruments
from gammactl.options import recipe, settings
from gammactl.options.choices import Choices, Given
from gammactl.options.profile_choices import Conflict, ProfileChoices, standard_text
from gammactl.profile.model import Profile
from gammactl.wording import quoted

_DEVIATE = "or add --deviation REASON, which is recorded with every panel"


class Approval(NamedTuple):
    choices: dict[int | None, Choices]
    """The settings in force, by the profile's bank."""
    recipe: Profile
    """The profile with the `panel` and `test` sections that are really enforced."""
    warnings: list[str]


def _unenforced(profile: Profile, choices: Choices) -> Iterator[Conflict]:
    """Yield the limits that this station's meter cannot hold a panel to."""
    instruments = Instruments.from_choices(choices)
    for limit in (settings.MAX_FLICKER, settings.MIN_WHITE):
        text = standard_text(limit, choices, profile)
        is_default_in_doubt = not (instruments.knows_units or choices.chosen(limit))
        is_blind = instruments.meter is None or is_default_in_doubt
        if is_blind and text != "none" and not recipe.missing_step(limit, choices):
            source = "tuning by eye" if instruments.meter is None else "a meter of unknown unit"
            yield Conflict(limit, Given("none", source), text)


def _as_enforced(profile: Profile, choices: Choices) -> Choices:
    given = {s.name: chosen for s in settings.LINE if (chosen := choices.chosen(s))}
    return Choices(given | {c.setting.name: c.other for c in _unenforced(profile, choices)})


def approve(profile: Profile, others: Choices) -> Approval:
    """Raise for a departure from the profile that has no reason, or for an unapproved hash."""
    Problems(recipe.idle_problems(profile)).raise_any()
    own = {bank: ProfileChoices(others, profile, bank) for bank in profile.banks}
    used = {bank: ProfileChoices(others, profile, bank, flags_win=True) for bank in profile.banks}
    flags = list(dict.fromkeys(str(each) for choices in used.values() for each in choices.flags))
    gaps = (
        []
        if profile.test is None
        else [c for each in used.values() for c in _unenforced(profile, each)]
    )
    if others.get(settings.DEVIATION) is None:
        if flags:
            raise InputError("\n".join(flags), hint=f"Leave it out, {_DEVIATE}")
        if gaps:
            raise InputError(
                "\n".join(
                    dict.fromkeys(
                        f"{limit.name} is {quoted(text)} in the recipe, but {other.source} cannot"
                        " enforce that"
                        for limit, other, text in gaps
                    )
                ),
                hint="Use another meter, state that limit in the test section (as none, if tuning"
                f" by eye), {_DEVIATE}",
            )
    # What was approved is the recipe before any deviation.
    approved = (
        own if profile.test is not None else {b: _as_enforced(profile, c) for b, c in own.items()}
    )
    recipe.require_approved(
        recipe.recipe_in_force(profile, approved), others.get(settings.EXPECT_SHA256)
    )
    enforced = {bank: _as_enforced(profile, choices) for bank, choices in used.items()}
    warnings = [warning for choices in used.values() for warning in choices.warnings]
    warnings += [f"allowed by --deviation: {departure}" for departure in (*flags, *map(str, gaps))]
    return Approval(
        dict(used), recipe.recipe_in_force(profile, enforced), list(dict.fromkeys(warnings))
    )
