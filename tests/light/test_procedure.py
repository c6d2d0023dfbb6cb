"""The flow chart of the light procedure, driven without a chip or a meter."""

import random
import re
from dataclasses import fields, replace

import pytest

from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.plan import LightPlan
from gammactl.light.procedure import (
    MAX_CALIBRATIONS,
    Curve,
    Phase,
    Progress,
    is_needed,
    next_phase,
    successor,
)
from tests.rigs import ROOT

SPEC = GammaSpec(Criteria(), [0, 128, 255], [0, 96, 192, 255])
TUNE = LightPlan(["VCOM"], tuning="any")
MEASURE = LightPlan(["VCOM"], spec=SPEC)
CALIBRATE = replace(MEASURE, adjustment="any")
EVERYTHING = replace(CALIBRATE, tuning="any", balances=True)
TRUSTING = replace(MEASURE, spec=SPEC._replace(trusted=["response", "pins"]))
NO_TAPS = replace(MEASURE, spec=SPEC._replace(taps=[]))
UNSEEN = replace(MEASURE, drives_the_light=False)
PROVEN, TRAITS = {"is_station_proven": True}, {"are_traits_known": True}
IN_A_LOT = PROVEN | {"has_lot_model": True}
CHECKED, REFINED = {"was_station_checked": True}, {"was_refined": True}
AGREES, INSPECTED = {"agrees_with_model": True, "meets_limits": True}, {"is_inspected": True}
FROM_LOT, IN_FULL = {"curve": Curve.LOT_MODEL}, {"curve": Curve.CALIBRATED, "calibrations": 1}
DRIFTED, CLOSE_CALL = {"has_white_drifted": True}, {"may_start_be_better": True}

