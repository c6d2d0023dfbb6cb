import math
import random

import pytest

from gammactl.errors import TuneError
from gammactl.light.search import find_minimum

LOW, HIGH = 320, 440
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
