"""Modules that are wired as real ones are, judged by their true light and their true DC."""

import re
from itertools import pairwise

import pytest

from gammactl.light.calibration.calibrator import Calibration
from gammactl.light.calibration.model import CellResponse
from models.module_bench import ModuleShift
from models.modules import BOARDS, DIVIDER, bridges
from models.two_frames import CELLS

ANY_CURVE = {"tolerance": 9, "max_lightness_error": "none"}  # so that only the pins decide
CALIBRATE, MEASURE = {"tune": True, "calibrate": True}, ANY_CURVE | {"tune": True, "measure": True}
STEPS = pytest.mark.parametrize("steps", [CALIBRATE, MEASURE], ids=["calibrate", "measure"])


def a_shift(board, steps, **options):
    return ModuleShift(board, list(CELLS)[len(board) % 3], lot=board, **steps, **options)


@pytest.mark.sampled
@pytest.mark.parametrize("board", BOARDS)
def test_good_panels_pass_near_their_best_and_no_worse_than_they_came(board):
    shift = a_shift(board, CALIBRATE, off=4)
    for outcome in map(shift.run, range(2)):
        assert outcome.reason is None
        assert outcome.error <= outcome.start_error + 0.5
        assert outcome.error <= 1.15 * outcome.best_error + 0.5


@pytest.mark.parametrize(
    ("board", "lot", "off"), [("7, middle left out", 0, -4), ("8 pairs", 5, 4)]
)
def test_an_outputs_error_beside_a_short_segment_does_not_mislead_the_fit(board, lot, off):
    outcome = ModuleShift(board, "VA", f"{board}/{lot}", off=off, **CALIBRATE).run(0)
    assert outcome.error <= 1.15 * outcome.best_error + 0.5


@pytest.mark.parametrize(("board", "lot", "off"), [("8 pairs", 2, 4), ("7, middle left out", 0, 0)])
def test_a_panel_of_a_lot_is_refined_when_its_inspection_shows_an_error(board, lot, off):
    shift = ModuleShift(board, "TN", f"{board}/{lot}", off=off, **CALIBRATE)
    for outcome in map(shift.run, range(6)):
        assert outcome.error <= 1.15 * outcome.best_error + 0.5


@pytest.mark.sampled
@pytest.mark.parametrize("board", list(reversed(BOARDS)))
def test_the_references_stay_in_order_and_the_spare_outputs_never_move(board):
    shift = a_shift(board, CALIBRATE)
    outcome, pins = shift.run(0), shift.board.pins
    spares = [n for n in range(len(outcome.start)) if n not in pins]
    for outputs in shift.station.chip.history:
        ladder = zip(pins, outcome.module.nominal, strict=True)
        volts = [fixed if pin is DIVIDER else outputs[pin] for pin, fixed in ladder]
        assert all(a >= b for a, b in pairwise(volts))
        assert outcome.module.nominal[-1] <= volts[-1] < volts[0] <= outcome.module.nominal[0]
        assert [outputs[n] for n in spares] == [outcome.start[n] for n in spares]


@pytest.mark.sampled
@STEPS
@pytest.mark.parametrize("board", BOARDS)
def test_no_bridge_that_leaves_dc_passes_and_the_next_good_panel_does(board, steps):
    shift, harmful = a_shift(board, steps), 0
    for seed, bridge in enumerate(bridges(shift.board)[::3]):
        assert shift.run(0).reason is None
        outcome = shift.run(seed, bridge=bridge)
        if outcome.module.dc_volts(outcome.start) > 0.15:
            harmful += 1
            assert outcome.reason == "pin_fault", bridge
    assert harmful


def test_a_bridge_is_named_on_the_first_panel_of_a_shift_and_trusting_the_pins_lets_it_by():
    error = a_shift("8 pairs", MEASURE).run(0, bridge=("pins", 1)).result.error
    assert error.kind == "pin_fault"
    assert set(re.findall(r"OUT\d+", error.hint)) == {"OUT2", "OUT3"}
    trusting = a_shift("8 pairs", MEASURE, trust="pins,taps")
    assert trusting.run(0, bridge=("pins", 6)).reason is None


