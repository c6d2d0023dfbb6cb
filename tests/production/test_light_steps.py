import statistics
from pathlib import Path
from unittest.mock import patch

import pytest

import gammactl
from gammactl.parsing.greys import even_greys
from gammactl.production.stages import Stage
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Fault
from gammactl.simulator.light import SimulatedMeter
from gammactl.simulator.panel import make_unit
from models.konica import konica
from tests.production.shifts import shift
from tests.rigs import TV32, TV32_CODES, TWO_BANKS, board_behind, python_command, save

MEASURE = ("--measure", "--meter", "mock")
CALIBRATE = ("--tune", "--calibrate", "--taps", "0,96,192,255", "--meter", "mock")


def test_a_panel_in_tolerance_is_burned_with_its_readings_on_record(mock):
    panel = mock.run("--json", "line", TV32, "-y", *MEASURE, "--max-error", 40, stdin="A1").json
    (record,) = mock.records()
    assert mock.stored() == TV32_CODES
    assert record.gamma == panel["gamma"]
    assert abs(record.gamma - 2.2) < 0.2
    gamma, error, *others = record.measurements
    assert gamma == ("gamma", record.gamma, None, 2.0, 2.4, "mock", None)
    assert error.high == 40
    greys = [m.at for m in others if m.name == "luminance"]
    assert greys == sorted([*even_greys(17), 4, 8, 247, 251])
    assert sum(m.name == "luminance_reading" for m in others) >= 11


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("fault", "options", "reason"),
    [
        (None, [*MEASURE, "--gamma", 1.8], "gamma_out_of_tolerance"),
        (None, [*CALIBRATE, "--max-error", 0.01], "gamma_out_of_tolerance"),
        (Fault.PROBE_OFF, MEASURE, "ramp_dark"),
        (Fault.PATTERN_STUCK, CALIBRATE, "tune_flat"),
    ],
)
def test_out_of_tolerance_nothing_is_burned(mock, fault, options, reason):
    mock.arm(fault)
    assert shift(mock, "A1", *options) == [reason]
    assert mock.writes_spent() == 0
    assert mock.outputs()["OUT1"] == 512
    (record,) = mock.records()
    assert (record.gamma is None) == bool(fault)
    assert record.measurements


def test_each_panel_gets_its_own_curve_in_one_burn_and_a_left_one_is_caught(mock):
    mock.json("mock", "new", "--spread", 4)
    curves = set()
    for serial in ("A1", "B2", "C3"):
        assert shift(mock, serial, *CALIBRATE) == [None]
        mock.json("mock", "power-cycle")
        own = mock.json("measure", "--meter", "mock")["lightness_error"]
        mock.json("write", TV32, f"VCOM={mock.stored()['VCOM']}")
        shared = mock.run("--json", "measure", "--meter", "mock").json["lightness_error"]
        assert own < shared
        assert set(mock.wear().values()) == {1}
        assert abs(mock.stored()["VCOM"] - mock.board.best_vcom) <= 1
        curves.add((mock.stored()["OUT2"], mock.stored()["OUT3"]))
    assert len(curves) == 3
    for serial, rework in (("D4", []), ("A1", ["--rework"])):
        mock.arm(Fault.PANEL_LEFT)
        assert shift(mock, serial, *CALIBRATE, *rework) == ["panel_not_changed"]


def test_a_proven_serial_is_not_judged_by_another_panels_light(mock):
    assert shift(mock, "A1\nB2", *MEASURE) == [None, None]
    mock.arm(Fault.PANEL_LEFT)
    assert shift(mock, "A1", *MEASURE, "--rework") == ["panel_not_changed"]


def test_a_panel_swapped_after_its_last_reading_is_not_burned(mock, monkeypatch):
    def luminance(meter, grey, register, real=SimulatedMeter.luminance):
        light = real(meter, grey)
        if meter.readings == 11:
            board_behind(meter).power_cycle()
        return light

    monkeypatch.setattr(SimulatedMeter, "luminance", luminance)
    assert (shift(mock, "A1", *MEASURE), mock.writes_spent()) == (["chip_changed"], 0)


