import ctypes
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rigs import PROGRAM, TV32, ledger_records
from tests.windows.keys import PATIENCE_S, in_console

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@pytest.mark.parametrize("page", ["utf-8", "mbcs", "oem"])
def test_piped_serials_may_be_in_either_code_page(mock, page):
    if ctypes.windll.kernel32.GetACP() != 1252:
        pytest.skip("needs a Western code page")
    mock.run("line", TV32, "-y", stdin="Gerät1\r\n".encode(page))
    assert [record.serial for record in mock.records()] == ["Gerät1"]


def test_ctrl_c_stops_a_shift_that_waits_on_an_open_pipe():
    words = ["-a", "mock", "--ledger", "ledger.db", "--json", "line", TV32, "-y"]
    with in_console("signal_when('idle')", *words) as process:
        process.stdin.write(b"T1\n")
        process.stdin.flush()
        process.stdout.readline()
        Path("idle").touch()
        assert process.wait(PATIENCE_S) == 1
        assert b"Shift over: 1 passed, 0 failed." in process.stderr.read()
    assert [record.serial for record in ledger_records()] == ["T1"]


def test_an_exported_shell_script_has_lf_line_ends_on_stdout_too():
    export = [*PROGRAM, "profile", "export", TV32, "--format", "i2ctransfer"]
    script = subprocess.run(export, capture_output=True, check=True).stdout
    assert script.startswith(b"#!/bin/sh\n")
    assert b"\r" not in script
