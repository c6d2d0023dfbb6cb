"""A stand-in for the hidapi module, with modelled MCP2221 bridges on it and faulty USB."""

from pathlib import Path

ROUND_TRIP_S = 2e-3
USB_FAULTS = (
    "write_fails",  # and the report is not delivered
    "write_fails_but_arrives",
    "report_lost",
    "reply_lost",
    "reply_late",  # it comes just before the next report's reply
    "read_fails",
)


class Socket:
    """A USB port with a bridge in it. `sysfs` is where to show it as Linux does, if anywhere."""

    def __init__(self, bridge, port="1-2", serial="", sysfs=None):
        self.bridge, self.port, self.serial, self.sysfs = bridge, port, serial, sysfs
        self.permitted = True
        self.fault_for = lambda report: None
        """Given each report, returns one of USB_FAULTS or None."""
        self.reports, self.replies, self.late_replies = [], [], []
        self.plugs = 0
        self._was_unplugged = False
        self._enumerate()

    def _enumerate(self):
        self.plugs += 1
        self.replies, self.late_replies = [], []
        self.path = rf"\\?\hid#vid_04d8&pid_00dd&mi_02#{self.port}".encode()
        if self.sysfs:
            nodes = Path(self.sysfs, "class/hidraw")
            node = nodes / f"hidraw{len(list(nodes.glob('*')))}"
            name = f"0003:04D8:00DD.{self.plugs:04X}"
            self.folder = Path(self.sysfs, "devices/usb1", self.port, f"{self.port}:1.2", name)
            self.folder.mkdir(parents=True)
            node.mkdir(parents=True)
            (node / "device").symlink_to(self.folder)
            self.path = f"/dev/{node.name}".encode()

    def replug(self):
        self.bridge.power_up()
        self._enumerate()

    @property
    def is_plugged(self):
        if self._was_unplugged != self.bridge.board.unplugged:
            self._was_unplugged = not self._was_unplugged
            self.replug()
        return not self._was_unplugged

    def deliver(self, report):
        reply = self.bridge.take(report)
        if reply is None:
            self._enumerate()
        return [reply] if reply else []


class Handle:
    def __init__(self, sockets):
        self._sockets, self._read_fails = sockets, False

    def open_path(self, path):
        found = [s for s in self._sockets if s.is_plugged and s.path == path and s.permitted]
        if not found:
            raise OSError("open failed")
        self._socket, self._plugs = found[0], found[0].plugs
        self._clock = self._socket.bridge.board.clock

    @property
    def _is_connected(self):
        return self._socket.is_plugged and self._socket.plugs == self._plugs

    def write(self, data):
        assert (len(data), data[0]) == (65, 0)
        if not self._is_connected:
            return -1
        socket, report = self._socket, bytes(data[1:])
        socket.reports.append(report)
        fault = socket.fault_for(report)
        self._clock.sleep(ROUND_TRIP_S)  # all on the way out, so no wait is had for free
        socket.replies += socket.late_replies
        socket.late_replies = []
        replies = [] if fault in ("write_fails", "report_lost") else socket.deliver(report)
        if fault == "reply_late":
            socket.late_replies += replies
        elif fault != "reply_lost":
            socket.replies += replies
        self._read_fails = fault == "read_fails"
        return -1 if fault in ("write_fails", "write_fails_but_arrives") else len(data)

    def read(self, max_length, timeout_ms=0):
        assert timeout_ms > 0, "this read could wait for ever"
        fails, self._read_fails = self._read_fails, False
        if fails or not self._is_connected:
            raise OSError("read error")
        if self._socket.replies:
            return list(self._socket.replies.pop(0)[:max_length])
        self._clock.sleep(timeout_ms / 1e3)
        return []

    def close(self):
        self._socket = None


class HidBus:
    def __init__(self, *sockets):
        self.sockets = list(sockets)

    def install(self, set_module):
        for name in ("hid", "hidraw"):
            set_module(name, self)

    def enumerate(self, vendor_id=0, product_id=0):
        assert (vendor_id, product_id) == (0x04D8, 0x00DD)
        return [{"path": s.path, "serial_number": s.serial} for s in self.sockets if s.is_plugged]

    def device(self):
        return Handle(self.sockets)
