"""Compares the meter's repeatability with the limits that its readings are held to."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from gammactl.light.inspection.criteria import Criteria
from gammactl.light.instruments.optics import Optics
from gammactl.light.qualify.checks import StationCheck, check_result
from gammactl.parsing.greys import WHITE
from gammactl.wording import against

_REPEATS = 12
_MAX_TOLERANCE_SHARE = 0.3  # the common rule for a gauge: six deviations in 30% of the tolerance
_NAMES = {"gamma": "gamma", "worst_error": "the error in percent", "lightness_error": "L*"}


class Noise(NamedTuple):
    """The meter's standard deviation: relative at white, and absolute at black."""

    of_white: float
    of_black: float

    def at(self, luminance: float) -> float:
        return math.hypot(self.of_white * luminance, self.of_black)


def _deviation(readings: Sequence[float]) -> float:
    """Estimate the standard deviation from successive differences, which ignore slow drift."""
    return math.sqrt(fmean((b - a) ** 2 for a, b in pairwise(readings)) / 2)


def read_noise(optics: Optics) -> Noise:
    white, black = (
        [optics.luminance(grey) for _ in range(_REPEATS + 1)][1:] for grey in (WHITE, 0)
    )
    return Noise(_deviation(white) / fmean(white), _deviation(black))


def _shares(
    noise: Noise, criteria: Criteria, black: float, white: float
) -> Iterator[tuple[str, float]]:
    """Yield each limit's precision-to-tolerance ratio, for a panel that is on target."""
    wanted = criteria.target.between(black, white)
    ideal = {grey: wanted(grey) for grey in criteria.greys}
    figures = criteria.figures(criteria.judge(ideal))
    disturbed = [
        criteria.figures(criteria.judge(ideal | {grey: light + noise.at(light)}))
        for grey, light in ideal.items()
    ]
    for number, (name, value, low, high) in enumerate(figures):
        moves = [abs(each[number].value - value) for each in disturbed]
        if name in _NAMES and high is not None:
            deviation = math.hypot(*moves) if name == "gamma" else max(moves)
            yield _NAMES[name], 6 * deviation / (high - (-high if low is None else low))
    if criteria.min_contrast:
        yield "contrast", 6 * noise.at(black) / (white / criteria.min_contrast)


def noise_check(noise: Noise, criteria: Criteria, black: float, white: float) -> StationCheck:
    shares = dict(_shares(noise, criteria, black, white))
    message = f"white repeats within {noise.of_white:.2%} and black within {noise.of_black:.2g}"
    limit = 100 * _MAX_TOLERANCE_SHARE
    if shares:
        taken = ", ".join(
            f"{against(100 * share, limit, 0, 'f')}% of the tolerance of {name}"
            for name, share in shares.items()
        )
        message += f", which takes {taken}"
    is_too_much = max(shares.values(), default=0) > _MAX_TOLERANCE_SHARE
    fault = f"{message}; the limit is {limit:g}%" if is_too_much else None
    return check_result("noise", fault, message)
