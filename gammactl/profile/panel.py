"""The `panel` section of a profile, which says how the board is wired."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

Reference = str | float
"""The name of one of the chip's outputs, or the voltage of a fixed resistor divider."""


def label(reference: Reference) -> str:
    return reference if isinstance(reference, str) else f"{reference:.10g} V"


class Tap(NamedTuple):
    level: int
    """The grey as the source driver counts it: up to 63, 255 or 1023."""
    upper: Reference
    lower: Reference

    @property
    def labels(self) -> str:
        return f"{label(self.upper)}, {label(self.lower)}"


@dataclass(frozen=True)
class PanelSection:
    taps: tuple[Tap, ...] = ()
    """The declared taps, from black to white."""
    inversion: str | None = None
    vcom: tuple[str, ...] = ()
    """The VCOM registers that drive this panel."""
    levels: tuple[int, ...] = ()
    """In place of `taps`, only their greys, on a board that is wired in the usual order."""
    places: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The file and line of each key, and of each tap as `taps.LEVEL`, for messages."""

    @property
    def tap_levels(self) -> tuple[int, ...]:
        return self.levels or tuple(tap.level for tap in self.taps)

    def to_json(self) -> dict[str, object]:
        taps = [tap._asdict() for tap in self.taps] or [{"level": level} for level in self.levels]
        return {"taps": taps, "inversion": self.inversion, "vcom": list(self.vcom)}

    def __bool__(self) -> bool:
        return bool(self.taps or self.levels or self.inversion or self.vcom)
