"""Reads a grey ramp so that neither one bad reading nor drifting light decides its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.ramp import (
    REPEATABILITY,
    LightError,
    Ramp,
    falling_steps,
    lightness,
    require_a_picture,
    share_of_white,
)
from gammactl.parsing.greys import WHITE

Read = Callable[[int], float]

MAX_ATTEMPTS = 3
_BLACK_NOISE = 1e-5  # as a share of white
_PREDICTION_TOLERANCE_LSTAR, _OUTLIER_THRESHOLD_LSTAR = 0.6, 1.0
MAX_DRIFT = 0.025
_DRIFT_FLOOR_NITS = 0.005  # the noise of a meter in the dark


def confirm_reading(read: Read, grey: int, first: float, white: float) -> float:
    """Return the mean of two readings that agree, or else the median of three."""
    second = read(grey)
    if abs(second - first) <= REPEATABILITY * min(first, second) + _BLACK_NOISE * white:
        return (first + second) / 2
    return sorted((first, second, read(grey)))[1]


def is_steady(white: float, later: float, max_drift: float = MAX_DRIFT) -> bool:
    return abs(later - white) <= max_drift * white + _DRIFT_FLOOR_NITS


def unsteady_error(white: float, later: float) -> LightError:
    return LightError(
        f"the light is not steady: white read {white:.4g}, and then {later:.4g}",
        hint="Let the backlight warm up, and check the supply and that the probe is held still",
        kind="light_unsteady",
    )


def _decisive_greys(readings: Mapping[int, float], criteria: Criteria) -> set[int]:
    """Return the greys at which one bad reading could have changed the verdict.

    A fault spreads to the greys on either side with about half its size, and a bad reading
    seldom hides all of it.
    """
    if fallen := falling_steps(readings):
        return set(fallen[0]) if len(fallen) < 3 else set()
    ramp, decisive = criteria.judge(readings), set()
    errors, worst = list(ramp.lightness_errors.values()), ramp.lightness_error
    for number, point in enumerate(ramp.points[1:-1]):
        before, own, after = errors[number : number + 3]
        wanted = lightness(point.target / ramp.white)
        reach = 2 * max(abs(before), abs(own), abs(after))
        if abs(own) == worst > max(abs(before), abs(after)) + _OUTLIER_THRESHOLD_LSTAR:
            decisive.add(point.grey)  # it would be the figure on record
        for error in (-reach, (before + after) / 2, reach):
            other = {**readings, point.grey: ramp.white * share_of_white(wanted + error)}
            if criteria.judge(other).passed != ramp.passed:
                decisive.add(point.grey)
                break
    return decisive


def _greys_as_predicted(readings: Mapping[int, float], expected: Mapping[int, float]) -> set[int]:
    """Return the greys that agree with the model, and so need no second reading."""
    white = readings[WHITE]
    if not expected or white <= 0:
        return set()
    off = {
        g: abs(lightness(light / white) - lightness(expected[g])) for g, light in readings.items()
    }
    matching = {grey for grey in readings if grey and off[grey] < _PREDICTION_TOLERANCE_LSTAR}
    is_black_too = (
        abs(readings[0] / white - expected[0]) <= REPEATABILITY * expected[0] + _BLACK_NOISE
    )
    return matching | {0} if is_black_too else matching


def _read_down(
    read: Read,
    greys: Iterable[int],
    criteria: Criteria,
    expected: Mapping[int, float],
    white: float,
) -> dict[int, float]:
    """Read from white down, so that a slow panel has only a small step to make to black."""
    readings = {
        grey: white if grey == WHITE else read(grey) for grey in sorted(greys, reverse=True)
    }
    to_repeat, settled = {0}, {WHITE} | _greys_as_predicted(readings, expected)
    for _ in range(3):  # a ramp that no longer falls has yet to be judged
        for grey in sorted(to_repeat - settled):
            readings[grey] = confirm_reading(read, grey, readings[grey], readings[WHITE])
        settled |= to_repeat
        to_repeat = _decisive_greys(readings, criteria)
    return readings


def read_ramp(
    read: Read,
    greys: Iterable[int],
    criteria: Criteria,
    expected: Mapping[int, float] | None = None,
    white: float | None = None,
) -> Ramp:
    """Read a ramp, with white first and last, and read it again if those two differ.

    `expected` is each grey's light as a share of white, if a model predicts it. `white` is a
    reading that was just taken, to serve as the first.
    """
    for _ in range(MAX_ATTEMPTS):
        first, white = read(WHITE) if white is None else white, None
        readings = _read_down(read, greys, criteria, expected or {}, first)
        last = read(WHITE)
        if not is_steady(first, last):
            last = read(WHITE)
        if is_steady(first, last):
            readings[WHITE] = (first + last) / 2
            break
    else:
        raise unsteady_error(first, last)
    try:
        require_a_picture(readings)
    except LightError as error:
        if error.kind == "ramp_falling" and readings[WHITE] > max(readings[0], 0):
            error.ramp = criteria.judge(readings)._replace(passed=False)
        raise
    return criteria.judge(readings)
