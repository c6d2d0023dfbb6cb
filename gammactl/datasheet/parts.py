"""Each part as one table. Code asks a table what it has, never which part it is."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum, IntEnum
from typing import Literal, NamedTuple

from gammactl.errors import InputError
from gammactl.wording import listed

ADDRESSES = (0x74, 0x75)  # Table 1 of each datasheet
CODE_STEPS = 1024  # Equation 1
MAX_CODE = CODE_STEPS - 1
MID_CODE = CODE_STEPS // 2
BANKS = (0, 1)
DEFAULT_RESERVE = 1
"""OTP writes that a burn leaves in each register, unless told otherwise."""

VCOM, VCOM_LOW, VCOM_HIGH, GAIN = "VCOM", "VCOM_LOW", "VCOM_HIGH", "GAIN"

Codes = dict[str, int]
"""A code for each register name."""


class Kind(Enum):
    GAMMA = "gamma"
    VCOM = "vcom"
    LIMIT = "limit"
    GAIN = "gain"


class Gain(IntEnum):
    """VCOM gain codes, one bit a switch.

    The rows of SBOS515A Table 7 have slipped, so -4 to -6 are inferred from Tables 6, 9 and 11.
    """

    PLUS_1 = 0x01
    MINUS_1 = 0x02
    MINUS_2 = 0x04
    MINUS_3 = 0x08
    MINUS_4 = 0x10
    MINUS_5 = 0x20
    MINUS_6 = 0x40
    EXTERNAL = 0x80

    @property
    def label(self) -> str:
        return self.name.replace("PLUS_", "+").replace("MINUS_", "-").lower()


GAIN_LABELS = {gain.value: gain.label for gain in Gain}
INFERRED_GAINS = (Gain.MINUS_4, Gain.MINUS_5, Gain.MINUS_6)


def typed(name: str, code: int) -> int:
    """Wrap a gain code in `Gain`, so that it cannot be mistaken for the gain itself."""
    return Gain(code) if name == GAIN and code in GAIN_LABELS else code


def code_text(name: str, code: int) -> str:
    """Format a code as users write it: a gain as its setting, anything else in decimal."""
    return GAIN_LABELS.get(code, f"invalid (0x{code:02X})") if name == GAIN else str(code)


class Register(NamedTuple):
    name: str
    pointer: int
    kind: Kind
    blank: int
    """The code of a cell never burned, or the reset code on a part without OTP."""
    highest_usable: int = MAX_CODE
    half: Literal["upper", "lower"] | None = None
    """The side of VSH that a half-supply buffer works on."""
    headroom_v: float = 0.0
    """The distance that the output keeps from its rails at 10 mA."""

    @property
    def mask(self) -> int:
        return 0xFF if self.kind is Kind.GAIN else MAX_CODE


class Supply(NamedTuple):
    """Supply voltages, where known."""

    vs: float | None = None
    vsh: float | None = None
    vcom: float | None = None


class Part(NamedTuple):
    name: str
    datasheet: str
    registers: dict[str, Register]
    die_id: int | None
    otp_writes: int
    """Writes that each register takes in each bank; 0 for a part without OTP."""
    vs_range_v: tuple[float, float]
    vcom_supply: Literal["amplifier", "reference"] | None = None
    """What a separate VCOM supply pin feeds. Only a reference scales the code."""
    acknowledges: tuple[int, ...] = ()
    """With `rejects`, the pointers whose ACK or NACK identifies a part with no published ID."""
    rejects: tuple[int, ...] = ()
    group_size: int | None = None
    """Channels in each curve, where the part can carry several side by side."""
    has_thermal_diode: bool = False
    highest_clock_hz: int = 3_400_000
    inferred: str = ""
    """Facts that a burn rests on, and that were not read in this part's own datasheet."""

    def __str__(self) -> str:
        return self.name

    def names(self, *kinds: Kind) -> list[str]:
        return [name for name, register in self.registers.items() if register.kind in kinds]

    def in_order(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [name for name in self.registers if name in wanted]

    @property
    def has_otp(self) -> bool:
        return self.otp_writes > 0

    @property
    def has_limits(self) -> bool:
        return VCOM_LOW in self.registers

    @property
    def has_halves(self) -> bool:
        return any(register.half for register in self.registers.values())

    def full_scale_v(self, name: str, supply: Supply) -> float | None:
        kind = self.registers[name].kind
        if kind is Kind.GAIN:
            return None
        if kind is not Kind.GAMMA and self.vcom_supply == "reference" and supply.vcom:
            return supply.vcom
        return supply.vs

    def volts(self, name: str, code: int, supply: Supply) -> float | None:
        """Return the DAC's voltage before any VCOM gain, or None if it is unknown."""
        full_scale = self.full_scale_v(name, supply)
        return None if full_scale is None else full_scale * code / CODE_STEPS

    def require(self, feature: str, has: Callable[[Part], bool]) -> None:
        if not has(self):
            others = listed(part.name for part in PARTS.values() if has(part))
            raise InputError(
                f"the {self.name} has no {feature}",
                hint=f"Parts that have it: {others}",
                kind="unsupported",
            )

    def require_otp(self) -> None:
        self.require("OTP memory", lambda part: part.has_otp)

    def require_banks(self) -> None:
        self.require("bank selection", lambda part: part.has_otp)


def _table(*registers: Register) -> dict[str, Register]:
    return {register.name: register for register in registers}


def _gamma(
    number: int,
    pointer: int,
    wide_swing: tuple[int, ...],
    blank: int = MID_CODE,
    half: Literal["upper", "lower"] | None = None,
) -> Register:
    headroom_v = 0.3 if number in wide_swing else 0.5  # Electrical Characteristics, output swing
    return Register(f"OUT{number}", pointer, Kind.GAMMA, blank, half=half, headroom_v=headroom_v)


# SBOS515A and SBOS476C: Table 4, and note 4 of the Electrical Characteristics for code 960.
_LIMITED_VCOM = (
    Register(VCOM, 0x12, Kind.VCOM, MID_CODE, highest_usable=960),
    Register(VCOM_LOW, 0x1F, Kind.LIMIT, 0),
    Register(VCOM_HIGH, 0x1E, Kind.LIMIT, MAX_CODE),
)

BUF08630 = Part(
    name="BUF08630",
    datasheet="SBOS515A",
    registers=_table(
        # The halves are those of the Electrical Characteristics; the maximum ratings swap them.
        *(_gamma(n, n - 1, (1, 4, 5, 8), half="upper" if n <= 4 else "lower") for n in range(1, 9)),
        *_LIMITED_VCOM,
        Register(GAIN, 0x1C, Kind.GAIN, Gain.PLUS_1.value),  # Table 6
    ),
    die_id=0x21B6,
    otp_writes=16,
    vs_range_v=(9.0, 20.0),
    vcom_supply="amplifier",  # Equation 1 scales every output by VS
)

BUF08832 = Part(
    name="BUF08832",
    datasheet="SBOS476C",
    registers=_table(*(_gamma(n, n - 1, (1, 8)) for n in range(1, 9)), *_LIMITED_VCOM),
    die_id=0x2280,
    otp_writes=16,
    vs_range_v=(9.0, 20.0),
)

BUF16821 = Part(
    name="BUF16821",
    datasheet="SBOS428",
    registers=_table(
        *(_gamma(n, n - 1, tuple(range(1, 17))) for n in range(1, 17)),
        Register("VCOM1", 0x12, Kind.VCOM, MID_CODE),
        Register("VCOM2", 0x13, Kind.VCOM, MID_CODE),
    ),
    die_id=0x5927,
    otp_writes=16,
    vs_range_v=(9.0, 20.0),
    highest_clock_hz=2_700_000,  # SBOS712, for the -Q1, which has the same ID
    inferred="how it burns, loads one register and latches, its blank code and its volts",
)

BUF18830 = Part(
    name="BUF18830",
    datasheet="SBOS524A",
    registers=_table(  # Table 3, and the reset codes of the Electrical Characteristics
        *(
            _gamma(n, n, (0, 5, 6, 11, 12, 17), blank)
            for n, blank in enumerate((887, 827, 667, 607, 554, 448) * 3)
        ),
        Register("VCOM1", 0x12, Kind.VCOM, 834),
        Register("VCOM2", 0x13, Kind.VCOM, 228),
    ),
    die_id=None,
    otp_writes=0,
    vs_range_v=(6.5, 20.0),
    vcom_supply="reference",  # Equation 2, where "VS-VCOM" names a pin
    acknowledges=(0x13,),
    rejects=(0x14, 0x3F),
    group_size=6,
    has_thermal_diode=True,  # TSENSE, Figure 20
)

PARTS = {part.name: part for part in (BUF08630, BUF08832, BUF16821, BUF18830)}
