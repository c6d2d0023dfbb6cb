"""Pattern programs, and the screen as a real X server's frame buffer holds it."""

import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from gammactl.errors import InputError
from gammactl.light.instruments.choice import open_pattern
from gammactl.light.instruments.functions import FunctionMeter
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.patterns.pixels import pixels
from gammactl.light.instruments.protocols import PatternError
from gammactl.options.settings import INVERSIONS
from tests.rigs import python_command

x11_only = pytest.mark.skipif(sys.platform != "linux", reason="needs X11")

WIDTH, HEIGHT = 70, 46
COLOURS = {"M": (127, 0, 127), "G": (0, 127, 0), "W": (127, 127, 127), ".": (0, 0, 0)}
COLOURS |= {"Y": (127, 127, 0), "C": (0, 127, 127), "B": (0, 0, 127), "R": (127, 0, 0)}
TILES = {
    "dot": ["MG", "GM"],
    "two-dot": ["MG", "MG", "GM", "GM"],
    "1+2-dot": ["MG", "GM", "GM", "MG"],
    "four-dot": ["MG", "MG", "MG", "MG", "GM", "GM", "GM", "GM"],
    "column": ["MG"],
    "two-column": ["YCBR"],
    "row": ["WW", ".."],
}


def pattern(text, timeout_s=10):
    return closing(open_pattern(text, timeout_s=timeout_s))


@pytest.fixture(autouse=True)
def _no_desktop(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "XDG_SESSION_TYPE", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    for bus in ("SESSION", "SYSTEM"):
        monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", f"unix:path={tmp_path}/none")


def needs(program, package):
    if sys.platform != "linux":
        pytest.skip("needs X11")
    if not shutil.which(program):
        pytest.skip(f"needs {program} (the Debian package {package})")


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="module", params=["bare", "openbox"])
def xvfb(request, tmp_path_factory):
    needs("Xvfb", "xvfb")
    folder = tmp_path_factory.mktemp("xvfb")
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-fbdir", folder]
    command += ["-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
    with running(*command, stdout=subprocess.PIPE) as server:
        display = f":{int(server.stdout.readline())}"
        if request.param == "bare":
            yield display, folder / "Xvfb_screen0"
            return
        needs("openbox", "openbox")
        environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "DISPLAY": display}
        command = ["openbox", "--sm-disable", "--startup", "touch ready"]
        with running(*command, env=environment, cwd=folder):
            wait_until((folder / "ready").exists)
            yield display, folder / "Xvfb_screen0"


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


def tiled(inversion):
    tile = TILES[inversion]
    return [
        [COLOURS[tile[y % len(tile)][x % len(tile[0])]] for x in range(WIDTH)]
        for y in range(HEIGHT)
    ]


def xdotool(*words):
    needs("xdotool", "xdotool")
    done = subprocess.run(
        ["xdotool", *words], capture_output=True, text=True, timeout=20, check=True
    )
    return done.stdout.strip()


def window_named(name):
    """xdotool's own search cannot read SDL's titles."""
    needs("xwininfo", "x11-utils")

    def facts():
        return subprocess.run(["xwininfo", "-int", "-name", name], capture_output=True).stdout

    wait_until(lambda: b"IsViewable" in facts())
    return re.search(rb"Window id: (\d+)", facts())[1].decode()


def cover(_window):
    with pattern("screen") as other:
        other.show("grey", 9, "dot")


def kill(window):
    os.kill(int(xdotool("getwindowpid", window)), signal.SIGKILL)


MISHAPS = {
    "closed": lambda window: xdotool("windowclose", window),
    "cut off": lambda window: xdotool("windowkill", window),
    "hidden": lambda window: xdotool("windowunmap", window),
    "hidden for a moment": lambda window: xdotool("windowunmap", window, "windowmap", window),
    "moved": lambda window: xdotool("windowmove", window, "30", "0"),
    "shrunk": lambda window: xdotool("windowsize", window, "20", "20"),
    "covered for a moment": cover,
    "killed": kill,
}


def befall(mishap):
    MISHAPS[mishap](window_named("gammactl pattern"))


@pytest.fixture
def terminal(screenshot, tmp_path):
    """A window that has the keyboard. Gives the keys that have reached it."""
    needs("xev", "x11-utils")
    log = tmp_path / "keys"
    command = ["xev", "-name", "terminal", "-event", "keyboard"]
    with log.open("w") as output, running(*command, stdout=output):
        xdotool("windowfocus", "--sync", window_named("terminal"))
        yield lambda: "".join(
            re.findall(r"KeyPress.*?keysym \w+, (\w+)", log.read_text(), re.DOTALL)
        )


@pytest.mark.parametrize("inversion", INVERSIONS)
def test_a_flicker_pattern_lights_the_subpixels_of_one_polarity(inversion):
    expected = bytes(level for row in tiled(inversion) for pixel in row for level in pixel)
    assert pixels("flicker", 127, inversion, WIDTH, HEIGHT) == expected


@pytest.mark.sampled
def test_each_flicker_pattern_is_exact_on_the_screen(screenshot):
    with pattern("screen") as screen:
        for inversion in INVERSIONS:
            screen.show("flicker", 127, inversion)
            assert screenshot() == tiled(inversion), inversion


@pytest.mark.sampled
def test_the_scanner_keeps_its_keys_when_the_pattern_opens_is_clicked_and_reopens(
    terminal, screenshot
):
    with pattern("screen") as screen:
        screen.show("grey", 200, "dot")
        xdotool("type", "open")
        wait_until(lambda: terminal() == "open")
        xdotool("mousemove", "35", "23", "click", "1", "sleep", "0.2", "type", "click")
        wait_until(lambda: terminal() == "openclick")
        assert screenshot() == flat(200)
        befall("closed")
        screen.show("grey", 200, "dot")
        xdotool("type", "again")
        wait_until(lambda: terminal() == "openclickagain")
        assert screenshot() == flat(200)
        assert screen.connections == 2


