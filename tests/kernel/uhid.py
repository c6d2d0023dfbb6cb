"""A USB HID device played through /dev/uhid, for the kernel's drivers to bind to."""

import os
import select
import struct
import threading
import time
from pathlib import Path

# From <linux/uhid.h>.
OUTPUT, GET, GET_REPLY, _CREATE, _INPUT, SET, SET_REPLY = 6, 9, 10, 11, 12, 13, 14
DATA_BYTES, _EVENT_BYTES, _BUS_USB = 4096, 4380, 3


def _nodes(patterns):
    return {node.name for pattern in patterns for node in Path("/dev").glob(pattern)}


class UhidDevice:
    """A subclass has `_take`, which is given each event."""

    def _plug_in(self, name, vendor, product, descriptor, patterns=("gpiochip*", "i2c-*")):
        """Create the device, and return the names of its nodes once each pattern has one."""
        others, self._plugged = _nodes(patterns), True
        self._uhid = os.open("/dev/uhid", os.O_RDWR | os.O_NONBLOCK)
        identity = (len(descriptor), _BUS_USB, vendor, product, 0, 0)
        self._send(_CREATE, struct.pack("<256sHHIIII", name, *identity) + descriptor)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        # hid-mcp2221 sends six reports before it listens, and each times out after 4 s.
        deadline = time.monotonic() + 40
        while len(nodes := _nodes(patterns) - others) < len(patterns):
            assert time.monotonic() < deadline, f"the driver is not done: {nodes}"
            time.sleep(0.01)
        return sorted(nodes)

    def __exit__(self, *_):
        self.unplug()
        self._thread.join()

    def unplug(self):
        self._plugged = False

    def _send(self, kind, payload):
        os.write(self._uhid, struct.pack("<I", kind) + payload)

    def _input(self, report):
        self._send(_INPUT, struct.pack("<H64s", 64, report))

    def _serve(self):
        while self._plugged:
            if select.select([self._uhid], [], [], 0.05)[0]:
                self._take(os.read(self._uhid, _EVENT_BYTES))
        os.close(self._uhid)
