"""Accounts for every column of a table, so that no number is dropped silently.

Each column that holds numbers is taken, or is shown to be something else, or is named in a
warning. Where two could be meant, the user must say which.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from gammactl.errors import InputError, Problems
from gammactl.parsing.headings import REMARK_WORDS, unit_of, unknown_words, with_unit, words_of
from gammactl.parsing.table import Row, TableCell, require_no_errors
from gammactl.parsing.text import tidy
from gammactl.wording import listed, quoted

_NUMBER = re.compile(
    r"(?i)[+-]?(0x[0-9a-f]+|[.,]?[0-9][0-9a-f.,]*([+-][0-9]+)?) ?(h|m?v|%|[ul]{1,3})?"
)
MIN_SEQUENCE_LENGTH = 3
"""A shorter sequence can look like an index or like register pointers by chance."""


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(tidy(text).lstrip("'")))


def may_be_number(cell: TableCell) -> bool:
    """Return whether a cell holds a number, or an error or formula that may stand for one."""
    return is_number(cell.text) or bool(cell.error and re.search("^[#=]|[0-9]", cell.text))


def is_index(texts: Iterable[str]) -> bool:
    """Return whether the texts are consecutive integers from 0 or 1, in any order."""
    numbers = {int(t) if re.fullmatch("[0-9]{1,9}", t) else -1 for t in texts if t}
    lowest = min(numbers, default=-1)
    counts = lowest in (0, 1) and max(numbers) - lowest + 1 == len(numbers)
    return counts and len(numbers) >= MIN_SEQUENCE_LENGTH


def row_warnings(rows: Iterable[Row]) -> list[str]:
    """Return a warning for each of these unread rows that holds a number."""
    return [
        f"{row[0].place}: {quoted(' '.join(cell.text for cell in row if cell.text))} is not read"
        for row in rows
        if any(map(may_be_number, row))
    ][: Problems.MAX_SHOWN]


class Column(NamedTuple):
    position: int
    heading: TableCell
    cells: tuple[TableCell, ...]

    @property
    def label(self) -> str:
        return quoted(self.heading.text) if self.heading.text else f"number {self.position + 1}"

    @property
    def words(self) -> set[str]:
        return words_of(self.heading.text)

    def holds_numbers(self) -> bool:
        unit = unit_of(self.heading.text)
        return any(may_be_number(c) or is_number(with_unit(c.text, unit)) for c in self.cells)

    def is_index(self) -> bool:
        return is_index(cell.text for cell in self.cells)

    def is_remark(self) -> bool:
        return bool(self.words & REMARK_WORDS)


def _without_last_word(heading: TableCell) -> str | None:
    """Return the name in a heading that was joined with the unit under it."""
    return tidy(heading.text).casefold().rpartition(" ")[0] or None


class Columns:
    def __init__(self, headings: Row, rows: Sequence[Row], skip: Collection[int] = ()) -> None:
        columns = [Column(n, h, tuple(row[n] for row in rows)) for n, h in enumerate(headings)]
        self.remaining = [c for c in columns if c.position not in skip and c.holds_numbers()]
        """The columns that hold numbers and are neither taken nor explained yet."""
        self.explanations: list[str] = []
        # With its heading lost, nothing tells whether a column is the one to take.
        headings = [column.heading for column in self.remaining]
        require_no_errors(cell for cell in headings if cell.text.startswith(("#", "=")))

    def take(self, predicate: Callable[[Column], object]) -> list[Column]:
        taken = [column for column in self.remaining if predicate(column)]
        self.remaining = [c for c in self.remaining if not any(c is other for other in taken)]
        return taken

    def explain(self, what: str, predicate: Callable[[Column], object]) -> None:
        self.explanations += [f"column {column.label} is {what}" for column in self.take(predicate)]

    def take_named(self, names: Iterable[str], place: str, flag: str = "--column") -> list[Column]:
        """Take the columns given with `flag`, matched by heading or else by number."""
        taken = []
        for name in names:
            wanted = tidy(name).casefold()
            found = [c for c in self.remaining if tidy(c.heading.text).casefold() == wanted]
            found = found or [c for c in self.remaining if name.strip() == str(c.position + 1)]
            found = found or [c for c in self.remaining if wanted == _without_last_word(c.heading)]
            if len(found) != 1:
                labels = [f"{c.position + 1} ({c.heading.text})" for c in self.remaining[:12]]
                raise Problems.single(
                    place,
                    f"{len(found) or 'no'} columns of numbers are called {quoted(name)}. Give"
                    f" {flag} one of these headings, or its number: {', '.join(labels)}",
                )
            self.remaining.remove(found[0])
            taken += found
        return taken

    def take_best(self, rank: Callable[[Column], int]) -> list[Column]:
        """Take all columns of the highest rank, if that rank is above 0."""
        highest = max(map(rank, self.remaining), default=0)
        return self.take(lambda column: rank(column) == highest) if highest > 0 else []

    def require_unambiguous(
        self, taken: Sequence[Column], what: str, is_understood: Callable[[Column], object]
    ) -> None:
        """Refuse columns with weak headings if an unrecognised one could be meant instead."""
        alternatives = [
            c for c in self.remaining if not (is_understood(c) or c.is_remark() or c.is_index())
        ]
        if taken and alternatives:
            raise ambiguous_columns(sorted([*taken, *alternatives]), what)

    def unused_warnings(self) -> list[str]:
        """Explain the remark and index columns, and return a warning for each column left."""
        self.explain("a remark", Column.is_remark)
        self.explain("an index", Column.is_index)
        return [f"{c.heading.place}: column {c.label} is not used" for c in self.remaining]


def heading_warnings(headings: Iterable[TableCell], known: Collection[str]) -> list[str]:
    """Return a warning for each heading with unknown words, which may change its meaning."""
    return [
        f"{heading.place}: {listed(map(quoted, words[:5]))} in the heading {quoted(heading.text)}"
        f" {'is' if len(words) == 1 else 'are'} not understood. Check what was read"
        for heading in headings
        if (words := unknown_words(heading.text, known))
    ]


def is_blank_or_remark(heading: str) -> bool:
    """Return whether a heading is blank or a remark's, so a split number there would go unseen."""
    words = words_of(heading)
    return not words or bool(words & REMARK_WORDS)


def ambiguous_columns(columns: Sequence[Column], what: str) -> InputError:
    labels = ", ".join(column.label for column in columns[:6])
    return Problems.single(
        columns[0].heading.place,
        f"it is unclear which of the columns {labels} holds {what}. Name it with --column",
    )
