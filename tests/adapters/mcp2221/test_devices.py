"""Finding, naming and opening MCP2221 bridges."""

import sys
from pathlib import Path

import pytest

from gammactl.simulator.board import Board
from models.hid_bus import Socket
from models.mcp2221 import Mcp2221
from tests.rigs import run

needs_sysfs = pytest.mark.skipif(sys.platform != "linux", reason="sysfs needs Linux")


@pytest.fixture
def rig(make_rig):
    return make_rig("mcp2221")


def plug_in_two(rig, **options):
    other = Mcp2221(Board("BUF08832", rig.board.clock))
    rig.hid.sockets[:] = [Socket(rig.bridge, "1-2.1", **options), Socket(other, "1-3", **options)]
    return rig.hid.sockets


def listed():
    found = run("--json", "scan", "--list").json["adapters"]
    return {row["adapter"]: row["description"] for row in found if "mcp2221" in row["adapter"]}


def parts_by_name():
    return {name: run("--json", "-a", name, "id").json["part"] for name in listed()}


def test_listing_sends_no_report(rig):
    rig.socket.serial = "A7"
    assert (listed(), rig.socket.reports) == ({"mcp2221:A7": "MCP2221"}, [])


@pytest.mark.parametrize("serial", ["", "SAME"])
@pytest.mark.parametrize("sysfs", [None, pytest.param("sys", marks=needs_sysfs)])
def test_identical_bridges_keep_their_names_over_a_replug(rig, sysfs, serial):
    sockets = plug_in_two(rig, serial=serial, sysfs=sysfs and Path(sysfs).absolute())
    before = parts_by_name()
    assert sorted(before.values()) == ["BUF08630", "BUF08832"]
    assert not sysfs or before == {"mcp2221:@1-2.1": "BUF08630", "mcp2221:@1-3": "BUF08832"}
    sockets.reverse()
    for socket in sockets:
        socket.replug()
    assert parts_by_name() == before
    hint = rig.json("id", code=3)["error"]["hint"]
    assert all(name in hint for name in before)


def test_a_serial_that_is_only_in_flash_picks_its_bridge(rig):
    _, second = plug_in_two(rig)
    second.bridge.flash_serial = "B2"
    assert run("--json", "-a", "mcp2221:B2", "id").json["part"] == "BUF08832"
    assert run("--json", "-a", "mcp2221:C3", "id").kind == "no_adapter"


def test_a_bridge_in_use_gets_no_report_from_a_second_user(rig):
    with rig.connect():
        rig.socket.reports.clear()
        for name in ("mcp2221", "mcp2221:0001234567"):
            assert run("--json", "-a", name, "id").kind == "busy"
        assert rig.socket.reports == []


def test_a_missing_permission_gives_the_udev_rule(rig):
    rig.socket.permitted = False
    error = rig.json("id", code=3)["error"]
    assert error["kind"] == "permission"
    assert 'ATTRS{idVendor}=="04d8"' in error["hint"]


@needs_sysfs
@pytest.mark.parametrize("has_hidraw_node", [True, False])
def test_a_bridge_that_the_kernel_drives_is_left_to_it(rig, has_hidraw_node):
    socket = Socket(rig.bridge, sysfs=Path("sys").absolute())
    rig.hid.sockets[:] = [socket] if has_hidraw_node else []
    (socket.folder / "i2c-7").mkdir()
    driver = Path("sys/bus/hid/drivers/mcp2221")
    driver.mkdir(parents=True)
    (driver / socket.folder.name).symlink_to(socket.folder)
    assert listed() == {"mcp2221:@1-2": "MCP2221, held by the kernel: use i2c:7"}
    error = rig.json("id", code=3)["error"]
    assert (error["kind"], socket.reports) == ("driver_bound", [])
    assert "-a i2c:7" in error["hint"]


def test_a_missing_hidapi_is_named_and_does_not_break_scan(rig, monkeypatch):
    for name in ("hid", "hidraw"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "hidapi" in rig.json("id", code=3)["error"]["hint"]
    assert listed() == {}
