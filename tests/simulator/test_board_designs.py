from statistics import pstdev

import pytest

from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect
from gammactl.simulator.panel import DRIVERS, Design, Panel, check_design, default_taps, make_unit
from gammactl.system.clock import VirtualClock

TAPS = (0, 96, 192, 255)
CURVE = [880, 746, 674, 552, 472, 350, 278, 144]
INTERLEAVED = ("OUT1", "OUT3", "OUT5", "OUT7", "OUT8", "OUT6", "OUT4", "OUT2")
DIVIDED = Design(TAPS, references=(14.0, "OUT1", "OUT2", 8.5, 7.5, "OUT7", "OUT8", 2.0))


def ramp(panel, outputs):
    return [panel.luminance(outputs, grey, 385) for grey in range(256)]


def board_of(design):
    board = Board(design.part, VirtualClock())
    board.panel = Panel(design)
    board.chip.memory.outputs |= dict(enumerate(board.panel.typical_references()))
    return board


def test_the_order_of_the_outputs_changes_only_which_pin_gives_which_reference():
    panel, outputs = (
        Panel(Design(TAPS, references=INTERLEAVED)),
        [880, 144, 746, 278, 674, 350, 552, 472],
    )
    assert panel.typical_references() == outputs
    assert ramp(panel, outputs) == ramp(Panel(Design(TAPS)), CURVE)
    assert panel.best_vcom([code + 20 for code in outputs]) == 405


def test_dividers_fix_black_and_white_and_unused_outputs_do_nothing():
    panel = Panel(DIVIDED)
    outputs = panel.typical_references()
    light = ramp(panel, outputs)
    assert outputs[2:6] == [0] * 4
    assert ramp(panel, [code or 700 for code in outputs]) == light
    assert (light[0], light[255]) == pytest.approx([450 * panel.transmission(s) for s in (32, 384)])
    power_law = [light[0] + (light[255] - light[0]) * (grey / 255) ** 2.2 for grey in range(256)]
    assert light == pytest.approx(power_law, rel=0.02)


def test_each_output_and_divider_of_each_serial_has_its_own_limited_error():
    traces = Panel(DIVIDED._replace(output_error_mv=20)).traces
    boards = [
        traces.at_driver(CURVE, make_unit(f"P{n}", 0).error_seed, None, 0) for n in range(300)
    ]
    for nominal, actual in zip(traces.nominal(CURVE), zip(*boards, strict=True), strict=True):
        errors_mv = [(code - nominal) * 1000 / 64 for code in actual]
        assert pstdev(errors_mv) == pytest.approx(20, abs=3)
        assert max(map(abs, errors_mv)) <= 50.001
    assert len({round(a - b, 6) for a, b in zip(boards[0], traces.nominal(CURVE), strict=True)}) > 6


@pytest.mark.parametrize(
    ("driver", "grey", "whites"), [("6-bit", 168, 4), ("6-bit-scaled", 170, 1)]
)
def test_a_six_bit_driver_shows_a_level_at_its_conventions_grey(driver, grey, whites):
    panel = Panel(Design((0, 21, 42, 63), driver=driver))
    light = ramp(panel, CURVE)
    assert light[grey] == pytest.approx(450 * panel.transmission(746 - 512))
    assert (light.count(light[255]), len(set(light))) == (whites, 257 - whites)


def test_frame_rate_control_mixes_the_light_of_two_levels():
    light = ramp(Panel(Design((0, 1, 32, 63), driver="6-bit")), CURVE)
    assert light[1] == pytest.approx(0.75 * light[0] + 0.25 * light[4])


def test_a_look_up_table_scales_the_greys():
    plain, scaled = (ramp(Panel(Design(TAPS, lut=lut)), CURVE) for lut in (255, 204))
    assert scaled[::5] == pytest.approx(plain[:205:4])


