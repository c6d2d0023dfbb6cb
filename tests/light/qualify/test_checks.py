"""On panels and stations that share no code with the mock."""

from itertools import pairwise

import pytest

from models.station_bench import LAYOUTS, WRONG, bench, in_full, quick, station_failure

EVERY_KIND = range(3 * len(LAYOUTS))
NAMED = {"picture": "range", "dimming": "dimming", "late_s": "settle"}


@pytest.mark.parametrize("faults", [{}, {"taps_off": 2}, {"drift": 0.0005}], ids=str)
def test_a_good_station_passes_in_15_readings_and_two_a_pair(faults):
    for seed in EVERY_KIND:
        error, readings = quick(seed, **faults)
        assert error is None, seed
        assert readings <= 15, seed


def test_a_noisy_meter_is_not_taken_for_mild_dimming():
    assert quick(254, noise=0.01)[0] is None


def test_a_driver_that_merges_the_top_greys_passes():
    assert [seed for seed in (0, 2, 5, 7, 10, 12) if quick(seed, picture="six bits")[0]] == []


@pytest.mark.sampled
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_station_fails_the_check_that_names_it(fault):
    name = "taps" if "profile" in fault else NAMED[next(iter(WRONG[fault]))]
    for seed in EVERY_KIND:
        error, _ = quick(seed, **WRONG[fault])
        assert error.kind == "station_check", seed
        assert f"the {name} check" in error.message, seed


def test_taps_that_are_given_six_greys_off_fail():
    assert all("taps check" in quick(seed, taps_off=6)[0].message for seed in EVERY_KIND)


@pytest.mark.sampled
@pytest.mark.parametrize("factor", [0, 0.7, 3])
def test_one_bad_reading_fails_no_good_station_and_passes_no_wrong_one(factor):
    for number in range(1, 20):
        for picture in ("good", "video", "darker"):
            station, start, taps = bench(0, picture=picture)
            station.bad = {number: factor}
            assert (station_failure(station, start, taps) is None) == (picture == "good"), number


@pytest.mark.sampled
@pytest.mark.parametrize("seed", EVERY_KIND)
def test_qualify_finds_the_taps_within_order_and_span_and_puts_the_codes_back(seed):
    result, taps, station = in_full(seed)
    assert result.passed
    assert result.found.taps == pytest.approx(taps, abs=1)
    assert result.found.normally_black == (station.panel.kind != "TN")
    assert result.found.inversion == "dot"
    *lit, last = station.chip.history
    assert set(last) == {512} or station.chip.part.name == "BUF18830"
    for outputs in lit:
        used = [code for code in outputs if code]
        assert len(used) == 2 * len(taps)
        assert all(a > b for a, b in pairwise(used))
        assert 512 - 380 <= used[-1] < used[0] <= 512 + 380
        assert used[len(taps) - 1] >= 512 + 36
        assert used[len(taps)] <= 512 - 36


@pytest.mark.parametrize("late_s", [0.05, 0.3, 0.5, 0.9, 2])
def test_the_settling_time_that_is_found_is_safe_and_not_much_more(late_s):
    assert late_s <= in_full(0, late_s=late_s)[0].found.settle <= 1.6 * late_s


@pytest.mark.parametrize(
    ("faults", "name"),
    [({"late_s": 5}, "settle"), ({"noise": 0.035}, "noise"), ({"drift": 0.0004}, "drift")],
)
def test_qualify_fails_what_only_it_looks_at(faults, name):
    result = in_full(0, **faults)[0]
    assert {check.name: check.status for check in result.checks}.get(name) == "fail"
