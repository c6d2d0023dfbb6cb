"""Validates serials, and names the likely scanner fault when a scan is not one."""

from __future__ import annotations

import re

from gammactl.errors import InputError, RefusedError
from gammactl.parsing.names import MAX_LABEL_LENGTH, parse_label
from gammactl.system.passwords import without_passwords
from gammactl.translatable import translatable
from gammactl.wording import quoted

_CONTROL_NAMES = {"\x1d": "GS", "\x1e": "RS", "\x04": "EOT", "\x1b": "ESC", "\t": "Tab"}
CAPS_LOCK = "Caps Lock may be on, which swaps the capitals that the scanner types"
_TURN_CAPS_LOCK_OFF = translatable(
    "Caps Lock may be on, which swaps the capitals that the scanner types. Turn it off and scan"
    " again"
)

# What an input method makes of a scanner's keys: CJK punctuation, loose Korean letters and
# full-width forms.
_FROM_AN_INPUT_METHOD = re.compile(r"[\u3001\u3002\u3131-\u318e\uff01-\uff64]")
_INPUT_METHOD_HINT = "Switch the keyboard's input method to English, half-width"


def _input_method_fault(serial: str) -> str | None:
    """Describe an input method's characters, which would make one serial pass for another."""
    for char in serial:
        if _FROM_AN_INPUT_METHOD.match(char) or (char.isdecimal() and not char.isascii()):
            return f"{quoted(serial)} contains {char}, so it was typed through an input method"
    return None


def parse_serial(text: str) -> str:
    """Validate a serial that was given as an argument rather than scanned."""
    serial = parse_label(text)
    if fault := _input_method_fault(serial):
        raise InputError(fault, hint=_INPUT_METHOD_HINT)
    return serial


def _bad_serial(message: str, hint: str | None = None) -> RefusedError:
    return RefusedError(message, hint=hint, kind="bad_serial")


def require_serial(scan: str, pattern: re.Pattern[str] | None) -> None:
    if (shown := without_passwords(scan)) != scan:
        raise _bad_serial(f"{quoted(shown)} contains a password, so it cannot be a serial")
    if controls := [char for char in dict.fromkeys(scan[:MAX_LABEL_LENGTH]) if char < " "]:
        names = ", ".join(_CONTROL_NAMES.get(char, f"0x{ord(char):02X}") for char in controls[:4])
        raise _bad_serial(
            f"{quoted(scan)} holds control characters ({names}), as a GS1 or ISO 15434 code does",
            translatable(
                "Scan the plain serial barcode, or have an engineer set the scanner to send only"
                " the serial, with no GS (group separator) or other control character"
            ),
        )
    if not 0 < len(scan) <= MAX_LABEL_LENGTH or not scan.isprintable() or "\ufffd" in scan:
        raise _bad_serial(f"{quoted(scan)} is not a readable serial")
    if fault := _input_method_fault(scan):
        raise _bad_serial(
            fault,
            translatable(
                "Switch the keyboard's input method to English, half-width, and scan again"
            ),
        )
    if pattern and not pattern.fullmatch(scan):
        is_swapped = pattern.fullmatch(scan.swapcase())
        raise _bad_serial(
            f"{quoted(scan)} does not match the pattern {pattern.pattern}",
            _TURN_CAPS_LOCK_OFF if is_swapped else None,
        )
