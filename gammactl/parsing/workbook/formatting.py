"""A sheet's formatting, which python-calamine omits although it decides what a person sees."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from gammactl.parsing.workbook.number_formats import may_change

Position = tuple[int, int]
"""A row and a column, from 0."""

MAX_SHEET_COLUMNS = 16384
POINTS_PER_CHARACTER = 5.25


class Strike(Enum):
    WHOLE = "is struck through"
    PART = "is partly struck through"


class Merge(NamedTuple):
    rows: range
    columns: range


@dataclass
class CellFormatting:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    struck: dict[Position, Strike] = field(default_factory=dict)
    errors: dict[Position, str] = field(default_factory=dict)
    uncalculated: set[Position] = field(default_factory=set)
    formats: dict[Position, tuple[str, bool]] = field(default_factory=dict)
    """Each number format that may change what its cell shows, and whether the cell holds text."""
    warnings: list[str] = field(default_factory=list)

    def strike(self, position: Position, pieces: list[bool]) -> None:
        """Record a cell's strikethrough. `pieces` says whether each run of its text is struck."""
        if any(pieces):
            self.struck[position] = Strike.WHOLE if all(pieces) else Strike.PART

    def format(self, position: Position, number_format: str, *, is_text: bool) -> None:
        if may_change(number_format, is_text=is_text):
            self.formats[position] = (number_format, is_text)

    def warn_of_rule(self, cells: str) -> None:
        self.warnings.append(
            f"a conditional format may strike through cells of {cells[:60]}. Such rules are not"
            " evaluated, so those cells are read; delete any that are struck through"
        )


def is_too_thin(points: float) -> bool:
    """Return whether a row or column of this size is too thin to be read."""
    return points < 2


def column_letters(column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return letters


def address(position: Position) -> str:
    return f"{column_letters(position[1])}{position[0] + 1}"
