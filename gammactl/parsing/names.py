"""Names of parts and registers, however they are spelt, and the labels that users make up."""

from __future__ import annotations

import re

from gammactl.datasheet.parts import PARTS, Kind, Part
from gammactl.errors import InputError, listed, quoted, suggestion
from gammactl.parsing.text import tidy

LONGEST_LABEL = 200


def parse_part(text: str) -> Part:
    """A part's name, or an ordering number such as BUF08832AIPWPR."""
    match = re.fullmatch(
        r"(BUF\d{5})(?:-?[A-Z][A-Z0-9]{0,11})?", tidy(text).upper().replace(" ", "")
    )
    if match and match[1] in PARTS:
        return PARTS[match[1]]
    raise InputError(f"{quoted(text)} is not a known part", hint=f"Write {', '.join(PARTS)}")


def _folded(name: str) -> str:
    return re.sub(r"(?<=[A-Z])0(?=[0-9])", "", re.sub(r"[ _-]", "", tidy(name).upper()))


_NAMES = {_folded(name): name for part in PARTS.values() for name in part.registers}


def looks_like_register(text: str) -> bool:
    folded = _folded(text)
    return folded in _NAMES or bool(re.fullmatch(r"OUT[0-9]{1,3}", folded))


def parse_register(text: str, part: Part) -> str:
    """A register's one true name. `Out 1`, `out01` and `vcom-low` are understood."""
    name = _NAMES.get(_folded(text))
    if name in part.registers:
        return str(name)
    gamma = part.names(Kind.GAMMA)
    own = ", ".join([f"{gamma[0]} to {gamma[-1]}", *list(part.registers)[len(gamma) :]])
    if name is None:
        # Only for a slip of the finger: VCOM_MAX must not be steered to VCOM.
        guess = (
            None if looks_like_register(text) else suggestion(text, part.registers, likeness=0.8)
        )
        raise InputError(
            f"{quoted(text)} is not a register",
            hint=guess or f"Name one of the {part.name}'s: {own}",
        )
    others = listed(other.name for other in PARTS.values() if name in other.registers)
    raise InputError(
        f"the {part.name} has no {name} (it has {own})",
        hint=f"Parts that have it: {others}",
        kind="unsupported",
    )


def parse_label(text: str) -> str:
    """A serial, lot, operator or station name."""
    label = text.strip()
    if not label or len(label) > LONGEST_LABEL or not label.isprintable():
        raise InputError(
            f"{quoted(text)} is not 1 to {LONGEST_LABEL} printable characters",
            hint="Check what was typed or scanned",
        )
    return label
