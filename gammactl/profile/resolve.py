"""Turns names and values as written into codes, wherever they were written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gammactl.datasheet.parts import Kind, Part, Supply
from gammactl.errors import InputError, Problems
from gammactl.parsing.names import parse_register
from gammactl.parsing.values import (
    MAX_SUPPLY_V,
    Value,
    ambiguous_unit,
    expects_volts,
    parse_value,
)
from gammactl.profile.model import Entries, Entry
from gammactl.wording import against, exact, quoted, shortened

_MIN_CURVE_POINTS = 3
_VSH_MARGIN_V = 4.0  # SBOS515A, Absolute Maximum Ratings


class Assignment(NamedTuple):
    place: str
    name: str
    value: str
    is_code: bool = False
    """Whether a heading says that the value is a code."""


def split_assignment(word: str) -> Assignment:
    name, equals, value = word.partition("=")
    if not equals:
        raise InputError(
            f"{quoted(word)} is not REG=VALUE",
            hint="Write OUT1=512 or VCOM=6.5V with no spaces; a profile comes first",
        )
    return Assignment(shortened(word, 40), name, value)


def check_supply(part: Part, supply: Supply, places: Mapping[str, str], problems: Problems) -> None:
    lowest, highest = part.vs_range_v
    for key, volts in (("vs", supply.vs), ("vcom", supply.vcom)):
        if volts is not None and not lowest <= volts <= highest:
            shown = against(volts, lowest if volts < lowest else highest)
            problems.add(
                places[key],
                f"a supply of {shown} V is outside the {part.name}'s range of {lowest:g} to"
                f" {highest:g} V. Check the value and the part",
            )
    if supply.vcom is not None and part.vcom_supply is None:
        with problems.at(places["vcom"]):
            part.require("VCOM supply pin", lambda other: other.vcom_supply is not None)
    if supply.vsh is not None:
        with problems.at(places["vsh"]):
            part.require("VSH pin", lambda other: other.has_halves)
            if supply.vs is None:
                raise InputError("vsh is given without vs", hint="Give both")
            if not _VSH_MARGIN_V < supply.vsh < supply.vs - _VSH_MARGIN_V:
                raise InputError(
                    f"a VSH of {exact(supply.vsh)} V must be more than {_VSH_MARGIN_V:g} V from"
                    f" both ground and VS, which is {exact(supply.vs)} V",
                    hint="It is normally half of VS",
                )


def supply_of(part: Part, vs: float | None, place: str = "vs") -> Supply:
    """Check a supply voltage against the part, and return it as a `Supply`."""
    problems = Problems()
    check_supply(part, Supply(vs), {"vs": place}, problems)
    problems.raise_any()
    return Supply(vs)


def _check_units(
    part: Part,
    supply: Supply,
    found: dict[str, tuple[Assignment, Value]],
    problems: Problems,
    volts_nearby: bool,
) -> None:
    curve = [found[name] for name in part.names(Kind.GAMMA) if name in found]
    all_small = all(value.bare and value.code <= MAX_SUPPLY_V for _, value in curve)
    if len(curve) >= _MIN_CURVE_POINTS and all_small and any(value.code for _, value in curve):
        first, value = curve[0]
        problems.add(
            first.place,
            f"every gamma value, from {quoted(first.value)} on, is {MAX_SUPPLY_V} or less:"
            f" volts without their unit? Write {value.code} V, or 0x{value.code:03X} for a code",
        )
        return
    # A spreadsheet writes 3.0 for the code 3, but then it writes 416.0 for 416 too.
    codes_have_points = any(v.has_point and v.code > MAX_SUPPLY_V for _, v in found.values())
    volts_nearby = volts_nearby or any(value.volts is not None for _, value in found.values())
    for name, (written, value) in found.items():
        odd_point = value.has_point and not codes_have_points
        is_ambiguous = odd_point or volts_nearby or expects_volts(name, part, supply)
        if value.could_be_volts and is_ambiguous and not written.is_code:
            problems.add(written.place, str(ambiguous_unit(written.value, value)))


def resolve(
    assignments: Iterable[Assignment],
    part: Part,
    supply: Supply,
    problems: Problems,
    *,
    volts_nearby: bool = False,
) -> Entries:
    """Resolve assignments to codes. `volts_nearby` makes any small bare number ambiguous."""
    found: dict[str, tuple[Assignment, Value]] = {}
    places: dict[str, str] = {}
    for written in assignments:
        with problems.at(written.place):
            name = parse_register(written.name, part)
            if name in places:
                raise InputError(
                    f"{name} is given twice, first at {places[name]}", hint="Remove one"
                )
            places[name] = written.place
            try:
                found[name] = written, parse_value(written.value, name, part, supply)
            except InputError as error:
                raise InputError(
                    f"{name}: {error.message}", hint=error.hint, kind=error.kind
                ) from None
    _check_units(part, supply, found, problems, volts_nearby)
    return {
        name: Entry(value.code, written.place, value.volts)
        for name, (written, value) in found.items()
    }
