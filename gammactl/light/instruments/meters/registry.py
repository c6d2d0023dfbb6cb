"""The kinds of meter: how each is spelled, opened and listed, and what it can read.

A driver connects in `prepare` or at its first reading, counts each connection, and turns every
fault into a MeterError with a hint. A kind that gives cd/m2 and percent gets the default limits.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from gammactl.adapters.base import Adapter
from gammactl.adapters.entry_points import PluginGroup, first_words, split_name
from gammactl.adapters.registry import lazy
from gammactl.datasheet.parts import VCOM
from gammactl.errors import InputError
from gammactl.light.instruments.protocols import Meter, MeterError, Operator
from gammactl.parsing.words import split_words
from gammactl.system.programs import find_program

Mock = Callable[[], Adapter] | None
"""A function that returns the simulated adapter, or None if the adapter is real."""


class MeterRequest(NamedTuple):
    text: str
    timeout_s: float | None = None  # None leaves the driver its own default
    person: Operator | None = None
    mock: Mock = None
    register: str = VCOM


class MeterKind(NamedTuple):
    spelling: str  # for hints
    completions: tuple[str, ...]
    regex: str | None  # matches the whole text of --meter
    open: Callable[[MeterRequest], Meter]  # must not connect yet
    discover: Callable[[], dict[str, str]] = dict  # must open no port
    knows_units: bool = True  # luminance is in cd/m2, and flicker in percent
    reads_flicker: bool = True
    connects: bool = True  # `prepare` proves that it answers, so `doctor` calls that
    simulated: bool = False


_DRIVERS = "gammactl.light.instruments.meters"
_BAUD_AND_PORT = r"\s*(@[^:]*)?(:.*)?"  # the rate comes first, since a URL may hold any character

METER_KINDS = {
    "ca410": MeterKind(
        spelling="ca410",
        completions=("ca410", "ca410:"),
        regex=rf"(?is)\s*ca410{_BAUD_AND_PORT}",
        open=lazy(f"{_DRIVERS}.konica:CA410"),
        discover=lazy(f"{_DRIVERS}.konica:discover"),
    ),
    "ca310": MeterKind(
        spelling="ca310:PORT",
        completions=("ca310:",),
        regex=rf"(?is)\s*ca310{_BAUD_AND_PORT}",
        open=lazy(f"{_DRIVERS}.konica:CA310"),
    ),
    "spotread": MeterKind(
        spelling="spotread",
        completions=("spotread",),
        regex=r"(?is)\s*spotread\s*(:.*)?",
        open=lazy(f"{_DRIVERS}.spotread:Spotread"),
        discover=lazy(f"{_DRIVERS}.spotread:discover"),
        reads_flicker=False,
    ),
    "program": MeterKind(
        spelling="a program of your own",
        completions=(),
        regex=None,
        open=lazy(f"{_DRIVERS}.program:ProgramMeter"),
        knows_units=False,
        connects=False,
    ),
    "mock": MeterKind(
        spelling="mock",
        completions=("mock",),
        regex="mock",
        open=lazy("gammactl.light.instruments.mock:open_mock_meter"),
        simulated=True,
    ),
}

_PLUGIN_KIND = MeterKind("a plug-in", (), None, lazy(f"{_DRIVERS}.plugin:PluginMeter"))


def meter_plugins() -> PluginGroup:
    spellings = [word for kind in METER_KINDS.values() for word in kind.completions]
    return PluginGroup("gammactl.meters", {"eye", *first_words(spellings)})


def _is_plugin(text: str) -> bool:
    """Whether this names a plug-in. Installing one never takes a working program's place."""
    if not (named := split_name(text)):
        return False
    try:
        find_program(split_words(text), "meter")
    except InputError:
        return meter_plugins().has(named[0])
    return False


def meter_kind(meter: object) -> MeterKind:
    """Find a meter's entry. Any other text is a program, and a Python function counts as one."""
    text = meter if isinstance(meter, str) else ""
    named = (kind for kind in METER_KINDS.values() if kind.regex and re.fullmatch(kind.regex, text))
    return next(named, None) or (_PLUGIN_KIND if _is_plugin(text) else METER_KINDS["program"])


def open_meter(request: MeterRequest) -> Meter:
    return meter_kind(request.text).open(request)


def list_meters(warn: Callable[[str], None]) -> dict[str, str]:
    """Describe each meter that is found. A kind that cannot be listed hides no other."""
    found: dict[str, str] = {}
    for kind in METER_KINDS.values():
        try:
            found |= kind.discover()
        except MeterError as error:
            warn(f"some meters are not listed: {error.message}")
    return found
