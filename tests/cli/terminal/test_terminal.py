import json
import re
import shlex
import sys
import time
from pathlib import Path

import pytest

from gammactl.cli.terminal.keyboard import PAUSE_S
from gammactl.parsing.words import join_words
from tests.rigs import PROGRAM, TV32, TV32_CODES, TWO_BANKS, save
from tests.terminal import DOWN, ENTER, ESCAPE, PAGE_UP, UP, Terminal

SCAN = "Scan a serial"
pty_only = pytest.mark.skipif(
    sys.platform == "win32", reason="needs a pty's bytes or a POSIX shell; see tests/windows"
)


@pytest.mark.parametrize(
    ("answer", "code"), [("BURN\r", 0), ("y\r", 4), ("burn\r", 4), ("\x04", 4), ("\x03", 130)]
)
def test_a_burn_shows_its_plan_and_takes_only_the_word_burn(mock, answer, code):
    with Terminal(*mock.options(), "burn-otp", TV32, "--serial", "TV7") as terminal:
        terminal.wait_for("Type BURN")
        lines = terminal.text.splitlines()
        assert lines[0] == "SIMULATED BUF08630 at 0x74 on mock:chip.json, bank 0"
        assert "serial TV7" in lines[1]
        assert " ".join(lines[3].split()) == "0 OUT1 512 8.000 V -> 880 13.750 V BURN 15"
        assert mock.writes_spent() == 0
        terminal.type(answer)
        assert terminal.exit_code() == code
    assert mock.writes_spent() == (12 if code == 0 else 0)


def test_an_answer_typed_before_the_plan_does_not_count(mock):
    with Terminal(*mock.options(), "burn-otp", TV32) as terminal:
        terminal.type("BURN\r")
        terminal.wait_for("Type BURN")
        terminal.type("no\r")
        assert terminal.exit_code() == 4


@pty_only
def test_with_json_the_plan_is_still_shown_before_the_question(mock):
    with Terminal(*mock.options(), "--json", "burn-otp", "OUT1=900") as terminal:
        terminal.wait_for("OUT1", "Type BURN")
        terminal.type("BURN\r")
        assert terminal.exit_code() == 0
        assert json.loads(terminal.raw.splitlines()[-1])["outcome"] == "burned"


def test_reset_asks_first(mock):
    mock.json("write", "OUT1=900")
    with Terminal(*mock.options(), "reset") as terminal:
        terminal.wait_for("Other chips")
        terminal.type(ENTER)
        assert (terminal.exit_code(), mock.outputs()["OUT1"]) == (4, 900)


@pty_only
def test_no_color_means_no_colour(mock):
    with Terminal(*mock.options(), "burn-otp", TV32, "--yes", NO_COLOR="1") as terminal:
        assert terminal.exit_code() == 0
        assert not re.search(rb"\x1b\[[0-9;]*m", terminal.raw)


@pytest.mark.parametrize("command", [["profile", "show", TWO_BANKS], ["line", TV32, "--yes"]])
@pty_only
def test_a_terminal_that_is_not_utf_8_gets_ascii(mock, command):
    with Terminal(*mock.options(), *command, PYTHONIOENCODING="ascii") as terminal:
        if "line" in command:
            terminal.wait_for(SCAN)
            terminal.type("A1\r")
            terminal.wait_for("1 passed", SCAN)
            terminal.type("\x04")
        assert terminal.exit_code() == 0
        assert terminal.raw.isascii()
        assert b"######" in terminal.raw


def test_the_operator_sees_a_large_verdict_the_next_step_and_the_counts(mock):
    with Terminal(*mock.options(), "line", TV32, "--serial-pattern", "TV.*") as terminal:
        terminal.wait_for("tv32-gamma22", "OUT8", "Type BURN")
        terminal.type("BURN\r")
        terminal.wait_for(SCAN)
        terminal.type("TV1\r")
        terminal.wait_for("PASS TV1", "Take the panel out", "1 passed, 0 failed", SCAN)
        assert sum(line.count("\u2588") >= 10 for line in terminal.text.splitlines()) >= 10
        assert "green" in terminal.backgrounds()
        terminal.type("junk\r")
        terminal.wait_for("RESCAN junk", "label again", "1 passed, 1 failed", SCAN)
        assert ("PASS" in terminal.text, "yellow" in terminal.backgrounds()) == (False, True)
        terminal.type("\x04")
        assert terminal.exit_code() == 1


