"""A value's unit, from all that state one: its name, its heading and a column of units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from gammactl.errors import InputError
from gammactl.parsing.columns import is_number
from gammactl.parsing.headings import (
    NO_UNIT,
    Unit,
    after_name,
    in_english,
    is_only_unit,
    unit_of,
    words_of,
)
from gammactl.parsing.table import Cell, Row
from gammactl.parsing.text import tidy
from gammactl.wording import quoted

_CODES = frozenset({"dec", "hex"})
_VOLTS = frozenset({"V", "mV"})
_EXACT = {
    "hex": r"hex|hexadecimal",
    "dec": r"dec|decimal",
    "mV": r"mv|millivolts?",
    "V": r"(v|volts?)(?=[)\]]|$)",  # elsewhere V is a symbol, as in `V (mV)`
}


@lru_cache(maxsize=4096)
def _readings(text: str) -> frozenset[str]:
    """What a number may be, by this text. `Code` leaves its base open, and `Voltage` its scale."""
    unit = unit_of(text)
    if unit is None:
        return _CODES | _VOLTS
    exact = {
        name
        for name, spelling in _EXACT.items()
        if re.search(rf"(?i)(?<![a-z])({spelling})(?![a-z])", in_english(text))
    }
    if unit in ("hex", "mV"):
        exact.add(unit)
    if exact:
        return frozenset(exact if len(exact) == 1 else ())
    return _CODES if unit == "code" else _VOLTS


def _common(texts: Iterable[str]) -> frozenset[str]:
    return (_CODES | _VOLTS).intersection(*map(_readings, texts))


def agree(texts: Iterable[str]) -> bool:
    return bool(_common(texts))


def agreed_unit(texts: Sequence[str], *, bare_is_hex: bool = False) -> Unit | None:
    stated = [text.strip() for text in texts if unit_of(text)]
    readings = _common(stated)
    if bare_is_hex and readings & _CODES:
        stated, readings = [*stated, "--hex"], readings & {"hex"}
    if not readings:
        raise InputError(
            f"the units disagree: {', '.join(map(quoted, stated))}",
            hint="Keep the one that holds, and take the others out",
        )
    if not stated:
        return None
    if "dec" in readings:
        return "code"
    if "hex" in readings:
        return "hex"
    return "V" if "V" in readings else "mV"


def bracketed(unit: str) -> str:
    """A cell that holds only a unit, as it would stand in a heading."""
    return f"({in_english(unit).strip('()[]')})"


def stated_units(
    name: str, headings: Sequence[str], row: Row, position: int, unit_columns: Iterable[int]
) -> list[str]:
    """All that speaks of the unit of `row[position]`, whose register is written as `name`."""
    own = [after_name(name), *headings]
    if "h" in words_of(own[0]) and tidy(row[position].text).lower().endswith("v"):
        own.append("V")  # `VCOM (H)` is then the high level
    found = list(own)
    for at in unit_columns:
        text = row[at].text
        if tidy(text) in NO_UNIT:
            continue
        unit = bracketed(text)
        # As in `Typ, Unit, Code`, where the volts are those of Typ.
        follows_another = at > 0 and at - 1 != position and is_number(row[at - 1].text)
        kind = _VOLTS if unit_of(unit) in ("V", "mV") else _CODES
        if follows_another and not kind & _common(own):
            continue
        if not is_only_unit(unit):
            raise InputError(
                f"{quoted(text)} is not a unit",
                hint="Write V, mV, code, dec or hex. If the column holds no units, rename it",
            )
        found.append(unit)
    return found


def hex_title(rows: Iterable[Row]) -> Cell | None:
    """The first cell that speaks of hex, as `All values in hex` does."""
    cells = (cell for row in rows for cell in row)
    return next((c for c in cells if "hex" in (unit_of(c.text), unit_of(f"({c.text})"))), None)


def require_base(title: Cell | None, stated: Sequence[str], value: Cell) -> None:
    """Under a title that speaks of hex, digits alone could be either."""
    if title and _common(stated) >= _CODES and tidy(value.text).lstrip("'").isdecimal():
        raise InputError(
            f"{quoted(value.text)} could be decimal or hex, as {quoted(title.text)} stands above"
            " the table",
            hint="Put (dec) or (hex) in its heading",
        )
