"""The operator's screen in a Windows console."""

import sys
from pathlib import Path

import pytest

from tests.rigs import TV32
from tests.terminal import ENTER

if sys.platform != "win32":
    pytest.skip("needs a Windows console: .ci/windows runs it", allow_module_level=True)

from tests.windows.console import Console

SCAN = "Scan a serial"


@pytest.mark.parametrize("escape_sequences", [False, True])
@pytest.mark.parametrize("stdout", [None, "log", "NUL"])
def test_a_green_pass_is_gone_once_the_next_panel_is_worked_on(mock, stdout, escape_sequences):
    words = [*mock.options(), "line", TV32, "--yes", "--tune"]
    with Console(*words, stdout=stdout, escape_sequences=escape_sequences) as console:
        console.wait_for(SCAN)
        console.type("T1\r")
        console.wait_for("VCOM  385")
        console.type(ENTER)
        console.wait_for("PASS T1", "Take the panel out", SCAN)
        assert "green" in console.backgrounds()
        console.type("T2\r")
        console.wait_for("WORKING on T2", "VCOM  385")
        assert "PASS" not in console.text
        assert "Take the panel out" not in console.text
        assert "cyan" in console.backgrounds()
        assert "green" not in console.backgrounds()


def test_a_log_gets_plain_lines_while_the_operator_gets_a_yellow_rescan(mock):
    words = [*mock.options(), "line", TV32, "--yes", "--serial-pattern", "TV.*"]
    with Console(*words, stdout="log") as console:
        console.wait_for(SCAN)
        console.type("junk\r")
        console.wait_for("RESCAN junk", SCAN)
        assert "yellow" in console.backgrounds()
    assert "SIMULATED FAIL junk" in Path("log").read_text()
    assert "\x1b" not in Path("log").read_text()


def test_no_color_leaves_the_consoles_own_colours(mock):
    with Console(*mock.options(), "burn-otp", TV32, "--yes", NO_COLOR="1") as console:
        assert console.exit_code() == 0
        assert "BURNED" in console.text
        assert console.backgrounds() == {"black"}
        assert console.inks() == {"white"}