def test_a_scan_that_comes_twice_or_too_early_is_not_applied_to_the_next_panel(mock):
    save(
        "meter.py",
        "import os, time\n"
        "while not os.path.exists('go'): time.sleep(0.01)\n"
        "print(abs(int(os.environ['GAMMACTL_VCOM']) - 380))\n",
    )
    meter = join_words([sys.executable, "-IS", "meter.py"])
    with Terminal(
        *mock.options(), "line", TV32, "--yes", "--tune", "--meter", meter, "--settle", 0
    ) as terminal:
        terminal.wait_for(SCAN)
        terminal.type("A1\rA1\r")
        terminal.wait_for("WORKING on A1")
        terminal.type("B2\rhalf")
        Path("go").touch()
        terminal.wait_for("PASS A1", "was ignored", SCAN)
        terminal.type("C3\r")
        terminal.wait_for("PASS C3", SCAN)
        terminal.type("\x03")
        assert terminal.exit_code() == 0
    assert [record.serial for record in mock.records()] == ["A1", "C3"]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("last_key", "code", "vcom"), [(ENTER, 0, 410), (ESCAPE, 1, 400), ("\x03", 130, 400)]
)
def test_arrows_step_vcom_enter_keeps_it_and_escape_puts_it_back(mock, last_key, code, vcom):
    mock.json("write", "VCOM=400", "VCOM_HIGH=411")
    with Terminal(*mock.options(), "tune") as terminal:
        terminal.wait_for("VCOM  400")
        terminal.type(UP * 3)
        terminal.wait_for("VCOM  403")
        terminal.type(DOWN)
        terminal.wait_for("VCOM  402")
        assert mock.outputs()["VCOM"] == 402
        terminal.type(PAGE_UP + UP + DOWN)
        terminal.wait_for("VCOM  410")
        terminal.type(last_key)
        assert (terminal.exit_code(), mock.outputs()["VCOM"]) == (code, vcom)


def test_a_line_tuned_by_eye_burns_what_the_operator_chose(mock):
    with Terminal(*mock.options(), "line", TV32, "--yes", "--tune") as terminal:
        terminal.wait_for(SCAN)
        terminal.type("A1\r")
        terminal.wait_for("VCOM  385")
        terminal.type(UP * 2 + ENTER)
        terminal.wait_for("PASS A1", SCAN)
        terminal.type("\x04")
        assert terminal.exit_code() == 0
    assert mock.stored() == TV32_CODES | {"VCOM": 387}


@pytest.mark.parametrize(("flag", "logged"), [("--no-json", "PASS A1"), ("--json", '"pass"')])
@pty_only
def test_the_operator_sees_the_verdict_though_stdout_goes_to_a_log(mock, flag, logged):
    command = shlex.join([*PROGRAM, *mock.options(), flag, "line", TV32, "--yes"])
    with Terminal("-c", f"exec {command} >log", program=["sh"]) as terminal:
        terminal.wait_for(SCAN)
        terminal.type("A1\r")
        terminal.wait_for("PASS A1", "1 passed", SCAN)
        assert "green" in terminal.backgrounds()
    assert logged in Path("log").read_text()


@pytest.mark.sampled
@pytest.mark.parametrize("suffix", ["\r\n", "\t\r"])
def test_no_key_of_a_scan_accepts_the_slider(mock, suffix):
    with Terminal(*mock.options(), "line", TV32, "--yes", "--tune") as terminal:
        terminal.wait_for(SCAN)
        terminal.type("A1" + suffix)
        terminal.wait_for("VCOM  385")
        terminal.type(UP + suffix + "B2" + suffix)
        terminal.wait_for("VCOM  386")
        time.sleep(3 * PAUSE_S)
        terminal.type(UP + ENTER)
        terminal.wait_for("PASS A1")
    assert mock.stored()["VCOM"] == 387


def test_control_characters_in_a_scan_neither_end_nor_stop_the_shift(mock):
    with Terminal(*mock.options(), "line", TV32, "--yes") as terminal:
        for scan, verdict in (
            ("\x02TV1\x03\r", "1 passed, 0 failed"),
            ("[)>\x1e06\x1dSTV2\x1e\x04\r", "1 passed, 1 failed"),
            ("T\x1aV\x13\x1c3\r", "1 passed, 2 failed"),
        ):
            terminal.wait_for(SCAN)
            terminal.type(scan)
            terminal.wait_for(verdict)
        terminal.wait_for(SCAN)
        terminal.type("\x03")
        assert terminal.exit_code() == 1
    assert [record.reason for record in mock.records()] == [None, "bad_serial", "bad_serial"]


@pytest.mark.slow
def test_a_brushed_key_never_joins_a_scan_and_a_serial_can_still_be_typed(mock):
    with Terminal(*mock.options(), "line", TV32, "--yes") as terminal:
        for first, rest, counts in (("x", ["TV1\r"], "0 passed, 1"), ("T", "V2\r", "1 passed, 1")):
            terminal.wait_for(SCAN)
            terminal.type(first)
            time.sleep(1.5)
            for keys in rest:
                terminal.type(keys)
                time.sleep(2 * PAUSE_S)
            terminal.wait_for(counts)
    verdicts = [(record.serial, record.reason) for record in mock.records()]
    assert verdicts == [("\ufffdTV1", "bad_serial"), ("TV2", None)]
