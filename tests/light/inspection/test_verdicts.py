"""The inspection's verdicts against each synthetic panel's true light."""

import pytest

from models.inspection_bench import LAYOUTS, TYPES, outcome


@pytest.fixture(scope="module")
def outcomes():
    return [outcome(kind, pairs, seed) for kind in TYPES for pairs in LAYOUTS for seed in range(8)]


def verdicts(outcomes, quality, rule):
    return {panel.passed[rule] for panel in outcomes if panel.quality == quality}


@pytest.mark.parametrize("rule", ["no taps", "--taps"])
def test_every_good_panel_passes(outcomes, rule):
    assert verdicts(outcomes, "good", rule) == {True}


@pytest.mark.parametrize("rule", ["no taps", "--taps"])
def test_every_visibly_bad_panel_fails(outcomes, rule):
    assert verdicts(outcomes, "bad", rule) == {False}


def test_some_of_these_bad_panels_pass_on_gamma_alone(outcomes):
    assert True in verdicts(outcomes, "bad", "1.1.0")


@pytest.mark.parametrize(("kind", "seed"), [("VA", 603), ("TN", 695)])
def test_a_pin_that_shows_only_below_grey_8_fails_with_no_taps_given(kind, seed):
    assert verdicts([outcome(kind, 8, seed)], "bad", "no taps") == {False}
