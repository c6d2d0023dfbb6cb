"""Linux's i2c-dev through smbus2: plain I2C where the controller has it, else SMBus calls."""

from __future__ import annotations

import errno
import glob
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, cast

from gammactl.adapters import lock
from gammactl.adapters.base import (
    Adapter,
    NoAnswerError,
    UnsupportedError,
    nack_error,
    unplugged_error,
)
from gammactl.adapters.spec import AdapterSpec, OpenRequest
from gammactl.adapters.splitting import SplittingBus
from gammactl.datasheet.protocol import RESET_S, UNLIMITED_WORDS, Transaction
from gammactl.errors import AdapterError, BusError
from gammactl.system import clock as clocks
from gammactl.system import signals

if TYPE_CHECKING:
    from smbus2 import SMBus

DEV, SYSFS = "/dev", "/sys"

# Which of these a NACK becomes depends on the controller's driver. 121 is EREMOTEIO.
_NACK_ERRNOS = (errno.ENXIO, 121, errno.ENODEV)
# Some drivers, hid-cp2112 for one, give these both for a NACK and for a line that is held low.
_NACK_OR_STUCK_ERRNOS = (errno.ETIMEDOUT, errno.EIO)
# ENODEV is i2c-stub's NACK, and also what a USB bridge gives just before its node goes.
_NODE_REMOVAL_S = 0.1
_SMBUS_BLOCK_WORDS = 16
_BRIDGE_NOT_READY_ERRNOS = (errno.EIO, errno.EAGAIN)


def _sysfs_text(*path: str) -> str:
    try:
        with open(os.path.join(SYSFS, *path), encoding="utf-8", errors="replace") as file:
            return file.read().strip()
    except OSError:
        return ""


def _bus_name(device: str) -> str:
    return _sysfs_text("class", "i2c-dev", device, "name")


def device_path(spec: AdapterSpec) -> str:
    return os.path.join(DEV, spec.target.removeprefix("/dev/"))


def client_folder(node: str, address: int) -> str:
    """Return the sysfs folder of the device at this address of a bus."""
    return os.path.join(SYSFS, "bus", "i2c", "devices", f"{node.rpartition('-')[2]}-{address:04x}")


def list_buses() -> dict[str, str]:
    """Map each bus, spelled `i2c:N`, to its controller's name. No bus is opened."""
    suffixes = [path.rpartition("-")[2] for path in glob.glob(os.path.join(DEV, "i2c-*"))]
    return {
        f"i2c:{number}": _bus_name(f"i2c-{number}")
        for number in sorted(int(suffix) for suffix in suffixes if suffix.isdecimal())
    }


