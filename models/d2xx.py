"""FTDI's D2XX driver over the bridges of usb_bus.py, behind the C functions of ftd2xx.c.

Each control request and each read costs a round trip, as it does under libusb.
"""

import atexit
import ctypes
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from ctypes import POINTER, c_char_p, c_uint32, c_uint64, c_void_p
from pathlib import Path
from types import SimpleNamespace

import pytest

from gammactl.adapters.ftdi import d2xx_driver
from models.usb_bus import ROUND_TRIP_S

USUAL_NAME = d2xx_driver.LIBRARY_NAME  # read before conftest.py hides the real driver
_TYPES = {"2232h": 6, "4232h": 7, "232h": 8, "4232hp": 20, "4232ha": 24}
_INVALID_HANDLE, _NOT_FOUND, _NOT_OPENED, _IO_ERROR = 1, 2, 3, 4
_FIRST_HANDLE = 1 << 40  # so that a handle cut to 32 bits is invalid
_CALLBACK = ctypes.CFUNCTYPE(c_uint32, c_char_p, POINTER(c_uint64))
_CALL = d2xx_driver.Driver.call


@functools.cache
def stand_in():
    """Build and load the library. The system's loader then finds it by its usual name."""
    if built := os.environ.get("FTD2XX_STAND_IN"):
        return ctypes.CDLL(built)
    if sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("the stand-in for D2XX needs gcc on Linux, or a build in FTD2XX_STAND_IN")
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path, source = f"{folder}/libftd2xx.so", Path(__file__).with_name("ftd2xx.c")
    options = ["-shared", "-fPIC", "-Wall", "-Werror", "-Wl,-soname,libftd2xx.so"]
    subprocess.run(["gcc", *options, "-o", path, source], check=True)
    return ctypes.CDLL(path)


def _put(address, value, kind=c_uint32):
    kind.from_address(address).value = value


