"""A CP2112 played through /dev/uhid, which the kernel's driver makes a bus and a GPIO chip of."""

import struct

from gammactl.adapters.mock import transact
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import NackError
from tests.kernel import uhid

# Report numbers and statuses, as hid-cp2112 uses them.
_GPIO_CONFIG, _GPIO_GET, _GPIO_SET, _VERSION, _SMBUS_CONFIG, _LOCK = 2, 3, 4, 5, 6, 0x20
_READ, _WRITE_READ, _FORCE_SEND, _READ_REPLY, _WRITE, _STATUS, _STATUS_REPLY = range(0x10, 0x17)
_COMPLETE, _ADDRESS_NACKED, _BUS_NOT_FREE = (2, 5), (3, 0), (3, 1)
# A vendor's collection with the two input reports, of 63 bytes each.
_DESCRIPTOR = bytes.fromhex(
    "0600ff 0901 a101 1500 26ff00 7508 953f 8513 0901 8102 8516 0901 8102 c0"
)


class Cp2112(uhid.UhidDevice):
    """GPIO 0 is BKSEL, with a pull-down on the board and the bridge's latch at 1."""

    def __init__(self, board, revision=2):
        self.board, self._revision = board, revision
        self.levels = [0]
        self.after_a_burn = lambda: None
        """Called once a burn frame is out, while the driver waits for its status."""
        self._config, self._latch = bytes(4), 0xFF
        self._status, self._unread = _COMPLETE, b""

    def __enter__(self):
        gpio, bus = self._plug_in(b"CP2112", 0x10C4, 0xEA90, _DESCRIPTOR)
        self.number = bus.removeprefix("i2c-")
        self.options = ["-a", f"i2c:{self.number}", "--bksel", f"gpio:{gpio}:0"]
        return self

    def _take(self, event):
        kind, request, number = struct.unpack_from("<IIB", event)
        if kind == uhid.GET:
            report = bytes([number]) + self._feature(number)
            self._send(uhid.GET_REPLY, struct.pack("<IHH", request, 0, len(report)) + report)
        elif kind == uhid.SET:
            self._set_feature(number, event[13:17])
            self._send(uhid.SET_REPLY, struct.pack("<IH", request, 0))
        elif kind == uhid.OUTPUT:
            self._output(event[4 : 4 + uhid.DATA_BYTES])

    def _feature(self, number):
        return {
            _GPIO_CONFIG: self._config,
            _GPIO_GET: bytes([0xFE | self.levels[-1]]),
            _VERSION: bytes([0x0C, self._revision]),
            _SMBUS_CONFIG: bytes(13),
            _LOCK: b"\xff",
        }[number]

    def _set_feature(self, number, data):
        if number == _GPIO_CONFIG:
            self._config = data
        elif number == _GPIO_SET:
            values, mask = data[:2]
            self._latch = self._latch & ~mask | values & mask
        level = self._config[0] & self._latch & 1
        if level != self.levels[-1]:
            self.levels.append(level)
            self.board.chip.set_bksel(level)

    def _output(self, report):
        number, address, length = report[0], report[1] >> 1, int.from_bytes(report[2:4])
        if number == _WRITE:
            self._transact(Transaction(address, report[3 : 3 + report[2]]))
        elif number == _READ:
            self._transact(Transaction(address, b"", length))
        elif number == _WRITE_READ:
            self._transact(Transaction(address, report[5 : 5 + report[4]], length))
        elif number == _STATUS:
            self._input(struct.pack(">BBBHH", _STATUS_REPLY, *self._status, 0, len(self._unread)))
        elif number == _FORCE_SEND:
            size = int.from_bytes(report[1:3])
            data, self._unread = self._unread[:size], self._unread[size:]
            self._input(bytes([_READ_REPLY, self._status[0], len(data)]) + data)

    def _transact(self, transaction):
        burns = self.board.chip.burn_frames
        self._status, self._unread = _BUS_NOT_FREE, b""
        if not self.board.sda_stuck:
            try:
                self._status, self._unread = _COMPLETE, transact(self.board, transaction, 400_000)
            except NackError:
                self._status = _ADDRESS_NACKED
        if self.board.chip.burn_frames > burns:
            self.after_a_burn()
