"""Modelled time of a guarded burn on an MCP2221, at 2 ms a USB round trip.

Run: python -m benchmarks.mcp2221. The host's CPU and disk are not counted, so the figures are the
same on every machine.
"""

import sys
import tempfile
from pathlib import Path

import gammactl
from gammactl.simulator.board import Board
from gammactl.system import clock
from models.hid_bus import HidBus, Socket
from models.mcp2221 import Mcp2221

NINE = gammactl.load_profile(Path(__file__).parent.parent / "profiles/buf08832-tv42.yaml")


def report(name, speed, used):
    board = Board("BUF08832", clock.VirtualClock(), used=used)
    socket = Socket(Mcp2221(board))
    HidBus(socket).install(sys.modules.__setitem__)
    clock.SystemClock = lambda: board.clock
    with (
        tempfile.TemporaryDirectory() as folder,
        gammactl.connect("mcp2221", speed=speed, ledger=f"{folder}/ledger.db") as chip,
    ):
        chip.burn(chip.plan(NINE))
    print(f"{name:<36}{board.clock.now() * 1e3:8.1f} ms{len(socket.reports):6} round trips")
    if board.chip.violations or board.chip.burn_frames != 9:
        raise SystemExit(f"{board.chip.burn_frames} burns; violations: {board.chip.violations}")


def main():
    for speed in ("100k", "400k"):
        report(f"Nine burns at {speed}, blank chip", speed, used=0)
        report(f"Nine burns at {speed}, worn chip", speed, used=3)


if __name__ == "__main__":
    main()
