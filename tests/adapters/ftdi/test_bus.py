import logging
import sys

import pytest
from pyftdi.i2c import I2cController

import gammactl
from gammactl.adapters.ftdi.devices import find_device
from gammactl.simulator.faults import Fault
from models import usb_bus
from models.usb_bus import VARIANTS
from tests.rigs import TV32, TV42, TWO_BANKS, error_text, run


@pytest.fixture
def rig(make_rig):
    return make_rig("232h")


@pytest.mark.violates
def test_the_model_shows_pyftdis_defaults_burning_twice_on_a_lost_ack(rig):
    controller = I2cController()
    controller.configure(find_device(rig.adapter)[0].usb)
    rig.arm(Fault.LOST_ACK)
    controller.write(0x74, bytes.fromhex("00 43 84"))
    controller.close()
    assert rig.wear()["OUT1"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("bridge", ["232h", "2232h"])
@pytest.mark.parametrize("mishap", ["timeout", "lost"])
def test_a_usb_mishap_at_any_transfer_never_burns_twice_or_passes_wrongly(make_rig, bridge, mishap):
    def burn(rig):
        return rig.run("burn-otp", "OUT1=900", "--yes", "--speed", "400k", "--address", "0x74").code

    clean = make_rig(bridge)
    assert burn(clean) == 0
    for number in range(1, clean.bridge.transfers + 1, 1 if bridge == "232h" else 3):
        rig = make_rig(bridge)
        rig.bridge.mishaps[number] = mishap
        assert (burn(rig), rig.wear()["OUT1"]) in ((0, 1), (3, 0)), number
        assert rig.stored()["OUT1"] == (900 if rig.wear()["OUT1"] else 512)


def test_no_transaction_waits_out_the_latency_timer(rig):
    with rig.connect() as chip:
        assert rig.bridge.latency_s == 0.001
        rig.bridge.latency_s = 3600
        chip.burn(chip.plan({"OUT1": 900}))
    assert rig.board.clock.now() < 3600


def test_a_refused_byte_is_named_and_pyftdi_logs_nothing(rig, caplog):
    caplog.set_level(logging.DEBUG)
    with rig.connect() as connection, pytest.raises(Exception, match="byte 1 after its address"):
        connection._chip()._link.send(b"\x30")
    rig.arm(Fault.LOST_ACK)
    assert rig.run("burn-otp", "OUT1=900", "--yes").err == ""


def test_a_shorted_clock_line_is_named(rig):
    rig.mpsse.wires.scl_shorted = True
    assert "SCL is stuck low" in error_text(rig.run("id"))


def test_silence_points_to_ad1_and_ad2(rig):
    rig.board.powered = False
    assert "AD1 and AD2 are joined" in error_text(rig.run("id"))


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("bridge", "name", "pin"),
    [("232h", "AD5", 5), ("232h", "AC0", 8), ("2232h", "AC7", 15), ("4232h", "AD6", 6)],
)
@pytest.mark.parametrize("pull", [0, 1])
def test_bksel_never_glitches_once_driven(make_rig, bridge, name, pin, pull):
    rig = make_rig(bridge)
    rig.bksel, rig.mpsse.bksel_pin, rig.mpsse.bksel_pull = f"ftdi:{name}", pin, pull
    with rig.connect() as chip:
        assert chip.bank == pull
        chip.select_bank(1 - pull)
        chip.burn(chip.plan({"OUT1": 900}))
        chip.read()
        assert rig.mpsse.bksel_levels == [pull, 1 - pull]
    assert (rig.stored(1 - pull)["OUT1"], rig.stored(pull)["OUT1"]) == (900, 512)


def test_batch_holds_bksel_from_line_to_line(rig):
    result = rig.run("--json", "batch", stdin="bank 1\nwrite OUT1=900\nread OUT1\n")
    assert [(line["bank"], "warnings" in line) for line in result.json_lines] == [(1, False)] * 3
    assert rig.mpsse.bksel_levels == [0, 1, 0]


def test_bank_hold_keeps_the_pin_until_ctrl_c(rig, monkeypatch):
    def wait(_seconds):
        held.append(rig.board.chip.memory.bank)
        raise KeyboardInterrupt

    held = []
    monkeypatch.setattr("gammactl.cli.commands.bank.time.sleep", wait)
    assert rig.json("bank", "1", "--hold")["bank"] == 1
    assert (held, rig.board.chip.memory.bank) == ([1], 0)
    assert "--hold" in rig.run("bank", "1").err


def test_a_strapped_pin_burns_nothing(rig):
    rig.mpsse.bksel_strapped = True
    assert rig.json("burn-otp", TWO_BANKS, "--yes", code=3)["error"]["kind"] == "bank_pin"
    assert rig.writes_spent() == 0


@pytest.mark.parametrize("target", [[TWO_BANKS], [TV32, "--bank", "1"]])
def test_a_broken_bksel_wire_costs_one_write_and_is_never_a_pass(rig, monkeypatch, target):
    monkeypatch.setattr(rig.board.chip, "set_bksel", lambda _level: None)
    assert rig.json("burn-otp", *target, "--yes", code=5)["error"]["kind"] == "bank_pin"
    assert rig.writes_spent() == 1


