"""From the text of --pattern to a source of patterns."""

from __future__ import annotations

import re

from gammactl.errors import InputError
from gammactl.light.instruments.patterns.program import ProgramPattern
from gammactl.light.instruments.patterns.screen import ScreenPattern
from gammactl.light.instruments.protocols import Pattern
from gammactl.wording import quoted


def open_pattern(text: str, *, timeout_s: float) -> Pattern:
    """Shows nothing yet."""
    kind, colon, display = (part.strip() for part in text.partition(":"))
    if kind.lower() != "screen":
        return ProgramPattern(text, timeout_s)
    if colon and not re.fullmatch(r"[0-9]{1,3}", display):
        raise InputError(
            f"{quoted(text)} names no display", hint="Write screen:0 for the first, screen:1 next"
        )
    return ScreenPattern(int(display or 0))
