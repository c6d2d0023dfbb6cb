import signal
from pathlib import Path

import pytest

import gammactl
from gammactl.light.instruments.mock import MockInstruments
from gammactl.light.instruments.protocols import MeterError
from gammactl.options.settings import INVERSIONS
from gammactl.simulator.faults import Defect, Fault
from gammactl.simulator.light import SimulatedMeter
from gammactl.simulator.models import MODELS
from tests.production.shifts import shift
from tests.rigs import TV32, board_behind, run

MOCK = ("--meter", "mock")
TAPS = ("--taps", "0,96,192,255")
WRONG = {
    Fault.VIDEO_RANGE: "range",
    Fault.CLIPPED_RANGE: "range",
    Fault.COLOUR_PROFILE: "taps",
    Fault.DIMMING: "dimming",
    Fault.LATE_PICTURE: "settle",
    Fault.NEIGHBOUR: "response",
}


def statuses(result):
    return {check["name"]: check["status"] for check in result["checks"]}


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["normally-black", "normally-white"])
@pytest.mark.parametrize("part", MODELS)
def test_it_learns_any_mock_burns_nothing_and_puts_the_live_values_back(mock, part, kind):
    mock.json("mock", "new", "-p", part, "--panel", kind)
    run("profile", "new", part, "-o", "start.yaml")
    before = mock.outputs()
    result = mock.json("qualify", "start.yaml", *MOCK)
    assert set(statuses(result).values()) == {"ok"}
    assert result["found"]["taps"] == pytest.approx(mock.board.panel.design.taps, abs=1)
    assert result["found"]["normally_black"] == (kind == "normally-black")
    assert mock.outputs() == before
    assert mock.writes_spent() == 0


@pytest.mark.sampled
@pytest.mark.parametrize("inversion", INVERSIONS)
def test_it_finds_each_inversion_and_fails_another_that_is_given(mock, inversion):
    mock.json("mock", "new", "--inversion", inversion)
    result = mock.json("qualify", TV32, *MOCK, *TAPS, "--inversion", "row", code=inversion != "row")
    assert result["found"]["inversion"] == inversion


def test_its_station_file_runs_a_line_from_another_folder(mock):
    mock.json("mock", "new", "--taps", "1,70,180,254", "--inversion", "column")
    mock.arm(Fault.LATE_PICTURE)
    Path("line").mkdir()
    found = mock.json("qualify", TV32, *MOCK, "-o", "line/station.yaml")["found"]
    assert 0.5 <= found["settle"] < 0.8
    station = ["--config", "line/station.yaml"]
    assert run(*station, "line", TV32, "--tune", "--calibrate", "--yes", stdin="A1").code == 0
    assert mock.records()[0].serial == "A1"


@pytest.mark.sampled
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_station_is_named_and_gets_no_file_no_profile_and_no_burn(mock, fault):
    mock.arm(fault)
    result = mock.json("qualify", TV32, *MOCK, *TAPS, "--settle", 0.2, "-o", "s.yaml", code=1)
    assert [name for name, status in statuses(result).items() if status == "fail"] == [WRONG[fault]]
    assert all(check["fix"] for check in result["checks"] if check["status"] == "fail")
    error = mock.json("calibrate", TV32, *MOCK, *TAPS, "-o", "p.yaml", code=1)["error"]
    assert error["kind"] == "station_check"
    assert WRONG[fault] in error["message"]
    assert list(Path().glob("[sp].yaml")) == []
    for step in ("--measure", "--calibrate"):
        assert shift(mock, "A1\nB2", step, *MOCK, *TAPS) == ["station_check"] * 2
    assert mock.writes_spent() == 0
    assert mock.json("ledger", "report")["reports"][1]["panels"] == 0


def test_measure_fails_a_late_picture_unless_it_is_trusted(mock):
    mock.json("write", TV32)
    mock.arm(Fault.LATE_PICTURE)
    assert mock.json("measure", *MOCK, code=1)["error"]["kind"] == "station_check"
    assert (
        mock.json("measure", *MOCK, "--trust", "settle", code=1)["error"]["kind"] != "station_check"
    )
    mock.json("measure", *MOCK, "--settle", 0.6)


def test_trust_is_on_the_opening_screen_and_in_every_record(mock):
    mock.arm(Fault.DIMMING)
    options = ["--calibrate", *MOCK, *TAPS, "--trust", "Dimming,taps", "--serial-pattern", "A1"]
    result = mock.run("line", TV32, "--yes", *options, stdin="A1\njunk")
    assert "PASS A1" in result.out
    assert "Not checked: dimming, taps" in result.err
    for record in mock.records():
        assert {"trusted_dimming", "trusted_taps"} <= {m.name for m in record.measurements}


def was_checked(record):
    return any(m.name == "luminance_reading" and m.at == 12 for m in record.measurements)


def test_each_panel_is_checked_until_one_passes_and_again_after_a_reconnection(mock, monkeypatch):
    with pytest.warns(UserWarning, match="taps are not known"):
        line = gammactl.line(mock.adapter, TV32, ledger=mock.ledger, measure=True, meter="mock")
    with line:
        board = line._fixture._station.adapter().file.board
        board.panel.defect = Defect.WEAK_BACKLIGHT
        assert line.run("A").reason == "white_too_dim"
        board.panel.defect = None
        assert all(map(line.run, "BC"))
        monkeypatch.setattr(MockInstruments, "connections", 1)
        assert all(map(line.run, "DE"))
        with monkeypatch.context() as broken:
            broken.setattr(SimulatedMeter, "luminance", lambda *_: fail())
            assert line.run("F").reason == "meter"
        assert line.run("G")
    checked = [record.serial for record in mock.records() if was_checked(record)]
    assert checked == ["A", "B", "D", "G"]


def fail():
    raise MeterError("gone")


def test_a_station_that_reconnects_wrong_in_mid_panel_passes_nothing(mock, monkeypatch):
    def luminance(meter, grey, register, real=SimulatedMeter.luminance):
        if board_behind(meter).serial == "B2" and grey == 159:
            monkeypatch.setattr(MockInstruments, "connections", 1)
            board_behind(meter).fault = Fault.COLOUR_PROFILE
        return real(meter, grey)

    monkeypatch.setattr(SimulatedMeter, "luminance", luminance)
    options = ["--measure", *MOCK, *TAPS, "--tolerance", 1]
    assert shift(mock, "A1\nB2", *options) == [None, "station_check"]


def test_ctrl_c_puts_the_live_values_back(mock, monkeypatch):
    def luminance(meter, grey, register, real=SimulatedMeter.luminance):
        return signal.raise_signal(signal.SIGINT) if meter.readings == 70 else real(meter, grey)

    before = mock.outputs()
    monkeypatch.setattr(SimulatedMeter, "luminance", luminance)
    assert mock.run("qualify", TV32, *MOCK).code == 130
    assert mock.outputs() == before


def test_from_python_a_failed_check_does_not_raise(mock):
    mock.arm(Fault.DIMMING)
    with mock.connect() as chip:
        result = chip.qualify(gammactl.load_profile(TV32), "mock")
        assert not result.passed
        assert chip.qualify(gammactl.load_profile(TV32), "mock", trust=["dimming"]).passed
    assert result.found.taps is None