class D2xx:
    def __init__(self, usb):
        self.usb = usb
        self.handles = {}
        self.gives_locations = True
        self.before_transfer = lambda: None
        """May return a mishap: `failed` (an error status), `lost` or `late`."""
        self._listed = []
        self._opens = 0
        self._raised = None

    def install(self, monkeypatch):
        def call(*arguments):
            status = _CALL(*arguments)
            error, self._raised = self._raised, None
            if error:  # Ctrl-C or a model's assertion, neither of which can pass through C
                raise error
            return status

        self._callback = _CALLBACK(self._dispatch)
        stand_in().set_model(self._callback)
        monkeypatch.setattr(d2xx_driver, "LIBRARY_NAME", USUAL_NAME)
        monkeypatch.setattr(d2xx_driver.Driver, "call", call)

    def _dispatch(self, name, arguments):
        try:
            method = getattr(self, name.decode())
            code = method.__code__
            if code.co_varnames[1] != "port":
                return method(*arguments[: code.co_argcount - 1]) or 0
            if not (port := self.handles.get(arguments[0])):
                return _INVALID_HANDLE
            if name == b"FT_Close":
                del self.handles[arguments[0]]
            status = (
                _IO_ERROR
                if self._is_gone(port)
                else method(port, *arguments[1 : code.co_argcount - 1])
            )
            return _IO_ERROR if self._is_gone(port) else status or 0
        except BaseException as error:
            self._raised = error
            return _IO_ERROR

    @staticmethod
    def _is_gone(port):
        return port.bridge.board.unplugged or port.address != port.bridge.address

    def _is_busy(self, bridge, letter):
        is_open = any((p.bridge, p.letter) == (bridge, letter) for p in self.handles.values())
        return is_open or bridge.claimed_elsewhere or not bridge.permitted

    def FT_CreateDeviceInfoList(self, count):
        self._listed = [
            (bridge, letter)
            for bridge in self.usb.enumerate_devices()
            if bridge.driver != "libusb"
            for letter in ("ABCD"[: bridge.ports] if bridge.ports > 1 else [""])
        ]
        _put(count, len(self._listed))

    def FT_GetDeviceInfoDetail(self, index, flags, kind, usb_id, location, serial, description):
        bridge, letter = self._listed[index]
        place = int("".join(map(str, (1, *bridge.socket))), 16) * self.gives_locations
        numbers = 2, _TYPES[bridge.kind], 0x0403 << 16 | bridge.product, place
        texts = bridge.serial and bridge.serial + letter, f"FT{bridge.kind} {letter}".strip()
        if self._is_busy(bridge, letter):
            numbers, texts = (1, 3, 0, 0), ("", "")
        for address, number in zip((flags, kind, usb_id, location), numbers, strict=True):
            _put(address, number)
        for address, text, size in zip((serial, description), texts, (16, 64), strict=True):
            ctypes.memmove(address, text.encode().ljust(size, b"\0"), size)

    def FT_Open(self, index, handle):
        bridge, letter = self._listed[index]
        if self._is_busy(bridge, letter):
            return _NOT_OPENED
        self._opens += 1
        self.handles[_FIRST_HANDLE + self._opens] = SimpleNamespace(
            bridge=bridge, letter=letter, address=bridge.address, received=b"", late=b"", mode=0
        )
        return _put(handle, _FIRST_HANDLE + self._opens, c_void_p)

    def FT_OpenEx(self, name, flags, handle):
        assert flags == 1
        serials = [(bridge.serial + letter).encode() for bridge, letter in self._listed]
        name = ctypes.string_at(name)
        return self.FT_Open(serials.index(name), handle) if name in serials else _NOT_FOUND

    def _control(self, port):
        port.bridge.mpsse.run()
        port.bridge.board.clock.sleep(ROUND_TRIP_S)

    FT_Close = FT_SetUSBParameters = FT_SetChars = FT_SetFlowControl = _control

    def FT_ResetDevice(self, port):
        port.bridge.resets += 1
        self.FT_Purge(port)

    def FT_Purge(self, port):
        self._control(port)
        port.bridge.mpsse.replies.clear()
        port.received = b""  # but a late reply is still on its way

    def FT_SetTimeouts(self, port, read_ms, write_ms):
        assert min(read_ms, write_ms) > 0, "0 waits for ever"
        port.timeout_s = read_ms / 1000

    def FT_SetLatencyTimer(self, port, milliseconds):
        self._control(port)
        port.bridge.latency_s = milliseconds / 1000

    def FT_SetBitMode(self, port, _mask, mode):
        self._control(port)
        port.mode = mode
        if not mode:
            port.bridge.mpsse.reset_pins()

    def _mishap(self, port):
        port.bridge.transfers += 1
        return self.before_transfer()

    def FT_Write(self, port, data, size, done):
        assert port.mode == 2, "these bytes would leave as UART data"
        mishap = self._mishap(port)
        if mishap in (None, "late"):  # a late write times out, and still goes out
            port.bridge.mpsse.queue(ctypes.string_at(data, size))
        _put(done, 0 if mishap else size)
        return _IO_ERROR if mishap == "failed" else 0

    def FT_Read(self, port, data, size, done):
        bridge, mpsse = port.bridge, port.bridge.mpsse
        mishap = self._mishap(port)
        if len(port.received) < size:
            mpsse.run()
            bridge.round_trips += 1
            bridge.board.clock.sleep(ROUND_TRIP_S if mpsse.flushed else bridge.latency_s)
            arriving = port.late + mpsse.replies
            mpsse.replies, mpsse.flushed = bytearray(), False
            port.late = arriving if mishap == "late" else b""
            port.received += b"" if mishap else arriving
        given, port.received = port.received[:size], port.received[size:]
        if len(given) < size:
            bridge.board.clock.sleep(port.timeout_s)
        ctypes.memmove(data, given, len(given))
        _put(done, len(given))
        return _IO_ERROR if mishap == "failed" else 0
