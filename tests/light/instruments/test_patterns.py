"""Pattern programs, and the screen as a real X server's frame buffer holds it."""

import os
import shutil
import struct
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from gammactl.errors import InputError
from gammactl.light.instruments.patterns.sources import open_pattern
from gammactl.light.instruments.protocols import PatternError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs X11 and a POSIX shell")

WIDTH, HEIGHT = 70, 46
COLOURS = {"M": (127, 0, 127), "G": (0, 127, 0), "W": (127, 127, 127), ".": (0, 0, 0)}
TILES = {
    "dot": ["MG", "GM"],
    "two-dot": ["MG", "MG", "GM", "GM"],
    "column": ["MG"],
    "row": ["WW", ".."],
}


def pattern(text, timeout_s=10):
    return closing(open_pattern(text, timeout_s=timeout_s))


@pytest.fixture(autouse=True)
def _no_desktop(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    for bus in ("SESSION", "SYSTEM"):
        monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", f"unix:path={tmp_path}/none")


@pytest.fixture(scope="module")
def xvfb(tmp_path_factory):
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb (the Debian package xvfb)")
    folder = tmp_path_factory.mktemp("xvfb")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-fbdir", folder]
    command += ["-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}", folder / "Xvfb_screen0"
        finally:
            server.terminate()


@pytest.fixture
def screenshot(xvfb, monkeypatch):
    monkeypatch.setenv("DISPLAY", xvfb[0])

    def take():
        dump = xvfb[1].read_bytes()
        header = struct.unpack_from(">25I", dump)  # XWD
        start, stride = header[0] + 12 * header[19], header[12]
        return [
            [tuple(dump[start + y * stride + 4 * x :][:3][::-1]) for x in range(WIDTH)]
            for y in range(HEIGHT)
        ]

    return take


def flat(grey):
    return [[(grey,) * 3] * WIDTH] * HEIGHT


@pytest.mark.parametrize("inversion", TILES)
def test_a_flicker_pattern_is_exact_on_the_screen(screenshot, inversion):
    tile = TILES[inversion]
    with pattern("screen") as screen:
        screen.show("flicker", 127, inversion)
        assert screenshot() == [
            [COLOURS[tile[y % len(tile)][x % 2]] for x in range(WIDTH)] for y in range(HEIGHT)
        ]


def test_greys_are_exact_and_come_back_unasked_after_being_covered(screenshot, capfd):
    with pattern("screen:0") as screen:
        for grey in (255, 0, 1, 254, 128):
            screen.show("grey", grey, "dot")
            assert screenshot() == flat(grey)
        with pattern("screen") as cover:
            cover.show("grey", 9, "dot")
            assert screenshot() == flat(9)
        deadline = time.monotonic() + 5
        while screenshot() != flat(128):
            assert time.monotonic() < deadline
            time.sleep(0.02)
    assert capfd.readouterr() == ("", "")


def test_a_display_that_does_not_exist_is_answered_with_those_that_do(screenshot):
    with pattern("screen:3") as screen, pytest.raises(PatternError, match=r"screen:0 \(70x46\)"):
        screen.show("grey", 0, "dot")


@pytest.mark.parametrize("driver", ["offscreen", "dummy"])
def test_a_picture_that_nobody_could_see_is_an_error(monkeypatch, driver):
    monkeypatch.setitem(os.environ, "SDL_VIDEODRIVER", driver)
    with pattern("screen") as screen, pytest.raises(PatternError, match="has no display"):
        screen.show("grey", 0, "dot")


def test_the_screen_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(InputError, match=r"\[screen\]"):
        pattern("screen")


@pytest.mark.parametrize("text", ["screen:", "screen:-1", "no-such-program"])
def test_a_text_that_names_no_pattern_is_refused(text):
    with pytest.raises(InputError):
        pattern(text)


def test_a_program_is_told_what_to_show():
    with pattern("sh -c 'echo $GAMMACTL_SHOW $GAMMACTL_GREY $GAMMACTL_INVERSION >up'") as p:
        p.show("flicker", 127, "row")
    assert Path("up").read_text() == "flicker 127 row\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [("sh -c 'echo no link; exit 2'", "status 2: no link"), ("sleep 60", "within 0.3 s")],
)
def test_a_program_that_fails_or_hangs_is_an_error(command, message):
    with pattern(command, timeout_s=0.3) as program, pytest.raises(PatternError, match=message):
        program.show("grey", 0, "dot")
