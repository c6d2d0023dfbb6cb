import copy
import functools
import math
import random
import statistics

import pytest

from gammactl.errors import TuneError
from gammactl.light.vcom.search import Lot, find_minimum
from models.flicker_curves import CURVES, HIGH, LOW, SPOILERS, STRANGERS, Panel
from models.wide_flicker import MockPanel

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

    code = find_minimum(measure, low, high).code
    assert low <= min(asked)
    assert max(asked) <= high
    return code, len(asked)


@pytest.mark.sampled
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.5], ids="noise-{}".format)
def test_the_minimum_is_found_within_one_code_in_few_readings(shape, noise):
    for best in (LOW + 2, 371, HIGH - 2):
        code, readings = search(lambda c, best=best: SHAPES[shape](c - best), noise, seed=best)
        assert abs(code - best) <= 1, best
        assert readings <= (25 if noise else 13), best


def test_a_v_with_uneven_flanks_is_found_too():
    for best in range(LOW + 10, HIGH - 9, 45):
        code, _ = search(lambda c, best=best: max(2 * (c - best), best - c), 0.1, seed=best)
        assert abs(code - best) <= 1, best


@pytest.mark.parametrize(("low", "high"), [(0, 960), (383, 387), (375, 395)])
def test_any_width_of_window_works(low, high):
    assert abs(search(lambda code: abs(code - 385), 0.1, 1, low, high)[0] - 385) <= 1


@pytest.mark.sampled
@pytest.mark.parametrize("best", [100, 310, LOW, HIGH, 441, 700])
def test_a_minimum_at_or_past_the_edge_fails(best):
    with pytest.raises(TuneError) as failure:
        search(lambda code: abs(code - best), 0.3, seed=best)
    assert failure.value.kind == "tune_edge"


@pytest.mark.sampled
@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_a_flat_response_fails(noise):
    for seed in range(3 if noise else 1):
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
    return copy.deepcopy(_taught(curve))


@functools.cache
def _taught(curve):
    lot = Lot()
    for seed in range(5):
        find_minimum(Panel(curve, seed, lot=0).measure, LOW, HIGH, lot=lot)
    return lot


@pytest.mark.sampled
@pytest.mark.parametrize("curve", CURVES)
def test_every_kind_of_curve_is_found_in_twenty_readings(curve):
    panel = Panel(curve, 0)
    assert abs(outcome(panel.measure) - panel.best) <= 1
    assert len(panel.asked) <= 20


@pytest.mark.sampled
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
    for best in (331, 417):
        assert abs(outcome(lambda code, best=best: shape(code - best)) - best) <= 1, best


@pytest.mark.parametrize(("low", "high"), [(0, 1023), (384, 388), (382, 386)])
def test_a_reading_of_exactly_zero_at_the_best_code_is_believed(low, high):
    assert find_minimum(lambda code: abs(code - 385), low, high)[:2] == (385, 0)


def test_a_window_that_is_all_over_range_is_flat():
    with pytest.raises(TuneError, match="reads over range") as failure:
        find_minimum(lambda _: math.inf, LOW, HIGH)
    assert failure.value.kind == "tune_flat"


@pytest.mark.sampled
@pytest.mark.parametrize("carry", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("curve", CURVES)
def test_a_slow_panel_is_refused_as_slow(carry, curve):
    with pytest.raises(TuneError, match="--settle") as failure:
        find_minimum(Panel(curve, 1, carry=carry).measure, LOW, HIGH)
    # A panel that never settles below the meter's range shows nothing at all.
    is_clipped = "ceiling" in curve or "over range" in curve
    assert failure.value.kind in ("tune_slow", is_clipped and "tune_flat"), curve


@pytest.mark.sampled
@pytest.mark.parametrize("spoiler", range(len(SPOILERS)))
@pytest.mark.parametrize("in_lot", [False, True], ids=["alone", "in a lot"])
def test_one_bad_reading_decides_neither_the_code_nor_the_verdict(spoiler, in_lot):
    curve = ("percent", "dB rounded")[spoiler % 2]
    lot = taught(curve) if in_lot else None
    for number in range(1, 7 if in_lot else 10):
        panel = Panel(curve, 9, lot=0, bad={number: SPOILERS[spoiler]})
        least, most = panel.flicker(panel.best), max(panel.flicker(panel.best + n) for n in (-1, 1))
        is_good = SPOILERS[spoiler](least) > least
        limit = most + 1 if is_good else least - 1.5
        code, flicker, _ = find_minimum(panel.measure, LOW, HIGH, limit, lot)
        assert (abs(code - panel.best) <= 1, flicker <= limit) == (True, is_good), number


@pytest.mark.sampled
@pytest.mark.parametrize("curve", CURVES)
def test_a_lot_needs_at_most_six_readings_a_panel(curve):
    lot, panels = taught(curve), [Panel(curve, seed, lot=0) for seed in range(5, 16)]
    for panel in panels:
        assert abs(outcome(panel.measure, lot=lot) - panel.best) <= 1
    assert statistics.median(len(panel.asked) for panel in panels) <= 6


@pytest.mark.sampled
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


def test_a_panel_alone_needs_nine_readings():
    panels = [Panel("percent", seed) for seed in range(5)]
    for panel in panels:
        outcome(panel.measure)
    assert statistics.median(len(panel.asked) for panel in panels) <= 9


@pytest.mark.slow
def test_a_curve_that_is_not_in_the_table_is_mostly_found_and_else_refused():
    panels = [Panel(curve, 1) for curve in STRANGERS]
    outcomes = [(outcome(panel.measure), panel.best) for panel in panels]
    errors = [abs(found - best) for found, best in outcomes if not isinstance(found, str)]
    assert max(errors) <= 1
    assert len(errors) >= len(panels) - 2


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("curve", "seed"),
    [
        ("folding back", 28),
        ("folding back", 112),
        ("lopsided 8:1", 85),
        ("lopsided 8:1", 105),
        ("cube law", 73),
        ("cube law", 144),
    ],
)
def test_a_shape_that_misleads_the_model_does_not_overrule_the_readings(curve, seed):
    panel = Panel(curve, seed)
    found = outcome(panel.measure)
    assert isinstance(found, str) or abs(found - panel.best) <= 1


def test_the_mocks_panels_get_their_exact_best_code():
    lot = Lot()
    for panel in map(MockPanel, range(12)):
        assert outcome(panel.measure, lot=lot) == panel.best


@pytest.mark.parametrize("grey", [8, 32, 224])
def test_the_centre_is_found_to_a_fraction_of_a_code_at_any_grey(grey):
    panel = MockPanel(grey, grey)
    found = find_minimum(panel.measure, panel.best - 27, panel.best + 33, start=panel.best + 3)
    assert found.centre == pytest.approx(panel.centre, abs=0.3)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_reading_lies_a_few_codes_off_on_each_side(side):
    panel = Panel("percent", 9, lot=0)
    best = outcome(panel.measure, lot=taught("percent"))
    assert any(2 <= side * (code - best) <= 6 for code in panel.asked)
