"""Escapes the control characters in users' text."""

from __future__ import annotations


def printable(text: str) -> str:
    """Escape control characters, so that text is safe in a terminal or a one-line comment."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
