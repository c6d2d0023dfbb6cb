"""Faults that the light's machine has found, and lets by until they are fixed."""

import pytest


def known(message):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=message)


@pytest.fixture
def bench(new_bench):
    return new_bench(forgives=False)


def scan_with_a_bad_reading_anywhere(new_bench, mishap, **options):
    for at in range(1, 25):
        bench = new_bench(forgives=False)
        bench.start(**options)
        bench.scan("A1", mishap, at)
        bench.close()


@known("white may still be 8% short of its warm value when it moves by under 2.5% in one ramp")
def test_a_cold_backlight_does_not_pass_a_panel_that_is_too_bright(bench):
    bench.start(tune=True, measure=True, taps=True, max_white=410)
    assert bench.scan("A1", "cold backlight").failed


def test_one_bad_reading_does_not_pass_a_panel_of_too_little_contrast(new_bench):
    for at in range(1, 25):
        bench = new_bench(forgives=False)
        bench.start(measure=True, taps=True, min_contrast=780)
        assert bench.scan("A1", "reads a little low", at).failed
        bench.close()


@pytest.mark.slow
def test_one_bad_reading_is_not_the_records_flicker(new_bench):
    scan_with_a_bad_reading_anywhere(new_bench, "reads nothing", tune=True)


@pytest.mark.slow
def test_one_bad_reading_is_not_the_records_lightness_error(new_bench):
    scan_with_a_bad_reading_anywhere(new_bench, "reads a little low", measure=True, taps=True)


def test_a_refused_rework_leaves_a_good_panel_its_figures_in_the_report(bench):
    bench.start(measure=True, taps=True)
    bench.scan("A1")
    bench.start("lighter", measure=True, taps=True, rework=True, tolerance=0.05)
    bench.scan("A1")
    bench.check_report()
