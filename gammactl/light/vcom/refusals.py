"""The errors that the VCOM search raises when it cannot name a best code."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gammactl.errors import TuneError

_WINDOW_HINT = "give both --low and --high, around the VCOM that the panel should have"
_FALSE_VALLEY_HINT = f"Flicker also falls far from the best VCOM, so {_WINDOW_HINT}"


def slow_panel() -> TuneError:
    return TuneError(
        "the flicker is still changing when it is read: the panel or the meter is slow to settle",
        hint="Raise --settle; try twice the time",
        kind="tune_slow",
    )


def no_minimum(readings: Sequence[tuple[int, float]]) -> TuneError:
    codes = [code for code, _ in readings]
    levels = [value for _, value in readings if math.isfinite(value)]
    seen = f"{min(levels):g} to {max(levels):g}" if levels else "over range"
    return TuneError(
        f"the flicker shows no minimum: it reads {seen} from code {min(codes)} to {max(codes)}",
        hint="Check that the meter faces the panel, the flicker pattern is shown, and VS is on."
        f" A very slow panel needs a longer --settle. To search elsewhere, {_WINDOW_HINT}",
        kind="tune_flat",
    )


def minimum_at_edge(code: int, low: int, high: int) -> TuneError:
    if code not in (low, high):
        message = f"the flicker is still falling at {code}, which is as far as the search goes"
        return TuneError(message, hint=_FALSE_VALLEY_HINT, kind="tune_edge")
    return TuneError(
        f"the flicker is least at {code}, the edge of the window {low} to {high}",
        hint="The true minimum may lie outside. Widen --low and --high, or the limits."
        f" If VCOM started volts from its best, {_WINDOW_HINT}",
        kind="tune_edge",
    )


def false_valley(code: int, reason: str) -> TuneError:
    return TuneError(
        f"the flicker is least near {code}, but {reason}, so this may be a false minimum",
        hint=_FALSE_VALLEY_HINT,
        kind="tune_edge",
    )


def unsteady_readings(code: int) -> TuneError:
    return TuneError(
        f"the flicker is least near {code}, but the readings are too noisy to pick the best code",
        hint="Shield the meter from other light, hold it still, or raise --settle."
        f" If VCOM started volts from its best, {_WINDOW_HINT}",
        kind="tune_meter",
    )
