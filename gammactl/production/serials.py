"""Whether a scan is a serial, and what is likely wrong with the scanner if it is not."""

from __future__ import annotations

import re

from gammactl.errors import RefusedError, quoted
from gammactl.parsing.names import LONGEST_LABEL

_CONTROL_NAMES = {"\x1d": "GS", "\x1e": "RS", "\x04": "EOT", "\x1b": "ESC", "\t": "Tab"}
CAPS_LOCK = "Caps Lock may be on, which swaps the capitals that the scanner types"


def _bad(message: str, hint: str | None = None) -> RefusedError:
    return RefusedError(message, hint=hint, kind="bad_serial")


def require_serial(scan: str, pattern: re.Pattern[str] | None) -> None:
    if controls := [char for char in dict.fromkeys(scan[:LONGEST_LABEL]) if char < " "]:
        names = ", ".join(_CONTROL_NAMES.get(char, f"0x{ord(char):02X}") for char in controls[:4])
        raise _bad(
            f"{quoted(scan)} holds control characters ({names}), as a GS1 or ISO 15434 code does",
            "Scan the plain serial barcode, or have an engineer set the scanner to send only the"
            " serial, with no GS (group separator) or other control character",
        )
    if not 0 < len(scan) <= LONGEST_LABEL or not scan.isprintable() or "\ufffd" in scan:
        raise _bad(f"{quoted(scan)} is not a readable serial")
    if pattern and not pattern.fullmatch(scan):
        is_swapped = pattern.fullmatch(scan.swapcase())
        raise _bad(
            f"{quoted(scan)} does not match the pattern {pattern.pattern}",
            f"{CAPS_LOCK}. Turn it off and scan again" if is_swapped else None,
        )
