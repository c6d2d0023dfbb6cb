"""Works out a value's unit from its name, its heading and any column of units."""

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
from gammactl.parsing.table import Row, TableCell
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
def _possible_units(text: str) -> frozenset[str]:
    """Return the units that a text allows. `Code` leaves the base open, `Voltage` the scale."""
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


def _common_units(texts: Iterable[str]) -> frozenset[str]:
    return (_CODES | _VOLTS).intersection(*map(_possible_units, texts))


def agree(texts: Iterable[str]) -> bool:
    return bool(_common_units(texts))


def agreed_unit(texts: Sequence[str], *, bare_is_hex: bool = False) -> Unit | None:
    stated = [text.strip() for text in texts if unit_of(text)]
    possible = _common_units(stated)
    if bare_is_hex and possible & _CODES:
        stated, possible = [*stated, "--hex"], possible & {"hex"}
    if not possible:
        raise InputError(
            f"the units disagree: {', '.join(map(quoted, stated))}",
            hint="Keep the correct one, and remove the others",
        )
    if not stated:
        return None
    if "dec" in possible:
        return "code"
    if "hex" in possible:
        return "hex"
    return "V" if "V" in possible else "mV"


def bracketed(unit: str) -> str:
    """Put a cell that holds only a unit in brackets, as it would stand in a heading."""
    return f"({in_english(unit).strip('()[]')})"


def stated_units(
    name: str, headings: Sequence[str], row: Row, position: int, unit_columns: Iterable[int]
) -> list[str]:
    """Collect every text that states the unit of `row[position]`, whose register is `name`."""
    from_headings = [after_name(name), *headings]
    if "h" in words_of(from_headings[0]) and tidy(row[position].text).lower().endswith("v"):
        from_headings.append("V")  # `VCOM (H)` is then the high level
    found = list(from_headings)
    for column in unit_columns:
        text = row[column].text
        if tidy(text) in NO_UNIT:
            continue
        unit = bracketed(text)
        # As in `Typ, Unit, Code`, where the volts are those of Typ.
        follows_another = column > 0 and column - 1 != position and is_number(row[column - 1].text)
        kind = _VOLTS if unit_of(unit) in ("V", "mV") else _CODES
        if follows_another and not kind & _common_units(from_headings):
            continue
        if not is_only_unit(unit):
            raise InputError(
                f"{quoted(text)} is not a unit",
                hint="Write V, mV, code, dec or hex. If the column holds no units, rename it",
            )
        found.append(unit)
    return found


def hex_title(rows: Iterable[Row]) -> TableCell | None:
    """Return the first cell that mentions hex, such as `All values in hex`."""
    cells = (cell for row in rows for cell in row)
    return next((c for c in cells if "hex" in (unit_of(c.text), unit_of(f"({c.text})"))), None)


def require_known_base(title: TableCell | None, stated: Sequence[str], value: TableCell) -> None:
    """Refuse plain digits under a title that mentions hex, unless a heading gives the base."""
    if title and _common_units(stated) >= _CODES and tidy(value.text).lstrip("'").isdecimal():
        raise InputError(
            f"{quoted(value.text)} could be decimal or hex, as {quoted(title.text)} stands above"
            " the table",
            hint="Put (dec) or (hex) in its heading",
        )
