import math
import random
import statistics

import pytest

from gammactl.errors import TuneError
from gammactl.light.vcom.outward import MAX_DISTANCE_CODES
from gammactl.light.vcom.search import Lot, find_minimum
from models.flicker_curves import CURVES, SPOILERS, Panel
from models.wide_flicker import CELLS, METERS, WidePanel, sigmoid_flicker


def error_from(panel, start, low=0, high=960, lot=None):
    return abs(find_minimum(panel.measure, low, high, lot=lot, start=start)[0] - panel.best)


def refusal(measure, start, low=0, high=960):
    with pytest.raises(TuneError) as failure:
        find_minimum(measure, low, high, start=start)
    return failure.value


@pytest.mark.slow
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("meter", METERS)
def test_the_true_valley_is_found_from_up_to_two_and_a_half_volts_off(cell, meter):
    for seed, offset in enumerate((-160, -70, 0, 3, 127, 160)):
        panel = WidePanel(cell, meter, seed)
        assert error_from(panel, panel.best + offset) <= 1, offset


@pytest.mark.sampled
@pytest.mark.parametrize("curve", CURVES)
def test_every_kind_of_curve_is_found_from_a_blank_chip(curve):
    assert error_from(Panel(curve, 1), 512) <= 1


@pytest.mark.sampled
@pytest.mark.parametrize("cell", CELLS)
def test_a_good_start_keeps_vcom_within_a_volt_of_the_best(cell):
    for offset in (-8, 0, 5):
        panel = WidePanel(cell, "percent", offset)
        error_from(panel, panel.best + offset)
        assert max(abs(code - panel.best) for code in panel.asked) < 64


@pytest.mark.sampled
@pytest.mark.parametrize("start", [0, 307, 308, 426, 427, 512])
@pytest.mark.parametrize("best", [311, 385, 424])
def test_narrow_limits_are_kept_from_any_start(start, best):
    def measure(code):
        assert 307 <= code <= 427
        return sigmoid_flicker(code - best)

    assert abs(find_minimum(measure, 307, 427, start=start)[0] - best) <= 1


@pytest.mark.sampled
@pytest.mark.parametrize(("best", "edge"), [(280, 307), (307, 307), (430, 427), (460, 427)])
@pytest.mark.parametrize("start", [370, 307, 427])
def test_a_best_code_outside_the_limits_is_refused_at_their_edge(best, edge, start):
    error = refusal(lambda code: sigmoid_flicker(code - best), start, 307, 427)
    assert error.kind == "tune_edge"
    assert f"least at {edge}, the edge of the window 307 to 427" in error.message


@pytest.mark.sampled
@pytest.mark.parametrize(("level", "noise"), [(0.5, 0), (0.5, 0.05), (-50, 1), (math.inf, 0)])
def test_no_signal_is_refused_without_going_to_the_rails(level, noise):
    chance, asked = random.Random(1), []

    def measure(code):
        asked.append(code)
        return level + chance.gauss(0, noise)

    error = refusal(measure, 512)
    assert error.kind == "tune_flat"
    assert "--low and --high" in error.hint
    assert max(abs(code - 512) for code in asked) <= MAX_DISTANCE_CODES


@pytest.mark.slow
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("meter", ["percent", "dB", "clipped"])
def test_a_start_among_the_false_valleys_is_refused(cell, meter):
    for seed, start in enumerate((0, 60, 740, 820, 960)):
        assert "--low and --high" in refusal(WidePanel(cell, meter, seed).measure, start).hint


def test_a_false_valley_at_a_likely_code_is_told_by_its_flanks():
    panel = WidePanel("IPS", "percent", 1)
    error = refusal(lambda code: panel.measure(code + 300), panel.best + 370 - 300)
    assert "falls again nearby" in error.message


@pytest.mark.parametrize("best", [60, 150, 700, 900])
def test_a_valley_near_the_start_is_accepted_far_from_half_the_supply(best):
    found = find_minimum(lambda code: sigmoid_flicker(code - best), 0, 960, start=best - 10)
    assert found.code == best


@pytest.mark.parametrize(
    ("best", "start", "said"), [(700, 600, "far from the start"), (930, 920, "too near a rail")]
)
def test_a_valley_that_may_be_false_needs_narrow_limits_or_a_window(best, start, said):
    def measure(code):
        return sigmoid_flicker(code - best)

    assert said in refusal(measure, start).message
    assert find_minimum(measure, best - 110, best + 30, start=start).code == best


@pytest.mark.slow
@pytest.mark.parametrize("spoiler", range(len(SPOILERS)))
@pytest.mark.parametrize("offset", [2, 127])
def test_one_bad_reading_does_not_mislead_the_walk(spoiler, offset):
    for number in range(1 + spoiler % 2, 12 if offset < 10 else 20, 2):
        panel = WidePanel("VA", "percent", number, bad={number: SPOILERS[spoiler]})
        assert error_from(panel, panel.best + offset) <= 1, number


@pytest.mark.sampled
@pytest.mark.parametrize("carry", [0.2, 0.5])
def test_a_slow_panel_is_still_refused_as_slow(carry):
    panel = WidePanel("VA", "percent", 1, carry=carry)
    assert refusal(panel.measure, panel.best + 5).kind == "tune_slow"


@pytest.mark.sampled
@pytest.mark.parametrize("cell", CELLS)
def test_a_lot_of_blank_chips_needs_five_readings_near_its_usual_code(cell):
    lot, panels = Lot(), [WidePanel(cell, "percent", seed, lot=0) for seed in range(16)]
    for panel in panels:
        assert error_from(panel, 512, lot=lot) <= 1
    assert statistics.median(len(panel.asked) for panel in panels[5:]) <= 5
    assert max(abs(code - panel.best) for panel in panels[1:] for code in panel.asked) < 64
