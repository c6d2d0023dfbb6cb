"""A faulty pin shows only in the two segments beside its tap, which tells it from a wrong curve."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gammactl.light.gamma.ramp import Ramp
from gammactl.wording import listed

_PLAIN_ERROR = 4.0  # L*


def _suspect_taps(ramp: Ramp, taps: Sequence[int]) -> list[int]:
    """The tap beside which all of a plain error sits; or two, as for shorted or swapped pins."""
    errors = {grey: abs(error) for grey, error in ramp.lightness_errors.items()}
    worst = ramp.lightness_error
    if worst <= _PLAIN_ERROR or len(taps) <= 3:
        return []
    edges = [-1, *taps, 256]
    for count in (1, 2):
        for first in range(1, len(edges) - count):
            suspects = edges[first : first + count]
            low, high = edges[first - 1], edges[first + count]
            outside = [error for grey, error in errors.items() if not low < grey < high]
            is_alone = max(outside, default=worst) < worst / 3 and count + 2 < len(taps)
            if is_alone and all(errors[tap] > worst / 3 for tap in suspects):
                return suspects
    return []


def pin_hint(
    ramp: Ramp, taps: Sequence[int], pins_at: Callable[[list[int]], list[str]] = lambda _: []
) -> str | None:
    if not (suspects := _suspect_taps(ramp, taps)):
        return None
    where = f"the tap{'s' if len(suspects) > 1 else ''} at grey {listed(map(str, suspects))}"
    pins = listed(pins_at(suspects)) or "the pins there"
    return f"The error sits beside {where}: check {pins} for an open, a short or a swap"