@pytest.mark.parametrize(
    "url",
    [
        *("ftdi://ftdi:232h/1", "ftdi://ftdi:232h:FT000001/1", "ftdi:///1", "ftdi:FT000001"),
        *("ftdi://0x403:0x6014/1", "ftdi://ftdi:ft232h:1:5/1", "ftdi://::FT000001/1"),
    ],
)
def test_every_spelling_of_a_url_is_the_same_locked_adapter(rig, url):
    assert run("-a", url, "id").code == 0
    with rig.connect():
        resets = rig.bridge.resets
        assert "is in use by" in error_text(run("-a", url, "id"))
        assert rig.bridge.resets == resets


def test_a_small_numeric_serial_is_a_serial_and_not_an_index(rig):
    rig.bridge.serial = "1"
    rig.usb.bridges.insert(0, usb_bus.Bridge(rig.board, serial="2", address=3))
    assert run("-a", "ftdi://ftdi:232h:1/1", "id").code == 0
    assert [bridge.resets for bridge in rig.usb.bridges] == [0, 1]
    assert "ftdi://ftdi:232h:2/1" in error_text(rig.run("id"))


def test_scan_gives_urls_to_paste_and_disturbs_no_bridge(rig):
    rig.usb.bridges.append(usb_bus.Bridge(rig.board, "4232h", serial="", address=9))
    with rig.connect():
        before = rig.bridge.transfers, rig.bridge.resets
        urls = [found["adapter"] for found in run("--json", "scan").json["adapters"]]
        assert (rig.bridge.transfers, rig.bridge.resets) == before
    assert urls == [
        *(
            "ftdi://ftdi:232h:FT000001/1",
            "ftdi://ftdi:4232h:usb-1-2/1",
            "ftdi://ftdi:4232h:usb-1-2/2",
        ),
        "mock",
    ]
    assert [run("-a", url, "id").code for url in urls] == [0] * 4


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["-a", "ftdi:///?"], "gammactl scan"),
        (["-a", "ftdi://ftdi:232r/1"], "not the URL of"),
        (["-a", "ftdi://ftdi:4232h/3"], "cannot do I2C"),
        (["-a", "ftdi://ftdi:4232h/1", "--bksel", "ftdi:AC0"], "no AC pins"),
        (["-a", "ftdi://ftdi:4232h/1", "--bksel", "ftdi:AD1"], "carry SCL and SDA"),
    ],
)
def test_what_a_bridge_cannot_do_is_a_usage_error(make_rig, arguments, said):
    make_rig("4232h")
    assert said in error_text(run(*arguments, "id"), 2)


def test_no_permission_gives_the_udev_rule(rig):
    rig.bridge.permitted = False
    assert 'ATTR{idVendor}=="0403"' in error_text(rig.run("id"))
    assert "udev" in run("scan").err


def test_a_bridge_claimed_by_another_program_says_so(rig):
    rig.bridge.claimed_elsewhere = True
    assert "claimed by another program" in error_text(rig.run("id"))


def test_missing_libusb_is_named_by_id_scan_and_doctor(rig, monkeypatch):
    monkeypatch.setattr(usb_bus, "installed", None)
    assert "libusb is not installed" in error_text(rig.run("id"))
    assert run("scan").code == 0
    assert "apt install libusb" in rig.json("doctor", code=3)["checks"][0]["fix"]


def test_libusb_package_is_tried_where_libusb_is_missing(rig, monkeypatch):
    class Package:
        @staticmethod
        def get_libusb1_backend():
            usb_bus.installed = rig.usb

    monkeypatch.setattr(usb_bus, "installed", None)
    monkeypatch.setitem(sys.modules, "libusb_package", Package)
    assert rig.json("id")["part"] == "BUF08630"


@pytest.mark.parametrize("kind", VARIANTS)
def test_the_later_ft4232s_are_listed_and_burn(make_rig, kind):
    rig = make_rig(kind)
    listed = run("--json", "scan").json["adapters"][0]
    assert listed == {
        "adapter": f"ftdi://ftdi:{kind}:FT000001/1",
        "description": f"FT{kind.upper()}",
    }
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert rig.stored()["OUT1"] == 900


def test_a_stuck_sda_names_ad1_and_ad2(make_rig):
    rig = make_rig("232h")
    rig.arm(Fault.SDA_STUCK)
    error = rig.json("id", code=3)["error"]
    assert (error["kind"], "AD1 and AD2 are joined" in error["hint"]) == ("stuck_bus", True)


@pytest.mark.parametrize("used", [0, 3])
def test_nine_registers_burn_within_50_modelled_milliseconds(make_rig, used):
    rig = make_rig("232h", "BUF08832", used=used)
    rig.bksel, clock = None, rig.board.clock
    started = clock.now() + 0.01  # the rig's own pause before it connects
    with rig.connect(speed="400k") as chip:
        chip.burn(chip.plan(gammactl.load_profile(TV42)))
    assert (clock.now() - started <= 0.050, rig.writes_spent()) == (True, 9 + 22 * used)
