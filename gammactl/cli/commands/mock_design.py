"""The options of `mock new` that describe its panel and board, and the `Design` that they give."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from gammactl.datasheet.parts import Kind, Part
from gammactl.errors import InputError, located
from gammactl.parsing.greys import parse_greys, parse_taps, pattern_greys
from gammactl.parsing.names import parse_register
from gammactl.parsing.values import parse_number
from gammactl.simulator.panel import (
    DRIVERS,
    INVERSIONS,
    KINDS,
    LUT_LEVELS,
    STRINGS,
    Design,
    check_design,
    default_taps,
)
from gammactl.simulator.traces import MAX_ERROR_MV, Reference, check_references

_MAX_FACTOR = 20
_Command = TypeVar("_Command", bound=Callable[..., Any])


def _choice(name: str, choices: tuple[str, ...], metavar: str, text: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, default=choices[0], metavar=metavar, help=text)


_OPTIONS = (
    _choice("--panel", KINDS, "KIND", "normally-black (the default) or normally-white."),
    _choice(
        "--string", STRINGS, "STRING", "Between taps: matched to the panel (the default), or even."
    ),
    click.option("--taps", metavar="GREYS", help="The grey level of each pair."),
    click.option(
        "--spread", default="1", metavar="FACTOR", help="Scale how panels' curves differ."
    ),
    click.option("--noise", default="1", metavar="FACTOR", help="Scale the meter's noise."),
    click.option("--lag", default="0", metavar="SECONDS", help="The panel's time constant."),
    click.option(
        "--kickback",
        default="0",
        metavar="FACTOR",
        help="How far the kickback falls for each volt of swing, such as 0.1.",
    ),
    _choice("--inversion", INVERSIONS, "INVERSION", "The panel's inversion. Default: dot."),
    click.option(
        "--output-error",
        default="0",
        metavar="MV",
        help="The sigma of each output's and divider's fixed error, such as 20.",
    ),
    click.option(
        "--references",
        metavar="LIST",
        help="The source driver's references, highest first: outputs, or dividers such as 14.8V.",
    ),
    _choice("--driver", DRIVERS, "DRIVER", "8-bit (the default), 6-bit or 6-bit-scaled."),
    click.option(
        "--lut",
        type=click.IntRange(LUT_LEVELS[0], LUT_LEVELS[-1]),
        default=LUT_LEVELS[-1],
        metavar="LEVEL",
        help="The level that a look-up table makes of grey 255, such as 248.",
    ),
    click.option("--bank-modes", is_flag=True, help="Bank 1 needs its own VCOM and curve."),
    click.option("--two-vcoms", is_flag=True, help="VCOM1 and VCOM2 each drive half the panel."),
)


def design_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def _parse_references(text: str, part: Part) -> tuple[Reference, ...]:
    def reference(word: str) -> Reference:
        divider = re.fullmatch(r"([-+0-9.]+) ?[vV]?", word)
        if divider and word[-1] not in "vV":
            raise InputError(f"{word} has no unit", hint="Write a divider as 14.8V, or name OUT1")
        return parse_number(divider[1]) if divider else parse_register(word, part)

    references = tuple(reference(word.strip()) for word in text.split(","))
    try:
        check_references(references, part.name)
    except ValueError as error:
        raise InputError(
            str(error), hint="List them from the highest voltage down: 14.8V,OUT1,OUT2,1.2V"
        ) from None
    return references


def parse_design(part: Part, given: dict[str, Any]) -> Design:
    def number(name: str, maximum: float = _MAX_FACTOR) -> float:
        with located(f"--{name.replace('_', '-')}"):
            if not 0 <= (value := parse_number(given[name])) <= maximum:
                raise InputError(f"{value:g} is not 0 to {maximum}")
        return value

    with located("--references"):
        listed = given["references"]
        references = () if listed is None else _parse_references(listed, part)
    with located("--taps"):
        if not given["taps"]:
            taps = default_taps(len(references or part.names(Kind.GAMMA)) // 2, given["driver"])
        else:
            levels = parse_greys(given["taps"]) if references else parse_taps(given["taps"], part)
            taps = tuple(pattern_greys(levels) if given["driver"] == DRIVERS[0] else levels)
    design = Design(
        taps,
        kind=given["panel"],
        string=given["string"],
        spread=number("spread"),
        noise=number("noise"),
        lag_s=number("lag"),
        kickback_slope=number("kickback"),
        inversion=given["inversion"],
        output_error_mv=number("output_error", MAX_ERROR_MV),
        part=part.name,
        references=references,
        driver=given["driver"],
        lut=given["lut"],
        bank_modes=given["bank_modes"],
        two_vcoms=given["two_vcoms"],
    )
    try:
        check_design(design)
    except ValueError as error:
        raise InputError(str(error), hint="See: gammactl mock new --help") from None
    return design


def describe_design(design: Design) -> list[str]:
    """Return a line on the panel, and one for each way in which its board is not the default."""
    taps = ",".join(map(str, design.taps))
    references = ",".join(r if isinstance(r, str) else f"{r:g}V" for r in design.references)
    lines = {
        f"Panel: {design.kind}, {design.string} string, taps {taps}": True,
        f"References: {references}": bool(references),
        f"Output error: a sigma of {design.output_error_mv:g} mV": design.output_error_mv > 0,
        f"Source driver: {design.driver}": design.driver != DRIVERS[0],
        f"Look-up table: grey 255 is level {design.lut}": design.lut != LUT_LEVELS[-1],
        "Banks: bank 1 is another mode": design.bank_modes,
        "VCOMs: each drives half of the panel": design.two_vcoms,
    }
    return [line for line, applies in lines.items() if applies]
