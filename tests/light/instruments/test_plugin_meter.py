"""Meters from plug-ins."""

import math
import os
import sys

import pytest

import gammactl
from gammactl.light.instruments.meters.registry import MeterRequest, open_meter
from tests.plugins import declare, install
from tests.rigs import DOES_NOTHING, run, save


class Probe:
    grey = 0

    def __init__(self, target):
        self.white = float(target or 300)

    def luminance(self):
        return 0.2 + self.white * (Probe.grey / 255) ** 2.2

    def close(self):
        pass


@pytest.fixture(autouse=True)
def _installed(monkeypatch):
    install(monkeypatch, "meters", Probe)


def measure(meter="acme"):
    return run("measure", "--meter", meter, "--pattern", DOES_NOTHING, "--settle", "0")


def test_it_reads_a_ramp_and_is_listed(monkeypatch):
    ramp = gammactl.measure(
        "acme:250", lambda _, grey: monkeypatch.setattr(Probe, "grey", grey), settle=0
    )
    assert ramp.passed
    assert "acme" in [found["meter"] for found in run("--json", "scan").json["meters"]]


@pytest.mark.parametrize("value", [math.nan, math.inf, 9.91e37, 10**400, "12", None, True])
def test_a_wrong_reading_is_exit_3_with_its_name(monkeypatch, value):
    monkeypatch.setattr(Probe, "luminance", lambda _: value)
    result = measure()
    assert (result.code, "meter acme cannot read luminance" in result.err) == (3, True)


@pytest.mark.parametrize("method", ["__init__", "luminance", "close"])
def test_what_it_raises_is_a_meter_error_with_its_name(monkeypatch, method):
    monkeypatch.setattr(Probe, method, lambda *_: sys.exit(0))
    with pytest.raises(gammactl.MeterError, match=r"acme.*SystemExit"):
        gammactl.measure("acme", lambda _, grey: monkeypatch.setattr(Probe, "grey", grey), settle=0)


def test_a_failure_to_close_ends_a_good_command_with_exit_3(mock, monkeypatch):
    monkeypatch.setattr(Probe, "close", lambda _: sys.exit(0))
    result = mock.run("doctor", "--meter", "acme")
    assert (result.code, "acme failed to close" in result.out + result.err) == (3, True)


def test_one_that_cannot_be_imported_is_exit_3_and_leaves_scan_alone(monkeypatch):
    declare(monkeypatch, "meters", "other", lux="no_such_module:open")
    result = measure("lux:1")
    assert (result.code, "lux:1 cannot be opened" in result.err) == (3, True)
    assert run("scan").code == 0


def test_flicker_is_optional_and_a_failure_reconnects(monkeypatch):
    meter = open_meter(MeterRequest("acme"))
    with pytest.raises(gammactl.MeterError, match="no method flicker"):
        meter.flicker(None)
    readings = [1.5, math.inf, -1]
    monkeypatch.setattr(Probe, "flicker", lambda _: readings.pop(0), raising=False)
    assert [meter.flicker(None), meter.flicker(None), meter.connections] == [1.5, math.inf, 2]
    with pytest.raises(gammactl.MeterError, match="not a valid reading"):
        meter.flicker(None)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_program_of_the_same_name_still_runs(monkeypatch):
    os.chmod(save("acme", "#!/bin/sh\necho 42\n"), 0o755)
    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)
    assert open_meter(MeterRequest("acme")).luminance(255) == 42
