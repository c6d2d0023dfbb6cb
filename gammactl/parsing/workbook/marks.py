"""What decides how a sheet looks, beside its values: python-calamine reports only those."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import NamedTuple

Position = tuple[int, int]
"""A row and a column, from 0."""

MOST_SHEET_COLUMNS = 16384
THINNEST_POINTS = 2.0
"""Nothing can be read in a row or column that is thinner than this."""
POINTS_PER_CHARACTER = 5.25
_UNIT_FORMAT = re.compile(r"(?i)(0x)?[#0]+(?:\.[#0]*)?( ?(?:m?v|h))?")
NO_AFFIXES = ("", "")


@cache
def affixes_of(number_format: str) -> tuple[str, str] | None:
    """A unit that a number format shows before or after the number; None if it shows no number."""
    shown = re.sub(r'_.|["\\]', "", number_format.partition(";")[0]).strip()
    if number_format and not shown:
        return None
    match = _UNIT_FORMAT.fullmatch(shown.replace("General", "0").replace("#,#", "#"))
    return (match[1] or "", match[2] or "") if match else NO_AFFIXES


class Strike(Enum):
    WHOLE = "is struck through"
    PART = "is partly struck through"


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class Marks:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    struck: dict[Position, Strike] = field(default_factory=dict)
    errors: dict[Position, str] = field(default_factory=dict)
    uncalculated: set[Position] = field(default_factory=set)
    affixes: dict[Position, tuple[str, str] | None] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    """What the file does not let us tell."""

    def strike(self, position: Position, pieces: list[bool]) -> None:
        """`pieces` says of each piece of the cell's text whether it is struck through."""
        if any(pieces):
            self.struck[position] = Strike.WHOLE if all(pieces) else Strike.PART

    def format_number(self, position: Position, number_format: str) -> None:
        if (affixes := affixes_of(number_format)) != NO_AFFIXES:
            self.affixes[position] = affixes

    def doubt_rule(self, cells: str) -> None:
        self.doubts.append(
            f"a conditional format may strike through cells of {cells[:60]}. Such rules are not"
            " worked out, so those cells are read; delete any that are struck through"
        )


def column_letters(column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return letters


def address(position: Position) -> str:
    return f"{column_letters(position[1])}{position[0] + 1}"
