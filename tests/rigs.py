"""A simulated board behind each kind of adapter, and the command line run against it in process."""

import io
import json
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import gammactl
from gammactl.cli.runner import run as run_command_line
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.parsing.words import join_words
from gammactl.simulator import state
from gammactl.simulator.board import Board
from gammactl.simulator.memory import clamped_code
from gammactl.system.clock import VirtualClock
from models import usb_bus
from models.d2xx import D2xx
from models.hid_bus import HidBus, Socket
from models.mcp2221 import Mcp2221
from tests import plugins

ROOT = Path(__file__).parent.parent
TV32 = str(ROOT / "profiles/buf08630-tv32.yaml")
TV42 = str(ROOT / "profiles/buf08832-tv42.yaml")
TWO_BANKS = str(ROOT / "profiles/buf08630-two-banks.yaml")
SIXTEEN = str(ROOT / "profiles/buf16821-16-channel.yaml")
EIGHTEEN = str(ROOT / "profiles/buf18830-18-channel.yaml")
TV32_CODES = {
    **{f"OUT{n}": code for n, code in enumerate([880, 746, 674, 552, 472, 350, 278, 144], 1)},
    "VCOM": 385,
    "VCOM_LOW": 307,
    "VCOM_HIGH": 427,
    "GAIN": 0x04,
}
PROGRAM = [sys.executable, "-m", "gammactl"]
LINUX_KINDS = ("i2c", "smbus", "smbus-words")
KINDS = ("mock", *LINUX_KINDS, *usb_bus.BRIDGES, "d2xx", "mcp2221", "plugin")


def python_command(source):
    """A hook, a meter or a pattern program that runs on every system."""
    return join_words([sys.executable, "-ISc", f"import os, sys, time; {source}"])


DOES_NOTHING = python_command("pass") if sys.platform == "win32" else "true"


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def json_lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def kind(self):
        return self.json["error"]["kind"]


def run(*arguments, stdin=b"", expects_bug=False):
    """Run the command line as if its three streams were pipes."""
    out, err = io.StringIO(), io.StringIO()
    source = io.TextIOWrapper(io.BytesIO(stdin.encode() if isinstance(stdin, str) else stdin))
    with redirect_stdout(out), redirect_stderr(err), patch("sys.stdin", source):
        code = run_command_line([str(argument) for argument in arguments])
    assert expects_bug or "a bug in gammactl" not in out.getvalue() + err.getvalue(), err.getvalue()
    return Result(code, out.getvalue(), err.getvalue())


def board_behind(meter):
    """The board that a SimulatedMeter faces, for a test that patches the meter's methods."""
    return meter._next_scene.__self__


def error_text(result, code=3):
    assert result.code == code
    return result.err


