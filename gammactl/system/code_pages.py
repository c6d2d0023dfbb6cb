"""Decodes another program's output, whose encoding is not declared."""

from __future__ import annotations

import re
import sys
from contextlib import suppress


def _likelihood(text: str) -> int:
    """Score a decoding by its non-ASCII letters in words that are plausibly capitalised."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    plausible = (w for w in words if w.isalpha() and (w.islower() or w.isupper() or w.istitle()))
    return sum(not letter.isascii() for word in plausible for letter in word)


def decode_output(raw: bytes) -> str:
    """Decode as UTF-8, or else on Windows by a system code page. Invalid bytes become U+FFFD."""
    if sys.platform == "win32":
        with suppress(UnicodeDecodeError):
            return raw.decode()
        # There are two: Python and most programs write the first, cmd.exe the second.
        return max((raw.decode(page, "replace") for page in ("mbcs", "oem")), key=_likelihood)
    return raw.decode(errors="replace")
