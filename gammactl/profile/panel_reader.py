"""Reads a profile's `panel` section, once the part and the supply are known."""

from __future__ import annotations

import re

from gammactl.datasheet.parts import Kind, Part, Supply
from gammactl.errors import InputError, Problems
from gammactl.parsing.greys import parse_greys, parse_inversion, pattern_greys
from gammactl.parsing.names import parse_register
from gammactl.parsing.text import tidy
from gammactl.parsing.values import parse_volts
from gammactl.parsing.yaml_tree import Node, fields_of, items_of, pairs_of, text_of
from gammactl.profile.panel import PanelSection, Reference, Tap
from gammactl.profile.wiring import MIN_PAIRS
from gammactl.wording import against, exact, quoted

_KEYS = ("taps", "inversion", "vcom")


def _register(item: Node, kind: Kind, part: Part, named: dict[str, str]) -> str:
    """Parse the name of a register of this kind, and add its place to `named`."""
    name, allowed = parse_register(item.text or "", part), part.names(kind)
    if name not in allowed:
        if kind is Kind.VCOM:
            raise InputError(f"{name} is not a VCOM output", hint=f"Name {' or '.join(allowed)}")
        raise InputError(
            f"{name} is not a gamma output", hint=f"Name one of {allowed[0]} to {allowed[-1]}"
        )
    if name in named:
        raise InputError(f"{name} is named twice, first at {named[name]}", hint="Change one")
    named[name] = item.place
    return name


def _divider(text: str, supply: Supply) -> float:
    if text[-1].isdecimal():
        raise InputError(
            f"{quoted(text)} has no unit", hint="Write a divider as 8.4 V, or an output as OUT4"
        )
    volts = parse_volts(text)
    if not supply.vs:
        raise InputError(
            f"a divider of {volts:g} V needs the supply", hint="Add a line like supply: {vs: 16 V}"
        )
    if volts > supply.vs:
        raise InputError(
            f"a divider of {against(volts, supply.vs)} V is outside the supply, 0 to"
            f" {exact(supply.vs)} V",
            hint="Check the value, and vs under supply",
        )
    return volts


def _references(
    node: Node, part: Part, supply: Supply, named: dict[str, str], problems: Problems
) -> list[Reference]:
    items = items_of(node)
    if len(items) != 2:
        raise InputError(
            "a tap needs two references, the upper and then the lower",
            hint="Write [OUT1, OUT8], or dividers with their unit: [8.4 V, 7.6 V]",
        )
    references: list[Reference] = []
    for item in items:
        with problems.at(item.place):
            if re.match(r"[-+.,]?[0-9]", text := tidy(item.text or "")):
                references.append(_divider(text, supply))
            else:
                references.append(_register(item, Kind.GAMMA, part, named))
    return references


def _level(key: Node, places: dict[str, str]) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text := tidy(key.text or "")):
        raise InputError(
            f"{quoted(text)} is not a grey level", hint="Write a tap as 96: [OUT3, OUT6]"
        )
    level = int(text)
    if first := places.get(f"taps.{level}"):
        raise InputError(f"grey {level} is given twice, first at {first}", hint="Change one")
    places[f"taps.{level}"] = key.place
    return level


def _check_levels(levels: list[int]) -> None:
    if len(levels) < MIN_PAIRS:
        raise InputError(
            f"a curve needs at least {MIN_PAIRS} taps, not {len(levels)}",
            hint="List every tap of the source driver, including those on dividers",
        )
    pattern_greys(levels)


def _taps(
    node: Node, part: Part, supply: Supply, places: dict[str, str], problems: Problems
) -> tuple[Tap, ...]:
    taps: dict[int, list[Reference]] = {}
    named: dict[str, str] = {}
    earlier = len(problems.found)
    for key, value in pairs_of(node, "taps", problems):
        with problems.at(key.place):
            level = _level(key, places)
            taps[level] = _references(value, part, supply, named, problems)
    if len(problems.found) > earlier:
        return ()
    with problems.at(places["taps"]):
        _check_levels(sorted(taps))
    return tuple(Tap(level, *taps[level]) for level in sorted(taps))


def _vcom(node: Node, part: Part, problems: Problems) -> tuple[str, ...]:
    named: dict[str, str] = {}
    if not (items := items_of(node)):
        example = ", ".join(part.names(Kind.VCOM))
        problems.add(node.place, f"vcom must be a list of registers. Write [{example}]")
    for item in items:
        with problems.at(item.place):
            _register(item, Kind.VCOM, part, named)
    return tuple(named)


def read_panel(node: Node, part: Part, supply: Supply, problems: Problems) -> PanelSection:
    fields = fields_of(node, "panel", _KEYS, problems)
    key_places = {id(value): key.place for key, value in node.pairs or ()}
    places = {name: key_places[id(value)] for name, value in fields.items()}
    taps: tuple[Tap, ...] = ()
    levels: list[int] = []
    if "taps" in fields and fields["taps"].pairs is None:
        with problems.at(places["taps"]):
            text = ",".join(grey.text or "" for grey in items_of(fields["taps"]))
            _check_levels(levels := parse_greys(text) if text else [])
    elif "taps" in fields:
        taps = _taps(fields["taps"], part, supply, places, problems)
    vcom = _vcom(fields["vcom"], part, problems) if "vcom" in fields else ()
    inversion = None
    if "inversion" in fields and text_of(fields["inversion"], "inversion", problems) is not None:
        with problems.at(places["inversion"]):
            inversion = parse_inversion(fields["inversion"].text or "")
    return PanelSection(taps, inversion, vcom, tuple(levels), places)