def save(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def ledger_records(path="ledger.db"):
    """Oldest first."""
    with closing(Ledger(str(path), writable=False)) as ledger:
        return list(ledger.records(newest_first=False))


class Rig:
    adapter = bksel = None
    ledger = "ledger.db"

    def __init__(self, board):
        self._board = board

    @property
    def board(self):
        self._board.clock.sleep(0.01)  # a person looks later than any of the chip's waits
        self._board.chip.settle()
        return self._board

    def change(self, edit):
        edit(self.board)

    def arm(self, fault, at=None):
        self.change(lambda board: board.arm(fault, at))

    def options(self):
        bksel = ["--bksel", self.bksel] if self.bksel else []
        return ["-a", self.adapter, *bksel, "--ledger", self.ledger]

    def run(self, *arguments, stdin=b""):
        self._board.clock.sleep(0.01)
        return run(*self.options(), *arguments, stdin=stdin)

    def json(self, *arguments, code=0):
        result = self.run("--json", *arguments)
        assert result.code == code, result.err
        return result.json

    def connect(self, **options):
        self._board.clock.sleep(0.01)
        return gammactl.connect(self.adapter, bksel=self.bksel, ledger=self.ledger, **options)

    def records(self):
        return ledger_records(self.ledger)

    def _named(self, value_of):
        chip = self.board.chip
        return {name: value_of(chip.memory, pointer) for pointer, name in chip.model.names.items()}

    def staged(self):
        return self._named(lambda memory, pointer: memory.staged[pointer])

    def outputs(self):
        return self._named(lambda memory, pointer: clamped_code(memory.outputs, pointer))

    def stored(self, bank=0):
        return self._named(lambda memory, pointer: memory.loads(bank, pointer))

    def wear(self, bank=0):
        return self._named(lambda memory, pointer: memory.otp[bank][pointer].writes)

    def writes_spent(self):
        return sum(cell.writes for bank in self.board.chip.memory.otp for cell in bank.values())


class MockRig(Rig):
    adapter = "mock:chip.json"
    path = Path("chip.json")

    def __init__(self, board):
        super().__init__(board)
        self._save(board)

    def _save(self, board):
        self.path.write_text(json.dumps(state.to_json(board)))

    @property
    def board(self):
        return state.from_json(json.loads(self.path.read_text()), VirtualClock())

    def change(self, edit):
        board = self.board
        edit(board)
        self._save(board)


class LinuxRig(Rig):
    adapter, bksel = "i2c:1", "gpio:gpiochip0:17"

    def __init__(self, board, controller, monkeypatch):
        from models.gpio_chip import GpioLine
        from models.i2c_dev import I2cDev

        super().__init__(board)
        self.kernel, self.gpio = I2cDev(board, controller), GpioLine(board)
        Path("dev").mkdir(exist_ok=True)
        Path("dev/i2c-1").touch()
        monkeypatch.setattr("smbus2.smbus2.ioctl", self.kernel)
        self.gpio.install(monkeypatch)


class FtdiRig(Rig):
    bksel = "ftdi:AD5"

    def __init__(self, board, kind, monkeypatch):
        super().__init__(board)
        self.adapter = f"ftdi://ftdi:{kind}/1"
        self.bridge = usb_bus.Bridge(board, kind)
        self.mpsse = self.bridge.mpsse
        self.mpsse.bksel_pin = 5
        self.usb = usb_bus.UsbBus(self.bridge)
        monkeypatch.setattr(usb_bus, "installed", self.usb)


class D2xxRig(FtdiRig):
    def __init__(self, board, kind, monkeypatch):
        super().__init__(board, kind.partition("-")[2] or "232h", monkeypatch)
        self.adapter = "d2xx"
        self.driver = D2xx(self.usb)
        self.driver.install(monkeypatch)


class Mcp2221Rig(Rig):
    adapter, bksel = "mcp2221", "mcp2221:GP2"

    def __init__(self, board, monkeypatch):
        super().__init__(board)
        self.bridge = Mcp2221(board)
        self.socket = Socket(self.bridge)
        self.hid = HidBus(self.socket)
        self.hid.install(lambda name, module: monkeypatch.setitem(sys.modules, name, module))


class PluginRig(Rig):
    adapter = "acme:1"

    def __init__(self, board, monkeypatch):
        super().__init__(board)
        plugins.install(monkeypatch, "adapters", lambda *_: plugins.BoardBridge(board))


def rig_around(board, kind, monkeypatch):
    if kind == "mock":
        return MockRig(board)
    monkeypatch.setattr("gammactl.system.clock.SystemClock", lambda: board.clock)
    if kind.startswith("d2xx"):
        return D2xxRig(board, kind, monkeypatch)
    if kind == "mcp2221":
        return Mcp2221Rig(board, monkeypatch)
    if kind == "plugin":
        return PluginRig(board, monkeypatch)
    return (LinuxRig if kind in LINUX_KINDS else FtdiRig)(board, kind, monkeypatch)


def new_rig(kind, part, monkeypatch, **board_options):
    return rig_around(Board(part, VirtualClock(), **board_options), kind, monkeypatch)
