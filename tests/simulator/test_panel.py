import json
import re
import shutil

import pytest

import gammactl
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect, Fault
from gammactl.simulator.panel import Design, Panel, make_unit
from gammactl.system.clock import VirtualClock
from tests.rigs import EIGHTEEN, ROOT, SIXTEEN, TV32, TV42

TAPS = (0, 96, 192, 255)
CURVE = [880, 746, 674, 552, 472, 350, 278, 144]


@pytest.mark.sampled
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
    assert make_unit("P1", 0)[1:4] == Panel(Design(TAPS)).unit[1:4]


def test_a_slow_panel_carries_one_reading_into_the_next():
    board = Board("BUF08630", VirtualClock(), used=1)
    board.panel = Panel(Design(TAPS, noise=0, lag_s=0.2))
    board.chip.memory.outputs |= dict(enumerate(CURVE))
    white, black = (
        board.meter.luminance(255),
        board.panel.luminance(board.references, 0, board.vcom()),
    )
    board.clock.sleep(0.2)
    assert board.meter.luminance(0) == pytest.approx(black + (white - black) / 2.718, rel=0.001)


def test_a_panel_is_kept_in_the_file_and_format_1_keeps_its_best_vcom(mock):
    mock.json("mock", "new", "--panel", "normally-white", "--taps", "0,20,40,63", "--lag", 0.5)
    assert mock.board.panel.design == Design((0, 81, 162, 255), "normally-white", lag_s=0.5)
    shutil.copy(ROOT / "tests/fixtures/mock-format-1.json", mock.path)
    mock.json("read")
    assert mock.json("mock", "show")["best_vcom"] == 385
    assert json.loads(mock.path.read_text())["version"] == 4


def test_light_and_flicker_both_follow_from_the_two_frames():
    panel = Panel(Design(TAPS))
    first, second = panel.transmission(162 + 20), panel.transmission(162 - 20)
    assert panel.luminance(CURVE, 96, 385 - 20) == pytest.approx(450 * (first + second) / 2)
    assert panel.flicker(CURVE, 385 - 20, 96) == pytest.approx(
        100 * (first - second) / (first + second), abs=0.5
    )


def test_far_from_the_best_vcom_flicker_falls_again():
    panel = Panel(Design(TAPS))
    assert panel.flicker(CURVE, 960) < panel.flicker(CURVE, 390) < panel.flicker(CURVE, 500)


def test_kickback_that_falls_with_the_swing_moves_the_best_vcom_with_the_pairs():
    panel, wider = Panel(Design(TAPS, kickback_slope=0.1)), [880, 776, 704, 552, 472, 320, 248, 144]
    assert panel.best_vcom(wider) - panel.best_vcom(CURVE) == 3
    assert panel.flicker(CURVE, panel.best_vcom(CURVE), 32) > 20


@pytest.mark.parametrize("defect", [Defect.PIN_STUCK, Defect.PIN_OPEN])
def test_a_pin_shows_only_in_the_two_segments_beside_its_tap(defect):
    good, bad = (Panel(Design(TAPS, string="even"), defect=d, pin=2) for d in (None, defect))
    changed = [
        g for g in range(256) if good.luminance(CURVE, g, 385) != bad.luminance(CURVE, g, 385)
    ]
    assert (min(changed), max(changed)) == (1, 191)


def test_a_defect_is_kept_beside_a_fault_until_none(mock):
    mock.json("mock", "fault", "pins-swapped", "--pin", "out3")
    mock.json("mock", "fault", "supply-dip", "--at", 4)
    assert "supply-dip, at reading 4 and pins-swapped at OUT3" in mock.run("mock", "show").out
    mock.json("mock", "fault", "none")
    assert "Fault: none" in mock.run("mock", "show").out
    mock.json("mock", "fault", "pin-open", "--pin", "VCOM", code=2)


def after_a_transaction(board):
    board.start()
    board.stop()
    return board


@pytest.mark.parametrize("fault", [Fault.PROBE_OFF, Fault.NEIGHBOUR, Fault.VIDEO_RANGE])
def test_a_fault_of_the_light_waits_for_its_transaction(fault):
    good, bad = (Board("BUF08630", VirtualClock()) for _ in range(2))
    for board in (good, bad):
        board.chip.memory.outputs.update(enumerate(CURVE))
    bad.arm(fault, 2)
    alike = [
        after_a_transaction(good).meter.luminance(8) == after_a_transaction(bad).meter.luminance(8)
        for _ in range(2)
    ]
    assert alike == [True, False]


def test_a_panel_is_left_in_the_fixture_only_once_that_fault_is_due():
    board = Board("BUF08630", VirtualClock())
    board.arm(Fault.PANEL_LEFT, 3)
    in_fixture = []
    for serial in "ABCD":
        after_a_transaction(board).present_panel(serial)
        in_fixture.append(board.serial)
    assert in_fixture == ["A", "B", "B", "D"]


def test_the_lag_takes_a_unit_like_any_other_time(mock):
    mock.json("mock", "new", "--lag", "500ms")
    assert mock.json("mock", "show")["panel"]["lag_s"] == 0.5
    mock.json("mock", "new", "--lag", "21", code=2)


def test_the_help_describes_every_fault_and_defect(mock):
    described = re.findall(r"^    ([a-z-]+)  +[A-Z]", mock.run("mock", "fault", "--help").out, re.M)
    assert sorted(described) == sorted([*Fault, *Defect])
