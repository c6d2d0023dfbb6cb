"""Grey levels and their curve: a source driver's taps, the greys of a ramp, and its target."""

from __future__ import annotations

import re
from contextlib import suppress

from gammactl.datasheet.parts import Kind, Part
from gammactl.errors import InputError
from gammactl.parsing.text import tidy
from gammactl.parsing.values import parse_number
from gammactl.wording import quoted

WHITE = 255
MIN_JUDGED_GREY = 32
"""Below this, a reading is mostly black level and noise, so gamma is fitted from here up."""
INVERSIONS = ("dot", "two-dot", "1+2-dot", "four-dot", "column", "two-column", "row")


def parse_greys(text: str) -> list[int]:
    words = [word for word in re.split(r"[,; \u3001]+", tidy(text)) if word]
    if not words or not all(re.fullmatch(r"[0-9]{1,5}", word) for word in words):
        raise InputError(f"{quoted(text)} is not a list of grey levels", hint="Write 0,96,192,255")
    return sorted(map(int, words))


def parse_taps(text: str, part: Part, used_pairs: int | None = None) -> list[int]:
    """Parse one tap for each pair of references, or for each pair that is in use."""
    taps, pairs = parse_greys(text), len(part.names(Kind.GAMMA)) // 2
    if len(set(taps)) != len(taps) or len(taps) not in (pairs, used_pairs):
        raise InputError(
            f"the {part.name} has {pairs} pairs of references, and {quoted(text)} is not"
            f" {pairs} different taps",
            hint="Give one grey level for each pair",
        )
    return taps


def pattern_greys(taps: list[int]) -> list[int]:
    """Scale the taps of a 6-bit or 10-bit source driver to the 8-bit greys of a pattern."""
    white = taps[-1] if (taps[-1] + 1).bit_count() == 1 and taps[-1] >= 63 else WHITE
    greys = [round(tap * WHITE / white) for tap in taps]
    if greys[-1] > WHITE or len(set(greys)) < len(greys):
        raise InputError(
            "these taps are not different greys of an 8-bit pattern", hint="Give them as 0 to 255"
        )
    return greys


def parse_inversion(text: str) -> str:
    if (name := text.strip().lower()) not in INVERSIONS:
        raise InputError(
            f"{quoted(text)} is not an inversion", hint=f"Write {', '.join(INVERSIONS)}"
        )
    return name


def even_greys(count: int) -> list[int]:
    return [round(WHITE * step / (count - 1)) for step in range(count)]


def parse_ramp(text: str) -> list[int]:
    """Parse a ramp as a count of greys, or as a list to which black and white are added."""
    given = parse_greys(text)
    is_count = len(given) == 1
    greys = even_greys(given[0]) if is_count and 3 <= given[0] <= WHITE + 1 else given
    greys = sorted({0, *greys, WHITE})
    has_middle = any(MIN_JUDGED_GREY <= grey < WHITE for grey in greys)
    if greys[-1] > WHITE or not has_middle or (is_count and len(greys) != given[0]):
        raise InputError(
            f"{quoted(text)} is not a usable grey ramp",
            hint="Give a count from 3 to 256, or greys up to 255, of which one is from"
            f" {MIN_JUDGED_GREY} to 254",
        )
    return greys


def parse_gamma(text: str) -> float | str:
    """Parse a gamma exponent, or the name of a standard curve."""
    name = text.strip().lower().replace(".", "").replace(" ", "")
    if name in ("srgb", "bt1886", "dicom"):
        return name
    with suppress(InputError):
        if 0.2 <= (exponent := parse_number(text)) <= 5:
            return exponent
    raise InputError(
        f"{quoted(text)} is not a gamma from 0.2 to 5, srgb, bt1886 or dicom",
        hint="Most panels use 2.2",
    )
