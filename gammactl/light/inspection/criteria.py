"""The limits on a grey ramp, and the verdict that they give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from gammactl.errors import InputError
from gammactl.light.inspection.ramp import Point, Ramp, falling_steps, fitted_gamma
from gammactl.light.inspection.targets import Target, target_named
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.profile_choices import DEFAULT_MIN_WHITE_NITS
from gammactl.parsing.greys import MIN_JUDGED_GREY, WHITE
from gammactl.wording import against, exact

_DICOM_MAX_ERROR_PERCENT = 10.0
_GAMMA_22 = target_named(2.2)


class Figure(NamedTuple):
    """A measurement with its limits."""

    name: str
    value: float
    low: float | None = None
    high: float | None = None

    @property
    def is_met(self) -> bool:
        is_low = self.low is not None and self.value < self.low
        return not is_low and not (self.high is not None and self.value > self.high)

    @property
    def broken_limit(self) -> float:
        """The limit that the value is beyond, or the value itself if it is beyond neither."""
        if self.low is not None and self.value < self.low:
            return self.low
        return self.value if self.high is None else min(self.value, self.high)

    def texts(self, digits: int, style: str) -> tuple[str, str]:
        """Return the value and the limit that it breaks, with the digits that tell them apart."""
        return against(self.value, self.broken_limit, digits, style), exact(self.broken_limit)


class Failure(NamedTuple):
    kind: str
    message: str


def _contrast_error(a: Point, b: Point, ambient: float) -> float:
    measured = (b.luminance - a.luminance) / max(b.luminance + a.luminance + 2 * ambient, 1e-9)
    wanted = (b.target - a.target) / (b.target + a.target + 2 * ambient)
    return 100 * (measured / wanted - 1) if wanted else 100.0


def _chosen_target(choices: Choices) -> Target:
    target = target_named(choices.value(settings.GAMMA))
    if target.name == "dicom":
        ambient = choices.get(settings.AMBIENT)
        return target._replace(ambient=ambient or 0.0)
    if settings.AMBIENT.name in choices.explicit:
        raise InputError(
            f"--ambient does nothing with {target.name}: only DICOM's curve includes room light",
            hint="Add --gamma dicom, or leave --ambient out",
        )
    return target


@dataclass(frozen=True)
class Criteria:
    target: Target = _GAMMA_22
    tolerance: float = 0.2
    max_error: float | None = None
    max_lightness_error: float | None = None
    min_contrast: float | None = None
    min_white: float | None = None
    max_white: float | None = None
    greys: Sequence[int] = range(WHITE + 1)
    """The greys that gamma and DICOM's steps use. Greys added for the taps move neither."""

    def __post_init__(self) -> None:
        if self.min_white and self.max_white and self.max_white <= self.min_white:
            raise InputError(
                f"the minimum white, {exact(self.min_white)}, is not below the maximum,"
                f" {exact(self.max_white)}",
                hint="Check --min-white and --max-white",
            )

    @classmethod
    def from_choices(cls, choices: Choices, default_count: int, *, knows_units: bool) -> Criteria:
        target = _chosen_target(choices)
        default_white = DEFAULT_MIN_WHITE_NITS if knows_units else None
        return cls(
            target,
            choices.value(settings.TOLERANCE),
            choices.get(settings.MAX_ERROR),
            choices.get(settings.MAX_LIGHTNESS_ERROR),
            choices.get(settings.MIN_CONTRAST),
            choices.get(settings.MIN_WHITE)
            if choices.chosen(settings.MIN_WHITE)
            else default_white,
            choices.get(settings.MAX_WHITE),
            choices.get(settings.GREYS) or target.default_greys(default_count),
        )

    @property
    def error_limit(self) -> float | None:
        by_default = _DICOM_MAX_ERROR_PERCENT if self.target.is_judged_by_contrast else None
        return by_default if self.max_error is None else self.max_error

    def _gamma_figure(self, ramp: Ramp) -> Figure:
        """Return gamma, with limits around the gamma that the target has at these greys."""
        if self.target.is_judged_by_contrast:
            return Figure("gamma", ramp.gamma)
        wanted = self.target.exponent or fitted_gamma(
            {point.grey: point.target for point in ramp.points if point.grey in self.greys}
        )
        low, high = round(wanted - self.tolerance, 4), round(wanted + self.tolerance, 4)
        return Figure("gamma", ramp.gamma, low, high)

    def figures(self, ramp: Ramp) -> tuple[Figure, ...]:
        return (
            self._gamma_figure(ramp),
            Figure("worst_error", ramp.worst_error, high=self.error_limit),
            Figure("lightness_error", ramp.lightness_error, high=self.max_lightness_error),
            Figure("contrast", ramp.contrast or math.inf, low=self.min_contrast),
            Figure("white", ramp.white, self.min_white, self.max_white),
        )

    def meets_curve_limits(self, ramp: Ramp) -> bool:
        """Return whether the ramp meets the limits that calibration can influence."""
        return all(f.is_met for f in self.figures(ramp) if f.name not in ("contrast", "white"))

    def could_other_codes_help(self, ramp: Ramp, *, may_move_black: bool) -> bool:
        is_falling = bool(falling_steps({point.grey: point.luminance for point in ramp.points}))
        is_black_wrong = any(each.kind == "contrast_too_low" for each in self.failures(ramp))
        needs_new_black = is_black_wrong and may_move_black
        return is_falling or needs_new_black or not self.meets_curve_limits(ramp)

    def failures(self, ramp: Ramp) -> Iterator[Failure]:
        gamma, error, lightness, contrast, white = self.figures(ramp)
        if not gamma.is_met:
            low, high = (exact(limit or 0, 2, "f") for limit in (gamma.low, gamma.high))
            message = f"gamma is {gamma.texts(3, 'f')[0]}, outside {low} to {high}"
            yield Failure(kind="gamma_out_of_tolerance", message=message)
        if not error.is_met:
            what = "a step's contrast" if self.target.is_judged_by_contrast else "a grey"
            value, limit = error.texts(1, "f")
            message = f"{what} is {value}% from its target, more than {limit}%"
            yield Failure(kind="gamma_out_of_tolerance", message=message)
        if white.low is not None and white.value < white.low:
            value, limit = white.texts(3, "g")
            message = f"the panel is too dim: white is {value}, below {limit}"
            yield Failure(kind="white_too_dim", message=message)
        elif not white.is_met:
            value, limit = white.texts(4, "g")
            message = f"the panel is too bright: white is {value}, above {limit}"
            yield Failure(kind="white_too_bright", message=message)
        if not contrast.is_met:
            value, limit = contrast.texts(3, "g")
            message = f"black is too bright: contrast is {value}:1, below {limit}"
            yield Failure(kind="contrast_too_low", message=message)
        if not lightness.is_met:
            grey, off = max(ramp.lightness_errors.items(), key=lambda item: abs(item[1]))
            value, limit = lightness.texts(1, "f")
            message = f"grey {grey} is too {'light' if off > 0 else 'dark'} by {value} L*"
            yield Failure(kind="grey_off_target", message=f"{message}, more than {limit}")

    def judge(self, readings: Mapping[int, float]) -> Ramp:
        """Compute a ramp's figures from readings that include black and a brighter white."""
        black, white = readings[0], readings[WHITE]
        wanted = self.target.between(black, white)
        points = tuple(Point(grey, readings[grey], wanted(grey)) for grey in sorted(readings))
        asked = [point for point in points if point.grey in self.greys]
        if self.target.is_judged_by_contrast:
            errors = [_contrast_error(*step, self.target.ambient) for step in pairwise(asked)]
        else:  # a percentage of next to nothing says little, so not of the dark greys added
            errors = [p.error for p in points if p.grey >= MIN_JUDGED_GREY or p in asked]
        gamma = fitted_gamma({point.grey: point.luminance for point in asked})
        contrast = white / black if black > 0 else None
        ramp = Ramp(gamma, white, black, contrast, max(map(abs, errors)), True, points)
        return ramp._replace(passed=all(figure.is_met for figure in self.figures(ramp)))
