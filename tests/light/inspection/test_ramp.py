from dataclasses import replace

import pytest

from gammactl.errors import InputError
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.ramp import LightError, lightness, share_of_white
from gammactl.light.inspection.reading import read_ramp
from gammactl.light.inspection.targets import target_named
from gammactl.parsing.greys import even_greys, parse_gamma, parse_ramp

NINE = even_greys(9)


def power_law(gamma):
    return lambda grey: 0.4 + 399.6 * (grey / 255) ** gamma


@pytest.mark.parametrize(
    ("gamma", "passes"), [(1.95, False), (2.01, True), (2.39, True), (2.45, False)]
)
def test_the_figure_is_the_exponent_of_a_power_law(gamma, passes):
    ramp = read_ramp(power_law(gamma), NINE, Criteria())
    assert ramp[:4] == pytest.approx((gamma, 400, 0.4, 1000))
    assert ramp.passed == passes


@pytest.mark.parametrize(
    ("name", "expected"),
    [  # at greys 64, 128 and 192 between 0.5 and 300 cd/m2, as colour-science 0.4 gives them
        ("srgb", [15.855, 65.15, 158.371]),
        ("bt1886", [17.096, 67.345, 160.278]),
        ("dicom", [7.562, 33.449, 107.647]),
    ],
)
def test_the_published_curves(name, expected):
    criteria = Criteria(target_named(parse_gamma(name)))
    wanted = criteria.target.between(0.5, 300)
    assert list(map(wanted, (64, 128, 192))) == pytest.approx(expected, rel=2e-3)
    ramp = read_ramp(wanted, criteria.target.default_greys(17), replace(criteria, tolerance=0.001))
    assert ramp.passed
    assert ramp.worst_error < 0.01


def test_dicom_is_judged_on_the_contrast_of_17_steps():
    criteria = Criteria(target_named("dicom"))
    wanted, greys = criteria.target.between(0.5, 300), criteria.target.default_greys(9)
    ramp = read_ramp(lambda grey: wanted(grey) * (1.05 if grey == 135 else 1), greys, criteria)
    assert len(greys) == 18
    assert not ramp.passed
    assert 10 < ramp.worst_error < 20


def test_max_error_judges_every_point():
    def read(grey):
        return power_law(2.2)(grey) * (1.08 if grey == 16 else 1)

    verdicts = [read_ramp(read, even_greys(17), Criteria(max_error=e)).passed for e in (None, 9, 7)]
    assert verdicts == [True, True, False]


@pytest.mark.parametrize(
    ("read", "kind"),
    [
        (lambda grey: 0, "ramp_dark"),
        (lambda grey: 0.01 + 0.03 * (grey % 3), "ramp_dark"),
        (lambda grey: 120 + grey % 3, "ramp_flat"),
        (lambda grey: power_law(2.2)(255 - grey), "ramp_falling"),
        (lambda grey: power_law(2.2)(grey - 80 * (grey == 159)), "ramp_falling"),
    ],
)
def test_a_ramp_that_is_no_picture_is_named(read, kind):
    with pytest.raises(LightError) as failure:
        read_ramp(read, NINE, Criteria())
    assert failure.value.kind == kind


@pytest.mark.sampled
@pytest.mark.parametrize("gamma", [1.9, 1.98, 2.02, 2.2, 2.38, 2.45])
@pytest.mark.parametrize("factor", [0, 0.5, 0.8, 1.3, 4])
def test_one_bad_reading_anywhere_does_not_turn_the_verdict(gamma, factor):
    for number in range(11):
        taken = []

        def read(grey, number=number, taken=taken):
            taken.append(grey)
            return power_law(gamma)(grey) * (factor if len(taken) - 1 == number else 1)

        assert read_ramp(read, NINE, Criteria()).passed == (2 < gamma < 2.4), number


def test_one_bad_reading_does_not_hide_its_own_greys_fault():
    first_reading_times = {32: 2}

    def read(grey):
        true = 0.4 + 399.6 * (grey / 255) ** 2.2 * (0.25 if grey == 32 else 1)  # gamma 2.56
        return true * first_reading_times.pop(grey, 1)

    assert not read_ramp(read, NINE, Criteria()).passed


def test_a_grey_that_turns_the_verdict_is_read_again_after_a_fall_was_cleared():
    first_reading_times = {32: 1.3, 128: 0}

    def read(grey):
        return power_law(2.45)(grey) * first_reading_times.pop(grey, 1)

    assert read_ramp(read, NINE, Criteria()).gamma == pytest.approx(2.45)


def test_max_error_judges_a_grey_that_is_too_dark():
    def read(grey):
        return power_law(2.2)(grey) * (0.9 if grey == 128 else 1)

    ramp = read_ramp(read, NINE, Criteria(max_error=7))
    assert ramp.worst_error == pytest.approx(10)
    assert not ramp.passed


def test_greys_are_a_count_or_a_list():
    assert (parse_ramp("5"), parse_ramp("200,64")) == ([0, 64, 128, 191, 255], [0, 64, 200, 255])
    for text in ("2", "300", "0,255", "10,20", "64,256", "", "x"):
        with pytest.raises(InputError):
            parse_ramp(text)


def with_gains(gains):
    """Gamma 2.2, with each reading multiplied by the next of these. The last one stays."""
    gains = list(gains)
    return lambda grey: power_law(2.2)(grey) * (gains.pop(0) if len(gains) > 1 else gains[0])


def test_light_that_drifts_is_read_again_once_it_is_steady():
    ramp = read_ramp(with_gains([0.8, 0.85, 0.9, 0.95, 1]), NINE, Criteria())
    assert ramp.gamma == pytest.approx(2.2)
    assert ramp.white == pytest.approx(400)


def test_light_that_keeps_drifting_is_refused():
    with pytest.raises(LightError) as failure:
        read_ramp(with_gains(1.01**n for n in range(200)), NINE, Criteria())
    assert failure.value.kind == "light_unsteady"


def test_a_good_panel_costs_one_reading_a_grey_and_two_for_each_end():
    taken = []
    read_ramp(lambda grey: taken.append(grey) or power_law(2.2)(grey), NINE, Criteria())
    assert taken == [*reversed(NINE), 0, 255]


@pytest.mark.parametrize(("share", "expected"), [(0.001, 0.9033), (0.184187, 50), (1, 100)])
def test_lightness_is_cie_l_star(share, expected):
    assert lightness(share) == pytest.approx(expected, abs=1e-3)
    assert share_of_white(expected) == pytest.approx(share, rel=1e-4)
