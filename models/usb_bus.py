"""A pyusb backend with FTDI bridges on it, for unmodified pyusb and pyftdi to run on.

Time on the board's clock: 125 us for each round trip, the latency timer for each read that has
nothing to flush, and the time that the pins take.
"""

import errno
from array import array
from types import SimpleNamespace

from usb.backend import IBackend
from usb.core import USBError

from models.mpsse import Mpsse

ROUND_TRIP_S = 125e-6
BRIDGES = {"232h": (0x6014, 0x0900, 1), "2232h": (0x6010, 0x0700, 2), "4232h": (0x6011, 0x0800, 4)}
VARIANTS = {"4232ha": (0x6048, 0x3600, 4), "4232hp": (0x6043, 0x3100, 4)}
_PACKET = 512
_STATUS = b"\x32\x60"
_GET_DESCRIPTOR, _RESET, _SET_LATENCY, _SET_BITMODE = 0x06, 0x00, 0x09, 0x0B


class _Descriptor(SimpleNamespace):
    def __getattr__(self, _field):
        return 0


class Bridge:
    """Every port is wired to the same board; a test uses one at a time."""

    def __init__(self, board, kind="232h", *, serial="FT000001", address=5, socket=(2,)):
        self.board, self.kind, self.serial, self.address = board, kind, serial, address
        self.socket = socket
        self.product, self.release, self.ports = (BRIDGES | VARIANTS)[kind]
        self.mpsse = Mpsse(board, open_drain=kind == "232h")
        self.latency_s = 0.016
        self.round_trips = self.resets = self.transfers = 0
        self.permitted = True
        self.claimed_elsewhere = False
        self.driver = None
        """On Windows, the one driver that is bound to it: `d2xx` or `libusb`."""
        self.mishaps = {}
        """Bulk transfer number to `timeout` (it fails) or `lost` (a read's data vanishes)."""

    def require_present(self, handle):
        if self.board.unplugged or handle.address != self.address:
            raise USBError("No such device (it may have been disconnected)", errno=errno.ENODEV)

    def _mishap(self):
        self.transfers += 1
        mishap = self.mishaps.pop(self.transfers, None)
        if mishap == "timeout":
            raise USBError("Operation timed out", errno=errno.ETIMEDOUT)
        return mishap

    def control(self, request, value):
        self.mpsse.run()
        self.board.clock.sleep(ROUND_TRIP_S)
        if request == _SET_LATENCY:
            self.latency_s = value / 1000
        elif request == _SET_BITMODE and not value >> 8:
            self.mpsse.reset_pins()
        elif request == _RESET:
            self.resets += value == 0
            self.mpsse.replies.clear()

    def write(self, data):
        self._mishap()
        self.mpsse.queue(data)

    def read(self):
        mpsse = self.mpsse
        mpsse.run()
        self.round_trips += 1
        self.board.clock.sleep(ROUND_TRIP_S if mpsse.flushed else self.latency_s)
        mishap = self._mishap()
        data, mpsse.replies, mpsse.flushed = mpsse.replies, bytearray(), False
        starts = range(0, 0 if mishap else len(data), _PACKET - 2)
        return b"".join(_STATUS + data[at : at + _PACKET - 2] for at in starts) or _STATUS


class UsbBus(IBackend):
    def __init__(self, *bridges):
        self.bridges = list(bridges)

    def enumerate_devices(self):
        return [bridge for bridge in self.bridges if not bridge.board.unplugged]

    def get_device_descriptor(self, dev):
        return _Descriptor(
            idVendor=0x0403,
            idProduct=dev.product,
            bcdDevice=dev.release,
            iSerialNumber=3 if dev.serial else 0,
            bNumConfigurations=1,
            bus=1,
            address=dev.address,
            port_numbers=dev.socket,
        )

    def get_configuration_descriptor(self, dev, config):
        return _Descriptor(bNumInterfaces=dev.ports, bConfigurationValue=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        if alt or intf >= dev.ports:
            raise IndexError
        return _Descriptor(bInterfaceNumber=intf, bNumEndpoints=2)

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        address = (0x81, 0x02)[ep] + 2 * intf
        return _Descriptor(bEndpointAddress=address, bmAttributes=2, wMaxPacketSize=_PACKET)

    def open_device(self, dev):
        if dev.driver == "d2xx":
            raise NotImplementedError("Operation not supported or unimplemented on this platform")
        if not dev.permitted:
            raise USBError("Access denied (insufficient permissions)", errno=errno.EACCES)
        return SimpleNamespace(bridge=dev, address=dev.address)

    def close_device(self, dev_handle):
        pass

    def set_configuration(self, dev_handle, config_value):
        dev_handle.bridge.require_present(dev_handle)

    def get_configuration(self, dev_handle):
        return 1

    def claim_interface(self, dev_handle, intf):
        if dev_handle.bridge.claimed_elsewhere:
            raise USBError("Resource busy", errno=errno.EBUSY)

    def release_interface(self, dev_handle, intf):
        dev_handle.bridge.require_present(dev_handle)

    def is_kernel_driver_active(self, dev_handle, intf):
        return False

    def attach_kernel_driver(self, dev_handle, intf):
        pass

    def ctrl_transfer(self, dev_handle, request_type, request, value, index, data, timeout):
        bridge = dev_handle.bridge
        bridge.require_present(dev_handle)
        if (request_type, request) != (0x80, _GET_DESCRIPTOR):
            bridge.control(request, value)
            return 0
        text = bridge.serial.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
        return _fill(data, bytes([len(text) + 2, 3]) + text)

    def bulk_write(self, dev_handle, ep, intf, data, timeout):
        dev_handle.bridge.require_present(dev_handle)
        dev_handle.bridge.write(data)
        return len(data)

    def bulk_read(self, dev_handle, ep, intf, buff, timeout):
        dev_handle.bridge.require_present(dev_handle)
        packets = dev_handle.bridge.read()
        dev_handle.bridge.require_present(dev_handle)
        return _fill(buff, packets)


def _fill(buffer, content):
    buffer[: len(content)] = array("B", content)
    return len(content)


installed = None
"""What `get_backend` gives. None is a machine without libusb."""


def get_backend():
    return installed