class LinuxBus:
    reports_data_nacks = False

    def __init__(self, smbus: SMBus, name: str, path: str) -> None:
        from smbus2 import I2cFunc

        self._smbus, self._name, self._path = smbus, name, path
        self._device = os.path.basename(path)
        self._node = os.fstat(cast(int, smbus.fd))
        controller = _bus_name(self._device)
        self._had_sysfs_entry = bool(controller)
        self._is_mcp2221 = controller.startswith("MCP2221")
        self._read_failed = False

        def has(functions: int) -> bool:
            return smbus.funcs & functions == functions

        self._has_plain_i2c = has(I2cFunc.I2C)
        if self._has_plain_i2c:
            self.max_words = UNLIMITED_WORDS
        elif has(I2cFunc.SMBUS_BYTE | I2cFunc.SMBUS_WORD_DATA):
            self.max_words = _SMBUS_BLOCK_WORDS if has(I2cFunc.SMBUS_I2C_BLOCK) else 1
        else:
            raise AdapterError(
                f"the controller of {name} can do neither I2C nor SMBus word transfers",
                hint="Use another bus, or an FTDI adapter",
            )

    def _plain_transfer(self, transaction: Transaction) -> bytes:
        from smbus2 import i2c_msg

        address, data, read_length = transaction
        # I2C_RDWR skips the kernel's check for a bound driver; I2C_SLAVE makes it. smbus2 offers
        # that call only through this method.
        self._smbus._set_address(address)  # type: ignore[attr-defined]
        writes = [i2c_msg.write(address, data)] if data else []
        reads = [i2c_msg.read(address, read_length)] if read_length else []
        self._smbus.i2c_rdwr(*writes, *reads)
        return bytes(reads[0]) if reads else b""

    def _smbus_transfer(self, transaction: Transaction) -> bytes:
        # SMBus words travel low byte first, so "little" keeps the wire order as given. The
        # calls named block_data without i2c_ would add a count byte.
        smbus = self._smbus
        address, data, read_length = transaction
        if not data:
            return bytes([smbus.read_byte(address)])
        pointer, payload = data[0], data[1:]
        if read_length == 1:
            return bytes([smbus.read_byte_data(address, pointer)])
        if read_length == 2:
            return smbus.read_word_data(address, pointer).to_bytes(2, "little")
        if read_length:
            return bytes(smbus.read_i2c_block_data(address, pointer, read_length))
        if not payload:
            smbus.write_byte(address, pointer)
        elif len(payload) == 2:
            smbus.write_word_data(address, pointer, int.from_bytes(payload, "little"))
        else:
            smbus.write_i2c_block_data(address, pointer, list(payload))
        return b""

    def _driver_error(self, address: int) -> AdapterError:
        folder = client_folder(self._device, address)
        client, link = os.path.basename(folder), os.path.join(folder, "driver")
        driver = os.path.basename(os.path.realpath(link)) if os.path.exists(link) else None
        owner = f"the kernel driver {driver}" if driver else "a kernel driver"
        return AdapterError(
            f"{owner} owns 0x{address:02x} on {self._name}",
            hint=f"If it is the gamma buffer, write {client} to the driver's unbind file in"
            " /sys/bus/i2c/drivers",
            kind="driver_bound",
        )

    def _is_gone(self) -> bool:
        # A container keeps its own copy of the node, and there only sysfs shows the loss.
        if self._had_sysfs_entry and not _bus_name(self._device):
            return True
        try:
            return not os.path.samestat(os.stat(self._path), self._node)
        except OSError:
            return True

    def _error(self, error: OSError, address: int) -> AdapterError:
        # smbus2 notes the address once I2C_SLAVE has passed; a later EBUSY is a busy bus.
        if error.errno == errno.EBUSY and self._smbus.address != address:
            return self._driver_error(address)
        if error.errno == errno.ENODEV and not self._is_gone():
            clocks.SystemClock().sleep(_NODE_REMOVAL_S)
        if error.errno == errno.ESHUTDOWN or self._is_gone():
            return unplugged_error(self._name, f"{self._path} is gone")
        if error.errno == errno.EOPNOTSUPP:
            return UnsupportedError(
                f"the controller of {self._name} cannot make this transfer",
                hint="Use another bus, or an FTDI adapter",
            )
        if error.errno in _NACK_ERRNOS:
            return nack_error(address, f" ({error.strerror})")
        if error.errno in _NACK_OR_STUCK_ERRNOS:
            return NoAnswerError(
                f"the chip at 0x{address:02x} did not acknowledge, or {self._name} is stuck"
                f" ({error.strerror})",
                hint="Check the panel's contacts and supplies, and that SCL and SDA idle high",
            )
        return BusError(
            f"a transfer on {self._name} failed: {error.strerror}",
            hint="Check the wiring, and that no second master uses the bus",
        )

    def _attempt(self, transaction: Transaction) -> bytes:
        self._read_failed = bool(transaction.read_length)
        reply = (self._plain_transfer if self._has_plain_i2c else self._smbus_transfer)(transaction)
        self._read_failed = False
        return reply

    def _attempt_twice(self, transaction: Transaction) -> bytes:
        """Retry once, because hid-mcp2221 can fail the transfer that follows a failed read."""
        try:
            return self._attempt(transaction)
        except OSError as first:
            clocks.SystemClock().sleep(RESET_S)  # it may have landed all the same
            try:
                return self._attempt(transaction)
            except OSError as second:
                # If the first failure was the real one, it has spoilt the second try in its turn.
                raise (first if second.errno in _BRIDGE_NOT_READY_ERRNOS else second) from None

    def _transfer(self, transaction: Transaction, *, may_repeat: bool) -> bytes:
        twice = may_repeat and self._is_mcp2221 and self._read_failed
        try:
            reply = self._attempt_twice(transaction) if twice else self._attempt(transaction)
        except OSError as error:
            raise self._error(error, transaction.address) from None
        if len(reply) != transaction.read_length:
            raise BusError(f"a read on {self._name} returned too few bytes")
        return reply

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        # One ioctl each: within one, the kernel sends no STOP between messages.
        with signals.blocked():
            return [self._transfer(transaction, may_repeat=True) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        # hid-cp2112 waits interruptibly once the frame is out, and a restarted ioctl resends it.
        with signals.never_restarted():
            self._transfer(transaction, may_repeat=False)


def _open_error(path: str, error: OSError) -> AdapterError:
    if error.errno == errno.ENOENT:
        present = ", ".join(list_buses()) or "none"
        return AdapterError(
            f"{path} does not exist (buses here: {present})",
            hint="Enable the bus (Raspberry Pi: dtparam=i2c_arm=on) and run: sudo modprobe i2c-dev",
            kind="no_adapter",
        )
    if isinstance(error, PermissionError):
        return AdapterError(
            f"no permission to open {path}",
            hint="Join the i2c group (sudo usermod -aG i2c $USER), then log in again",
            kind="permission",
        )
    return AdapterError(
        f"{path} is not a usable I2C bus: {error.strerror}",
        hint="List the buses with: gammactl scan",
    )


def open_linux(request: OpenRequest, resources: ExitStack) -> Adapter:
    spec = request.spec
    if not sys.platform.startswith("linux"):
        raise AdapterError(
            f"{spec} needs Linux", hint="On this system, use an FTDI or MCP2221 adapter"
        )
    from smbus2 import SMBus

    path = device_path(spec)
    node = os.path.realpath(path)
    smbus = SMBus()
    try:
        os.stat(path)
        resources.enter_context(
            lock.locked(lock.shared_lock_path(os.path.basename(node)), str(spec))
        )
        resources.callback(smbus.close)
        smbus.open(path)
        lock.lock_node(cast(int, smbus.fd), str(spec))
    except OSError as error:
        raise _open_error(path, error) from None
    bus = SplittingBus(LinuxBus(smbus, str(spec), node))
    return Adapter(str(spec), bus, clocks.SystemClock(), resources)
