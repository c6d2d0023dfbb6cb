"""A message about a synthetic ramp that only just fails must show that it fails."""

import re

import pytest

from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.final import FlickerCheck, inspect
from gammactl.light.qualify.noise import Noise, noise_check
from gammactl.wording import against

READINGS = {grey: 0.3217 + 349.96 * (grey / 255) ** 2.33 for grey in (*range(0, 255, 32), 255)}
RAMP = Criteria().judge(READINGS)


def numbers(message):
    return [float(text) for text in re.findall(r"[0-9.]+(?:e\+[0-9]+)?", message.replace(":1", ""))]


@pytest.mark.parametrize("margin", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize(
    ("setting", "figure"),
    [
        ("max_error", "worst_error"),
        ("max_lightness_error", "lightness_error"),
        ("max_white", "white"),
        ("min_white", "white"),
        ("min_contrast", "contrast"),
    ],
)
def test_a_figure_is_printed_beyond_its_limit(setting, figure, margin):
    sign = 1 if setting.startswith("max") else -1
    limit = getattr(RAMP, figure) - sign * margin
    (failure,) = Criteria(**{setting: limit}).failures(RAMP)
    *_, value, printed_limit = numbers(failure.message)
    assert printed_limit == limit
    assert sign * (value - limit) > 0


@pytest.mark.parametrize(
    ("gamma", "tolerance", "said"),
    [
        (2.327, 0.125, "2.327, outside 2.075 to 2.325"),
        (2.09996, 0.1, "2.09996, outside 2.10 to 2.30"),
        (2.51234, 0.2, "2.512, outside 2.00 to 2.40"),
    ],
)
def test_gamma_gets_more_digits_only_where_it_needs_them(gamma, tolerance, said):
    (failure,) = Criteria(tolerance=tolerance).failures(RAMP._replace(gamma=gamma))
    assert failure.message == f"gamma is {said}"


def test_flicker_is_printed_above_its_limit():
    (failure,) = inspect(None, None, (FlickerCheck(400, 3.0), 3.0000004)).failures
    assert failure.message.endswith("3.0000004, above 3")


def test_a_value_that_is_far_from_its_limit_keeps_its_usual_digits():
    assert (against(0.1234, 0.2, 2, "f"), against(0.1996, 0.2, 2, "f")) == ("0.12", "0.1996")


def test_noise_is_printed_beyond_its_limit():
    criteria = Criteria(tolerance=10, min_contrast=1000)
    check = noise_check(Noise(0, 0.005004), criteria, 0.05, 100)
    assert check.detail.endswith("30.02% of the tolerance of contrast; the limit is 30%")
