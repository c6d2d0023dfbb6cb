import math
import random
import statistics

import pytest

from gammactl.errors import TuneError
from gammactl.light.vcom.search import Lot, find_minimum
from models.flicker_curves import CURVES, HIGH, LOW, SPOILERS, Panel

SHAPES = {
    "straight": abs,
    "decibels": lambda offset: 60 * math.log10(abs(offset) + 4),
    "parabola": lambda offset: offset * offset / 10,
}


def search(flicker_at, noise, seed, low=LOW, high=HIGH):
    chance, asked = random.Random(seed), []

    def measure(code):
        asked.append(code)
        return 5 + flicker_at(code) + chance.gauss(0, noise)

    code, _ = find_minimum(measure, low, high)
    assert low <= min(asked)
    assert max(asked) <= high
    return code, len(asked)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.5], ids="noise-{}".format)
def test_the_minimum_is_found_within_one_code_in_few_readings(shape, noise):
    for best in range(LOW + 2, HIGH - 1, 1 if shape == "straight" else 5):
        code, readings = search(lambda c, best=best: SHAPES[shape](c - best), noise, seed=best)
        most = 13 if shape == "straight" else 20
        assert (abs(code - best) <= 1, readings <= most) == (True, True), best


def test_a_v_with_uneven_flanks_is_found_too():
    for best in range(LOW + 10, HIGH - 9, 7):
        code, _ = search(lambda c, best=best: max(2 * (c - best), best - c), 0.1, seed=best)
        assert abs(code - best) <= 1, best


@pytest.mark.parametrize(("low", "high"), [(0, 960), (383, 387), (375, 395)])
def test_any_width_of_window_works(low, high):
    assert abs(search(lambda code: abs(code - 385), 0.1, 1, low, high)[0] - 385) <= 1


@pytest.mark.parametrize("best", [100, 310, LOW, HIGH, 441, 700])
def test_a_minimum_at_or_past_the_edge_fails(best):
    for seed in range(5):
        with pytest.raises(TuneError) as failure:
            search(lambda code: abs(code - best), 0.3, seed)
        assert failure.value.kind == "tune_edge"


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_a_flat_response_fails(noise):
    for seed in range(40 if noise else 1):
        with pytest.raises(TuneError) as failure:
            search(lambda _: 0, noise, seed)
        assert failure.value.kind == "tune_flat"


def outcome(measure, low=LOW, high=HIGH, **options):
    """The code found, or the kind of refusal."""
    try:
        return find_minimum(measure, low, high, **options)[0]
    except TuneError as error:
        return error.kind


def taught(curve):
    lot = Lot()
    for seed in range(5):
        find_minimum(Panel(curve, seed, lot=0).measure, LOW, HIGH, lot=lot)
    return lot


@pytest.mark.parametrize("curve", CURVES)
def test_every_kind_of_curve_is_found_in_twenty_readings(curve):
    for seed in range(6):
        panel = Panel(curve, seed)
        assert abs(outcome(panel.measure) - panel.best) <= 1, seed
        assert len(panel.asked) <= 20, seed


@pytest.mark.parametrize(
    "shape",
    [
        lambda offset: math.sqrt(abs(offset)),
        lambda offset: 1e-6 * abs(offset) ** 1.5,
        lambda offset: 1e6 + 1e4 * math.atan(abs(offset) / 8),
        lambda offset: -math.exp(-((offset / 15) ** 2)),
        lambda offset: round(0.4 * abs(offset)),
        lambda offset: abs(offset) if abs(offset) < 6 else math.inf,
    ],
    ids=["root", "tiny unit", "huge unit", "bell", "whole numbers", "narrow range"],
)
def test_shapes_that_the_model_does_not_make_are_found(shape):
    for best in (331, 364, 380, 417):
        assert abs(outcome(lambda code, best=best: shape(code - best)) - best) <= 1, best


@pytest.mark.parametrize(("low", "high"), [(0, 1023), (384, 388), (382, 386)])
def test_a_reading_of_exactly_zero_at_the_best_code_is_believed(low, high):
    assert find_minimum(lambda code: abs(code - 385), low, high) == (385, 0)


def test_a_window_that_is_all_over_range_is_flat():
    with pytest.raises(TuneError, match="reads over range") as failure:
        find_minimum(lambda _: math.inf, LOW, HIGH)
    assert failure.value.kind == "tune_flat"


@pytest.mark.parametrize("carry", [0.2, 0.5, 0.8])
def test_a_slow_panel_is_refused_as_slow(carry):
    for curve in CURVES:
        with pytest.raises(TuneError, match="--settle") as failure:
            find_minimum(Panel(curve, 1, carry=carry).measure, LOW, HIGH)
        # A panel that never settles below the meter's range shows nothing at all.
        is_clipped = "ceiling" in curve or "over range" in curve
        assert failure.value.kind in ("tune_slow", is_clipped and "tune_flat"), curve


@pytest.mark.parametrize("spoiler", range(len(SPOILERS)))
@pytest.mark.parametrize("in_lot", [False, True], ids=["alone", "in a lot"])
def test_one_bad_reading_decides_neither_the_code_nor_the_verdict(spoiler, in_lot):
    curve = ("percent", "dB rounded")[spoiler % 2]
    lot = taught(curve) if in_lot else None
    for number in range(1, 7 if in_lot else 14):
        panel = Panel(curve, 9, lot=0, bad={number: SPOILERS[spoiler]})
        least, most = panel.flicker(panel.best), max(panel.flicker(panel.best + n) for n in (-1, 1))
        is_good = SPOILERS[spoiler](least) > least
        limit = most + 1 if is_good else least - 1.5
        code, flicker = find_minimum(panel.measure, LOW, HIGH, limit, lot)
        assert (abs(code - panel.best) <= 1, flicker <= limit) == (True, is_good), number


@pytest.mark.parametrize("curve", CURVES)
def test_a_lot_needs_six_readings_a_panel(curve):
    lot, panels = taught(curve), [Panel(curve, seed, lot=0) for seed in range(5, 16)]
    for panel in panels:
        assert abs(outcome(panel.measure, lot=lot) - panel.best) <= 1
    assert statistics.median(len(panel.asked) for panel in panels) <= 6


@pytest.mark.parametrize(("shift", "slope"), [(-35, 1), (30, 1), (4, 4), (4, 0.3)])
def test_an_odd_panel_in_a_lot_is_found_all_the_same(shift, slope):
    panel = Panel("lopsided", 9, lot=0)
    panel.centre, panel.slope = min(max(panel.centre + shift, 325), 435), panel.slope * slope
    assert abs(outcome(panel.measure, lot=taught("lopsided")) - panel.best) <= 1


def test_a_lot_excuses_no_flat_or_slow_panel_and_learns_nothing_from_one():
    lot = taught("percent")
    assert outcome(lambda _: 3.0, lot=lot) == "tune_flat"
    assert outcome(Panel("percent", 9, lot=0, carry=0.5).measure, lot=lot) == "tune_slow"
    assert len(lot.codes) == 5
