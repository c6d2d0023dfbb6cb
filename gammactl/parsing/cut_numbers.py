"""Detects a table that stops in the middle of a number, as one copied while it is written does.

The last number looks unfinished if no line end follows it, and it either ends in a decimal mark or
has fewer whole digits, decimals or digits of exponent than all the others in its column.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from gammactl.errors import Problem, Problems
from gammactl.parsing.table import Table, TableCell
from gammactl.parsing.text import tidy
from gammactl.wording import quoted

_NUMBER = re.compile(
    r"(?i)'?[+-]?(?:0x)?(?P<whole>[0-9a-f]*h?)(?:[.,](?P<decimals>[0-9]*))?"
    r"(?P<exponent>e[+-]?[0-9]*)? ?(?:m?v?|%)"
)
_DECIMAL_MARKS = (".", ",")


def _lengths(cell: TableCell) -> tuple[int, int, int] | None:
    """Return the lengths of a number's whole part, decimals and exponent, if it is a number."""
    match = _NUMBER.fullmatch(tidy(cell.text))
    if not (match and (match["whole"] or match["decimals"])):
        return None
    whole, decimals, exponent = match.groups("")
    return len(whole), len(decimals), len(exponent)


def _looks_unfinished(last: TableCell, column: Sequence[TableCell]) -> bool:
    if not (own := _lengths(last)):
        return False
    if last.text == "0" and all(cell.text.isdecimal() for cell in column if cell.text):
        return False  # no other whole number starts with 0

    def others() -> Iterator[tuple[int, int, int]]:
        return filter(None, (_lengths(cell) for cell in column if cell is not last))

    is_shortest = any(all(own[n] < other[n] for other in others()) for n in range(len(own)))
    return tidy(last.text).endswith(_DECIMAL_MARKS) or (is_shortest and any(others()))


def cut_number(table: Table, column: Sequence[TableCell]) -> Problem | None:
    """Return the problem if the file stops in this column, in a number that looks unfinished."""
    last = table.open_end
    if not (
        last and any(cell is last for cell in column[::-1]) and _looks_unfinished(last, column)
    ):
        return None
    return Problem(
        last.place,
        f"the file stops at {quoted(last.text)} with no line end, so that number may be cut short."
        " Copy the file again or, if the number is complete, end the line to accept it",
    )


def check_last_number(table: Table, column: Sequence[TableCell]) -> list[str]:
    """Refuse a file that stops at a decimal mark, and return a warning if it may be cut elsewhere.

    The end of a curve can well be its shortest number, so shortness alone is no reason to refuse.
    """
    problem = cut_number(table, column)
    if problem and table.open_end and tidy(table.open_end.text).endswith(_DECIMAL_MARKS):
        raise Problems([problem]).as_error()
    return [str(problem)] if problem else []
