"""Helpers that put values into the sentences of messages."""

from __future__ import annotations

from collections.abc import Iterable

_MAX_FLOAT_DIGITS = 17


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def quoted(text: str) -> str:
    """Return a user's text in quotes, escaped, and cut to a readable length."""
    return repr(shortened(text, 60))


def as_sentence(message: str) -> str:
    return message[:1].upper() + message[1:]


def listed(names: Iterable[str], last: str = "and") -> str:
    """Join names as in `A, B and C`."""
    *others, final = list(names) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def against(value: float, limit: float, digits: int = 6, style: str = "g") -> str:
    """Format a value with at least these digits, and enough to keep it on its side of a limit."""
    for precision in range(digits, _MAX_FLOAT_DIGITS):
        text = f"{value:.{precision}{style}}"
        if (float(text) < limit, float(text) > limit) == (value < limit, value > limit):
            return text
    return repr(value)


def exact(limit: float, digits: int = 6, style: str = "g") -> str:
    """Format a limit with at least these digits, and without rounding it."""
    return against(limit, limit, digits, style)


def suggestion(word: str, choices: Iterable[str], *, likeness: float = 0.6) -> str | None:
    """Return `Did you mean X?` for the choice nearest to a misspelt word, if one is near."""
    from difflib import get_close_matches

    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold()[:60], by_folded, n=1, cutoff=likeness)
    return f"Did you mean {by_folded[nearest[0]]}?" if nearest else None
