"""The VCOM window (SBOS515A and SBOS476C, "Programmable VCOM Limits")."""

from __future__ import annotations

from collections.abc import Mapping

from gammactl.datasheet.parts import GAIN, MAX_CODE, VCOM, VCOM_HIGH, VCOM_LOW, Codes, Part

LIMITS = (VCOM_LOW, VCOM_HIGH)
VCOM_AND_LIMITS = (VCOM, *LIMITS)


def window(codes: Mapping[str, int]) -> tuple[int, int]:
    return codes.get(VCOM_LOW, 0), codes.get(VCOM_HIGH, MAX_CODE)


def is_inverted(codes: Mapping[str, int]) -> bool:
    low, high = window(codes)
    return high < low


def window_in_force(codes: Mapping[str, int]) -> tuple[int, int]:
    """Return the limits that take effect. An inverted window switches both off."""
    return window({} if is_inverted(codes) else codes)


def clamped_vcom(codes: Mapping[str, int]) -> int:
    """Return the VCOM code that reaches the output after clamping."""
    low, high = window_in_force(codes)
    return min(max(codes[VCOM], low), high)


def is_clamped(codes: Mapping[str, int]) -> bool:
    return VCOM in codes and clamped_vcom(codes) != codes[VCOM]


def limits_touched(reading: Mapping[str, int]) -> list[str]:
    """Return the limits that a VCOM reading equals; the register may hold a code beyond them."""
    if VCOM not in reading or is_inverted(reading):
        return []
    ends = {VCOM_LOW: 0, VCOM_HIGH: MAX_CODE}
    return [name for name, end in ends.items() if reading.get(name) == reading[VCOM] != end]


def window_violation(codes: Mapping[str, int]) -> str | None:
    """Return why VCOM and its limits conflict, or None if they do not."""
    low, high = window(codes)
    if high < low:
        return f"VCOM_LOW {low} is above VCOM_HIGH {high}, which would switch both limits off"
    if is_clamped(codes):
        return f"VCOM {codes[VCOM]} is outside the limits {low} to {high} and would be clamped"
    return None


def safe_order(part: Part, changes: Mapping[str, int], present: Mapping[str, int]) -> Codes:
    """Order changes so that the window never inverts, and holds the new VCOM when it arrives.

    Limits that widen go first and limits that narrow go after VCOM.
    """
    low, high = window(present)

    def priority(name: str) -> int:
        if name in LIMITS:
            widens = changes[name] < low if name == VCOM_LOW else changes[name] > high
            return 0 if widens else 2
        return {VCOM: 1, GAIN: 3}.get(name, -1)

    return {name: changes[name] for name in sorted(part.in_order(changes), key=priority)}
