"""An output file named `-` goes to stdout, and nothing else goes with it."""

import json
import os

import pytest

from tests.rigs import ROOT, TV32, save

CALIBRATE = ("calibrate", TV32, "--meter", "mock", "--taps", "0,96,192,255")
FIT = ("profile", "fit", ROOT / "examples/vt.csv", "-p", "BUF08630", "--vs", "16V")


@pytest.mark.parametrize(
    "command",
    [
        ("dump", "-o", "-"),
        ("qualify", TV32, "--meter", "mock", "--save-profile", "-", "-o", "station.yaml"),
        CALIBRATE,
        (*FIT, "--taps", "0,96,192,255", "--plot", "ramp.csv"),
    ],
    ids=lambda command: command[0],
)
def test_a_profile_on_stdout_can_be_loaded(mock, command):
    result = mock.run(*command)
    assert (result.code, bool(result.err)) == (0, True)
    mock.json("write", save("piped.yaml", result.out))


def test_a_station_file_on_stdout_can_be_loaded(mock):
    result = mock.run("qualify", TV32, "--meter", "mock", "-o", "-", "--save-profile", "p.yaml")
    assert "QUALIFIED" in result.err
    mock.json("id", "--config", save("piped.yaml", result.out))


def test_a_selftest_and_a_report_go_to_stdout_and_not_to_a_file_named_dash(mock):
    assert json.loads(mock.run("selftest", "--yes", "-o", "-").out)["trace"]
    assert mock.run("ledger", "report", "--html", "-").out.rstrip().endswith("</html>")
    assert not os.path.exists("-")


@pytest.mark.parametrize(
    "command",
    [
        (*FIT, "--taps", "0,96,192,255", "--plot", "both.csv", "-o", "./both.csv"),
        ("qualify", TV32, "--meter", "mock", "--save-profile", "-", "-o", "-"),
    ],
    ids=lambda command: command[0],
)
def test_two_outputs_cannot_go_to_one_place(mock, command):
    result = mock.run(*command, "--force")
    assert (result.code, "both name" in result.err, os.path.exists("both.csv")) == (2, True, False)
