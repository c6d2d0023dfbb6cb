"""Users' text where a control character would do harm."""

from __future__ import annotations


def printable(text: str) -> str:
    """Users' text made safe for a terminal or a one-line comment: control characters escaped."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
