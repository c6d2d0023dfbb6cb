"""Modelled time on an FT232H at 400 kHz, against a plain script on pyftdi's defaults.

Run: python -m benchmarks.ftdi. The model is models/usb_bus.py; the host's CPU and disk are
not counted, so the figures are the same on every machine.
"""

import tempfile
from pathlib import Path

import pytest
from pyftdi.i2c import I2cController
from pyftdi.usbtools import UsbTools

import gammactl
from gammactl.simulator.board import Board
from gammactl.system import clock
from models import usb_bus
from models.d2xx import D2xx

URL = "ftdi://ftdi:232h/1"
PROFILES = Path(__file__).parent.parent / "profiles"
NINE = gammactl.load_profile(PROFILES / "buf08832-tv42.yaml")
TWENTY = gammactl.load_profile(PROFILES / "buf18830-18-channel.yaml")


def plug_in(part, used=0):
    board = Board(part, clock.VirtualClock(), used=used)
    bridge = usb_bus.Bridge(board)
    usb_bus.installed = usb_bus.UsbBus(bridge)
    UsbTools.BACKENDS = (usb_bus.__name__,)
    UsbTools.flush_cache()
    clock.SystemClock = lambda: board.clock
    return bridge


def words_of(profile):
    registers = profile.part.registers
    return {registers[name].pointer: code for name, code in profile.codes().items()}


def open_plainly():
    controller = I2cController()
    controller.configure(URL, frequency=400_000)
    return controller, controller.get_port(0x74)


def plain_burn(bridge):
    controller, port = open_plainly()
    wait = bridge.board.clock.sleep
    port.exchange([0x3D], 2)
    port.write([0x80])
    wait(830e-6)
    port.exchange([0x3F], 2)
    for pointer, code in words_of(NINE).items():
        port.write([pointer, 0x40 | code >> 8, code & 0xFF])
        wait(250e-6)
    port.write([0x80])
    wait(830e-6)
    for pointer in words_of(NINE):
        port.exchange([pointer], 2)
    controller.close()


def guarded_burn(_bridge, adapter=URL):
    with (
        tempfile.TemporaryDirectory() as folder,
        gammactl.connect(adapter, speed="400k", ledger=f"{folder}/ledger.db") as chip,
    ):
        chip.burn(chip.plan(NINE))


def report(name, bridge, job):
    board = bridge.board
    started, trips = board.clock.now(), bridge.round_trips
    job(bridge)
    took_ms = (board.clock.now() - started) * 1e3
    print(f"{name:<46}{took_ms:8.1f} ms{bridge.round_trips - trips:6} round trips")
    if board.chip.violations:
        raise SystemExit(f"violations: {board.chip.violations}")


def main():
    report("Nine burns, plain script", plug_in("BUF08832"), plain_burn)
    report("Nine burns, gammactl, blank chip", plug_in("BUF08832"), guarded_burn)
    report("Nine burns, gammactl, worn chip", plug_in("BUF08832", used=3), guarded_burn)
    for chip_state, used in (("blank", 0), ("worn", 3)):
        bridge = plug_in("BUF08832", used)
        with pytest.MonkeyPatch.context() as monkeypatch:
            D2xx(usb_bus.installed).install(monkeypatch)
            name = f"Nine burns, gammactl on D2XX, {chip_state} chip"
            report(name, bridge, lambda bridge: guarded_burn(bridge, "d2xx"))

    bridge = plug_in("BUF18830")
    controller, port = open_plainly()
    frame = b"\0" + b"".join(code.to_bytes(2) for code in words_of(TWENTY).values())
    frame = frame[:-2] + bytes([frame[-2] | 0x80, frame[-1]])
    report("20 channels, plain script", bridge, lambda _: port.write(frame))
    controller.close()

    bridge = plug_in("BUF18830")
    with gammactl.connect(URL, speed="400k") as chip:
        report("20 channels, gammactl", bridge, lambda _: chip.write(TWENTY, verify=False))
        report("20 channels, gammactl, with the read-back", bridge, lambda _: chip.write(TWENTY))


if __name__ == "__main__":
    main()