@pytest.mark.parametrize("xvfb", ["openbox"], indirect=True)
def test_the_window_manager_neither_covers_nor_minimises_the_pattern(terminal, screenshot):
    with pattern("screen") as screen:
        screen.show("grey", 200, "dot")
        xdotool("windowactivate", "--sync", window_named("terminal"))
        xdotool("windowminimize", window_named("gammactl pattern"), "sleep", "0.2")
        assert screenshot() == flat(200)
        assert screen.is_up()


@pytest.mark.sampled
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_reading_during_which_the_picture_was_lost_is_taken_again(screenshot, mishap):
    seen = []

    def read():
        if not seen:
            befall(mishap)
        seen.append(screenshot())
        return len(seen)

    with pattern("screen") as screen:
        optics = Optics(FunctionMeter(read), [screen], time.sleep, 0, "dot")
        optics.luminance(200)
        assert [reading.value for reading in optics.readings] == [2]
        assert seen[1] == flat(200)
        assert screen.connections == 2


@pytest.mark.sampled
def test_a_picture_lost_while_the_panel_settles_comes_back_and_settles_again(screenshot):
    waits = []

    def sleep(seconds):
        if not waits:
            befall("hidden for a moment")
        waits.append(seconds)

    with pattern("screen") as screen:
        Optics(FunctionMeter(lambda: 1), [screen], sleep, 0.5, "dot").flicker(500)
    assert waits == [0.5, 0.5]


@pytest.mark.sampled
def test_the_same_picture_reopens_its_window_only_if_that_was_lost(screenshot):
    with pattern("screen") as screen:
        optics = Optics(None, [screen], time.sleep, 0, "row")
        optics.show("flicker")
        optics.show("flicker")
        assert screen.connections == 1
        befall("closed")
        optics.show("flicker")
        assert screenshot() == tiled("row")
        assert screen.connections == 2


@pytest.mark.sampled
def test_a_picture_that_is_lost_again_and_again_gives_an_error_and_no_reading(screenshot):
    with pattern("screen") as screen:
        optics = Optics(FunctionMeter(lambda: 1), [screen], lambda _: befall("closed"), 0, "dot")
        with pytest.raises(PatternError, match="3 readings in a row"):
            optics.luminance(200)
    assert optics.readings == []


@pytest.mark.sampled
def test_greys_are_exact_and_come_back_unasked_after_being_covered(screenshot, capfd):
    with pattern("screen:0") as screen:
        for grey in (255, 0, 1, 254, 128):
            screen.show("grey", grey, "dot")
            assert screenshot() == flat(grey)
        with pattern("screen") as other:
            other.show("grey", 9, "dot")
            assert screenshot() == flat(9)
        wait_until(lambda: screenshot() == flat(128))
    assert capfd.readouterr() == ("", "")


def test_a_display_that_does_not_exist_is_answered_with_those_that_do(screenshot):
    with pattern("screen:3") as screen, pytest.raises(PatternError, match=r"screen:0 \(70x46\)"):
        screen.show("grey", 0, "dot")


# pygame's Windows build has no offscreen driver.
@pytest.mark.parametrize("driver", ["dummy"] if sys.platform == "win32" else ["offscreen", "dummy"])
def test_a_picture_that_nobody_could_see_is_an_error(monkeypatch, driver):
    monkeypatch.setitem(os.environ, "SDL_VIDEODRIVER", driver)
    with pattern("screen") as screen, pytest.raises(PatternError, match="has no display"):
        screen.show("grey", 0, "dot")


@pytest.mark.parametrize(
    ("variable", "value", "advice"),
    [
        ("WAYLAND_DISPLAY", "wayland-0", "Log in to an X11"),
        ("XDG_SESSION_TYPE", "wayland", "Log in to an X11"),
        ("XDG_SESSION_TYPE", "x11", "check DISPLAY"),
    ],
)
@x11_only
def test_the_hint_suits_the_kind_of_session(monkeypatch, variable, value, advice):
    monkeypatch.setenv(variable, value)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with pattern("screen") as screen, pytest.raises(PatternError) as caught:
        screen.show("grey", 0, "dot")
    assert advice in caught.value.hint


def test_the_screen_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(InputError, match=r"\[screen\]"):
        pattern("screen")


@pytest.mark.parametrize("text", ["screen:", "screen:-1", "no-such-program"])
def test_a_text_that_names_no_pattern_is_refused(text):
    with pytest.raises(InputError):
        pattern(text)


def test_a_program_is_told_what_to_show():
    show = python_command(
        "told = [os.environ['GAMMACTL_' + name] for name in ('SHOW', 'GREY', 'INVERSION')];"
        "print(*told, file=open('up', 'w'))"
    )
    with pattern(show) as p:
        p.show("flicker", 127, "row")
    assert Path("up").read_text() == "flicker 127 row\n"


@pytest.mark.parametrize(
    ("source", "timeout_s", "message"),
    [
        ("print('no link'); sys.exit(2)", 30, "status 2: no link"),
        ("time.sleep(60)", 0.3, "within 0.3 s"),
    ],
)
def test_a_program_that_fails_or_hangs_is_an_error(source, timeout_s, message):
    with (
        pattern(python_command(source), timeout_s) as program,
        pytest.raises(PatternError, match=message),
    ):
        program.show("grey", 0, "dot")