TRANSITIONS = [
    (TUNE, "START", {}, "TUNE"),
    (TUNE, "TUNE", {}, "INSPECT"),
    (TUNE, "INSPECT", {}, "JUDGE"),
    (TUNE, "JUDGE", {}, None),
    (TUNE, "TUNE", {"is_vcom_at_edge": True}, "JUDGE"),
    (EVERYTHING, "TUNE", {"is_vcom_at_edge": True}, "ROUGH_CALIBRATION"),
    (EVERYTHING, "ROUGH_CALIBRATION", {"is_vcom_at_edge": True}, "TUNE"),
    (EVERYTHING, "TUNE", {"is_vcom_at_edge": True, "was_roughly_calibrated": True}, "JUDGE"),
    (EVERYTHING, "TUNE", {}, "CONNECT"),
    (MEASURE, "START", {}, "CONNECT"),
    (MEASURE, "CONNECT", {}, "CHECK_STATION"),
    (MEASURE, "CONNECT", PROVEN, "CHECK_RESPONSE"),
    (MEASURE, "CONNECT", PROVEN | {"is_response_proven": True}, "INSPECT"),
    (TRUSTING, "CONNECT", PROVEN, "INSPECT"),
    (UNSEEN, "CONNECT", {}, "INSPECT"),
    (MEASURE, "CHECK_RESPONSE", {}, "INSPECT"),
    (MEASURE, "INSPECT", {"could_calibration_help": True}, "CHECK_CONNECTION"),
    (MEASURE, "CONNECT", PROVEN | TRAITS, "INSPECT"),
    (NO_TAPS, "CONNECT", PROVEN | TRAITS, "CHECK_RESPONSE"),
    (MEASURE, "INSPECT", TRAITS, "SCREEN_PINS"),
    (NO_TAPS, "INSPECT", TRAITS, "CHECK_CONNECTION"),
    (TRUSTING, "INSPECT", TRAITS, "CHECK_CONNECTION"),
    (MEASURE, "SCREEN_PINS", {}, "CHECK_CONNECTION"),
    (MEASURE, "SCREEN_PINS", {"is_screen_failed": True}, "DIAGNOSE"),
    (MEASURE, "DIAGNOSE", {"is_screen_failed": True}, "CHECK_CONNECTION"),
    (CALIBRATE, "CHECK_STATION", CHECKED, "CALIBRATE"),
    (CALIBRATE, "CONNECT", PROVEN, "RECHECK_STATION"),
    (CALIBRATE, "RECHECK_STATION", CHECKED, "CALIBRATE"),
    (CALIBRATE, "CONNECT", IN_A_LOT, "CHECK_RESPONSE"),
    (CALIBRATE, "CONNECT", IN_A_LOT | TRAITS, "ADAPT_LOT_MODEL"),
    (CALIBRATE, "CHECK_RESPONSE", IN_A_LOT, "ADAPT_LOT_MODEL"),
    (CALIBRATE, "CHECK_RESPONSE", IN_A_LOT | {"has_own_curve": True}, "INSPECT"),
    (CALIBRATE, "INSPECT", {"has_own_curve": True}, "CHECK_CONNECTION"),
    (CALIBRATE, "INSPECT", {"could_calibration_help": True}, "RECHECK_STATION"),
    (CALIBRATE, "INSPECT", IN_A_LOT | {"could_calibration_help": True}, "ADAPT_LOT_MODEL"),
    (CALIBRATE, "ADAPT_LOT_MODEL", {}, "RECHECK_STATION"),
    (CALIBRATE, "ADAPT_LOT_MODEL", FROM_LOT, "INSPECT"),
    (CALIBRATE, "INSPECT", FROM_LOT | AGREES, "REFINE"),
    (CALIBRATE, "INSPECT", FROM_LOT | AGREES | DRIFTED, "RECHECK_STATION"),
    (CALIBRATE, "INSPECT", FROM_LOT | {"meets_limits": True}, "RECHECK_STATION"),
    (CALIBRATE, "INSPECT", FROM_LOT | {"agrees_with_model": True}, "RECHECK_STATION"),
    (CALIBRATE, "CALIBRATE", IN_FULL, "INSPECT"),
    (EVERYTHING, "CALIBRATE", IN_FULL, "BALANCE"),
    (EVERYTHING, "BALANCE", IN_FULL, "INSPECT"),
    (CALIBRATE, "INSPECT", IN_FULL | DRIFTED, "CALIBRATE"),
    (CALIBRATE, "INSPECT", IN_FULL | DRIFTED | {"calibrations": MAX_CALIBRATIONS}, "JUDGE"),
    (CALIBRATE, "INSPECT", IN_FULL, "REFINE"),
    (CALIBRATE, "REFINE", IN_FULL | REFINED, "INSPECT"),
    (CALIBRATE, "REFINE", IN_FULL | INSPECTED | TRAITS, "SCREEN_PINS"),
    (CALIBRATE, "REFINE", IN_FULL | INSPECTED | CLOSE_CALL, "COMPARE_WITH_START"),
    (EVERYTHING, "REFINE", IN_FULL | INSPECTED | CLOSE_CALL, "CHECK_CONNECTION"),
    (CALIBRATE, "INSPECT", IN_FULL | INSPECTED | REFINED | CLOSE_CALL, "COMPARE_WITH_START"),
    (CALIBRATE, "COMPARE_WITH_START", IN_FULL | INSPECTED | TRAITS, "SCREEN_PINS"),
    (CALIBRATE, "COMPARE_WITH_START", {"curve": Curve.START}, "INSPECT"),
    (
        CALIBRATE,
        "INSPECT",
        {"curve": Curve.START, "is_start_as_good": True} | TRAITS,
        "SCREEN_PINS",
    ),
    (CALIBRATE, "INSPECT", {"curve": Curve.START}, "RESTORE_CALIBRATION"),
    (CALIBRATE, "RESTORE_CALIBRATION", IN_FULL | TRAITS, "SCREEN_PINS"),
    (EVERYTHING, "INSPECT", IN_FULL | {"has_flicker_moved": True}, "RETUNE"),
    (EVERYTHING, "RETUNE", IN_FULL, "INSPECT"),
    (MEASURE, "CHECK_CONNECTION", {}, "JUDGE"),
    (MEASURE, "CHECK_CONNECTION", {"has_reconnected": True}, "START"),
    (MEASURE, "CHECK_CONNECTION", {"has_reconnected": True, "was_restarted": True}, "JUDGE"),
]


@pytest.mark.parametrize(("plan", "finished", "facts", "expected"), TRANSITIONS)
def test_each_transition(plan, finished, facts, expected):
    phase = next_phase(plan, Progress(**facts), Phase[finished])
    assert (phase and phase.name) == expected


def any_situation(chance):
    draw = {
        "bool": lambda: chance.random() < 0.5,
        "int": lambda: chance.randint(0, MAX_CALIBRATIONS),
        "Curve": lambda: chance.choice(list(Curve)),
    }
    plan = chance.choice([TUNE, MEASURE, CALIBRATE, EVERYTHING, TRUSTING, UNSEEN])
    return plan, Progress(**{field.name: draw[field.type]() for field in fields(Progress)})


def test_the_manuals_diagram_has_the_arrows_and_the_optional_phases_of_the_code():
    chance, arrows, optional = random.Random(0), set(), set()
    for plan, known in (any_situation(chance) for _ in range(3000)):
        arrows |= {(p.name, then.name) for p in Phase if (then := successor(plan, known, p))}
        optional |= {phase.name for phase in Phase if not is_needed(plan, known, phase)}
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    diagram = page.partition("```mermaid")[2].partition("```")[0]
    assert set(re.findall(r"(\w+) -->(?:\|.*\|)? (\w+)", diagram)) == arrows
    assert set(re.findall(r"(\w+)\(\[", diagram)) == optional


def test_a_plan_cannot_calibrate_without_a_target_or_balance_without_calibrating():
    for wrong in ({"adjustment": "any"}, {"spec": SPEC, "balances": True}):
        with pytest.raises(ValueError, match="needs"):
            LightPlan(["VCOM"], **wrong)
