"""Each simulated part's registers and features, from its datasheet and not from the driver."""

from __future__ import annotations

from typing import NamedTuple

VCOM, SECOND_VCOM, GAIN, HIGH_LIMIT, LOW_LIMIT = 0b010010, 0b010011, 0b011100, 0b011110, 0b011111
DIE_REV, DIE_ID, RAW_DATA, MAX_BANK = 0b111100, 0b111101, 0b111110, 0b111111


class ChipModel(NamedTuple):
    name: str
    names: dict[int, str]
    defaults: dict[int, int]
    acknowledged: frozenset[int]
    die_id: int
    has_otp: bool
    live_per_bank: bool = False
    """Each bank has its own live registers; otherwise a BKSEL change reloads from OTP."""
    has_thermal_diode: bool = False


_EIGHT_NAMES = {pointer: f"OUT{pointer + 1}" for pointer in range(8)} | {
    VCOM: "VCOM",
    LOW_LIMIT: "VCOM_LOW",
    HIGH_LIMIT: "VCOM_HIGH",
}
_EIGHT_DEFAULTS = dict.fromkeys(_EIGHT_NAMES, 0x200) | {HIGH_LIMIT: 0x3FF, LOW_LIMIT: 0x000}
_EIGHT_ACKNOWLEDGED = frozenset(
    [*range(0b011000), HIGH_LIMIT, LOW_LIMIT, DIE_REV, DIE_ID, RAW_DATA, MAX_BANK]
)
_SIXTEEN_NAMES = {pointer: f"OUT{pointer + 1}" for pointer in range(16)} | {
    VCOM: "VCOM1",
    SECOND_VCOM: "VCOM2",
}

MODELS = {
    model.name: model
    for model in (
        ChipModel(
            "BUF08630",
            _EIGHT_NAMES | {GAIN: "GAIN"},
            _EIGHT_DEFAULTS | {GAIN: 1},
            _EIGHT_ACKNOWLEDGED | frozenset(range(0b100001)),  # SBOS515A Table 4
            die_id=0b0010000110110110,
            has_otp=True,
            live_per_bank=True,  # inferred from "BKSEL Pin" and its 10 us switching time
        ),
        ChipModel(
            "BUF08832",
            _EIGHT_NAMES,
            _EIGHT_DEFAULTS,
            _EIGHT_ACKNOWLEDGED,
            die_id=0b0010001010000000,
            has_otp=True,
        ),
        ChipModel(
            "BUF16821",
            _SIXTEEN_NAMES,
            dict.fromkeys(_SIXTEEN_NAMES, 0x200),
            frozenset([*range(0b011000), DIE_REV, DIE_ID, MAX_BANK]),
            die_id=0b0101100100100111,
            has_otp=True,
        ),
        ChipModel(
            "BUF18830",
            {pointer: f"OUT{pointer}" for pointer in range(18)} | {18: "VCOM1", 19: "VCOM2"},
            dict(enumerate([887, 827, 667, 607, 554, 448] * 3 + [834, 228])),
            frozenset([*range(0b010100), DIE_REV, DIE_ID]),
            die_id=0x5A5A,  # synthetic: SBOS524A does not publish it
            has_otp=False,
            has_thermal_diode=True,
        ),
    )
}
