"""The meter and the pattern source that a user chose, and how they are opened."""

from __future__ import annotations

import re
from contextlib import ExitStack
from dataclasses import dataclass

from gammactl.datasheet.parts import VCOM
from gammactl.errors import InputError
from gammactl.light.instruments.functions import FunctionMeter, FunctionPattern
from gammactl.light.instruments.meters.registry import (
    METER_KINDS,
    MeterRequest,
    meter_kind,
    open_meter,
)
from gammactl.light.instruments.meters.registry import Mock as Mock
from gammactl.light.instruments.mock import MockInstruments, open_mock_instrument
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.patterns.program import ProgramPattern
from gammactl.light.instruments.patterns.screen import ScreenPattern
from gammactl.light.instruments.protocols import Meter, Operator, Pattern
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.settings import Program
from gammactl.system import clock
from gammactl.wording import quoted

_PATTERN_TIMEOUT_S = 10.0


def open_pattern(text: str, *, timeout_s: float) -> Pattern:
    kind, colon, display = (part.strip() for part in text.partition(":"))
    if kind.lower() != "screen":
        return ProgramPattern(text, timeout_s)
    if colon and not re.fullmatch(r"[0-9]{1,3}", display):
        raise InputError(
            f"{quoted(text)} names no display", hint="Write screen:0 for the first, screen:1 next"
        )
    return ScreenPattern(int(display or 0))


@dataclass(frozen=True)
class Instruments:
    meter: Program | None  # None means that the operator judges by eye
    pattern: Program | None
    settle_s: float
    timeout_s: float | None
    inversion: str
    person: Operator | None = None

    @classmethod
    def from_choices(cls, choices: Choices, person: Operator | None = None) -> Instruments:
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
        return meter_kind(self.meter).knows_units

    @property
    def reads_flicker(self) -> bool:
        return meter_kind(self.meter).reads_flicker

    def can_see_panel(self, *, simulated: bool) -> bool:
        """Whether the meter can see this chip's panel: a real meter cannot see a mock's."""
        return not simulated or meter_kind(self.meter).simulated

    def require_flicker(self) -> None:
        """Refuse a meter that cannot read flicker, which tuning and a flicker limit need."""
        if not self.reads_flicker:
            raise InputError(
                f"the meter {quoted(str(self.meter))} cannot read flicker",
                hint="Name a meter that can, or leave out tuning, --balance and --max-flicker",
            )

    def require_ramp(self) -> None:
        if self.meter is None:
            *others, last = (kind.spelling for kind in METER_KINDS.values())
            raise InputError(
                "reading a grey ramp needs a meter",
                hint=f"Add --meter {', '.join(others)}, or {last}",
            )
        if self.pattern is None and not meter_kind(self.meter).simulated:
            raise InputError(
                "reading a grey ramp needs a source of patterns",
                hint="Add --pattern screen, ask, or a program of your own",
            )

    def _open_meter(self, mock: Mock, register: str) -> Meter | None:
        if isinstance(self.meter, str):
            return open_meter(MeterRequest(self.meter, self.timeout_s, self.person, mock, register))
        return None if self.meter is None else FunctionMeter(self.meter)

    def _open_pattern(self, mock: Mock, register: str) -> Pattern | None:
        if self.pattern == "mock":
            return open_mock_instrument(mock, "pattern", register)
        if self.pattern == "ask":
            if self.person is None:
                raise InputError(
                    "--pattern ask needs a terminal", hint="Run it in a terminal, or name a program"
                )
            return FunctionPattern(self.person.show)
        if isinstance(self.pattern, str):
            timeout_s = max(self.timeout_s or 0, _PATTERN_TIMEOUT_S)
            return open_pattern(self.pattern, timeout_s=timeout_s)
        return None if self.pattern is None else FunctionPattern(self.pattern)

    def open(self, resources: ExitStack, mock: Mock, register: str = VCOM) -> Optics:
        """Create the meter and the pattern source. They connect when they are first used."""
        meter, pattern = self._open_meter(mock, register), self._open_pattern(mock, register)
        for instrument in (meter, pattern):
            if instrument:
                resources.callback(instrument.close)
        sleep = meter.sleep if isinstance(meter, MockInstruments) else clock.SystemClock().sleep
        # The simulated panel takes each picture to be up, whatever shows it.
        sources = [pattern, meter] if isinstance(meter, MockInstruments) else [pattern]
        return Optics(meter, list(filter(None, sources)), sleep, self.settle_s, self.inversion)