@pytest.mark.sampled
@pytest.mark.parametrize("at", [0, 12])
@pytest.mark.parametrize(
    "fault", [{"picture": "colour profile"}, {"picture": "video"}, {"dimming": 0.2}], ids=str
)
@pytest.mark.parametrize("board", ["4 pairs", "8 pairs", "dividers at both ends"])
def test_a_station_that_goes_wrong_in_mid_shift_is_stopped_until_it_is_right(board, fault, at):
    shift = a_shift(board, CALIBRATE)
    assert shift.run(0).reason is None
    shift.station.go_wrong(**fault, at=at)
    assert [shift.run(1).reason for _ in range(2)] == ["station_check"] * 2
    shift.station.go_wrong()
    assert shift.run(1).reason is None


@pytest.mark.sampled
@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize("picture", ["darker", "lighter"])
@pytest.mark.parametrize("board", ["a divider at one end", "4 pairs"])
def test_a_mild_colour_profile_that_the_lots_model_could_absorb_is_stopped(board, picture, kind):
    shift = ModuleShift(board, kind, lot=f"{board}/0", **CALIBRATE)
    assert shift.run(0).reason is None
    shift.station.go_wrong(picture=picture)
    assert shift.run("next").reason == "station_check"


def test_the_outputs_errors_do_not_hide_a_colour_profile_from_the_screen():
    board = "8, taps at 1 and 254"
    shift = ModuleShift(board, "VA", f"{board}/2", off=-4, **CALIBRATE)
    assert shift.run(0).reason is None
    shift.station.go_wrong(picture="lighter")
    assert shift.run("next").reason == "station_check"


@pytest.mark.sampled
@pytest.mark.parametrize("steps", [MEASURE, CALIBRATE], ids=["measure", "calibrate"])
@pytest.mark.parametrize("kind", ["IPS", "VA", "TN"])
def test_mild_dimming_is_told_from_the_outputs_errors_beside_a_divider(kind, steps):
    shift = ModuleShift("a divider in the middle", kind, **steps)
    for seed in range(4):
        assert shift.run(seed).reason is None
        shift.station.go_wrong(dimming=0.12)
        assert shift.run(seed + 1).reason == "station_check"
        shift.station.go_wrong()


@pytest.mark.sampled
@pytest.mark.parametrize("kind", list(reversed(CELLS)))
def test_behind_a_trusted_look_up_table_no_panel_is_made_worse_and_a_bridge_still_fails(kind):
    shift = ModuleShift("4 pairs", kind, white_level=248, trust="taps,range", **CALIBRATE)
    for outcome in map(shift.run, range(3)):
        assert outcome.reason is None
        assert outcome.error <= outcome.start_error + 0.5
    assert shift.run(3, bridge=("pins", 1)).reason == "pin_fault"


def test_in_a_lot_the_profiles_curve_is_measured_when_the_model_expects_little_gain():
    board, options = "a divider in the middle", {"white_level": 248, "trust": "taps,range"}
    shift = ModuleShift(board, "VA", f"{board}/0", off=0, **options, **CALIBRATE)
    for outcome in map(shift.run, range(3)):
        assert outcome.error <= outcome.start_error + 0.5


def test_a_wrong_model_is_overruled_by_the_profiles_curve_and_not_kept_for_the_lot(monkeypatch):
    fitted = CellResponse.from_knots

    def shifted(knots):
        return fitted([(drive + 25, light) for drive, light in knots])

    monkeypatch.setattr(CellResponse, "from_knots", shifted)
    monkeypatch.setattr(Calibration, "refine", lambda *_, **__: False)
    shift = ModuleShift("4 pairs", "IPS", **CALIBRATE)
    outcome = shift.run(0)
    assert (outcome.reason, outcome.outputs) == (None, outcome.start)
    assert "profile's curve" in outcome.result.note
    assert shift.lot.calibration is None


@pytest.mark.parametrize("board", ["6 bits, 4n", "6 bits, 255n/63"])
@pytest.mark.parametrize("kind", CELLS)
def test_the_convention_of_a_six_bit_driver_is_found(kind, board):
    shift = ModuleShift(board, kind, **MEASURE)
    shift.run(1)
    assert shift.lot.traits.taps == list(shift.board.taps)


@pytest.mark.parametrize(("board", "most"), [("4 pairs", 2), ("8 pairs", 4)])
def test_the_pin_test_adds_few_readings_to_measuring(board, most):
    def readings(**options):
        shift = ModuleShift(board, "IPS", measure=True, **options)
        return sorted(shift.run(seed).readings for seed in range(6))[2]

    assert 0 < readings() - readings(trust="pins") <= most
