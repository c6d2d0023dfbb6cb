"""A meter and a pattern source at work together: show, wait, read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gammactl.light.instruments.protocols import FLICKER_GREY, Meter, Pattern, Picture


class Reading(NamedTuple):
    quantity: str
    at: int | None
    """The VCOM code of a flicker, or the grey of a luminance."""
    value: float


class Optics:
    def __init__(
        self,
        meter: Meter | None,
        patterns: Sequence[Pattern],
        sleep: Callable[[float], None],
        settle_s: float,
        inversion: str,
    ) -> None:
        self.meter, self._patterns, self._sleep = meter, patterns, sleep
        self.settle_s, self.inversion = settle_s, inversion
        self.readings: list[Reading] = []
        self.on_reading: Callable[[Reading], None] = lambda _: None
        self._shown: tuple[Picture, int, str] | None = None

    @property
    def connections(self) -> int:
        return sum(each.connections for each in (self.meter, *self._patterns) if each)

    def new_panel(self) -> None:
        self.readings, self._shown = [], None

    def show(self, picture: Picture, grey: int = FLICKER_GREY) -> None:
        if self._shown != (wanted := (picture, grey, self.inversion)):
            self._shown = None
            for pattern in self._patterns:
                pattern.show(*wanted)
            self._shown = wanted

    def _settled_meter(self) -> Meter:
        if self.meter is None:
            raise TypeError("there is no meter")
        self._sleep(self.settle_s)
        return self.meter

    def _noted(self, reading: Reading) -> float:
        self.readings.append(reading)
        self.on_reading(reading)
        return reading.value

    def flicker(self, vcom: int | None, grey: int = FLICKER_GREY) -> float:
        self.show("flicker", grey)
        return self._noted(Reading("flicker", vcom, self._settled_meter().flicker(vcom)))

    def luminance(self, grey: int) -> float:
        self.show("grey", grey)
        return self._noted(Reading("luminance", grey, self._settled_meter().luminance(grey)))
