import json
import os
import stat
import subprocess
import sys

import pytest

from gammactl.adapters import lock
from gammactl.adapters.lock import shared_lock_path
from gammactl.system.clock import VirtualClock
from tests.rigs import PROGRAM, TV32, TV32_CODES


@pytest.fixture
def holder(mock):
    command = [*PROGRAM, *mock.options(), "--json", "bank", "0", "--hold"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        yield process
        process.kill()


def test_a_second_command_waits_and_then_names_the_holder(mock, holder, monkeypatch):
    clock = VirtualClock()
    monkeypatch.setattr("gammactl.system.clock.SystemClock", lambda: clock)
    error = mock.json("id", code=3)["error"]
    assert error["kind"] == "busy"
    assert f"process {holder.pid} " in error["message"]
    assert "bank 0 --hold" in error["message"]
    assert clock.now() >= lock.WAIT_S


def test_the_lock_is_freed_when_its_process_dies(mock, holder):
    holder.kill()
    holder.wait()
    assert mock.json("id")["part"] == "BUF08630"


# On a loaded machine, three burns can take longer than a command waits for the lock.
WITH_A_LONG_WAIT = """
import runpy
from gammactl.adapters import lock
lock.WAIT_S = 600
runpy.run_module("gammactl", run_name="__main__")
"""


def test_four_burns_at_once_spend_one_write_a_register(mock):
    command = [sys.executable, "-c", WITH_A_LONG_WAIT, *mock.options()]
    command += ["--json", "burn-otp", TV32, "--yes"]
    burns = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(4)]
    outcomes = sorted(json.loads(burn.communicate()[0])["outcome"] for burn in burns)
    assert outcomes == ["burned", "unchanged", "unchanged", "unchanged"]
    assert mock.wear() == dict.fromkeys(TV32_CODES, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions")
def test_every_account_arrives_at_one_lock_file_that_all_may_open(monkeypatch):
    before = shared_lock_path("i2c-1")
    for name in ("HOME", "TMPDIR", "XDG_RUNTIME_DIR"):
        monkeypatch.setenv(name, "elsewhere")
    assert shared_lock_path("i2c-1") == before
    umask = os.umask(0o077)
    try:
        with lock.locked("bus.lock", "the bus"):
            assert stat.S_IMODE(os.stat("bus.lock").st_mode) == 0o666
    finally:
        os.umask(umask)


def test_a_linux_bus_is_locked_even_against_a_process_with_another_lock_folder(
    make_rig, wiretap, monkeypatch
):
    rig = make_rig("i2c")
    rig.bksel = None
    with rig.connect():
        monkeypatch.setattr(lock, "shared_lock_path", lambda key: f"private-{key}.lock")
        wiretap.clear()
        asked_at = rig.board.clock.now()
        assert rig.json("id", code=3)["error"]["kind"] == "busy"
        assert rig.board.clock.now() - asked_at >= lock.WAIT_S
        assert wiretap.transactions == []
    assert rig.json("id")["part"] == "BUF08630"


WITHOUT_FCNTL = """
import sys
if sys.platform != "win32":
    import serial.tools.list_ports  # on Windows it picks a backend that needs no fcntl
sys.modules["fcntl"] = None
from pyftdi.usbtools import UsbTools
from gammactl.adapters import lock
from gammactl.cli.runner import run
from gammactl.system.clock import SystemClock
from gammactl.simulator.board import Board
from models import usb_bus

UsbTools.BACKENDS = ("models.usb_bus",)
lock.shared_lock_path = str
class Clock(SystemClock):
    def sleep(self, seconds): pass
usb_bus.installed = usb_bus.UsbBus(usb_bus.Bridge(Board("BUF08630", Clock())))
for adapter in ("mock", "ftdi://ftdi:232h/1"):
    for command in (["scan", "--list"], ["doctor"], ["burn-otp", "OUT1=900", "--yes"], ["--help"]):
        assert run(["-a", adapter, *command]) == 0, (adapter, command)
assert "smbus2" not in sys.modules
"""


def test_ftdi_and_the_mock_work_without_fcntl():
    done = subprocess.run([sys.executable, "-c", WITHOUT_FCNTL], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("BURNED") == 2
