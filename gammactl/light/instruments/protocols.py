"""What every meter, and every source of test patterns, provides."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from gammactl.error_kinds import KINDS
from gammactl.errors import GammactlError

FLICKER_GREY = 127

Picture = Literal["grey", "flicker"]


class MeterError(GammactlError):
    """The meter gave no reading: it is gone, late, garbled or says that it has no value."""

    kind = "meter"
    exit_code = KINDS[kind].exit_code


class PatternError(GammactlError):
    """The picture could not be put up."""

    kind = "pattern"
    exit_code = KINDS[kind].exit_code


class Meter(Protocol):
    """A reading is fresh and true, or a MeterError. After one, the next call reconnects."""

    connections: int
    """How often it has connected. Whatever was proven of the station before the last is void."""

    @property
    def identity(self) -> str:
        """For the ledger: the make, model and serial number once known, or the program."""

    def prepare(self) -> None:
        """Connect and zero, unless that is done. Each reading does this too."""

    def flicker(self, vcom: int | None) -> float:
        """In the meter's own unit, lower for less. Over range is infinity."""

    def luminance(self, grey: int) -> float:
        """In cd/m2."""

    def close(self) -> None: ...


class Pattern(Protocol):
    connections: int
    """As a meter's."""

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        """Return once it is on the panel."""

    def is_up(self) -> bool:
        """Whether the last picture has stayed up without a break. True if it cannot tell."""

    def close(self) -> None: ...


class Window(NamedTuple):
    """The codes of one VCOM that tuning may try."""

    register: str
    low: int
    high: int

    def nearest(self, code: int) -> int:
        return min(max(code, self.low), self.high)


class Person(Protocol):
    """Someone at the station, who can stand in for either instrument."""

    def show(self, picture: Picture, grey: int) -> None: ...

    def carry_out(self, task: str) -> bool:
        """Return once they say that it is done. False if they decline."""

    def choose_vcom(self, window: Window, code: int, move: Callable[[int], float | None]) -> int:
        """Starting at `code`. `move` sets VCOM, and gives its volts if they are known."""
