"""FTDI's D2XX library, through ctypes."""

from __future__ import annotations

import ctypes
import sys
from ctypes import POINTER, c_char_p, c_int, c_uint8, c_uint16, c_uint32, c_void_p

from gammactl.errors import AdapterError

LIBRARY_NAME = {"win32": "ftd2xx.dll", "darwin": "libftd2xx.dylib"}.get(
    sys.platform, "libftd2xx.so"
)
INVALID_HANDLE, NOT_FOUND, NOT_OPENED, IO_ERROR = 1, 2, 3, 4  # a status of 0 is success

Dword = c_uint32  # on every system, although a C long has 64 bits on Linux and macOS
Handle = c_void_p
_OUT = POINTER(Dword)
_ARGUMENTS: dict[str, list[type]] = {
    "CreateDeviceInfoList": [_OUT],
    "GetDeviceInfoDetail": [Dword, _OUT, _OUT, _OUT, _OUT, c_char_p, c_char_p, POINTER(Handle)],
    "Open": [c_int, POINTER(Handle)],
    "OpenEx": [c_char_p, Dword, POINTER(Handle)],
    "Close": [Handle],
    "Read": [Handle, c_void_p, Dword, _OUT],
    "Write": [Handle, c_void_p, Dword, _OUT],
    "ResetDevice": [Handle],
    "Purge": [Handle, Dword],
    "SetUSBParameters": [Handle, Dword, Dword],
    "SetChars": [Handle, c_uint8, c_uint8, c_uint8, c_uint8],
    "SetTimeouts": [Handle, Dword, Dword],
    "SetLatencyTimer": [Handle, c_uint8],
    "SetFlowControl": [Handle, c_uint16, c_uint8, c_uint8],
    "SetBitMode": [Handle, c_uint8, c_uint8],
}


class Driver:
    def __init__(self) -> None:
        try:
            if sys.platform == "win32":
                library = ctypes.WinDLL(LIBRARY_NAME, winmode=0)  # 0 searches the PATH too
            else:
                library = ctypes.CDLL(LIBRARY_NAME)
            self._functions = {name: library[f"FT_{name}"] for name in _ARGUMENTS}
        except (OSError, AttributeError) as error:
            raise AdapterError(
                f"FTDI's D2XX driver cannot be loaded: {error}",
                hint="Install it from ftdichip.com, or use libusb with -a ftdi://ftdi:232h/1",
                kind="no_adapter",
            ) from None
        for name, function in self._functions.items():
            function.argtypes, function.restype = _ARGUMENTS[name], Dword

    def call(self, name: str, *arguments: object) -> int:
        """Call the function of this name, less its `FT_`, and return its status."""
        return int(self._functions[name](*arguments))
