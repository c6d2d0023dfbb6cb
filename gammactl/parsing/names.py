"""Names of parts and registers, however they are spelt, and the labels that users make up."""

from __future__ import annotations

import re
from collections.abc import Iterable

from gammactl.datasheet.parts import PARTS, Kind, Part
from gammactl.errors import InputError
from gammactl.parsing.text import tidy
from gammactl.system.passwords import refuse_password
from gammactl.wording import listed, quoted, suggestion

MAX_LABEL_LENGTH = 200


def parse_part(text: str) -> Part:
    """Parse a part's name, or an ordering number such as BUF08832AIPWPR."""
    match = re.fullmatch(
        r"(BUF\d{5})(?:-?[A-Z][A-Z0-9]{0,11})?", tidy(text).upper().replace(" ", "")
    )
    if match and match[1] in PARTS:
        return PARTS[match[1]]
    raise InputError(f"{quoted(text)} is not a known part", hint=f"Write {', '.join(PARTS)}")


def _normalised(name: str) -> str:
    joined = re.sub(r"(?<![0-9])[ _-]|[ _-](?![0-9])", "", tidy(name).upper())  # `OUT1 4` is no 14
    return re.sub(r"(?<=[A-Z])0(?=[0-9])", "", joined)


_NAMES = {_normalised(name): name for part in PARTS.values() for name in part.registers}
_NAMES |= {
    spelling.format(side): f"VCOM_{side}"
    for side in ("HIGH", "LOW")
    for spelling in ("{}LIMIT", "VCOM{}LIMIT", "VCOMLIMIT{}")
}
_NAMES |= dict.fromkeys(("GAINSET", "VCOMGAIN"), "GAIN")
_CHANNEL = re.compile(r"(V?OUT|V?(?:GMA|GAMMA|GAM|GM))([0-9]{1,3})")


def looks_like_register(text: str) -> bool:
    normalised = _normalised(text)
    return normalised in _NAMES or bool(_CHANNEL.fullmatch(normalised))


def _first_channel(part: Part) -> int:
    return int(part.names(Kind.GAMMA)[0].removeprefix("OUT"))


def renumbered(names: Iterable[str], part: Part) -> dict[str, str]:
    """Map channel names to OUTn, if the set as a whole shows whether they start at 0 or 1."""
    found = {name: _CHANNEL.fullmatch(_normalised(name)) for name in names}
    numbers = {name: int(match[2]) for name, match in found.items() if match}
    lowest, count = min(numbers.values(), default=0), len(part.names(Kind.GAMMA))
    is_complete = lowest in (0, 1) and set(numbers.values()) == set(range(lowest, lowest + count))
    if not (is_complete or lowest == _first_channel(part)):
        return {}
    return {name: f"OUT{n - lowest + _first_channel(part)}" for name, n in numbers.items()}


def parse_register(text: str, part: Part) -> str:
    """Return a register's canonical name, accepting `Out 1`, `GMA1`, `vcom-low` or `LOW Limit`."""
    name = _NAMES.get(_normalised(text))
    if name is None and (channel := _CHANNEL.fullmatch(_normalised(text))):
        number = int(channel[2])
        if _first_channel(part) == 0 and number and "OUT" not in channel[1]:
            raise InputError(
                f"{quoted(text)} could be OUT{number} or OUT{number - 1}, as the {part.name}"
                " starts at OUT0",
                hint=f"Give all {len(part.names(Kind.GAMMA))} channels, or name them OUTn",
            )
        name = _NAMES.get(f"OUT{number}")
    if name in part.registers:
        return str(name)
    gamma = part.names(Kind.GAMMA)
    available = ", ".join([f"{gamma[0]} to {gamma[-1]}", *list(part.registers)[len(gamma) :]])
    if name is None:
        # Only for a slip of the finger: VCOM_MAX must not be steered to VCOM.
        is_misspelt = not looks_like_register(text)
        guess = suggestion(text, part.registers, likeness=0.8) if is_misspelt else None
        raise InputError(
            f"{quoted(text)} is not a register",
            hint=guess or f"Name one of the {part.name}'s: {available}",
        )
    others = listed(other.name for other in PARTS.values() if name in other.registers)
    raise InputError(
        f"the {part.name} has no {name} (it has {available})",
        hint=f"Parts that have it: {others}",
        kind="unsupported",
    )


def parse_name_list(text: str, part: Part) -> list[str | None]:
    """Parse a list such as `OUT1-8,VCOM` or `OUT8-1`. A `-` skips a value and becomes None."""
    names: list[str | None] = []
    for item in filter(None, map(str.strip, re.split("[,;\u3001]", tidy(text)))):
        span = re.fullmatch(r"([A-Za-z]+)([0-9]{1,2}) ?(?:-|\.\.) ?(?:\1)?([0-9]{1,2})", item)
        if span:
            first, last = int(span[2]), int(span[3])
            step = 1 if first <= last else -1
            names += [f"{span[1]}{number}" for number in range(first, last + step, step)]
        else:
            names.append(None if item == "-" else item)
    outputs = renumbered(filter(None, names), part)
    names = [name and parse_register(outputs.get(name, name), part) for name in names]
    given = list(filter(None, names))
    if not given or len(set(given)) < len(given):
        raise InputError(
            f"{quoted(text)} must name each of its registers only once",
            hint="Write it as OUT1-8,VCOM",
        )
    return names


def parse_label(text: str) -> str:
    """Check and trim a serial, lot, operator or station name."""
    label = text.strip()
    refuse_password(label, "a name in the ledger")
    if not label or len(label) > MAX_LABEL_LENGTH or not label.isprintable():
        raise InputError(
            f"{quoted(text)} is not 1 to {MAX_LABEL_LENGTH} printable characters",
            hint="Check what was typed or scanned",
        )
    return label
