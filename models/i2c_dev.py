"""The kernel's i2c-dev as a stand-in for ioctl, for the real smbus2 to run on."""

import ctypes
import errno
import os
import signal
from pathlib import Path

from gammactl.adapters.mock import transact
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import NackError

# From <linux/i2c-dev.h> and <linux/i2c.h>.
_SLAVE, _FUNCS, _RDWR, _SMBUS = 0x0703, 0x0705, 0x0707, 0x0720
_BYTE, _BYTE_DATA, _WORD_DATA, _I2C_BLOCK_DATA = 1, 2, 3, 8
_FUNC_I2C, _FUNC_BYTE, _FUNC_WORD, _FUNC_I2C_BLOCK = 0x1, 0x60000, 0x600000, 0xC000000
CONTROLLERS = {
    "i2c": _FUNC_I2C | _FUNC_BYTE | _FUNC_WORD | _FUNC_I2C_BLOCK,
    "smbus": _FUNC_BYTE | _FUNC_WORD | _FUNC_I2C_BLOCK,
    "smbus-words": _FUNC_BYTE | _FUNC_WORD,
}


def _error(number):
    return OSError(number, os.strerror(number))


def _breaks_a_wait(number):
    """Whether this signal would wake the calling thread, by what the host's kernel says."""
    if number not in signal.pthread_sigmask(signal.SIG_BLOCK, ()):
        return True
    statuses = [
        dict(line.split(":", 1) for line in path.read_text().splitlines())
        for path in Path("/proc/self/task").glob("*/status")
    ]
    # Whichever thread takes a Ctrl-Z that has its default action stops them all.
    return number == signal.SIGTSTP and any(
        not any(int(status[mask], 16) >> number - 1 & 1 for mask in ("SigBlk", "SigIgn", "SigCgt"))
        for status in statuses
    )


def _when_plugged_in_again(board, action):
    """Tests assign `fault` as well as calling `arm`."""

    def assign(board, fault):
        was_unplugged = board.unplugged
        vars(board)["fault"] = fault
        if was_unplugged:
            action()

    fault = property(lambda board: vars(board)["fault"], assign)
    board.__class__ = type("WatchedBoard", (type(board),), {"fault": fault})


class I2cDev:
    def __init__(self, board, controller="i2c"):
        self.board = board
        self.functions = CONTROLLERS[controller]
        self.nack_errno = errno.ENXIO
        self.stuck_errno = None
        """None is a controller that does not notice, and takes the low SDA for an ACK."""
        self.errno_after_failed_read = None
        """On an MCP2221: what the next transfer gives, without reaching the wires."""
        self.read_failed = False
        self.nacks = 0
        self.bound_addresses = set()
        self.most_messages, self.longest_message = 2, 8192
        """As in `struct i2c_adapter_quirks`, which the kernel checks before it sends anything."""
        self.refusals = 0
        self.signal_in_writes = None
        """Comes while the driver waits for each write to end, as hid-cp2112 does."""
        self.unplugged_errno = errno.ENODEV
        self.remove_node = lambda: self._node.unlink(missing_ok=True)
        self._node = Path("dev/i2c-1").absolute()
        self._address = None
        _when_plugged_in_again(board, self._node.touch)

    def __call__(self, _descriptor, request, argument):
        if request == _FUNCS:
            argument.value = self.functions
        elif request == _SLAVE:
            if argument in self.bound_addresses:
                raise _error(errno.EBUSY)
            self._address = argument
        elif request == _RDWR:
            self._messages(argument.msgs[: argument.nmsgs])
        else:
            assert request == _SMBUS
            self._smbus(argument)

    def _require(self, function):
        if not self.functions & function:
            raise _error(errno.EOPNOTSUPP)

    def _transfer(self, address, data, read_length=0):
        read_failed, self.read_failed = self.read_failed, False
        if read_failed and self.errno_after_failed_read:
            raise _error(self.errno_after_failed_read)
        if self.stuck_errno and self.board.sda_stuck:
            raise _error(self.stuck_errno)
        try:
            return transact(self.board, Transaction(address, bytes(data), read_length), 400_000)
        except NackError:
            self.nacks += 1
            self.read_failed = bool(read_length)
            if self.board.unplugged:
                self.remove_node()
            raise _error(
                self.unplugged_errno if self.board.unplugged else self.nack_errno
            ) from None

    def _messages(self, messages):
        self._require(_FUNC_I2C)
        directions = [message.flags & 1 for message in messages]
        if directions not in ([0], [1], [0, 1]):  # all that a USB bridge's driver takes
            raise _error(errno.EOPNOTSUPP)
        longest = max(message.len for message in messages)
        if len(messages) > self.most_messages or longest > self.longest_message:
            self.refusals += 1
            raise _error(errno.EOPNOTSUPP)
        first, last = messages[0], messages[-1]
        data = b"" if directions[0] else ctypes.string_at(first.buf, first.len)
        reply = self._transfer(first.addr, data, last.len * directions[-1])
        if not reply and self.signal_in_writes and _breaks_a_wait(self.signal_in_writes):
            self.board.clock.sleep(0.002)
            self._transfer(first.addr, data)  # ERESTARTSYS
        ctypes.memmove(last.buf, reply, len(reply))

    def _smbus(self, call):
        data, command, address = call.data.contents, call.command, self._address
        needs = {_BYTE: _FUNC_BYTE, _WORD_DATA: _FUNC_WORD, _I2C_BLOCK_DATA: _FUNC_I2C_BLOCK}
        self._require(needs[_BYTE if call.size == _BYTE_DATA else call.size])
        if call.size == _BYTE and call.read_write:
            (data.byte,) = self._transfer(address, b"", 1)
        elif call.size == _BYTE_DATA:
            assert call.read_write
            (data.byte,) = self._transfer(address, [command], 1)
        elif call.size == _BYTE:
            self._transfer(address, [command])
        elif call.size == _WORD_DATA and call.read_write:
            low, high = self._transfer(address, [command], 2)
            data.word = high << 8 | low
        elif call.size == _WORD_DATA:
            self._transfer(address, [command, data.word & 0xFF, data.word >> 8])
        elif call.read_write:
            length = data.block[0]
            data.block[1 : length + 1] = list(self._transfer(address, [command], length))
        else:
            self._transfer(address, [command, *data.block[1 : data.block[0] + 1]])
