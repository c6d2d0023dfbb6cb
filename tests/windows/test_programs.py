import ctypes
import json
import os
import sys
import time
from pathlib import Path

import pytest

from gammactl.errors import InputError
from gammactl.parsing.words import join_words, split_words
from gammactl.system.programs import find_program, run_program
from tests.rigs import TV32, save
from tests.windows.keys import CTRL_BREAK, CTRL_C, PATIENCE_S, in_console, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")

LINE = ["-a", "mock", "--ledger", "ledger.db", "line", TV32, "-y"]
PYTHON = f'"{sys.executable}"'
HOLDS_A_FILE = """
import time
from pathlib import Path
with open("held", "w"):
    Path("started").touch()
    time.sleep(600)
"""
OUTLASTS_THE_SIGNAL = """
from tests.windows.keys import *
Path("started").touch()
wait_for("sent")
time.sleep(0.5)
Path("uploaded").touch()
"""


def run(command, timeout_s=PATIENCE_S, **options):
    return run_program(find_program(split_words(command), "hook"), timeout_s=timeout_s, **options)


def refusal(command):
    with pytest.raises(InputError) as caught:
        find_program(split_words(command), "hook")
    return caught.value


def batch_file(path, line):
    Path(path).parent.mkdir(exist_ok=True)
    return save(path, f"@{line}\r\n")


def wait_until_released(name):
    """Windows deletes no file that a living process holds open."""
    deadline = time.monotonic() + PATIENCE_S
    while os.path.exists(name):
        try:
            os.unlink(name)
        except PermissionError:
            assert time.monotonic() < deadline, "its holder still runs"
            time.sleep(0.02)


def test_a_timeout_ends_a_batch_files_children_too():
    batch_file("slow.bat", f"{PYTHON} {save('slow.py', HOLDS_A_FILE)}")
    timeout_s = 1
    while not os.path.exists("started"):  # a loaded machine may need longer to get that far
        assert run(r".\slow.bat", timeout_s).status is None
        timeout_s *= 2
    wait_until_released("held")


def test_a_child_left_running_by_a_program_that_finished_lives_on():
    save("child.py", "from tests.windows.keys import *; wait_for('go'); Path('alive').touch()")
    save("start.py", "import subprocess, sys; subprocess.Popen([sys.executable, 'child.py'])")
    assert run(f"{PYTHON} start.py").status == 0
    Path("go").touch()
    wait_for("alive")


@pytest.mark.parametrize("event", [CTRL_C, CTRL_BREAK])
def test_a_stop_signal_lets_a_running_after_hook_finish(event):
    hook = f"{PYTHON} {save('upload.py', OUTLASTS_THE_SIGNAL)}"
    words = [*LINE, "--after", hook, "--hook-timeout", PATIENCE_S]
    with in_console(f"signal_when('started', {event})", *words) as process:
        _, err = process.communicate(b"T1\n", PATIENCE_S)
    assert os.path.exists("uploaded"), err


def test_ctrl_c_ends_a_before_hook_and_its_children_at_once():
    hook = batch_file("slow.bat", f"{PYTHON} {save('slow.py', HOLDS_A_FILE)}")
    words = [*LINE, "--before", f".\\{hook}", "--hook-timeout", 5 * PATIENCE_S]
    with in_console("signal_when('started')", *words) as process:
        process.communicate(b"T1\n", PATIENCE_S)
    assert os.path.exists("started")
    wait_until_released("held")


@pytest.mark.parametrize(
    ("path", "command"),
    [
        (r"O'Neil\ok.cmd", r"O'Neil\ok.cmd"),
        (r"tools\ok.bat", r".\tools\ok"),
        (r"tools\ok.bat", "tools/ok.bat"),
        (r"my tools\ok.bat", r'"my tools\ok.bat" "a b"'),
        (r"my tools\ok.bat", r"'my tools\ok.bat'"),
        (r"R&D (2)\ok.bat", r"R&D' (2)'\ok.bat"),
    ],
)
def test_a_valid_name_is_found_and_run(path, command):
    batch_file(path, "exit /b 7")
    assert run(command).status == 7


def test_a_station_files_program_is_found_beside_it_with_its_arguments(mock):
    batch_file(r"O'Neil's st\no.bat", "echo %~1& exit /b 7")
    station = save(r"O'Neil's st\station.yaml", "version: 1\nbefore: .\\no 'not yet'\n")
    mock.run("--config", station, "line", TV32, "-y", stdin="T1")
    assert "exited with 7: not yet" in mock.records()[0].message


@pytest.mark.parametrize("name", ["hook.py", "hook.ps1", "hook.exe"])
def test_a_file_that_windows_cannot_start_stops_the_shift_from_starting(mock, name):
    result = mock.run("line", TV32, "-y", "--before", ".\\" + save(name, "pass"), stdin="T1")
    assert result.code == 2
    assert "python check.py" in result.err


def test_a_path_with_spaces_is_shown_as_typed_with_a_hint_about_quotes():
    error = refusal(batch_file(r"my tools\ok.bat", "exit"))
    assert r"'my tools\ok.bat' is not found" in error.message
    assert "quotes" in error.hint
    assert "chmod" not in error.hint


@pytest.mark.parametrize(
    "arguments",
    [
        ["R&D", "a|b", ">out", "a^b", "(x)", "!OS!", "", "two words", "C:\\R&D\\", "k=v"],
        ['{"lot": 1}'],
    ],
)
def test_a_batch_files_arguments_stay_text(arguments):
    save("show.py", "import json, sys; print(json.dumps(sys.argv[1:]))")
    batch_file("show.cmd", f"{PYTHON} show.py %*")
    assert json.loads(run(join_words([r".\show.cmd", *arguments])).output) == arguments


@pytest.mark.parametrize("arguments", [['a"&b'], ['a"', "R&D"], ["a\nb"], ["%OS%"], ["%CD:~1%"]])
def test_arguments_that_cmd_would_act_on_are_refused(arguments):
    command = join_words([".\\" + batch_file("ok.cmd", "exit"), *arguments])
    assert "would not keep its arguments as text" in refusal(command).message


def test_a_percent_sign_that_names_no_variable_is_not_refused():
    arguments = ["50%", "a%20b%20c"]
    assert find_program([batch_file(r".\ok.cmd", "exit"), *arguments], "hook")[1:] == arguments


@pytest.mark.parametrize("page", ["utf-8", "mbcs", "oem"])
def test_a_programs_message_may_be_in_either_code_page(page):
    if ctypes.windll.kernel32.GetACP() != 1252:
        pytest.skip("needs a Western code page")
    save("message", "Prüfung fehlt: Gerät".encode(page))
    assert run("cmd /c type message").last_line == "Prüfung fehlt: Gerät"


def test_a_batch_file_runs_without_the_registrys_autorun():
    from gammactl.system.windows_programs import _batch_command

    assert "/d" in _batch_command(["ok.bat"]).partition(" /c ")[0].split()
