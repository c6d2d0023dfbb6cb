"""Light from Python, with no chip."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypedDict, Unpack

from gammactl.light.inspection.final import measure_panel
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.inspection.spec import GammaSpec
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
    ambient: float | str | None
    tolerance: float
    max_error: float | None
    max_lightness_error: float | str | None
    min_contrast: float | str | None
    min_white: float | str | None
    max_white: float | str | None
    max_flicker: float | str | None
    trust: Iterable[str] | str | None
    greys: int | Iterable[int]


class MeasureOptions(RampOptions, total=False):
    taps: Iterable[int] | str


def read_and_judge(
    meter: MeterChoice, pattern: PatternChoice | None, options: MeasureOptions, mock: Mock
) -> Ramp:
    choices = python_choices(
        {"meter": meter, "pattern": pattern, **options}, settings.MEASURE_COMMAND
    )
    instruments = Instruments.chosen(choices)
    spec = GammaSpec.chosen(choices, instruments)
    with ExitStack() as resources:
        optics = instruments.open(resources, mock)
        inspection, ramp = measure_panel(optics, spec, choices.explicitly(settings.MAX_FLICKER))
    for warning in inspection.warnings:
        warnings.warn(warning, stacklevel=3)
    return ramp


def measure(meter: MeterChoice, pattern: PatternChoice, **options: Unpack[MeasureOptions]) -> Ramp:
    """Read a grey ramp and judge it; see `Ramp.passed`. It needs no chip.

    `meter` is as --meter, or a function that returns one reading. `pattern` is as --pattern, or a
    function that takes "grey" or "flicker" and the grey, and returns once that is shown.
    """
    return read_and_judge(meter, pattern, options, None)
