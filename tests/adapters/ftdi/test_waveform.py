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
from models.usb_bus import BRIDGES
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


def shortest_times_ns(edges):
    """Each time of SBOS524A Table 5, from the edges that begin and end it."""
    spans = {
        ("fall", "rise"): "low",
        ("rise", "fall"): "high",
        ("stop", "start"): "free",
        ("start", "fall"): "start hold",
        ("rise", "start"): "start set-up",
        ("rise", "stop"): "stop set-up",
        ("data", "rise"): "data set-up",
    }
    last, shortest, scl_before = {}, {}, True
    for now, scl, sda in edges:
        if scl != scl_before:
            event = "rise" if scl else "fall"
        else:
            event = ("stop" if sda else "start") if scl else "data"
        for (begin, end), name in spans.items():
            if end == event and begin in last:
                took = round((now - last[begin]) * 1e9)
                shortest[name] = min(took, shortest.get(name, took))
        last[event], scl_before = now, scl
    return shortest


CONDITIONS = ("start hold", "start set-up", "stop set-up")
FAST = {"low": 1300, "high": 600, "free": 600, "data set-up": 100} | dict.fromkeys(CONDITIONS, 100)
HIGH_SPEED = FAST | {"low": 160, "high": 60, "free": 160, "data set-up": 10}


@pytest.mark.parametrize("bridge", BRIDGES)
@pytest.mark.parametrize(
    ("speed", "minima", "transactions"),
    [
        ("100k", FAST | dict.fromkeys(("low", "free", *CONDITIONS), 4700), [READ, BURST, WRITE]),
        ("400k", FAST | dict.fromkeys(CONDITIONS, 600), [READ, BURST, BARE_READ, WRITE]),
        ("3.4M", HIGH_SPEED, [READ, BURST, BARE_READ, WRITE]),
        ("3.4M", {name: FAST[name] for name in ("low", "high", "start hold", "stop set-up")}, []),
    ],
)
def test_every_time_keeps_its_minimum(make_rig, monkeypatch, bridge, speed, minima, transactions):
    monkeypatch.setattr("models.usb_bus.ROUND_TRIP_S", 0)  # no help from the USB's delays
    shortest = shortest_times_ns(our_edges(make_rig(bridge), speed, [*transactions, BURN]))
    assert {name: ns for name, ns in minima.items() if shortest[name] < ns} == {}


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


@pytest.mark.sampled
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
