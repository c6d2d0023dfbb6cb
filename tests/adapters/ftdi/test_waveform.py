"""The queued waveform, judged at the pins."""

import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest
from pyftdi.i2c import I2cController

import gammactl
from gammactl.adapters.ftdi.devices import find_device
from gammactl.datasheet.protocol import Transaction
from tests.models.usb_bus import BRIDGES
from tests.rigs import EIGHTEEN, TWO_BANKS

WRITE = Transaction(0x74, bytes.fromhex("00 03 3d 83 17"))
READ = Transaction(0x74, b"\x3d", 2)
BURST = Transaction(0x74, b"\x00", 16)
BARE_READ = Transaction(0x74, b"", 1)
BURN = Transaction(0x74, bytes.fromhex("07 40 81"))


def our_edges(rig, speed, transactions):
    with rig.connect(speed=speed) as connection:
        bus = connection._chip().adapter.bus
        rig.board.chip._reads = 0  # the same junk in the unused bits each time
        rig.mpsse.wires.edges = edges = []
        for transaction in transactions:
            bus.burn(transaction) if transaction is BURN else bus.run([transaction])
        rig.mpsse.wires.edges = None
    return edges


def pyftdi_edges(rig, hertz, transactions):
    controller = I2cController()
    controller.configure(find_device(rig.adapter)[0].usb, frequency=hertz)
    controller.exchange(0x74, b"\x3c", 2)  # where identifying the chip leaves its pointer
    rig.board.chip._reads = 0
    rig.mpsse.wires.edges = edges = []
    for address, data, length in transactions:
        if not data:
            controller.read(address, length)
        elif length:
            controller.exchange(address, data, length)
        else:
            controller.write(address, data)
    rig.mpsse.wires.edges = None
    controller.close()
    return edges


@pytest.mark.parametrize("bridge", BRIDGES)
@pytest.mark.parametrize(("speed", "hertz"), [("100k", 100e3), ("400k", 400e3)])
@pytest.mark.parametrize("transaction", [WRITE, READ, BURST, BARE_READ, BURN])
def test_the_edges_are_pyftdis_own(make_rig, bridge, speed, hertz, transaction):
    ours = our_edges(make_rig(bridge), speed, [transaction])
    theirs = pyftdi_edges(make_rig(bridge), hertz, [transaction])
    assert len(ours) > 36
    assert [levels for _, *levels in ours] == [levels for _, *levels in theirs]


@pytest.mark.parametrize("bridge", BRIDGES)
@pytest.mark.parametrize(("speed", "hold_s"), [("100k", 4.0e-6), ("400k", 0.6e-6)])
def test_start_and_stop_keep_the_i2c_hold_and_set_up_times(make_rig, bridge, speed, hold_s):
    edges = our_edges(make_rig(bridge), speed, [READ, WRITE])
    while_clock_high = [
        later[0] - earlier[0]
        for earlier, later in pairwise(edges)
        if earlier[1] and (later[2] != earlier[2] or not earlier[2])
    ]
    assert min(while_clock_high) >= hold_s * 0.8  # a bit's high phase is a third of its period


def _vcd(edges):
    header = ["$timescale 100 ns $end", "$var wire 1 c SCL $end", "$var wire 1 d SDA $end"]
    lines, tick = [*header, "$enddefinitions $end", "#0 1c 1d"], 0
    for (before, *_), (now, scl, sda) in pairwise([edges[0], *edges]):
        tick += min(max(round((now - before) * 1e7), 1), 100)
        lines.append(f"#{tick} {scl:d}c {sda:d}d")
    return "\n".join([*lines, f"#{tick + 100}", ""])


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize("bridge", BRIDGES)
def test_sigrok_decodes_the_waveform(make_rig, bridge):
    Path("bus.vcd").write_text(_vcd(our_edges(make_rig(bridge), "400k", [WRITE, READ, BURN])))
    kinds = "start:repeat-start:stop:ack:nack:address-read:address-write:data-read:data-write"
    decoded = subprocess.run(
        ["sigrok-cli", "-i", "bus.vcd", "-P", "i2c:scl=SCL:sda=SDA", "-A", f"i2c={kinds}"],
        capture_output=True,
        text=True,
        check=True,
    )
    said = [line.partition(": ")[2] for line in decoded.stdout.splitlines()]

    def acked(kind, values):
        return [text for value in values.split() for text in (f"{kind}: {value}", "ACK")]

    opening = ["Start", *acked("Address write", "74")]
    assert [text for text in said if text not in ("Read", "Write")] == [
        *(*opening, *acked("Data write", "00 03 3D 83 17"), "Stop"),
        *(*opening, *acked("Data write", "3D"), "Start repeat", *acked("Address read", "74")),
        *("Data read: 21", "ACK", "Data read: B6", "NACK", "Stop"),
        *(*opening, *acked("Data write", "07 40 81"), "Stop"),
    ]


@pytest.mark.parametrize("bridge", BRIDGES)
def test_a_twenty_channel_update_is_one_round_trip(make_rig, bridge):
    rig = make_rig(bridge, "BUF18830")
    with rig.connect(speed="400k") as chip:
        before = rig.bridge.round_trips
        chip.write(gammactl.load_profile(EIGHTEEN), verify=False)
        assert rig.bridge.round_trips - before == 1
    assert rig.outputs()["OUT0"] == 880


@pytest.mark.parametrize("bridge", BRIDGES)
@pytest.mark.parametrize(
    ("speed", "rates"),
    [
        ("100k", {(100_000, False)}),
        ("400k", {(400_000, False)}),
        ("3.4M", {(400_000, False), (400_000, True), (3_333_333, True)}),
    ],
)
def test_the_clock_is_never_above_the_asked_one(make_rig, bridge, speed, rates):
    rig = make_rig(bridge)
    rig.json("burn-otp", TWO_BANKS, "--yes", "--speed", speed)
    assert rig.mpsse.clock_rates == rates


def test_at_high_speed_each_transaction_has_the_master_code_but_a_burn(make_rig, wiretap):
    rig = make_rig("232h")
    with rig.connect(speed="3.4M") as connection:
        assert {sent[0] >> 3 for sent in wiretap.transactions} == {0b00001}
        rig.mpsse.clock_rates.clear()
        connection._chip().burn("OUT1", 900)
    assert wiretap.hex()[-1] == "e8 00 43 84"
    assert rig.mpsse.clock_rates == {(400_000, False)}
