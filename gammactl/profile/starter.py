"""The profile that `profile new` writes."""

from __future__ import annotations

from gammactl.datasheet.parts import GAIN, MAX_CODE, VCOM_HIGH, VCOM_LOW, Gain, Kind, Part, Supply
from gammactl.profile.model import Profile, entries_from
from gammactl.profile.wiring import usual_pairs


def starter(part: Part) -> tuple[Profile, list[str]]:
    """Return a valid synthetic profile to start from, and the comments that explain it."""
    pairs, codes = usual_pairs(part), dict.fromkeys(part.names(Kind.VCOM), 412)
    for index, (upper, lower) in enumerate(pairs):
        swing = round(430 - 360 * index / (len(pairs) - 1))
        codes |= {upper: 512 + swing, lower: 512 - swing}
    profile = Profile("my-panel", part, {None: entries_from(codes)}, Supply(vs=16.0))
    comments = [
        f"A starter for the {part.name}. The codes are synthetic: put in your panel's own.",
        "",
        f"A value is a code from 0 to {MAX_CODE} (512, 0x200, 200h) or volts with their unit",
        "(7.4 V, 7400 mV), which need the supply. Registers left out are left alone.",
    ]
    if part.has_limits:
        comments.append(f"{VCOM_LOW} and {VCOM_HIGH} set the window that VCOM is clamped to.")
    if GAIN in part.registers:
        comments.append(f"GAIN is one of {', '.join(gain.label for gain in Gain)}.")
    if part.has_otp:
        comments.append("For two banks, add for example  banks: {0: {}, 1: {OUT2: 790}}")
    return profile, [*comments, "", "Check it with: gammactl profile check FILE"]
