import itertools
import sys
import threading
import time
from pathlib import Path

import pytest

from gammactl.cli.terminal import tty
from gammactl.parsing.words import join_words
from gammactl.simulator.faults import Fault
from models.konica import konica
from tests.rigs import DOES_NOTHING, board_behind, python_command, save

WINDOW = ("--low", "320", "--high", "440")


def meter(source):
    script = save(
        "my meter.py", "import os, sys, time\ncode = int(os.environ['GAMMACTL_VCOM'])\n" + source
    )
    return "--meter", join_words([sys.executable, "-IS", script]), "--settle", 0


def test_the_mocks_hidden_best_is_found_and_left_live(mock):
    result = mock.json("tune", *WINDOW, "--meter", "mock")
    assert abs(result["code"] - mock.board.best_vcom) <= 1
    assert len(result["readings"]) <= 9
    assert (mock.outputs()["VCOM"], mock.writes_spent()) == (result["code"], 0)


def test_the_code_that_was_found_is_left_live_though_another_was_read_last(mock, monkeypatch):
    def search(measure, *_, **__):
        least = measure(400)
        measure(410)
        return 400, least, 400.0

    monkeypatch.setattr("gammactl.light.vcom.search.find_minimum", search)
    mock.json("tune", *WINDOW, "--meter", "mock", "--max-flicker", "none")
    assert mock.outputs()["VCOM"] == 400


def test_the_window_is_the_live_limits_unless_given(mock):
    mock.json("write", "VCOM=400", "VCOM_LOW=350", "VCOM_HIGH=410")
    codes = [reading["code"] for reading in mock.json("tune", "--meter", "mock")["readings"]]
    assert 350 <= min(codes) < max(codes) <= 410
    assert codes[0] == 400
    assert (
        "reaches outside"
        in mock.json("tune", *WINDOW, "--meter", "mock", code=2)["error"]["message"]
    )


@pytest.mark.parametrize("option", [("--low", 349), ("--high", 411)])
def test_a_window_one_code_outside_either_limit_is_refused(mock, option):
    mock.json("write", "VCOM=400", "VCOM_LOW=350", "VCOM_HIGH=410")
    error = mock.json("tune", *option, "--meter", "mock", code=2)["error"]
    assert "reaches outside 350 to 410" in error["message"]


def test_a_buf18830_has_two_to_choose_from(make_rig):
    rig = make_rig("mock", "BUF18830")
    code = rig.json("tune", "vcom2", "--meter", "mock")["code"]
    assert (rig.outputs()["VCOM1"], rig.outputs()["VCOM2"]) == (834, code)
    rig.json("tune", "OUT1", "--meter", "mock", code=2)


def test_a_program_is_run_for_each_reading_after_the_settling_time(make_rig):
    rig = make_rig("real")
    result = rig.json("tune", *WINDOW, *meter("print(1 + abs(code - 401) / 4)"), "--settle", "3")
    assert result["code"] == 401
    assert result["flicker"] == 1
    assert rig.board.clock.now() == pytest.approx(3 * len(result["readings"]) + 0.5, abs=0.5)


def test_a_real_meters_settling_time_is_waited_on_the_mock_too(mock, monkeypatch):
    waits = []
    monkeypatch.setattr("gammactl.system.clock.time.sleep", waits.append)
    with konica(
        "ca410",
        "socket",
        luminance=lambda: 100,
        flicker=lambda: 1 + abs(mock.outputs()["VCOM"] - 401),
    ) as ca410:
        result = mock.json("tune", *WINDOW, "--meter", ca410.option, "--settle", 3)
    assert (result["code"], waits.count(3)) == (401, len(result["readings"]))
    mock.json("tune", *WINDOW, "--meter", "mock", "--settle", 5)
    assert 5 not in waits


def test_the_flicker_pattern_is_put_up_once(mock):
    show = python_command(
        "told = [os.environ['GAMMACTL_' + name] for name in ('SHOW', 'GREY', 'INVERSION')];"
        "print(*told, file=open('shown', 'a'))"
    )
    mock.json("tune", *WINDOW, "--meter", "mock", "--pattern", show, "--inversion", "row")
    assert Path("shown").read_text() == "flicker 127 row\n"


def test_the_meter_gets_no_shell(mock):
    option, command, *no_wait = meter("print(abs(code - 401))")
    mock.json("tune", *WINDOW, option, command + " ; touch pwned", *no_wait)
    assert not Path("pwned").exists()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("source", "options", "kind"),
    [
        ("print(code)", [], "tune_edge"),
        ("print(3.5)", [], "tune_flat"),
        ("print(9 + abs(code - 400))", ["--max-flicker", "8"], "tune_flicker"),
        ("print('OVERLOAD')", [], "tune_meter"),
        ("print('nan')", [], "tune_meter"),
        ("print(1, 2)", [], "tune_meter"),
        ("print(1); sys.exit(3)", [], "tune_meter"),
        ("time.sleep(60)", ["--meter-timeout", "0.05"], "tune_meter"),
    ],
)
def test_a_failed_tuning_is_exit_1_with_vcom_put_back(mock, source, options, kind):
    mock.json("write", "VCOM=333")
    result = mock.json("tune", *WINDOW, *meter(source), *options, code=1)
    assert (result["error"]["kind"], bool(result["readings"])) == (kind, kind != "tune_meter")
    assert mock.outputs()["VCOM"] == 333


@pytest.mark.sampled
@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(
    ("floor", "bad", "code"), [(9, 0, 1), (9, -9.9e37, 1), (9, 7.9, 1), (7, 8.1, 0), (7, 9.9e37, 0)]
)
def test_one_bad_reading_at_the_best_code_does_not_decide(
    mock, monkeypatch, number, floor, bad, code
):
    taken = itertools.count(1)

    def flicker(meter, *_):
        off = abs(board_behind(meter).vcom() - 400)
        return bad if not off and next(taken) == number else floor + off

    monkeypatch.setattr(type(mock.board.meter), "flicker", flicker)
    result = mock.run("--json", "tune", *WINDOW, "--meter", "mock", "--max-flicker", 8)
    assert (result.code, result.json.get("flicker", floor)) == (code, floor)


def test_a_crashed_meter_is_quoted_by_its_last_line(mock):
    assert "No module named 'serialx'" in mock.run("tune", *meter("import serialx")).err


def test_ctrl_c_puts_vcom_back(mock):
    reading = Path("reading").absolute()

    def press_ctrl_c_during_the_reading():
        while not reading.exists():
            time.sleep(0.01)
        tty.interrupt()

    threading.Thread(target=press_ctrl_c_during_the_reading, daemon=True).start()
    result = mock.run("tune", *WINDOW, *meter("open('reading', 'w'); time.sleep(60)"))
    assert (result.code, mock.outputs()["VCOM"]) == (130, 512)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "needs a terminal"),
        (["--meter", "mock"], "only with the mock"),
        (["--meter", "no-such-meter"], "not found"),
        (["--meter", DOES_NOTHING, "--low", "440", "--high", "320"], "inverted"),
    ],
)
def test_a_tuning_that_cannot_start_changes_nothing(make_rig, wiretap, words, said):
    result = make_rig("real").run("tune", *words)
    assert result.code == 2
    assert said in result.err
    assert wiretap.data_writes() == []


def test_a_vcom_that_cannot_be_put_back_is_named(mock):
    mock.json("write", "VCOM=333")
    mock.arm(Fault.UNPLUGGED, at=25)  # after the first step of VCOM
    result = mock.run("tune", *WINDOW, "--meter", "mock")
    assert (result.code, "VCOM could not be put back to 333" in result.err) == (3, True)
