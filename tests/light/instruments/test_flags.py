"""A CA-410's status flags reach the user once, and the record of each panel that had them."""

from pathlib import Path
from unittest.mock import patch

import pytest

import gammactl
from models.konica import konica
from tests.rigs import TV32, python_command, run

SHOW = python_command("open('grey', 'w').write(os.environ['GAMMACTL_GREY'])")


@pytest.fixture
def ca410():
    def luminance():
        return 0.2 + 250 * (int(Path("grey").read_text()) / 255) ** 2.2

    with konica("ca410", "socket", luminance=luminance) as model:
        model.options = ["--meter", model.option, "--pattern", SHOW, "--settle", 0, "--greys", 3]
        yield model


def test_a_shift_warns_once_and_records_each_panel(ca410, mock):
    def scans(*_):
        for serial, ca410.flags in (("A1", 64), ("A2", 4), ("A3", 73)):
            yield serial

    with patch("gammactl.cli.terminal.scanner.stdin_lines", scans):
        result = mock.run("line", TV32, "--yes", "--dry-run", "--measure", *ca410.options)
    assert (result.code, (result.out + result.err).count("battery")) == (0, 1)
    assert {
        record.serial: [m.name for m in record.measurements if m.name.startswith("meter_")]
        for record in mock.records()
    } == {
        "A1": ["meter_low_battery"],
        "A2": [],
        "A3": ["meter_other_probe", "meter_no_periodicity", "meter_low_battery"],
    }


@pytest.mark.slow
def test_the_bench_warns_on_the_command_line_and_in_python(ca410, mock):
    ca410.flags = 1
    assert run("measure", *ca410.options).err.count("another probe") == 1
    assert "another" in mock.run("doctor", "--meter", ca410.option).out
    with pytest.warns(UserWarning, match="another probe"):
        gammactl.measure(ca410.option, SHOW, settle=0, greys=3)