def at_each_reading(monkeypatch, action):
    def luminance(meter, grey, register, real=SimulatedMeter.luminance):
        action(board_behind(meter))
        return real(meter, grey)

    monkeypatch.setattr(SimulatedMeter, "luminance", luminance)


def test_a_finished_panel_put_in_while_the_light_is_read_does_not_pass(mock, monkeypatch):
    assert shift(mock, "A1") == [None]
    finished = mock.board.chip.memory
    at_each_reading(monkeypatch, lambda board: setattr(board.chip, "memory", finished))
    assert shift(mock, "B2", *MEASURE) == ["panel_not_changed"]


def test_a_scan_is_on_record_before_its_light_is_read(mock, monkeypatch):
    on_record = []
    at_each_reading(monkeypatch, lambda _: on_record.append([r.serial for r in mock.records()]))
    assert shift(mock, "A1", *MEASURE) == [None]
    assert on_record[0] == ["A1"]


def test_a_register_that_the_profile_leaves_alone_is_measured_as_stored(mock, monkeypatch):
    curve = {name: code for name, code in TV32_CODES.items() if name.startswith("OUT")}
    profile = save("p.yaml", f"part: BUF08630\nregisters: {curve}")
    mock.json("write", "VCOM=400")
    monkeypatch.setattr(Board, "present_panel", lambda *_: None)
    vcoms = set()
    at_each_reading(monkeypatch, lambda board: vcoms.add(board.chip.memory.outputs[0x12]))
    assert shift(mock, "A1", *MEASURE, profile=profile) != [None], "a blank VCOM spoils the ramp"
    assert vcoms == {512}


def test_a_record_holds_no_reading_of_the_panel_before(mock):
    assert shift(mock, "Z\nA1\nB2", *MEASURE) == [None] * 3
    _, first, second = ([m.at for m in record.measurements] for record in mock.records())
    assert second == first


def test_a_meter_is_zeroed_once_and_reconnected_after_an_unplugging(mock):
    def luminance():
        return 0.3 + 300 * (int(Path("grey").read_text()) / 255) ** 2.2

    def scans():
        yield from ("A1", "B2")
        assert ca410.commands.count("ZRC") == 1
        ca410.unplug()
        yield "C3"
        ca410.replug()
        yield "C3"

    show = python_command("open('grey', 'w').write(os.environ['GAMMACTL_GREY'])")
    with (
        konica("ca410", "socket", luminance=luminance, flicker=lambda: 1) as ca410,
        patch("gammactl.cli.terminal.scanner.stdin_lines", scans),
    ):
        options = ["--measure", "--meter", ca410.option, "--pattern", show, "--settle", 0]
        assert shift(mock, "", *options, "--greys", 3) == [None, None, "meter", None]
    assert "CA-410" in mock.records()[0].measurements[0].meter


@pytest.mark.parametrize(
    "options",
    [
        ["--measure"],
        ["--gamma", 2],
        [*MEASURE, "--taps", "0,255"],
        ["--calibrate", "--meter", "mock"],
        [*CALIBRATE, "--per-panel", "t.csv"],
    ],
)
def test_a_shift_that_cannot_work_does_not_start(mock, options):
    save("t.csv", "serial,OUT2\nA1,750")
    assert (mock.run("line", TV32, "--yes", *options, stdin="A1").code, mock.records()) == (2, [])


@pytest.mark.slow
def test_after_the_first_panels_of_a_lot_tuning_takes_five_readings(mock):
    serials = [f"P{number}" for number in range(16)]
    window = ["--low", 307, "--high", 427]
    assert shift(mock, "\n".join(serials), "--tune", *window, "--meter", "mock") == [None] * 16
    records = mock.records()
    counts = [sum(m.name == "flicker_reading" for m in r.measurements) for r in records]
    counts = [count - 1 for count in counts]  # the last is the inspection's
    errors = [r.vcom - (512 - make_unit(r.serial, 1).kickback) for r in records]
    assert 5 < counts[0] <= 9
    assert statistics.median(counts[5:]) <= 5
    assert max(map(abs, errors)) <= 1


