"""The transport of `-a ftdi:`, through pyftdi and libusb."""

from __future__ import annotations

from contextlib import ExitStack, suppress

import usb.util
from pyftdi.i2c import I2cController
from pyftdi.usbtools import UsbToolsError

from gammactl.adapters import lock
from gammactl.adapters.base import unplugged_error, usb_error
from gammactl.adapters.ftdi import mpsse
from gammactl.adapters.ftdi.bridges import bank_pin, locked_by_serial, port_serial
from gammactl.adapters.ftdi.bus import FtdiAdapter, FtdiBus, adapter_on
from gammactl.adapters.ftdi.devices import Device, find_device, permission_error
from gammactl.adapters.spec import OpenRequest
from gammactl.errors import AdapterError

# pyftdi's FtdiError and I2cIOError and pyusb's USBError are all OSErrors.
_LIBRARY_ERRORS = (OSError, UsbToolsError, ValueError, NotImplementedError)
_LATENCY_MS = 1
# Each empty read takes one latency period; the longest buffer runs for 30 ms at 100 kHz.
_READ_ATTEMPTS = 100


def _library_error(name: str, error: Exception) -> AdapterError:
    # pyftdi keeps only the text of pyusb's error, not its number.
    text = str(error)
    if "Errno 13" in text or "langid" in text or isinstance(error, NotImplementedError):
        return permission_error()
    if "Errno 16" in text:
        return AdapterError(
            f"{name} is claimed by another program or driver",
            hint="Close the program that uses it, such as a serial terminal or OpenOCD",
            kind="busy",
        )
    if "Errno 19" in text:
        return unplugged_error(name, "it is no longer on USB")
    return usb_error(name, text)


class LibusbTransport:
    def __init__(self, controller: I2cController, name: str) -> None:
        self._ftdi, self._name = controller.ftdi, name

    def exchange(self, commands: bytes, reply_length: int) -> bytes:
        try:
            self._ftdi.write_data(commands)
            reply = bytes(self._ftdi.read_data_bytes(reply_length, _READ_ATTEMPTS))
            if len(reply) != reply_length:  # pyftdi returns what it has, with no error
                raise OSError(f"{len(reply)} of {reply_length} reply bytes arrived")
        except _LIBRARY_ERRORS as error:
            raise _library_error(self._name, error) from None
        return reply

    def purge(self) -> None:
        try:
            self._ftdi.purge_buffers()
        except _LIBRARY_ERRORS as error:
            raise _library_error(self._name, error) from None


def _close(controller: I2cController, device: Device) -> None:
    with suppress(*_LIBRARY_ERRORS, TypeError):  # TypeError: pyftdi, closing a half-open device
        controller.close()
    with suppress(*_LIBRARY_ERRORS):
        usb.util.dispose_resources(device.usb)


def open_ftdi(request: OpenRequest, resources: ExitStack) -> FtdiAdapter:
    bksel, speed_hz = request.bksel, request.speed_hz
    device, port = find_device(request.spec.target)
    pin = bank_pin(device.bridge, bksel)
    name = device.url(port)
    # Opening resets the port, which would wreck a burn under way, so the lock comes first.
    resources.enter_context(lock.locked(lock.shared_lock_path(device.lock_key(port)), name))
    if device.serial and not device.has_twin:
        serial = port_serial(device.bridge, device.serial, port)
        resources.enter_context(locked_by_serial(serial, name))
    controller = I2cController()
    resources.callback(_close, controller, device)
    try:
        controller.configure(
            device.usb,
            interface=port,
            frequency=min(speed_hz, mpsse.FAST_MODE_HZ),
            latency=_LATENCY_MS,
            rdoptim=False,
        )
    except _LIBRARY_ERRORS as error:
        raise _library_error(name, error) from None
    bus = FtdiBus(LibusbTransport(controller, name), device.bridge, speed_hz)
    return adapter_on(bus, name, pin, resources)
