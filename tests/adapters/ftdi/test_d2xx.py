import pytest

import gammactl
from gammactl.adapters.ftdi.bus import FtdiBus
from gammactl.simulator.board import Board
from gammactl.simulator.faults import Fault
from models import usb_bus
from tests.rigs import TV32, TV32_CODES, TV42, error_text, run


@pytest.fixture
def rig(make_rig):
    return make_rig("d2xx")


def listed():
    return [found["adapter"] for found in run("--json", "scan", "--list").json["adapters"]]


@pytest.mark.sampled
@pytest.mark.parametrize("step", range(6))  # a write and a read for each piece of the frame
@pytest.mark.parametrize("mishap", ["late", "lost", "failed"])
def test_a_usb_mishap_at_every_burn_frame_burns_each_register_once(rig, monkeypatch, mishap, step):
    def burn(bus, transaction, real=FtdiBus.burn):
        if transaction.data not in struck:
            struck.add(transaction.data)
            coming[:] = [*[None] * step, mishap]
        real(bus, transaction)

    struck, coming = set(), []
    monkeypatch.setattr(FtdiBus, "burn", burn)
    rig.driver.before_transfer = lambda: coming.pop(0) if coming else None
    assert rig.json("burn-otp", TV32, "--yes")["outcome"] == "burned"
    assert (rig.stored(), set(rig.wear().values())) == (TV32_CODES, {1})
    assert (len(struck), coming) == (len(TV32_CODES), [])


def test_a_late_echo_is_not_taken_for_the_next_one(rig):
    coming = [None, "late"]
    rig.driver.before_transfer = lambda: coming.pop(0) if coming else None
    assert rig.json("id")["part"] == "BUF08630"


def test_a_shift_reconnects_after_a_replug_and_finishes_the_cut_burn(rig, wiretap):
    wiretap.before_each = lambda board: len(wiretap.burns()) == 3 and board.arm(Fault.UNPLUGGED, 1)
    with gammactl.line("d2xx", TV32, ledger=rig.ledger) as line:
        assert not line.run("A1")
        assert 0 < rig.writes_spent() < len(TV32_CODES)
        wiretap.before_each = None
        rig.arm(None)
        rig.bridge.address += 1
        assert line.run("A1")
    assert (rig.stored(), set(rig.wear().values()), rig.driver.handles) == (TV32_CODES, {1}, {})


@pytest.mark.parametrize("kind", ["2232h", "4232h", *usb_bus.VARIANTS])
def test_ports_a_and_b_are_listed_untouched_and_burn(make_rig, kind):
    rig = make_rig(f"d2xx-{kind}")
    assert [name for name in listed() if "d2xx" in name] == ["d2xx:FT000001A", "d2xx:FT000001B"]
    assert (rig.bridge.transfers, rig.bridge.resets) == (0, 0)
    rig.json("burn-otp", "OUT1=900", "--yes", "--bank", "1")
    assert (rig.stored(1)["OUT1"], rig.mpsse.bksel_levels[-1]) == (900, 0)
    assert run("-a", "d2xx:FT000001", "id").code == 0


@pytest.mark.parametrize(("kind", "serial"), [("232h", "FT000001"), ("2232h", "FT000001A")])
def test_both_spellings_share_one_lock(make_rig, kind, serial):
    rig = make_rig(f"d2xx-{kind}")
    names = f"d2xx:{serial}", "ftdi:FT000001"
    for holder in names:
        with gammactl.connect(holder):
            resets = rig.bridge.resets
            for name in names:
                assert "in use by another connection" in error_text(run("-a", name, "id"))
            assert rig.bridge.resets == resets


@pytest.mark.parametrize("serial", ["", "SAME"])
@pytest.mark.parametrize("name", ["d2xx:location-134", "ftdi://ftdi:232h:usb-1-3.4/1"])
def test_twins_are_named_by_their_physical_port_across_a_replug(rig, name, serial):
    other = Board("BUF08832", rig.board.clock)
    twin = usb_bus.Bridge(other, serial=serial, address=6, socket=(3, 4))
    rig.bridge.serial = serial
    rig.usb.bridges.append(twin)
    assert "2 FTDI devices match" in error_text(rig.run("id"))
    for twin.address in (6, 2):
        assert name in listed()
        assert run("--json", "-a", name, "id").json["part"] == "BUF08832"
        rig.usb.bridges.reverse()


def test_without_a_serial_or_a_location_the_index_is_the_name(rig):
    rig.bridge.serial, rig.driver.gives_locations = "", False
    assert "d2xx:index-0" in listed()
    assert run("-a", "d2xx:index-0", "id").code == 0


def test_a_free_bridge_is_not_taken_for_a_busy_one(rig):
    rig.usb.bridges.append(usb_bus.Bridge(rig.board, serial="OTHER", address=6))
    rig.bridge.claimed_elsewhere = True
    assert "d2xx:OTHER" in rig.json("id", code=3)["error"]["hint"]
    assert run("-a", "d2xx:OTHER", "id").code == 0


def test_no_permission_gives_the_way_out(rig):
    rig.bridge.permitted = False
    error = rig.json("id", code=3)["error"]
    assert (error["kind"], "udev" in error["hint"]) == ("busy", True)


def test_a_missing_driver_is_named_by_id_and_doctor_and_not_by_scan():
    assert "ftdichip.com" in error_text(run("-a", "d2xx", "id"))
    assert "ftdichip.com" in run("-a", "d2xx", "--json", "doctor").out
    assert "D2XX" not in run("scan").err


def test_each_spelling_suggests_the_other(rig):
    rig.bridge.driver = "libusb"
    assert "-a ftdi:" in rig.json("id", code=3)["error"]["hint"]
    rig.bridge.driver = "d2xx"
    assert "-a d2xx" in run("--json", "-a", "ftdi:///1", "id").json["error"]["hint"]


def test_nine_registers_burn_within_a_fifth_of_pyftdis_modelled_time(make_rig):
    def seconds(kind):
        rig = make_rig(kind, "BUF08832")
        with gammactl.connect(rig.adapter, speed="400k", ledger=f"{kind}.db") as chip:
            chip.burn(chip.plan(gammactl.load_profile(TV42)))
        return rig.board.clock.now()

    assert seconds("d2xx") <= 1.2 * seconds("232h")