def test_a_slow_panel_is_refused_until_it_is_given_time(mock):
    mock.json("mock", "new", "--lag", 0.3)
    assert shift(mock, "A1", "--tune", "--meter", "mock") == ["tune_slow"]
    assert shift(mock, "A1", "--tune", "--meter", "mock", "--settle", 2) == [None]


@pytest.mark.sampled
@pytest.mark.parametrize("serial", "ABCDEF")
def test_rework_keeps_a_burned_calibration_whose_ramp_passes(mock, serial):
    assert shift(mock, f"Z\n{serial}", *CALIBRATE) == [None, None]
    assert shift(mock, serial, *CALIBRATE, "--rework") == [None]
    record = mock.records()[-1]
    outputs = {step.status for step in record.registers if step.name.startswith("OUT")}
    assert (outputs, abs(record.gamma - 2.2) < 0.2) == ({"unchanged"}, True)


@pytest.mark.sampled
@pytest.mark.parametrize(("first", "target"), [(CALIBRATE, ["--gamma", 2.6]), (MEASURE, [])])
def test_rework_calibrates_a_curve_that_fails_or_was_never_calibrated(mock, first, target):
    mock.json("mock", "new", "--spread", 2)
    assert shift(mock, "A1", *first) == [None]
    before = mock.stored()
    assert shift(mock, "A1", *CALIBRATE, *target, "--rework") == [None]
    assert any(mock.stored()[name] != before[name] for name in ("OUT2", "OUT3"))


def test_rework_under_another_profile_calibrates_afresh(mock, monkeypatch):
    mock.json("mock", "new", "--spread", 2)
    assert shift(mock, "A1", *CALIBRATE) == [None]
    other = save("p.yaml", Path(TV32).read_text().replace("746", "730"))
    tried = []
    at_each_reading(monkeypatch, lambda board: tried.append(board.chip.memory.outputs[1]))
    assert shift(mock, "A1", *CALIBRATE, "--rework", profile=other) == [None]
    assert tried[0] == 730


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("options", "needed"),
    [
        ([], ["--tune", "--measure"]),
        (["--tune"], ["--measure"]),
        (["--measure"], []),
        (CALIBRATE, []),
    ],
)
def test_a_station_files_idle_limits_are_warned_of(mock, options, needed):
    save("gammactl.yaml", "version: 1\nmeter: mock\ngamma: 2.2\ntolerance: 0.2\nmax-flicker: 90\n")
    result = mock.run("line", TV32, "--yes", *options, stdin="A1")
    err = " ".join(result.err.split())
    assert [flag for flag in ("--tune", "--measure") if f"checked. Add {flag}" in err] == needed
    assert (result.code, "tolerance (gammactl.yaml:4" in err) == (0, "--measure" in needed)


@pytest.mark.parametrize(("bank", "out2"), [(0, ["calibrated", "741"]), (1, ["746", "calibrated"])])
def test_the_opening_table_shows_the_codes_of_the_bank_that_is_not_calibrated(mock, bank, out2):
    mock.json("bank", bank)
    err = mock.run("line", TWO_BANKS, "--yes", *CALIBRATE, stdin="A1").err
    rows = {words[0]: words[1:] for words in map(str.split, err.splitlines()) if words}
    assert [word for word in rows["OUT2"] if word.isdecimal() or word == "calibrated"] == out2
    (record,) = mock.records()
    burned = {(step.bank, step.name): step.after for step in record.registers}
    assert str(burned[1 - bank, "OUT2"]) == out2[1 - bank]
    assert rows["VCOM"] == ["tuned", "tuned"]
    assert burned[0, "VCOM"] == burned[1, "VCOM"] == record.vcom


def test_the_line_tells_each_stage_of_a_panel(mock):
    stages, options = [], {"tune": True, "calibrate": True, "taps": "0,96,192,255", "meter": "mock"}
    with gammactl.line(mock.adapter, TV32, ledger=mock.ledger, **options) as line:
        line._fixture.on_stage = stages.append
        line.run("A1")
    assert list(dict.fromkeys(stages)) == list(Stage)
