from itertools import pairwise

import pytest

from gammactl.datasheet.parts import BUF08630, BUF16821, BUF18830
from gammactl.light.gamma.ramp import LightError
from models.panels import TYPES, Lit


def excess_error(panel):
    """Over what codes exact at every tap would give, from grey 32 up."""
    return (
        panel.true_ramp(panel.swings()).worst_error
        - panel.true_ramp(panel.exact_swings()).worst_error
    )


@pytest.mark.parametrize("part", [BUF08630, BUF16821, BUF18830], ids=str)
@pytest.mark.parametrize("kind", TYPES)
def test_from_equal_steps_it_comes_near_the_best_within_its_readings(kind, part):
    for seed in range(6):
        panel = Lit(kind, part, seed, even_string=seed % 2)
        result = panel.calibrate()
        assert (result.normally_black, result.codes) == (panel.normally_black, panel.codes)
        assert (excess_error(panel) <= 5, panel.count <= 4 * len(panel.taps) + 20) == (
            True,
            True,
        ), seed


@pytest.mark.parametrize("kind", TYPES)
def test_the_ends_the_centres_the_order_and_unused_channels_are_kept_throughout(kind):
    panel = Lit(kind, BUF18830, 1)
    unused = ["OUT3", "OUT14", "OUT4", "OUT13"]
    panel.codes |= dict.fromkeys(unused, 0)
    start = dict(panel.codes)
    panel.calibrate()
    for codes in panel.history:
        assert all(
            codes[name] == start[name] for name in ("OUT0", "OUT8", "OUT9", "OUT17", *unused)
        )
        assert all(a > b for a, b in pairwise(filter(None, map(codes.get, panel.names))))
        for a, b in zip(panel.names, reversed(panel.names), strict=True):
            assert codes[a] + codes[b] == start[a] + start[b]
    assert excess_error(panel) <= 5


def test_it_says_when_the_part_has_too_few_pairs():
    assert "4 pairs are too few" in Lit("VA", BUF08630, 1, even_string=True).calibrate().note
    assert Lit("mock, black", BUF16821, 1).calibrate().note is None


@pytest.mark.parametrize("factor", [0, 0.5, 3])
def test_one_bad_reading_anywhere_never_passes_a_curve_that_is_out_of_tolerance(factor):
    for number in range(1, 30):
        panel = Lit("IPS", BUF08630, number)
        try:
            ramp = panel.calibrate(
                lambda g, p=panel, n=number: p.read(g) * (factor if p.count == n else 1)
            ).after
        except LightError:
            continue
        assert not ramp.passed or abs(panel.true_ramp(panel.swings()).gamma - 2.2) < 0.23, number


def test_light_that_does_not_follow_the_chip_is_named():
    with pytest.raises(LightError, match="does not follow the chip"):
        Lit("VA", BUF08630, 1).calibrate(lambda grey: 0.3 + grey)
