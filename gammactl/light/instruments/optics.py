"""A meter and a pattern source at work together: show, wait, read."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gammactl.light.instruments.protocols import FLICKER_GREY, Meter, Pattern, Picture


class Reading(NamedTuple):
    quantity: str
    at: int | None
    """The VCOM code of a flicker, or the grey of a luminance."""
    value: float


class Optics:
    def __init__(
        self, meter: Meter | None, pattern: Pattern | None, settle: Callable[[], None]
    ) -> None:
        self.meter, self._pattern, self._settle = meter, pattern, settle
        self.readings: list[Reading] = []
        self.on_reading: Callable[[Reading], None] = lambda _: None
        self._shown: tuple[Picture, int] | None = None

    def new_panel(self) -> None:
        self.readings, self._shown = [], None

    def show(self, picture: Picture, grey: int = FLICKER_GREY) -> None:
        if self._pattern and self._shown != (picture, grey):
            self._shown = None
            self._pattern.show(picture, grey)
            self._shown = picture, grey

    def _settled_meter(self) -> Meter:
        if self.meter is None:
            raise TypeError("there is no meter")
        self._settle()
        return self.meter

    def _noted(self, reading: Reading) -> float:
        self.readings.append(reading)
        self.on_reading(reading)
        return reading.value

    def flicker(self, vcom: int | None) -> float:
        self.show("flicker")
        return self._noted(Reading("flicker", vcom, self._settled_meter().flicker(vcom)))

    def luminance(self, grey: int) -> float:
        self.show("grey", grey)
        return self._noted(Reading("luminance", grey, self._settled_meter().luminance(grey)))
