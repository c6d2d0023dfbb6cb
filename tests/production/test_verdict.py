"""A PASS by light is true of the panel with the codes that it stores."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import gammactl
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect, Fault
from gammactl.simulator.light import SimulatedMeter
from tests.production.shifts import shift
from tests.rigs import SIXTEEN, TV32, TV32_CODES, TWO_BANKS, run, save

TAPS = ("--taps", "0,96,192,255")
MEASURE = ("--measure", "--meter", "mock")
TUNE = ("--tune", "--meter", "mock")
CALIBRATE = ("--calibrate", *TAPS, "--meter", "mock")


def figures(record):
    return {m.name: m for m in record.measurements if "luminance" not in m.name}


def true_flicker(mock):
    mock.json("mock", "power-cycle")
    board = mock.board
    return board.panel.flicker(board.references, board.vcom())


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("defect", "options", "reason", "figure"),
    [
        ("weak-backlight", MEASURE, "white_too_dim", "white"),
        ("light-leak", MEASURE, "contrast_too_low", "contrast"),
        ("high-flicker", TUNE, "tune_flicker", "flicker"),
        ("high-flicker", (*MEASURE, "--max-flicker", 29), "flicker_too_high", "flicker"),
        ("none", (*MEASURE, "--max-white", 300), "white_too_bright", "white"),
        ("none", (*MEASURE, "--max-lightness-error", 0.01), "grey_off_target", "lightness_error"),
    ],
)
def test_each_limit_fails_a_panel_for_its_own_reason_and_is_on_record(
    mock, defect, options, reason, figure
):
    mock.json("mock", "fault", defect)
    assert shift(mock, "A1", *options) == [reason]
    assert mock.writes_spent() == 0
    _, value, _, low, high, _, bank = figures(mock.records()[0])[figure]
    assert bank is None
    assert not (low or 0) <= value <= (high or 1e9)


@pytest.mark.parametrize(
    ("defect", "options"),
    [
        ("weak-backlight", (*MEASURE, "--min-white", "none")),
        ("light-leak", (*MEASURE, "--min-contrast", "NONE")),
        ("high-flicker", (*TUNE, "--max-flicker", "none")),
    ],
)
def test_none_switches_a_limit_off(mock, defect, options):
    mock.json("mock", "fault", defect)
    assert shift(mock, "A1", *options) == [None]


@pytest.mark.parametrize("knows_taps", [True, False])
@pytest.mark.parametrize(
    ("pin", "names"), [("OUT10", "OUT7 and OUT10"), ("OUT2", "OUT2 and OUT15")]
)
def test_a_stuck_pin_fails_wherever_its_tap_is_and_is_named(make_rig, pin, names, knows_taps):
    mock = make_rig("mock", "BUF16821")
    mock.json("mock", "fault", "pin-stuck", "--pin", pin)
    taps = ["--taps", "0,16,32,64,128,192,224,255"] if knows_taps else []
    result = mock.run("--json", "line", SIXTEEN, "--yes", *MEASURE, *taps, stdin="A1")
    assert result.json["result"] == "fail"
    assert (names in (result.json["error"]["hint"] or "")) == knows_taps
    assert ("can be missed" in result.err) != knows_taps


def test_a_wrong_curve_is_not_blamed_on_a_pin(mock):
    result = mock.run("--json", "line", TV32, "-y", *MEASURE, *TAPS, "--gamma", 1.6, stdin="A1")
    assert result.json["error"]["hint"] is None


def test_the_nine_greys_each_tap_and_each_gap_are_read(make_rig):
    mock = make_rig("mock", "BUF16821")
    shift(mock, "A1", *MEASURE, "--taps", "0,16,32,64,128,192,224,255", profile=SIXTEEN)
    read = {m.at for m in mock.records()[0].measurements if m.name == "luminance"}
    assert read == {0, 32, 64, 96, 128, 159, 191, 223, 255} | {16, 192, 224} | {8, 24, 48, 208, 239}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("options", "reason"),
    [(MEASURE, "no_response"), (CALIBRATE, "no_response"), (TUNE, "tune_flat")],
)
def test_the_next_fixtures_light_passes_no_panel(mock, monkeypatch, options, reason):
    def present_panel(board, serial, *more, real=Board.present_panel):
        board.fault = Fault.NEIGHBOUR if serial == "B2" else None
        real(board, serial, *more)

    monkeypatch.setattr(Board, "present_panel", present_panel)
    assert shift(mock, "A1\nB2", *options) == [None, reason]
    assert mock.records()[-1].gamma is None


def test_a_simulated_chip_before_another_meter_skips_the_response_and_says_so(mock):
    shown = []
    with pytest.warns(UserWarning, match="simulated chip cannot drive|not known") as said:
        line = gammactl.line(
            mock.adapter,
            TV32,
            measure=True,
            meter=lambda: 0.001 + (shown[-1] / 255) ** 2.2,
            pattern=lambda _, grey: shown.append(grey),
            settle=0,
        )
    with line:
        assert line.run("A1").passed
    assert any("cannot drive this meter" in str(warning.message) for warning in said)
    assert any("--min-white has no default" in str(warning.message) for warning in said)


def test_a_program_gets_no_default_flicker_limit_but_a_warning(mock):
    script = save("m.py", "import os\nprint(30 + abs(int(os.environ['GAMMACTL_VCOM']) - 390))")
    meter = ["--meter", shlex.join([sys.executable, "-IS", script]), "--settle", 0]
    result = mock.run("line", TV32, "--yes", "--tune", *meter, stdin="A1")
    assert result.code == 0
    assert "--max-flicker has no default" in result.err


def test_vcom_is_tuned_again_when_calibrating_has_moved_it(mock):
    mock.json("mock", "new", "--kickback", 0.12)
    run("profile", "new", "BUF08630", "-o", "start.yaml")
    assert shift(mock, "A1", "--tune", *CALIBRATE, profile="start.yaml") == [None]
    assert mock.stored()["VCOM"] == mock.board.best_vcom
    assert mock.records()[0].flicker == pytest.approx(true_flicker(mock), abs=0.1)


def test_a_backlight_that_warms_up_is_not_calibrated_in(mock):
    mock.json("mock", "new", "--noise", 0)
    assert shift(mock, "A1", "--tune", *CALIBRATE) == [None]
    steady = mock.stored()
    mock.json("mock", "new", "--noise", 0)
    mock.arm(Fault.COLD_BACKLIGHT)
    assert shift(
        mock, "A1", "--tune", *CALIBRATE, "--rework", "--settle", 1, profile=TWO_BANKS
    ) == [None]
    assert mock.stored()["OUT2"] == pytest.approx(steady["OUT2"], abs=1)
    assert mock.stored()["OUT3"] == pytest.approx(steady["OUT3"], abs=1)


def test_a_dip_in_the_supply_at_any_reading_of_calibrate_writes_no_wrong_profile(mock):
    words = ["--json", "calibrate", TV32, *TAPS, "--meter", "mock", "--gamma", 2.4]
    count = len(mock.run(*words).json["readings"])
    for reading in (1, count // 2, count - 3, count):
        mock.json("mock", "new")
        mock.arm(Fault.SUPPLY_DIP, reading)
        assert mock.run(*words).kind == "chip_changed", reading


def test_a_panel_that_fails_for_flicker_counts_in_the_statistics(mock):
    shift(mock, "A1\nB2", *TUNE)
    mock.json("mock", "fault", "high-flicker")
    shift(mock, "C3", *TUNE)
    flicker = mock.json("ledger", "report")["reports"][1]["statistics"]["flicker"]
    assert flicker["panels"] == 3
    assert flicker["cpk"] < 0.2


@pytest.mark.sampled
@pytest.mark.parametrize("options", [(), MEASURE, TUNE, CALIBRATE, ("--tune", *CALIBRATE)])
def test_rework_spends_no_write_on_a_panels_own_values(mock, options):
    mock.json("mock", "new", "--spread", 4)
    assert shift(mock, "A1", "--tune", *CALIBRATE) == [None]
    own, spent = mock.stored(), mock.writes_spent()
    assert {name for name in own if own[name] != TV32_CODES[name]} >= {"OUT2", "OUT3", "VCOM"}
    assert shift(mock, "A1", *options, "--rework") == [None]
    assert mock.stored() == own
    assert mock.writes_spent() == spent
    assert mock.records()[-1].vcom_source == "meter"


def test_a_looked_up_value_is_kept_until_a_table_gives_another(mock):
    for table, options, wanted in (
        (390, [], 390),
        (None, ["--rework"], 390),
        (380, ["--rework"], 380),
    ):
        given = ["--per-panel", save("t.csv", f"serial,VCOM\nA1,{table}")] if table else []
        assert shift(mock, "A1", *given, *options) == [None]
        assert mock.stored()["VCOM"] == wanted


def test_a_plain_shift_finishes_a_calibrated_burn_that_failed(mock):
    mock.json("mock", "new", "--spread", 4)
    mock.arm(Fault.BAD_CELL)
    assert shift(mock, "A1", "--tune", *CALIBRATE) == ["not_stored"]
    meant = {step.name: step.target for step in mock.records()[0].registers}
    assert shift(mock, "A1") == [None]
    assert mock.stored() == meant


def test_burn_otp_replaces_a_panels_own_values_and_the_report_drops_their_figures(mock):
    def counted():
        return set(mock.json("ledger", "report")["reports"][1]["statistics"])

    shift(mock, "A1", "--tune", *CALIBRATE)
    shift(mock, "A1", "--rework")
    assert counted() == {"vcom", "flicker", "gamma", "white", "contrast", "lightness_error"}
    mock.json("burn-otp", TV32, "--serial", "A1", "--yes")
    assert counted() == {"vcom"}
    shift(mock, "A1", "--rework")
    assert mock.stored() == TV32_CODES


@pytest.mark.sampled
@pytest.mark.parametrize(("off", "limit", "kept"), [(1, 10, True), (1, 2, False), (2, 10, False)])
def test_a_stored_vcom_within_a_code_that_passes_costs_no_write(mock, off, limit, kept):
    shift(mock, "A1")
    best = mock.board.best_vcom
    mock.json("burn-otp", f"VCOM={best + off}", "--serial", "A1", "--yes")
    assert shift(mock, "A1", *TUNE, "--max-flicker", limit, "--rework") == [None]
    assert mock.stored()["VCOM"] == (best + off if kept else best)
    assert mock.records()[-1].flicker == pytest.approx(true_flicker(mock), abs=0.1)


@pytest.mark.sampled
@pytest.mark.parametrize("options", [TUNE, (*MEASURE, "--max-flicker", 20, "--tolerance", 1)])
def test_no_one_reading_passes_a_panel_that_flickers(mock, monkeypatch, options):
    mock.json("mock", "fault", "high-flicker")
    shift(mock, "P0", *options)
    count = sum(m.name == "flicker_reading" for m in mock.records()[0].measurements)
    real = SimulatedMeter.flicker
    for bad in range(max(count - 4, 1), count + 1):
        monkeypatch.setattr(
            SimulatedMeter,
            "flicker",
            lambda meter, *_, bad=bad: min(real(meter), 1e9 if meter.readings != bad else 1),
        )
        assert shift(mock, "P0", *options) != [None], bad


def test_calibrate_says_when_it_replaces_a_tuned_vcom_and_can_keep_it(mock):
    words = [*TAPS, "--meter", "mock"]
    curve_is_kept = "calibrating did not improve on the profile's curve, so that curve is kept"
    assert mock.json("calibrate", TV32, *words)["warnings"] == [curve_is_kept]
    mock.json("write", "VCOM=386")
    assert "give VCOM=386" in mock.json("calibrate", TV32, *words)["warnings"][0]
    mock.json("write", "VCOM=386")
    kept = mock.json("calibrate", TV32, "VCOM=386", *words)
    assert kept["registers"]["VCOM"]["code"] == 386
    assert kept["warnings"] == [curve_is_kept]


def test_measure_holds_the_same_limits_from_the_command_and_from_python(mock):
    mock.json("write", TV32)
    mock.json("mock", "fault", "light-leak")
    result = mock.json("measure", "--meter", "mock", code=1)
    assert result["error"]["kind"] == "contrast_too_low"
    with mock.connect() as chip:
        assert not chip.measure("mock").passed
        ramp = chip.measure("mock", min_contrast="none")
        assert ramp.passed
        assert ramp.lightness_error == pytest.approx(result["lightness_error"], abs=0.3)
        assert not chip.measure("mock", min_contrast="none", max_flicker=0.1).passed


@pytest.mark.slow
def test_a_pin_that_fails_in_a_calibrating_lot_is_named(make_rig, monkeypatch):
    def present_panel(board, serial, *more, real=Board.present_panel):
        board.panel.defect, board.panel.pin = Defect.PIN_STUCK if serial == "B2" else None, 4
        real(board, serial, *more)

    monkeypatch.setattr(Board, "present_panel", present_panel)
    mock = make_rig("mock", "BUF16821")
    options = ["--tune", "--calibrate", "--taps", "0,16,32,64,128,192,224,255", "--meter", "mock"]
    result = mock.run("--json", "line", SIXTEEN, "--yes", *options, stdin="A1\nB2\nC3")
    assert [panel["result"] for panel in result.json_lines] == ["pass", "fail", "pass"]
    assert "OUT5 and OUT12" in result.json_lines[1]["error"]["hint"]


def test_a_new_curve_under_a_vcom_that_was_tuned_before_is_checked_for_flicker(mock):
    mock.json("mock", "new", "--kickback", 0.4)
    assert shift(mock, "A1", "--tune", *CALIBRATE) == [None]
    assert shift(mock, "A1", *CALIBRATE, "--gamma", 1.6, "--rework") == ["flicker_too_high"]


@pytest.mark.slow
def test_balance_and_move_black_from_the_command_and_from_python(make_rig):
    mock = make_rig("mock", "BUF16821")
    mock.json("mock", "new", "-p", "BUF16821", "--kickback", 0.12)
    taps = "0,16,32,64,128,192,224,255"
    mock.json("calibrate", SIXTEEN, "--taps", taps, "--meter", "mock", "--balance", "-o", "p.yaml")
    mock.json("write", "p.yaml")
    board = mock.board
    assert max(board.panel.flicker(board.references, board.vcom(), g) for g in range(32, 225)) < 4
    with mock.connect() as chip:
        chip.calibrate(
            gammactl.load_profile(SIXTEEN), taps, "mock", move_black="0.2 V", balance=True
        )


def test_a_line_that_reads_no_light_does_not_import_numpy(mock):
    script = (
        f"import sys, gammactl; gammactl.line('mock', {TV32!r}).run('A1'); print(list(sys.modules))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "'numpy'" not in loaded.stdout


def test_a_panel_with_its_own_ends_is_inspected_on_them_and_not_on_the_lots(mock):
    rough = save("p.yaml", Path(TV32).read_text().replace("746", "700").replace("278", "324"))
    table = save("t.csv", "serial,OUT1,OUT8\nA,880,144\nB,735,289")
    shift(mock, "A\nB", "--tune", *CALIBRATE, "--per-panel", table, profile=rough)
    record, board = mock.records()[-1], mock.board
    brightest = board.panel.unit.backlight * board.panel.transmission((735 - 289) / 2)
    assert figures(record)["white"].value == pytest.approx(brightest, rel=0.02)


def test_a_panel_that_could_not_check_the_station_does_not_prove_it(make_rig):
    mock = make_rig("mock", "BUF16821")
    mock.arm(Fault.DIMMING)
    table = save("t.csv", "serial,OUT7,OUT10\nA,551,473\nB,578,446")
    options = ["--tune", *MEASURE, "--tolerance", 1, "--per-panel", table]
    assert shift(mock, "A\nB", *options, profile=SIXTEEN) == [None, "station_check"]


def test_outputs_that_are_no_pairs_are_never_probed(make_rig, wiretap):
    mock, seen = make_rig("mock", "BUF16821"), set()
    upper = [880, 782, 746, 697, 646, 608, 552]
    curve = [*upper, *(1024 - code for code in upper), 0, 0]
    codes = {f"OUT{n}": code for n, code in enumerate(curve, 1)} | {"VCOM1": 385}
    wiretap.before_each = lambda board: seen.add(board.references[7])
    profile = save("p.yaml", f"part: BUF16821\nregisters: {codes}")
    result = mock.run("line", profile, "--yes", *MEASURE, stdin="A1")
    assert "the station is not checked" in result.err
    assert "station_unchecked" in [taken.name for taken in mock.records()[0].measurements]
    assert max(seen) <= 512


def test_rework_does_not_recalibrate_for_a_fault_that_is_not_the_curves(mock):
    assert shift(mock, "A1", "--tune", *CALIBRATE) == [None]
    assert shift(mock, "A1", *CALIBRATE, "--min-white", 900, "--rework") == ["white_too_dim"]
    assert "calibrated" not in figures(mock.records()[-1])


def test_taps_that_do_not_fit_the_pairs_are_refused_at_the_start(mock):
    profile = save("p.yaml", Path(TV32).read_text().replace("OUT8: 144", "OUT8: 0"))
    assert mock.run("line", profile, "-y", *MEASURE, "--taps", "0,128,255", stdin="A1").code == 2
