"""The two-frame panel is what others are judged by, so its own truths are checked."""

import pytest

from models.two_frames import CELLS, make_panel, typical_panel

TAPS = (0, 32, 64, 127, 192, 224, 255)
each_cell = pytest.mark.parametrize("kind", CELLS)


@each_cell
def test_the_best_code_flickers_least_of_its_neighbours(kind):
    outputs = typical_panel(kind, TAPS).gamma_codes()
    panel = make_panel(kind, TAPS, 1, kickback_fall=0.1)
    best = panel.best_vcom(outputs)
    assert min(range(best - 40, best + 40), key=lambda code: panel.flicker(outputs, code)) == best


@each_cell
@pytest.mark.parametrize("grey", [64, 100, 127, 208])
def test_the_lots_codes_give_its_typical_panel_gamma_2_2(kind, grey):
    panel = typical_panel(kind, TAPS, kickback_fall=0.1)
    outputs = panel.gamma_codes()
    black, here, white = (
        panel.luminance(outputs, panel.best_vcom(outputs), g) for g in (0, grey, 255)
    )
    assert (here - black) / (white - black) == pytest.approx((grey / 255) ** 2.2, rel=0.05)


def test_flicker_falls_again_far_out():
    panel = typical_panel("VA", TAPS)
    outputs = panel.gamma_codes()
    assert panel.flicker(outputs, 960) < panel.flicker(outputs, panel.best_vcom(outputs) + 10)


def test_a_grey_beyond_the_last_used_pair_takes_its_voltage():
    panel = typical_panel("VA", TAPS)
    outputs = [0, *panel.gamma_codes()[1:-1], 0]
    assert panel.luminance(outputs, 400, 255) == panel.luminance(outputs, 400, 224)
