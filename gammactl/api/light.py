"""The Python API's light: its arguments as the values that `light` works with."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TypedDict, Unpack

from gammactl.adapters.base import Adapter
from gammactl.errors import InputError
from gammactl.light.gamma.adjusting import Goal
from gammactl.light.gamma.ramp import DEFAULT_TOLERANCE, USUAL_GREYS, Criteria, Ramp, read_ramp
from gammactl.light.gamma.targets import parse_target
from gammactl.light.instruments.optics import (
    DEFAULT_SETTLE_S,
    Instruments,
    MeterChoice,
    PatternChoice,
)
from gammactl.light.instruments.protocols import INVERSIONS
from gammactl.parsing.greys import parse_ramp
from gammactl.parsing.values import parse_seconds


class InstrumentOptions(TypedDict, total=False):
    settle: float
    meter_timeout: float
    inversion: str


class RampOptions(InstrumentOptions, total=False):
    gamma: float | str
    tolerance: float
    max_error: float | None
    greys: int | Iterable[int]


def listed_greys(greys: int | str | Iterable[int]) -> str:
    return str(greys) if isinstance(greys, int | str) else ",".join(map(str, greys))


def instruments_of(
    meter: MeterChoice,
    pattern: PatternChoice | None,
    options: InstrumentOptions,
    known: type = RampOptions,
) -> Instruments:
    if unknown := set(options) - set(known.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if (inversion := options.get("inversion", INVERSIONS[0])) not in INVERSIONS:
        raise InputError(
            f"{inversion!r:.40} is not an inversion", hint=f"Use {', '.join(INVERSIONS)}"
        )
    settle_s = parse_seconds(f"{options.get('settle', DEFAULT_SETTLE_S)}")
    return Instruments(meter, pattern, settle_s, options.get("meter_timeout"), inversion)


def goal_of(options: RampOptions) -> Goal:
    target = parse_target(str(options.get("gamma", 2.2)))
    criteria = Criteria(
        target, options.get("tolerance", DEFAULT_TOLERANCE), options.get("max_error")
    )
    greys = options.get("greys")
    return Goal(
        criteria,
        criteria.usual_greys(USUAL_GREYS) if greys is None else parse_ramp(listed_greys(greys)),
    )


def read_and_judge(
    meter: MeterChoice,
    pattern: PatternChoice | None,
    options: RampOptions,
    mock: Callable[[], Adapter] | None,
) -> Ramp:
    instruments, goal = instruments_of(meter, pattern, options), goal_of(options)
    instruments.require_ramp()
    with ExitStack() as resources:
        return read_ramp(instruments.open(resources, mock).luminance, goal.greys, goal.criteria)


def measure(meter: MeterChoice, pattern: PatternChoice, **options: Unpack[RampOptions]) -> Ramp:
    """Read a grey ramp and judge it; see `Ramp.passed`. It needs no chip.

    `meter` is as --meter, or a function that returns one reading. `pattern` is as --pattern, or a
    function that takes "grey" or "flicker" and the grey, and returns once that is shown.
    """
    return read_and_judge(meter, pattern, options, None)
