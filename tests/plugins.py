"""Synthetic plug-ins, and packages that declare them as an installed one would."""

import errno
import sys
from pathlib import Path

import gammactl


def declare(monkeypatch, group, package="acme", **entries):
    site = Path("site").absolute()
    folder = site / f"{package}-1.0.dist-info"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"[gammactl.{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    (folder / "entry_points.txt").write_text("\n".join(lines))
    if str(site) not in sys.path:
        monkeypatch.syspath_prepend(site)


def install(monkeypatch, group, opener):
    """Make `opener` the plug-in named acme."""
    monkeypatch.setattr(sys.modules[__name__], f"open_{group}", opener, raising=False)
    declare(monkeypatch, group, f"acme_{group}", acme=f"{__name__}:open_{group}")


class Bridge:
    """A correct bridge to a `Board` or to a `SimulatedBus`."""

    reports_data_nacks = True

    def __init__(self, wires):
        self.wires, self.closes = wires, 0

    def send(self, data):
        self.wires.start()
        if not all(map(self.wires.write_byte, data)):
            raise gammactl.NackError

    def transfer(self, address, write, read_length):
        try:
            if write:
                self.send([address << 1, *write])
            if read_length:
                self.send([address << 1 | 1])
            return bytes(self.wires.read_byte() for _ in range(read_length))
        finally:
            self.stop()

    def stop(self):
        self.wires.stop()

    def close(self):
        self.closes += 1


class BoardBridge(Bridge):
    """It has a bank pin and a small buffer. Once unplugged, it is dead until opened again."""

    max_transfer = 16
    is_dead = False

    def __init__(self, board):
        super().__init__(board)
        self.bank_pin = self

    def level(self):
        return self.wires.chip.memory.bank

    def drive(self, level):
        self.wires.chip.set_bksel(level)

    def transfer(self, address, write, read_length):
        assert max(len(write), read_length) <= self.max_transfer
        self.require_plugged()
        return super().transfer(address, write, read_length)

    def stop(self):
        self.wires.clock.sleep(100e-6)
        super().stop()
        self.is_dead = self.wires.unplugged
        self.require_plugged()

    def require_plugged(self):
        if self.is_dead:
            raise OSError(errno.ENODEV, "No such device")

    def close(self):
        super().close()
        self.require_plugged()
