"""What every meter, and every source of test patterns, provides."""

from __future__ import annotations

from typing import Literal, Protocol

from gammactl.error_kinds import KINDS
from gammactl.errors import GammactlError

FLICKER_GREY = 127
INVERSIONS = ("dot", "two-dot", "column", "row")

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

    @property
    def identity(self) -> str:
        """For the ledger: the make, model and serial number once known, or the program."""

    def prepare(self) -> None:
        """Connect and zero, unless that is done. Each reading does this too."""

    def flicker(self, vcom: int) -> float:
        """In the meter's own unit, lower for less. Over range is infinity."""

    def luminance(self, grey: int) -> float:
        """In cd/m2."""

    def close(self) -> None: ...


class Pattern(Protocol):
    def show(self, picture: Picture, grey: int) -> None:
        """Return once it is on the panel."""

    def close(self) -> None: ...
