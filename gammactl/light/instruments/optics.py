"""A meter and a pattern source at work together: show, wait, read."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from gammactl.adapters.base import Adapter
from gammactl.datasheet.parts import VCOM
from gammactl.errors import InputError
from gammactl.light.instruments.functions import FunctionMeter, FunctionPattern
from gammactl.light.instruments.protocols import FLICKER_GREY, INVERSIONS, Meter, Pattern, Picture
from gammactl.system import clock

DEFAULT_SETTLE_S = 0.2
_PATTERN_TIMEOUT_S = 10.0

MeterChoice = str | Callable[[], float]
PatternChoice = str | Callable[[Picture, int], object]


class Reading(NamedTuple):
    quantity: str
    at: int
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

    def _read(self, quantity: str, at: int) -> float:
        if self.meter is None:
            raise TypeError("there is no meter")
        self._settle()
        read = self.meter.flicker if quantity == "flicker" else self.meter.luminance
        self.readings.append(reading := Reading(quantity, at, read(at)))
        self.on_reading(reading)
        return reading.value

    def flicker(self, vcom: int) -> float:
        self.show("flicker")
        return self._read("flicker", vcom)

    def luminance(self, grey: int) -> float:
        self.show("grey", grey)
        return self._read("luminance", grey)


class Instruments(NamedTuple):
    """What the user asked for. No meter is the operator's eye."""

    meter: MeterChoice | None
    pattern: PatternChoice | None = None
    settle_s: float = DEFAULT_SETTLE_S
    timeout_s: float | None = None
    inversion: str = INVERSIONS[0]

    def require_ramp(self) -> None:
        if self.meter is None:
            raise InputError(
                "reading a grey ramp needs a meter",
                hint="Add --meter ca410, ca310:PORT, a program of your own, or mock",
            )
        if self.pattern is None and self.meter != "mock":
            raise InputError(
                "reading a grey ramp needs a source of patterns",
                hint="Add --pattern screen, ask, or a program of your own",
            )

    def open(
        self, resources: ExitStack, mock: Callable[[], Adapter] | None, register: str = VCOM
    ) -> Optics:
        """Nothing is connected yet. `mock` gives the adapter, if that is a simulated one."""
        from gammactl.light.instruments.meters.names import open_meter
        from gammactl.light.instruments.mock import MockInstruments
        from gammactl.light.instruments.patterns.sources import open_pattern

        def simulated(option: str) -> MockInstruments:
            if mock is None:
                raise InputError(
                    f"--{option} mock works only with the mock adapter",
                    hint=f"Name a real {option}, or add -a mock",
                )
            return MockInstruments(mock, register)

        meter: Meter | None = None
        pattern: Pattern | None = None
        sleep = clock.SystemClock().sleep
        if self.meter == "mock":
            meter = simulated("meter")
            sleep = meter.sleep
        elif isinstance(self.meter, str):
            meter = open_meter(self.meter, timeout_s=self.timeout_s)
        elif self.meter is not None:
            meter = FunctionMeter(self.meter)
        if self.pattern == "mock":
            pattern = simulated("pattern")
        elif isinstance(self.pattern, str):
            timeout_s = max(self.timeout_s or 0, _PATTERN_TIMEOUT_S)
            pattern = open_pattern(self.pattern, timeout_s=timeout_s, inversion=self.inversion)
        elif self.pattern is not None:
            pattern = FunctionPattern(self.pattern)
        for instrument in (meter, pattern):
            if instrument:
                resources.callback(instrument.close)
        return Optics(meter, pattern, lambda: sleep(self.settle_s))
