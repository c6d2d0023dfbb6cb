import logging
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import gammactl
from gammactl.parsing.words import join_words
from gammactl.system import log_file
from tests.production.shifts import shift
from tests.rigs import TV32, python_command, run, save

LOG = ["--log", "station.log"]
URL = "postgresql://me:ZQa&1@/panels"


def logged(path="station.log"):
    return Path(path).read_text("utf-8")


def test_a_panels_steps_are_logged_in_order(mock):
    hook = python_command("print('hello')")
    shift(mock, "A1\nA1", *LOG, "--tune", "--measure", "--meter", "mock", "--before", hook)
    steps = [
        f"gammactl {gammactl.__version__}: ",
        "scanned A1",
        "stdout 'hello'",
        "--before succeeded",
        "found a BUF08630",
        "tuning VCOM",
        "flicker at",
        "checking the station",
        "inspecting OUT1=880",
        "gamma is 2.",
        "OUT1 from 512 to 880: burned, 15 writes left",
        f"PASS A1, record {mock.records()[0].id}",
        "already_passed",
        "exit code 1",
    ]
    places = [logged().index(step) for step in steps]
    assert places == sorted(places)


def test_a_failed_panels_hint_is_logged(mock):
    shift(mock, "A1", *LOG, "--tune", "--meter", "mock", "--max-flicker", "0.01")
    assert "hint: Check the panel and the meter" in logged()


def test_a_batch_logs_each_line_its_burn_and_its_error(mock):
    mock.run(*LOG, "batch", stdin="burn-otp OUT1=900 --yes\nverify OUT1=901")
    for part in (": burn-otp OUT1=900 --yes", "'target': 900", "ERROR mismatch: line 2:"):
        assert part in logged()


def test_the_station_files_log_lies_beside_it(mock):
    os.mkdir("station")
    mock.run("--config", save("station/gammactl.yaml", "log: night.log"), "id")
    assert "exit code 0" in logged("station/night.log")


@pytest.mark.parametrize(
    ("broken", "command"),
    [
        ("gammactl.production.line.plan_burn", ["line", TV32, "--yes"]),
        ("gammactl.device.chip.Chip.read", ["read"]),
    ],
)
def test_a_bug_leaves_its_traceback_with_no_password(mock, monkeypatch, broken, command):
    def bug(*_, **__):
        raise KeyError(URL)

    monkeypatch.setattr(broken, bug)
    assert "Traceback" not in run(*mock.options(), *LOG, *command, stdin="A1", expects_bug=True).err
    assert "in bug" in logged()
    assert "ZQ" not in logged()


def test_no_password_of_a_hook_a_scan_or_an_argument_is_logged(mock):
    hook = f"{python_command('sys.exit(sys.argv[1][16:21])')} {join_words([URL])}"
    mock.run(*LOG, "line", TV32, "--yes", "--before", hook, stdin=f"A1\n{URL}")
    run(*LOG, "ledger", "show", URL)
    assert logged().count("***") >= 4
    assert "ZQ" not in logged()


def test_a_scan_cannot_forge_a_line(mock):
    with gammactl.line("mock:other.json", TV32, log="station.log") as line:
        line.run("A1\n2026 INFO PASS \x1b[2J")
    assert all(text.isprintable() for text in logged().splitlines())
    assert "\n2026 INFO" not in logged()


def test_the_files_stay_within_their_bound_and_keep_the_newest(mock, monkeypatch):
    monkeypatch.setattr(log_file, "MAX_FILE_BYTES", 1000)
    shift(mock, "\n".join(f"A{n}" for n in range(8)), *LOG)
    sizes = [path.stat().st_size for path in Path().glob("station.log*")]
    assert len(sizes) == 1 + log_file.BACKUP_COUNT
    assert max(sizes) < 1100
    assert "exit code 0" in logged()


@pytest.mark.parametrize("retry_s", [0, 3600])
@pytest.mark.parametrize("held", ["station.log", "station.log.2", "station.log.4"])
def test_a_log_that_cannot_be_renamed_keeps_every_file_and_line(mock, monkeypatch, held, retry_s):
    def unless_held(rename):
        def guarded(old, new):
            if Path(old).name == held:
                raise PermissionError(13, "Another program has it open")
            rename(old, new)

        return guarded

    def backups():
        return {path.name: logged(path) for path in Path().glob("station.log.*")}

    shift(mock, "A1", *LOG)
    before = {f"station.log.{n}": f"backup {n}" for n in range(1, 5)}
    for name, text in before.items():
        Path(name).write_text(text)
    monkeypatch.setattr(log_file, "MAX_FILE_BYTES", len(logged()))
    monkeypatch.setattr(log_file, "ROTATION_RETRY_S", retry_s)
    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(os, name, unless_held(getattr(os, name)))
        result = mock.run(*LOG, "line", TV32, "--yes", stdin="B2\nC3")
    assert (result.code, result.err.count("cannot be rotated"), backups()) == (0, 1, before)
    assert re.findall(r"PASS (\w+)", grown := logged()) == ["A1", "B2", "C3"]
    mock.run(*LOG, "id")
    assert backups() == dict(zip(before, [grown, "backup 1", "backup 2", "backup 3"], strict=True))


@pytest.mark.parametrize("path", ["no folder/station.log", "full.log"])
def test_a_log_that_cannot_be_written_warns_once_and_fails_no_panel(mock, monkeypatch, path):
    def no_room(_handler):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(log_file._LogFileHandler, "flush", no_room)
    result = mock.run("--log", path, "line", TV32, "--yes", stdin="A1\nB2")
    assert (result.code, result.err.count("cannot be written")) == (0, 1)


def test_a_log_that_is_deleted_in_mid_shift_starts_again():
    with gammactl.line("mock", TV32, log="station.log") as line:
        line.run("A1")
        os.remove("station.log")
        line.run("B2")
    assert "PASS B2" in logged()


def test_two_lines_in_one_program_each_log_their_own_panels():
    def other_line_meanwhile(_told):
        with ThreadPoolExecutor() as pool:
            assert pool.submit(lambda: other.run("B1")).result().passed

    level = logging.getLogger("gammactl").level
    with gammactl.line("mock:b.json", TV32, log="b.log", ledger="b.db") as other:
        with gammactl.line("mock:a.json", TV32, log="a.log", before=other_line_meanwhile) as line:
            line.run("A1")
        other.run("B2")
    assert re.findall(r"PASS (\w+)", logged("a.log")) == ["A1"]
    assert re.findall(r"PASS (\w+)", logged("b.log")) == ["B1", "B2"]
    assert logging.getLogger("gammactl").level == level


def test_another_file_is_not_taken_for_the_log(mock):
    path = save("panel.yaml", "part: BUF08630")
    assert mock.run("--log", path, "id").code == 2
    assert logged(path) == "part: BUF08630"


def test_a_program_gets_the_messages_through_logging(caplog):
    caplog.set_level(logging.INFO, "gammactl")
    with gammactl.line("mock", TV32, before=lambda _: int(URL)) as line:
        line.run("A1")
    assert "FAIL A1" in caplog.text
    assert "ValueError" in caplog.text
    assert "ZQ" not in caplog.text


def test_it_is_silent_by_default():
    source = f"import gammactl; gammactl.line('mock', {str(TV32)!r}).run('')"
    done = subprocess.run([sys.executable, "-c", source], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
