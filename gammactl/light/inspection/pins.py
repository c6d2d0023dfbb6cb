"""Points to a faulty pin when a ramp's error lies only in the two segments beside one tap."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gammactl.light.inspection.ramp import Ramp
from gammactl.wording import listed

_MIN_PIN_ERROR_LSTAR = 4.0


def _suspect_taps(ramp: Ramp, taps: Sequence[int]) -> list[int]:
    """Return the one or two neighbouring taps around which all of a large error sits."""
    errors = {grey: abs(error) for grey, error in ramp.lightness_errors.items()}
    worst = ramp.lightness_error
    if worst <= _MIN_PIN_ERROR_LSTAR or len(taps) <= 3:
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
