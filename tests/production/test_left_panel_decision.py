"""The rules of "A panel left in the fixture" in docs/station.md, each by its number there."""

import pytest

from gammactl.production.left_panel import Evidence, OtherPanel, decide

STRANGER = OtherPanel("A1", matches_chip=False, may_be_in_with_unknown_codes=False)
LOOKALIKE = OtherPanel("B2", matches_chip=True, may_be_in_with_unknown_codes=False)
UNKNOWN = OtherPanel("C3", matches_chip=False, may_be_in_with_unknown_codes=True)
BURNED_CHIP = Evidence(
    is_blank=False,
    holds_curve=False,
    curve_is_own=False,
    is_rework=False,
    matches_own_pass=False,
    needs_burn_or_light=True,
    was_seen_empty=False,
    others=(),
)
DONE = {"matches_own_pass": True, "needs_burn_or_light": False}


def decided(**facts):
    return decide(BURNED_CHIP._replace(**facts))


def test_1_a_blank_chip_is_taken():
    assert decided(is_blank=True, holds_curve=True, others=[LOOKALIKE]) == "take"


@pytest.mark.parametrize("later_row", [{}, DONE, {"was_seen_empty": True}, {"others": [LOOKALIKE]}])
def test_2_a_curve_that_this_serial_does_not_explain_is_refused(later_row):
    assert decided(holds_curve=True, **later_row) == "refuse"


@pytest.mark.parametrize("excuse", ["curve_is_own", "is_rework"])
def test_2_spares_the_serials_own_curve_and_rework(excuse):
    assert decided(holds_curve=True, **{excuse: True}) == "take"


def test_3_a_serials_own_pass_is_taken_if_there_is_nothing_to_do():
    assert decided(**DONE, others=[LOOKALIKE]) == "take"


@pytest.mark.parametrize("half", [{"matches_own_pass": True}, {"needs_burn_or_light": False}])
def test_3_needs_both_the_pass_and_nothing_to_do(half):
    assert decided(**half, others=[LOOKALIKE]) == LOOKALIKE


def test_4_a_lookalike_is_taken_once_the_fixture_was_seen_empty():
    assert decided(was_seen_empty=True, others=[LOOKALIKE]) == "take"


@pytest.mark.parametrize("is_rework", [False, True])
def test_5_a_chip_that_matches_another_panel_may_be_that_one(is_rework):
    assert decided(is_rework=is_rework, others=[STRANGER, LOOKALIKE]) == LOOKALIKE


def test_6_a_chip_with_the_curve_may_be_a_panel_of_unknown_codes():
    assert decided(holds_curve=True, is_rework=True, others=[STRANGER, UNKNOWN]) == UNKNOWN


def test_7_any_other_chip_is_taken():
    assert decided(others=[STRANGER, UNKNOWN]) == "take"
