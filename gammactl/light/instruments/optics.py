"""Takes readings: shows a pattern, waits for it to settle, and reads the meter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gammactl.light.instruments.protocols import FLICKER_GREY, Meter, Pattern, PatternError, Picture
from gammactl.parsing.greys import WHITE
from gammactl.system.log import logger

_MAX_ATTEMPTS = 3
_log = logger(__name__)


class Reading(NamedTuple):
    quantity: str
    at: int | None  # the VCOM code of a flicker reading, or the grey of a luminance reading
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
        self.flags: list[str] = []  # the names of the meter's flags on this panel's readings
        self.on_warning: Callable[[str], None] = lambda _: None  # hears of each flag once
        self._warned: set[str] = set()
        self._shown: tuple[Picture, int, str] | None = None

    @property
    def connections(self) -> int:
        return sum(each.connections for each in (self.meter, *self._patterns) if each)

    def connect(self) -> None:
        """Connect both instruments now, so that `connections` is up to date."""
        if self.meter:
            self.meter.prepare()
        self.show("grey", WHITE)

    def new_panel(self) -> None:
        self.readings, self.flags, self._shown = [], [], None

    def show(self, picture: Picture, grey: int = FLICKER_GREY) -> None:
        wanted = (picture, grey, self.inversion)
        if self._shown != wanted or not self._is_up():
            self._shown = None
            for pattern in self._patterns:
                pattern.show(*wanted)
            self._shown = wanted

    def _is_up(self) -> bool:
        return all(pattern.is_up() for pattern in self._patterns)

    def _read(self, picture: Picture, grey: int, read: Callable[[Meter], float]) -> float:
        """Take a reading, and retry unless its picture stayed up while it settled and was read."""
        if self.meter is None:
            raise TypeError("there is no meter")
        for _ in range(_MAX_ATTEMPTS):
            self.show(picture, grey)
            self._sleep(self.settle_s)
            value = read(self.meter)
            if self._is_up():
                return value
            _log.warning("the picture was lost during a reading")
            self._shown = None
        raise PatternError(
            f"the pattern was closed, hidden or covered during {_MAX_ATTEMPTS} readings in a row",
            hint="Leave the pattern's window open, and keep other windows, notifications and the"
            " screen saver off the panel's display",
        )

    def _record(self, reading: Reading) -> float:
        _log.debug("%s at %s reads %g", *reading)
        self.readings.append(reading)
        for name, warning in self.meter.flags if self.meter else ():
            if name not in self.flags:
                self.flags.append(name)
            if name not in self._warned:
                self._warned.add(name)
                self.on_warning(warning)
        self.on_reading(reading)
        return reading.value

    def flicker(self, vcom: int | None, grey: int = FLICKER_GREY) -> float:
        value = self._read("flicker", grey, lambda meter: meter.flicker(vcom))
        return self._record(Reading("flicker", vcom, value))

    def luminance(self, grey: int) -> float:
        value = self._read("grey", grey, lambda meter: meter.luminance(grey))
        return self._record(Reading("luminance", grey, value))