@pytest.mark.parametrize("modes", [False, True])
def test_bank_1_needs_its_own_vcom_and_curve_only_as_another_mode(modes):
    board = board_of(Design(TAPS, bank_modes=modes))
    light = board.panel.luminance(CURVE, 96)
    board.chip.set_bksel(1)
    assert board.panel.best_vcom(CURVE) == (399 if modes else 385)
    assert (board.panel.luminance(CURVE, 96) < 0.9 * light) == modes
    assert board.panel.luminance(board.panel.typical_references(), 96) == pytest.approx(light)


def test_two_vcoms_reach_the_floor_only_together():
    board = board_of(Design(default_taps(8), noise=0, part="BUF16821", two_vcoms=True))

    def flicker(first, second):
        board.chip.memory.outputs |= {18: first, 19: second}
        return board.meter.flicker("VCOM2")

    assert board.best_vcoms == {"VCOM1": 385, "VCOM2": 397}
    assert flicker(385, 397) == 0.5
    assert min(flicker(385, 385), flicker(397, 397), flicker(391, 391)) > 10


@pytest.mark.parametrize(
    ("defect", "pin", "changed"),
    [
        (Defect.PIN_SHORTED, 1, {2: (746 + 674) / 2}),  # with OUT3, which is unused
        (Defect.PIN_SHORTED, 3, {}),
        (Defect.PIN_SHORTED_ABOVE, 0, {0: 888, 1: 888}),
        (Defect.PIN_SHORTED_BELOW, 1, {2: 645, 3: 645}),
        (Defect.PIN_STUCK, 6, {5: 0}),
    ],
)
def test_a_defect_moves_the_references_that_it_touches_and_leaves_dc(defect, pin, changed):
    panel = Panel(DIVIDED, defect=defect, pin=pin)
    good = dict(enumerate([896, 880, 746, 544, 480, 278, 144, 128]))
    assert panel.traces.at_driver(CURVE, 0, defect, pin) == list((good | changed).values())
    moved = max((abs(code - good[n]) for n, code in changed.items()), default=0)
    assert panel.max_dc_volts(CURVE) == pytest.approx(moved / 2 / 64)


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_default_taps_suit_any_count_of_references(driver):
    for pairs in range(2, 17):
        references = ("OUT1", *(15 - n / 4 for n in range(2 * pairs - 1)))
        taps = default_taps(pairs, driver)
        check_design(Design(taps, references=references, driver=driver))
        assert (taps[0], taps[-1]) == (0, 255 if driver == "8-bit" else 63)


def test_mock_new_keeps_the_board_and_mock_show_tells_it(mock):
    mock.json("mock", "new", "--references", "14v, out1,OUT2,8.5V,7.5 V,OUT7,OUT8,2V", "--lut", 248)
    assert mock.board.panel.design == DIVIDED._replace(lut=248)
    mock.json("write", "OUT1=768")
    mock.json("mock", "fault", "pin-shorted-above", "--pin", "OUT3", code=2)
    mock.json("mock", "fault", "pin-shorted-above", "--pin", "OUT1")
    shown = mock.run("mock", "show").out
    assert "References: 14V,OUT1,OUT2,8.5V,7.5V,OUT7,OUT8,2V" in shown
    assert "DC from the defect: up to 0.50 V" in shown


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--references OUT1,OUT2,OUT3", "even number"),
        ("--references OUT1,OUT2,OUT3,OUT1", "named twice"),
        ("--references OUT1,OUT2,OUT3,VCOM", "not a gamma output"),
        ("--references 17V,OUT2,OUT3,1V", "outside the supply"),
        ("--references 1V,OUT2,OUT3,15V", "not in falling order"),
        ("--references 15,OUT2,OUT3,1V", "no unit"),
        ("--references 15V,OUT2,OUT3,1V --taps 0,96,192,255", "not 2 rising"),
        ("--driver 6-bit --taps 0,96,192,255", "0 to 63"),
        ("--output-error 51", "between 0 and 50"),
        ("--two-vcoms", "one VCOM"),
        ("--bank-modes --part BUF18830", "no banks"),
    ],
)
def test_an_impossible_board_is_refused(mock, options, reason):
    assert reason in mock.json("mock", "new", *options.split(), code=2)["error"]["message"]
