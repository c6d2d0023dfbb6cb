"""Light from Python, with no chip."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypedDict, Unpack

from gammactl.light.gamma.adjusting import Goal
from gammactl.light.gamma.ramp import USUAL_GREYS, Ramp, read_ramp
from gammactl.light.instruments.choice import Instruments, Mock
from gammactl.light.instruments.protocols import Picture
from gammactl.options import settings
from gammactl.options.choices import python_choices

MeterChoice = str | Callable[[], float]
PatternChoice = str | Callable[[Picture, int], object]


class InstrumentOptions(TypedDict, total=False):
    settle: float | str
    meter_timeout: float | str
    inversion: str


class RampOptions(InstrumentOptions, total=False):
    gamma: float | str
    tolerance: float
    max_error: float | None
    greys: int | Iterable[int]


def read_and_judge(
    meter: MeterChoice, pattern: PatternChoice | None, options: RampOptions, mock: Mock
) -> Ramp:
    arguments = {"meter": meter, "pattern": pattern, **options}
    choices = python_choices(arguments, (*settings.INSTRUMENTS, *settings.RAMP))
    goal, instruments = Goal.chosen(choices, USUAL_GREYS), Instruments.chosen(choices)
    instruments.require_ramp()
    with ExitStack() as resources:
        return read_ramp(instruments.open(resources, mock).luminance, goal.greys, goal.criteria)


def measure(meter: MeterChoice, pattern: PatternChoice, **options: Unpack[RampOptions]) -> Ramp:
    """Read a grey ramp and judge it; see `Ramp.passed`. It needs no chip.

    `meter` is as --meter, or a function that returns one reading. `pattern` is as --pattern, or a
    function that takes "grey" or "flicker" and the grey, and returns once that is shown.
    """
    return read_and_judge(meter, pattern, options, None)
