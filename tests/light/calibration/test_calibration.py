"""Judged by the panels' true light, on models that share no code with the calibration's."""

import re
import statistics
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest

from gammactl.datasheet.parts import BUF08630, BUF16821, BUF18830
from models.best_codes import true_error
from models.calibration_bench import LAYOUTS, ONLY_LIGHTNESS, Bench
from models.stations import equal_steps
from models.two_frames import CELLS, TwoFrames, make_panel

FOUR, EIGHT = LAYOUTS["4"][1], LAYOUTS["8"][1]


def near_the_best(bench):
    return bench.true_error <= 1.15 * bench.best_error + 0.5


@pytest.mark.sampled
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", CELLS)
def test_it_comes_near_the_best_codes_within_its_readings(kind, layout):
    part, taps = LAYOUTS[layout]
    seed = len(kind + layout)
    bench = Bench(part, taps, **ONLY_LIGHTNESS)
    assert bench.run(make_panel(kind, taps, seed, lot=seed, even_string=seed % 2), seed)
    assert near_the_best(bench)
    assert bench.station.count <= 4 * len(taps) + 64


@dataclass(frozen=True)
class Ladder(TwoFrames):
    """A cell of another law, on a string of straight runs that is neither even nor matched."""

    def cell(self, volts):
        return 0.002 + np.tanh(max(volts - 1.3, 0) / 2.4) ** 3

    def _drive(self, outputs, grey):
        bent = np.interp(
            grey, [0, 12, 50, 96, 150, 192, 240, 255], [0, 40, 75, 96, 144, 192, 228, 255]
        )
        return super()._drive(outputs, bent)


def test_a_cell_and_a_string_unlike_any_it_knows_are_learnt():
    panel = Ladder("VA", FOUR, even_string=True)
    bench = Bench(BUF08630, FOUR, **ONLY_LIGHTNESS)
    bench.run(panel, 1)
    codes, vcom = bench.station.chip.outputs, bench.station.chip.codes["VCOM"]
    nearby = [
        true_error(
            panel,
            [
                codes[0],
                codes[1] + a,
                codes[2] + b,
                *codes[3:5],
                codes[5] - b,
                codes[6] - a,
                codes[7],
            ],
            vcom,
        )
        for a in range(-9, 10, 3)
        for b in range(-6, 7, 2)
    ]
    assert bench.true_error <= 1.15 * min(nearby) + 0.5


@pytest.mark.sampled
@pytest.mark.parametrize("kind", CELLS)
def test_a_start_that_cannot_be_bettered_is_not_made_worse(kind):
    panel = make_panel(kind, EIGHT, 3)
    start = dict(zip(equal_steps(BUF16821), panel.gamma_codes(), strict=True))
    bench = Bench(BUF16821, EIGHT)
    bench.run(panel, 3, start)
    assert bench.true_error <= true_error(panel, start, panel.best_vcom(start))


@pytest.mark.sampled
@pytest.mark.parametrize("kind", CELLS)
def test_the_ends_the_centres_and_unused_pairs_stay_and_the_order_holds_throughout(kind):
    taps = LAYOUTS["9"][1]
    start = equal_steps(BUF18830, unused=(3, 5))
    start |= {"OUT1": start["OUT1"] + 9, "OUT16": start["OUT16"] + 9}
    bench = Bench(BUF18830, taps)
    assert bench.run(make_panel(kind, taps, 1), 1, start)
    before, after = list(start.values()), bench.station.chip.outputs
    assert [after[n] for n in (0, 3, 5, 8, 9, 12, 14, 17)] == [
        before[n] for n in (0, 3, 5, 8, 9, 12, 14, 17)
    ]
    assert np.add(after, after[::-1]).tolist() == np.add(before, before[::-1]).tolist()
    for outputs in bench.station.chip.history:
        assert all(a > b for a, b in pairwise(filter(None, outputs)))


def test_taps_that_are_given_two_greys_off_do_no_harm():
    bench = Bench(BUF16821, (0, 18, 30, 66, 126, 194, 222, 255))
    assert bench.run(make_panel("VA", EIGHT, 2), 2)
    assert near_the_best(bench)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0, 0.7, 3])
