"""The interfaces of meters, pattern sources and the operator, and their errors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

from gammactl.error_kinds import KINDS
from gammactl.errors import GammactlError

FLICKER_GREY = 127

Picture = Literal["grey", "flicker"]


class MeterError(GammactlError):
    """The meter gave no reading: it is disconnected, timed out, or sent no valid value."""

    kind = "meter"
    exit_code = KINDS[kind].exit_code


class PatternError(GammactlError):
    """The pattern source could not show a picture."""

    kind = "pattern"
    exit_code = KINDS[kind].exit_code


class MeterFlag(NamedTuple):
    """A doubt that a meter reports with a reading that still counts."""

    name: str  # of the measurement that marks the panel's record
    warning: str


class Meter(ABC):
    """A light meter. It gives a fresh reading or raises MeterError, and then reconnects."""

    identity: str  # for the ledger: the make, model and serial number once known, or the program
    connections = 0  # each new connection voids the station checks that were made before it
    flags: tuple[MeterFlag, ...] = ()  # those of its latest reply

    def prepare(self) -> None:  # noqa: B027
        """Connect and zero, unless that is done. Each reading does this too."""

    @abstractmethod
    def flicker(self, vcom: int | None) -> float:
        """Read the flicker in the meter's own unit, lower for less. Over range is infinity."""

    @abstractmethod
    def luminance(self, grey: int) -> float:
        """Read the luminance in cd/m2."""

    def close(self) -> None: ...  # noqa: B027


class Pattern(ABC):
    """A source of test patterns."""

    connections = 0

    @abstractmethod
    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        """Show a picture, and return once it is on the panel."""

    def is_up(self) -> bool:
        """Whether the last picture has stayed up without a break. True if that is not known."""
        return True

    def close(self) -> None: ...  # noqa: B027


class VcomWindow(NamedTuple):
    """The codes of one VCOM that tuning may try."""

    register: str
    low: int
    high: int
    followers: tuple[tuple[str, int], ...] = ()
    """The panel's other VCOMs, each with its offset from this one."""

    def codes(self, code: int) -> dict[str, int]:
        """Return what to write for this code, to the VCOM and to those that follow it."""
        return {self.register: code} | {name: code + offset for name, offset in self.followers}

    def clamp(self, code: int) -> int:
        return min(max(code, self.low), self.high)


class Operator(Protocol):
    """Someone at the station, who can stand in for either instrument."""

    def show(self, picture: Picture, grey: int) -> None: ...

    def confirm_task(self, task: str) -> bool:
        """Ask the operator to do a task. Return True when it is done, or False if declined."""

    def choose_vcom(
        self, window: VcomWindow, code: int, move: Callable[[int], float | None]
    ) -> int:
        """Let the operator pick a VCOM code. `move` sets one, and returns its volts if known."""
