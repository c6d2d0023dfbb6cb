"""The model of the MCP2221 played through /dev/uhid, for the kernel's driver or for hidraw."""

import struct
import time

from models.mcp2221 import Mcp2221
from tests.kernel.uhid import DATA_BYTES, OUTPUT, UhidDevice

# A vendor's collection with one input and one output report, of 64 bytes and with no ID.
_DESCRIPTOR = bytes.fromhex("0600ff 0901 a101 1500 26ff00 7508 9540 0901 8102 0901 9102 c0")


class UhidMcp2221(UhidDevice):
    def __init__(self, board, nodes=("gpiochip*", "i2c-*")):
        self.board, self.model, self._patterns = board, Mcp2221(board), nodes
        self.model.idle_cancel_locks_up = False  # the driver cancels in its probe

    def __enter__(self):
        self.nodes = self._plug_in(b"MCP2221", 0x04D8, 0x00DD, _DESCRIPTOR, self._patterns)
        time.sleep(0.5)  # replies are dropped until the driver's probe has returned
        self.number = self.nodes[-1].removeprefix("i2c-")
        return self

    def _take(self, event):
        if struct.unpack_from("<I", event)[0] == OUTPUT:
            (size,) = struct.unpack_from("<H", event, 4 + DATA_BYTES)
            report = event[4 : 4 + size].removeprefix(b"\0")  # hidraw passes the report ID on
            time.sleep(0.002)
            self._input(self.model.take(report.ljust(64, b"\0")))
