import json
import shutil

import pytest

import gammactl
from gammactl.simulator.board import Board
from gammactl.simulator.panel import Design, Panel, make_unit
from gammactl.system.clock import VirtualClock
from tests.rigs import EIGHTEEN, ROOT, SIXTEEN, TV32, TV42

TAPS = (0, 96, 192, 255)
CURVE = [880, 746, 674, 552, 472, 350, 278, 144]


@pytest.mark.parametrize("path", [TV32, TV42, SIXTEEN, EIGHTEEN])
def test_each_example_gives_gamma_2_2_and_the_best_vcom(make_rig, path):
    profile = gammactl.load_profile(path)
    rig = make_rig("mock", profile.part.name)
    rig.json("write", path)
    light = [rig.board.panel.luminance(rig.board.references, grey) for grey in range(256)]
    power_law = [light[0] + (light[255] - light[0]) * (grey / 255) ** 2.2 for grey in range(256)]
    assert light == pytest.approx(power_law, rel=0.02)
    assert rig.board.best_vcom == profile.codes()[profile.main_vcom]


@pytest.mark.parametrize(("kind", "grey"), [("normally-black", 255), ("normally-white", 0)])
def test_the_outermost_pair_sets_white_or_black_by_the_panels_kind(kind, grey):
    panel, wider = Panel(Design(TAPS, kind)), [900, *CURVE[1:-1], 124]
    moved = [tap for tap in TAPS if panel.luminance(wider, tap) != panel.luminance(CURVE, tap)]
    assert (moved, panel.luminance(CURVE, 255) > 500 * panel.luminance(CURVE, 0)) == ([grey], True)


def test_the_string_decides_only_between_the_taps():
    matched, even = Panel(Design(TAPS)), Panel(Design(TAPS, string="even"))
    ratios = [even.luminance(CURVE, grey) / matched.luminance(CURVE, grey) for grey in (96, 40)]
    assert (ratios[0], ratios[1] < 0.75) == (pytest.approx(1), True)


def test_the_best_vcom_follows_the_centre_of_the_pairs_and_the_unit():
    panel = Panel(Design(TAPS))
    assert panel.best_vcom([code + 20 for code in CURVE]) - panel.best_vcom(CURVE) == 20
    assert len({make_unit(f"P{n}", 1) for n in range(20)}) == 20
    assert make_unit("P1", 0)[1:] == Panel(Design(TAPS)).unit[1:]


def test_a_slow_panel_carries_one_reading_into_the_next():
    board = Board("BUF08630", VirtualClock(), used=1)
    board.panel = Panel(Design(TAPS, noise=0, lag_s=0.2))
    white, black = board.luminance(255), board.panel.luminance(board.references, 0)
    board.clock.sleep(0.2)
    assert board.luminance(0) == pytest.approx(black + (white - black) / 2.718, rel=0.001)


def test_a_panel_is_kept_in_the_file_and_format_1_keeps_its_best_vcom(mock):
    mock.json("mock", "new", "--panel", "normally-white", "--taps", "0,20,40,63", "--lag", 0.5)
    assert mock.board.panel.design == Design((0, 81, 162, 255), "normally-white", lag_s=0.5)
    shutil.copy(ROOT / "tests/fixtures/mock-format-1.json", mock.path)
    mock.json("read")
    assert (
        mock.json("mock", "show")["best_vcom"],
        json.loads(mock.path.read_text())["version"],
    ) == (385, 2)
