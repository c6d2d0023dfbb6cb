"""Text from another program, which does not say how it is encoded."""

from __future__ import annotations

import re
import sys
from contextlib import suppress


def _likelihood(text: str) -> int:
    """How many letters outside ASCII stand in words whose case makes sense."""
    words = re.findall(r"[^\W\d_]{2,}", text)
    plausible = (w for w in words if w.isalpha() and (w.islower() or w.isupper() or w.istitle()))
    return sum(not letter.isascii() for word in plausible for letter in word)


def decode_output(raw: bytes) -> str:
    """UTF-8, or else on Windows the system's code page. What fits neither becomes U+FFFD."""
    if sys.platform == "win32":
        with suppress(UnicodeDecodeError):
            return raw.decode()
        # There are two: Python and most programs write the first, cmd.exe the second.
        return max((raw.decode(page, "replace") for page in ("mbcs", "oem")), key=_likelihood)
    return raw.decode(errors="replace")
