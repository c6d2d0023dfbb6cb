"""The meter and the source of patterns that a user asked for."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from gammactl.adapters.base import Adapter
from gammactl.datasheet.parts import VCOM
from gammactl.errors import InputError
from gammactl.light.instruments.functions import FunctionMeter, FunctionPattern
from gammactl.light.instruments.meters.names import is_konica, open_meter
from gammactl.light.instruments.mock import MockInstruments
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.patterns.names import open_pattern
from gammactl.light.instruments.protocols import Meter, Pattern, Person
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.settings import Program
from gammactl.system import clock

_PATTERN_TIMEOUT_S = 10.0

Mock = Callable[[], Adapter] | None
"""Gives the adapter, where that is a simulated one."""


def _simulated(mock: Mock, option: str, register: str) -> MockInstruments:
    if mock is None:
        raise InputError(
            f"--{option} mock works only with the mock adapter",
            hint=f"Name a real {option}, or add -a mock",
        )
    return MockInstruments(mock, register)


@dataclass(frozen=True)
class Instruments:
    meter: Program | None
    """None is the operator's eye."""
    pattern: Program | None
    settle_s: float
    timeout_s: float | None
    inversion: str
    person: Person | None = None

    @classmethod
    def chosen(cls, choices: Choices, person: Person | None = None) -> Instruments:
        meter = choices.value(settings.METER)
        return cls(
            None if meter == "eye" else meter,
            choices.get(settings.PATTERN) or None,
            choices.value(settings.SETTLE),
            choices.get(settings.METER_TIMEOUT) if choices.chosen(settings.METER_TIMEOUT) else None,
            choices.value(settings.INVERSION),
            person,
        )

    @property
    def knows_units(self) -> bool:
        """Whether the meter is known to give cd/m2, and flicker in percent."""
        return isinstance(self.meter, str) and (self.meter == "mock" or is_konica(self.meter))

    def is_driven_by(self, *, simulated: bool) -> bool:
        """Whether a chip of this kind can be what the meter sees."""
        return not simulated or self.meter == "mock"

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

    def _open_meter(self, mock: Mock, register: str) -> Meter | None:
        if self.meter == "mock":
            return _simulated(mock, "meter", register)
        if isinstance(self.meter, str):
            return open_meter(self.meter, timeout_s=self.timeout_s, person=self.person)
        return None if self.meter is None else FunctionMeter(self.meter)

    def _open_pattern(self, mock: Mock, register: str) -> Pattern | None:
        if self.pattern == "mock":
            return _simulated(mock, "pattern", register)
        if self.pattern == "ask":
            if self.person is None:
                raise InputError(
                    "--pattern ask needs a terminal", hint="Use one, or name a program"
                )
            return FunctionPattern(self.person.show)
        if isinstance(self.pattern, str):
            timeout_s = max(self.timeout_s or 0, _PATTERN_TIMEOUT_S)
            return open_pattern(self.pattern, timeout_s=timeout_s)
        return None if self.pattern is None else FunctionPattern(self.pattern)

    def open(self, resources: ExitStack, mock: Mock, register: str = VCOM) -> Optics:
        """Nothing is connected yet."""
        meter, pattern = self._open_meter(mock, register), self._open_pattern(mock, register)
        for instrument in (meter, pattern):
            if instrument:
                resources.callback(instrument.close)
        sleep = meter.sleep if isinstance(meter, MockInstruments) else clock.SystemClock().sleep
        # The simulated panel takes each picture to be up, whatever shows it.
        sources = [pattern, meter] if isinstance(meter, MockInstruments) else [pattern]
        return Optics(meter, list(filter(None, sources)), sleep, self.settle_s, self.inversion)
