"""The options of `mock new` that describe its panel and board, and the `Design` that they give."""

from __future__ import annotations

import re
from typing import Any

import click

from gammactl.cli.declare import stacked
from gammactl.datasheet.parts import Kind, Part
from gammactl.errors import InputError, located
from gammactl.parsing.greys import parse_greys, parse_taps, pattern_greys
from gammactl.parsing.names import parse_register
from gammactl.parsing.values import parse_number, parse_seconds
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

_MAX_FACTOR, _MAX_LAG_S = 20, 20


def _choice(name: str, choices: tuple[str, ...], metavar: str, text: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, default=choices[0], metavar=metavar, help=text)


design_options = stacked(
    _choice(
        "--panel",
        KINDS,
        "KIND",
        "The type of panel: normally-black or normally-white. Default: normally-black.",
    ),
    _choice(
        "--string",
        STRINGS,
        "STRING",
        "The source driver's resistor string between the taps: matched to the panel, or even"
        " (equal resistors). Default: matched.",
    ),
    click.option(
        "--taps",
        metavar="GREYS",
        help="The grey level at which each pair of references enters the source driver. Default:"
        " 0,96,192,255 for four pairs, and 0,16,32,64,128,192,224,255 for eight; nine pairs add"
        " grey 8. Every other number of pairs has a default too, which `mock show` lists.",
    ),
    click.option(
        "--spread",
        default="1",
        metavar="FACTOR",
        help="Multiply the variation between the panels of a `line` by this factor. Default: 1, at"
        " which the threshold voltage varies by about 30 mV.",
    ),
    click.option(
        "--noise",
        default="1",
        metavar="FACTOR",
        help="Multiply the meter's noise by this factor. Default: 1, which is 0.3% of the luminance"
        " and 0.05 percentage points of flicker.",
    ),
    click.option(
        "--lag",
        default="0",
        metavar="SECONDS",
        help="The time constant of the panel's response, on the mock's own clock. Give seconds or"
        " milliseconds, such as 0.5, 0.5s or 500ms. Default: 0.",
    ),
    click.option(
        "--kickback",
        default="0",
        metavar="FACTOR",
        help="How many volts the kickback falls for each volt of swing. Real panels have about 0.1."
        " Default: 0, so that the best VCOM is the same at every grey.",
    ),
    _choice(
        "--inversion",
        INVERSIONS,
        "INVERSION",
        f"The panel's polarity inversion, one of {', '.join(INVERSIONS)}. A pattern for any"
        " other inversion shows a quarter of the flicker. Default: dot.",
    ),
    click.option(
        "--output-error",
        default="0",
        metavar="MV",
        help="Give each gamma output and divider of each panel its own fixed error. The errors are"
        f" Gaussian with this standard deviation in mV, such as 20, and at most {MAX_ERROR_MV}"
        " mV. Default: 0.",
    ),
    click.option(
        "--references",
        metavar="LIST",
        help="The source driver's references, from the highest voltage to the lowest. Each is an"
        " output or a fixed divider, as in 14.8V,OUT1,OUT2,1.2V. Outputs that are not listed"
        " are unused. Default: all outputs in pin order.",
    ),
    _choice(
        "--driver",
        DRIVERS,
        "DRIVER",
        "The source driver: 8-bit, 6-bit or 6-bit-scaled. A 6-bit driver's --taps are levels"
        " from 0 to 63, and frame rate control mixes two levels for the greys between them."
        " With 6-bit, level n is grey 4n and greys 252 to 255 are alike; with 6-bit-scaled,"
        " level n is grey 255n/63. Default: 8-bit.",
    ),
    click.option(
        "--lut",
        type=click.IntRange(LUT_LEVELS[0], LUT_LEVELS[-1]),
        default=LUT_LEVELS[-1],
        metavar="LEVEL",
        help="Add a look-up table that maps grey 255 to this level, from 128 to 255. It scales and"
        " dithers the other greys. Default: 255, which changes nothing.",
    ),
    click.option(
        "--bank-modes",
        is_flag=True,
        help="Run the panel in another mode, such as 120 Hz, while BKSEL is high. The best VCOM is"
        " then 14 codes higher, and each grey needs 5 codes more swing. By default, both banks"
        " have the same mode.",
    ),
    click.option(
        "--two-vcoms",
        is_flag=True,
        help="Drive half of the panel from VCOM1 and half from VCOM2, whose best code is 12 higher."
        " The meter reads the mean luminance and flicker of the halves. By default, one VCOM"
        " drives the whole panel.",
    ),
)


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
                raise InputError(f"{value:g} is not between 0 and {maximum}")
        return value

    with located("--lag"):
        lag_s = parse_seconds(given["lag"], _MAX_LAG_S)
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
        lag_s=lag_s,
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
