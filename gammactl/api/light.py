"""Light from Python, with no chip."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypedDict, Unpack

from gammactl.light.inspection.ramp import Ramp
from gammactl.light.instruments.choice import Mock
from gammactl.light.instruments.protocols import Picture
from gammactl.light.operations import Bench, Measure
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.options.settings import Setting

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
    max_error: float | str | None
    max_lightness_error: float | str | None
    min_contrast: float | str | None
    min_white: float | str | None
    max_white: float | str | None
    max_flicker: float | str | None
    trust: Iterable[str] | str | None
    greys: int | Iterable[int]


class MeasureOptions(RampOptions, total=False):
    taps: Iterable[int] | str | None


@contextmanager
def bench_for(
    arguments: Mapping[str, object], known: Iterable[Setting[Any]], mock: Mock
) -> Iterator[Bench]:
    """Yield the bench for one call. Its warnings are issued when the call ends, well or not."""
    found: list[object] = []
    try:
        with ExitStack() as resources:
            choices = python_choices(arguments, known)
            yield Bench(choices, resources, lambda: mock, lambda *new: found.extend(new))
    finally:
        for warning in dict.fromkeys(map(str, found)):
            warnings.warn(warning, stacklevel=4)


def measure(meter: MeterChoice, pattern: PatternChoice, **options: Unpack[MeasureOptions]) -> Ramp:
    """Read a grey ramp and judge it; see `Ramp.passed`. It needs no chip.

    `meter` is as --meter, or a function that returns one reading. `pattern` is as --pattern, or a
    function that takes "grey" or "flicker" and the grey, and returns once that is shown.
    """
    arguments = {"meter": meter, "pattern": pattern, **options}
    with bench_for(arguments, settings.MEASURE_COMMAND, None) as bench:
        return Measure(bench).run()[1]
