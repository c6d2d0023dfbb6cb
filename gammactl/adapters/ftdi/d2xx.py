"""The transport of `-a d2xx`, through FTDI's own driver."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from ctypes import create_string_buffer

from gammactl.adapters.base import unplugged_error, usb_error
from gammactl.adapters.ftdi import d2xx_driver, mpsse
from gammactl.adapters.ftdi.bridges import bank_pin, locked_by_serial
from gammactl.adapters.ftdi.bus import FtdiAdapter, FtdiBus, adapter_on
from gammactl.adapters.ftdi.d2xx_driver import Driver, Dword, Handle
from gammactl.adapters.ftdi.d2xx_ports import Port, busy_error, find_port, list_ports
from gammactl.adapters.spec import OpenRequest
from gammactl.errors import BusError

_TIMEOUT_MS = 500  # the longest buffer runs for 30 ms at 100 kHz
_LATENCY_MS = 2
_USB_BUFFER_BYTES = 65536
_BY_SERIAL, _BOTH_BUFFERS, _RTS_CTS = 1, 3, 0x100
_RESET_MODE, _MPSSE_MODE = 0, 2
_BAD_COMMAND, _BAD_COMMAND_REPLY = 0xAA, 0xFA  # 0xAB is bad too (FTDI AN_135)
_MARKER_BITS = 4


class D2xxTransport:
    def __init__(self, driver: Driver, port: Port) -> None:
        self._driver, self._name = driver, port.name
        self._handle = Handle()
        self._purges = 0
        if serial := port.unique_serial:
            status = driver.call("OpenEx", serial.encode("latin-1"), _BY_SERIAL, self._handle)
        else:
            status = driver.call("Open", port.position, self._handle)
        if status in (d2xx_driver.NOT_FOUND, d2xx_driver.NOT_OPENED):  # it was listed just now
            raise busy_error(self._name)
        self._check("Open", status)

    def _check(self, function: str, status: int) -> None:
        detail = f"FT_{function} gave status {status}"
        if status in (d2xx_driver.INVALID_HANDLE, d2xx_driver.NOT_FOUND, d2xx_driver.IO_ERROR):
            raise unplugged_error(self._name, detail)
        if status:
            raise usb_error(self._name, detail)

    def _call(self, function: str, *arguments: object) -> None:
        self._check(function, self._driver.call(function, self._handle, *arguments))

    def _write(self, commands: bytes) -> None:
        done = Dword()
        self._call("Write", commands, len(commands), done)
        if done.value != len(commands):
            raise usb_error(self._name, f"{done.value} of {len(commands)} bytes were sent")

    def _read(self, length: int) -> bytes:
        buffer, done = create_string_buffer(length), Dword()
        self._call("Read", buffer, length, done)
        if done.value != length:  # a timeout has no status of its own
            raise usb_error(self._name, f"{done.value} of {length} reply bytes arrived")
        return buffer.raw

    def exchange(self, commands: bytes, reply_length: int) -> bytes:
        self._write(commands)
        return self._read(reply_length)

    def purge(self) -> None:
        # A late reply can arrive after the purge, so read up to the echo of some bad commands.
        # They spell a counter, because the late reply may be an earlier purge's echo.
        self._call("Purge", _BOTH_BUFFERS)
        marker = [_BAD_COMMAND + (self._purges >> bit & 1) for bit in range(_MARKER_BITS)]
        self._purges += 1
        echo = b"".join(bytes([_BAD_COMMAND_REPLY, command]) for command in marker)
        received = self.exchange(bytes([*marker, mpsse.SEND_NOW]), len(echo))
        while not received.endswith(echo):
            if len(received) > _USB_BUFFER_BYTES:
                raise usb_error(self._name, "it does not answer as an MPSSE engine")
            received += self._read(1)

    def start_engine(self) -> None:
        self._call("ResetDevice")
        self._call("SetUSBParameters", _USB_BUFFER_BYTES, _USB_BUFFER_BYTES)
        self._call("SetChars", 0, 0, 0, 0)
        self._call("SetTimeouts", _TIMEOUT_MS, _TIMEOUT_MS)
        self._call("SetLatencyTimer", _LATENCY_MS)
        self._call("SetFlowControl", _RTS_CTS, 0, 0)
        self._call("SetBitMode", 0, _RESET_MODE)
        self._call("SetBitMode", 0, _MPSSE_MODE)
        # FTDI's examples sleep here. An echo proves that the engine is up, and if it is not yet,
        # the first try's timeout is the wait.
        with suppress(BusError):
            self.purge()
            return
        self.purge()

    def close(self) -> None:
        self._driver.call("SetBitMode", self._handle, 0, _RESET_MODE)
        self._driver.call("Close", self._handle)


def open_d2xx(request: OpenRequest, resources: ExitStack) -> FtdiAdapter:
    driver, target = Driver(), request.spec.target
    listing = list_ports(driver)
    if target and listing.busy and not any(port.matches(target) for port in listing.ports):
        # If gammactl has the port, this waits for it, or names the process.
        with locked_by_serial(target, str(request.spec)):
            listing = list_ports(driver)
    port = find_port(listing, target)
    pin = bank_pin(port.bridge, request.bksel)
    if port.unique_serial:  # D2XX opens exclusively, but libusb would reset the port all the same
        resources.enter_context(locked_by_serial(port.serial, port.name))
    transport = D2xxTransport(driver, port)
    resources.callback(transport.close)
    transport.start_engine()
    waveform = mpsse.Waveform(request.speed_hz, open_drain=port.bridge.open_drain, pins=0, levels=0)
    waveform.set_up()
    waveform.sample_lines()
    transport.exchange(bytes([*waveform.commands, mpsse.SEND_NOW]), len(waveform.replies))
    bus = FtdiBus(transport, port.bridge, request.speed_hz)
    return adapter_on(bus, port.name, pin, resources)