def test_one_bad_reading_anywhere_neither_fails_a_good_panel_nor_spoils_its_curve(factor):
    panel = make_panel("IPS", FOUR, 1)
    for number in range(1 + round(factor), 58, 3):
        bench = Bench(BUF08630, FOUR)
        assert bench.run(panel, 1, bad={number: factor}), number
        assert bench.true_error < 2, number


def test_gamma_is_met_where_the_least_lightness_error_alone_would_miss_it():
    panel = make_panel("IPS", FOUR, 1, even_string=True)
    free, held = Bench(BUF08630, FOUR, tolerance=9), Bench(BUF08630, FOUR, tolerance=0.05)
    assert free.run(panel, 1)
    assert abs(free.result.inspection.ramp.gamma - 2.2) > 0.08
    assert held.run(panel, 1)


def test_moving_black_cures_a_shifted_threshold_and_is_suggested():
    panel = replace(make_panel("VA", FOUR, 1), shift=0.3)
    fixed = Bench(BUF08630, FOUR, max_lightness_error=2)
    assert not fixed.run(panel, 1)
    assert "with --move-black" in fixed.error.hint
    for amount, most in ((30, 1.6), (8, fixed.true_error)):
        moved = Bench(BUF08630, FOUR, move_black=amount)
        assert moved.run(panel, 1)
        assert moved.true_error < most
        assert 0 < moved.station.chip.codes["OUT4"] - moved.start["OUT4"] <= amount


def test_black_stays_on_its_side_of_vsh_and_within_the_contrast_limit():
    low = Bench(BUF08630, FOUR, move_black=200)
    low.run(replace(make_panel("VA", FOUR, 1), shift=-0.9), 1)
    assert low.station.chip.codes["OUT4"] > 512 > low.station.chip.codes["OUT5"]
    high = Bench(BUF08630, FOUR, move_black=200, min_contrast=1500, **ONLY_LIGHTNESS)
    assert high.run(make_panel("VA", FOUR, 1, even_string=True), 1)
    assert high.station.chip.codes["OUT4"] > high.start["OUT4"] + 50


def test_where_no_codes_will_do_it_says_what_the_best_leave():
    bench = Bench(BUF08630, FOUR)
    assert not bench.run(make_panel("TN", FOUR, 1, even_string=True), 1)
    left = re.fullmatch(r"The best codes leave ([\d.]+) L\* at grey \d+", bench.error.hint)
    assert float(left[1]) == pytest.approx(bench.best_error, abs=1)


@pytest.mark.sampled
@pytest.mark.parametrize(("layout", "most"), [("4", 28), ("8", 36)])
@pytest.mark.parametrize("kind", CELLS)
def test_in_a_lot_a_whole_panel_takes_few_readings(kind, layout, most):
    part, taps = LAYOUTS[layout]
    bench, counts = Bench(part, taps, tunes=True, default_greys=9), []
    for seed in range(11):
        assert bench.run(make_panel(kind, taps, seed), seed)
        counts.append(bench.station.count)
    assert near_the_best(bench)
    assert statistics.median(counts) <= most


@pytest.mark.sampled
@pytest.mark.parametrize("odd", [{"even_string": True}, {"kind": "VA"}, {"shift": 0.9}], ids=str)
def test_an_odd_panel_in_a_lot_gets_the_full_treatment(odd):
    bench = Bench(BUF16821, EIGHT, default_greys=9, **ONLY_LIGHTNESS)
    for seed in range(2):
        bench.run(make_panel("IPS", EIGHT, seed), seed)
    assert bench.station.count <= 32
    assert bench.run(replace(make_panel("IPS", EIGHT, 2), **odd), 2)
    assert near_the_best(bench)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CELLS)
def test_balancing_takes_the_flicker_out_of_every_grey_and_keeps_the_curve(kind):
    panel = make_panel(kind, EIGHT, 1, kickback_fall=0.12)

    def worst_flicker(bench):
        outputs, vcom = bench.station.chip.outputs, bench.station.chip.codes["VCOM1"]
        return max(panel.flicker(outputs, vcom, grey) for grey in range(32, 225))

    plain, balanced = Bench(BUF16821, EIGHT, tunes=True), Bench(BUF16821, EIGHT, balances=True)
    assert plain.run(panel, 1)
    assert balanced.run(panel, 1)
    assert worst_flicker(balanced) < 8 < worst_flicker(plain)
    assert balanced.true_error < max(plain.true_error + 0.3, 1)
