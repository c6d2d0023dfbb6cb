from itertools import pairwise

import pytest

from gammactl.datasheet.parts import BUF08630, BUF16821, BUF18830
from gammactl.light.gamma.calibration import too_few_pairs
from gammactl.light.gamma.ramp import LightError, fitted_gamma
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
        result, _ = panel.calibrate()
        assert result.normally_black == panel.normally_black, seed
        assert excess_error(panel) <= 5, seed
        assert panel.count <= 4 * len(panel.taps) + 44, seed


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
    coarse, fine = Lit("VA", BUF08630, 1, even_string=True), Lit("mock, black", BUF16821, 1)
    assert "4 pairs are too few" in too_few_pairs(coarse.calibrate()[1], coarse.taps)
    assert too_few_pairs(fine.calibrate()[1], fine.taps) is None


def with_each_reading_bad(factor, **options):
    """The same panel calibrated once for each reading, with that one multiplied by `factor`."""
    undisturbed = Lit("IPS", BUF08630, 1, **options)
    undisturbed.calibrate()
    for number in range(1, undisturbed.count + 1):
        panel = Lit("IPS", BUF08630, 1, **options)

        def read(grey, panel=panel, number=number):
            return panel.read(grey) * (factor if panel.count == number else 1)

        yield number, panel, panel.calibrate(read)[1]


def true_gamma(panel, ramp):
    """At the greys that were read, with no noise."""
    return fitted_gamma({p.grey: panel.light(p.grey, panel.swings()) for p in ramp.points})


@pytest.mark.parametrize("factor", [0.5, 0.8, 1.3, 3])
def test_one_bad_reading_anywhere_never_passes_a_curve_that_is_out_of_tolerance(factor):
    """With an even string, four pairs leave this panel just outside, so one reading can tip it."""
    near_misses = 0
    for number, panel, ramp in with_each_reading_bad(factor, even_string=True):
        outside_by = abs(true_gamma(panel, ramp) - 2.2) - 0.2
        if outside_by > 0.01:  # 0.01 is the meter's noise
            assert not ramp.passed, f"reading {number} passed a curve {outside_by:.3f} outside"
            near_misses += outside_by < 0.05
    assert near_misses >= 15, "the panel is no longer near enough to its limit to test this"


def test_one_reading_of_nothing_does_not_fail_a_good_panel():
    for number, panel, ramp in with_each_reading_bad(0):
        if number != 4:  # which tells normally black from normally white, and is taken once
            assert ramp.passed, number
            assert true_gamma(panel, ramp) == pytest.approx(2.2, abs=0.05), number


def test_light_that_does_not_follow_the_chip_is_named():
    with pytest.raises(LightError, match="does not follow the chip"):
        Lit("VA", BUF08630, 1).calibrate(lambda grey: 0.3 + grey)
