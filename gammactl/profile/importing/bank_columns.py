"""Reads `--bank-columns`, and suggests it for a table whose two columns may be banks."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gammactl.errors import InputError, Problem
from gammactl.parsing.columns import Column
from gammactl.parsing.headings import unit_of, unknown_words
from gammactl.parsing.text import tidy
from gammactl.profile.importing.layout import bank_in
from gammactl.wording import quoted

FLAG = "--bank-columns"
_NEEDS_ESCAPING = re.compile(r"""[,"$`\\!%]""")


def parse_bank_columns(text: str) -> list[str]:
    names = [name.strip() for name in tidy(text).split(",")]
    if len(names) != 2 or not all(names) or names[0].casefold() == names[1].casefold():
        raise InputError(
            f"{quoted(text)} does not name two different columns",
            hint="Give the headings or numbers of bank 0 and bank 1, as in 2,3. For a heading with"
            " a comma in it, give the number",
        )
    return names


def bank_words(columns: Sequence[Column]) -> set[str]:
    """Return the words that name the banks in their two headings, such as `warm` and `cool`."""
    first, second = (
        {*column.words, *map(str.lower, unknown_words(column.heading.text, ()))}
        for column in columns
    )
    return {"hz", "mode"} | (first ^ second)


def bank_suggestions(columns: Sequence[Column]) -> list[Problem]:
    """Return the advice to import these columns as banks, if there are two in one unit."""
    names = [tidy(column.heading.text) for column in columns]
    if len(names) != 2 or unit_of(names[0]) != unit_of(names[1]) or any(map(bank_in, names)):
        return []
    is_repeated = names[0].casefold() == names[1].casefold()
    if is_repeated or not all(names) or any(map(_NEEDS_ESCAPING.search, names)):
        names = [str(column.position + 1) for column in columns]
    advice = f'if the two columns are bank 0 and bank 1, add {FLAG} "{",".join(names)}"'
    return [Problem(columns[0].heading.place, advice)]
