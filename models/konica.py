"""A CA-410 or CA-310 behind a pseudo-terminal or a loopback socket, for the real pyserial."""

import os
import select
import socket
import tempfile
import threading
from contextlib import contextmanager, suppress

NO_VALUE = "-99999999"


class Konica:
    """`faults` holds, for the next readings, a reply to send or a function of the true reply."""

    def __init__(self, model, transport, luminance, flicker, folder):
        self.model, self.transport = model, transport
        self.luminance, self.flicker = luminance, flicker
        self.product = "CA-410"
        self.commands, self.faults = [], []
        self.flags = 0  # added to the status of a reading or a zeroing
        self.speed = None
        self.baud = 38400
        self.ring = "MEAS"  # a CA-310's; only a person turns it
        self.probes = {1: 1.0}  # those selected, each with its share of the light
        self.fields = "usual"  # a CA-410's reply may also be "short" or "long"
        self.url = os.path.join(folder, "tty")
        self._tcp_port = 0
        self._thread = None
        self.restart()

    @property
    def option(self):
        return f"{self.model}:{self.url}"

    def restart(self):
        self.remote = self.zeroed = self.drifted = False
        # Stored settings, as another program may have left them.
        self.settings = {"MDS": "1", "LUS": "0", "MMS": "1", "FMS": "1"}

    def replug(self, *, lost_power=True):
        if lost_power:
            self.restart()
        self._stop = threading.Event()
        if self.transport == "pty":
            import tty

            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.symlink(os.ttyname(self._slave), self.url)
        else:
            self._server = socket.create_server(("127.0.0.1", self._tcp_port))
            self._tcp_port = self._server.getsockname()[1]
            self.url = f"socket://127.0.0.1:{self._tcp_port}"
        serve = self._serve_pty if self.transport == "pty" else self._serve_socket
        self._thread = threading.Thread(target=serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._stop.set()
            self._thread.join()
            self._thread = None

    def _serve_pty(self):
        import termios

        def receive():
            data = os.read(self._master, 256)
            # A pty has no parity, and glibc refuses to set that again unless something changes.
            settings = termios.tcgetattr(self._slave)
            if settings[4] != termios.B9600:
                self.speed = settings[4]
            settings[4] = settings[5] = termios.B9600
            termios.tcsetattr(self._slave, termios.TCSANOW, settings)
            return data if self.speed == getattr(termios, f"B{self.baud}") else b""

        while not self._stop.is_set():
            self._talk(self._master, receive, lambda data: os.write(self._master, data))
        os.unlink(self.url)
        os.close(self._master)
        os.close(self._slave)

    def _serve_socket(self):
        with self._server:
            while self._readable(self._server):
                with self._server.accept()[0] as client, suppress(OSError):
                    self._talk(client, lambda: client.recv(256), client.sendall)

    def _readable(self, source):
        while not self._stop.is_set():
            if select.select([source], [], [], 0.01)[0]:
                return True
        return False

    def _talk(self, source, receive, send):
        pending = b""
        while self._readable(source) and (data := receive()):
            *commands, pending = (pending + data).split(b"\r")
            for command in commands:
                self.commands.append(command.decode())
                reply = self._reply(command.decode())
                send(reply if isinstance(reply, bytes) else reply.encode() + b"\r")

    def _reply(self, command):
        new = self.model == "ca410"
        name, _, value = command.partition(",")
        if command in ("COM,0", "COM,1"):
            self.remote = value == "1"
            return "OK00"
        if new and command == "IDO,0,1":
            return f"OK00,{self.product},00800,CA-VP427A       ,Ver.1.80.0002,80005086,"
        if not self.remote:
            return "ER10"
        if command == "ZRC":
            if not new and self.ring != "0-CAL":
                return "ER21"
            self.zeroed, self.drifted = True, False
            return self._status()
        if new and command == "STR,23":
            return f"OK00,{(1 if self.drifted else 2) if self.zeroed else 0}"
        if name in ("SCS", "MDS") or (new and name in ("FSC", "LUS", "MMS", "FMS")):
            self.settings[name] = value
            return "OK00"
        if command == ("MES,1" if new else "MES") and self.zeroed:
            measure = self._measure_410 if new else self._measure_310
            reply = "\r".join(map(measure, self.probes))
            fault = self.faults.pop(0) if self.faults else reply
            return fault(reply) if callable(fault) else fault
        return "ER10"

    def _status(self, dark=False):
        return f"OK{2 * self.drifted | 4 * dark | self.flags:02}"

    def _seen(self, read, probe):
        value = read() if self.ring == "MEAS" else 0.0
        return value and value * self.probes[probe]

    def _measure_410(self, probe):
        def field(value):
            return NO_VALUE if value is None else f"{value:.7f}"[:9]

        light = fma = None
        if self.settings["MMS"] != "2":
            light = self._seen(self.luminance, probe)
            if light and self.settings["LUS"] != "1":
                light /= 3.426  # foot-lamberts
        if self.settings["MMS"] != "1" and self.settings["FMS"] == "0":
            fma = self._seen(self.flicker, probe)
            if fma and fma > 999.9:
                return "ER50"
        status = self._status(dark=light is not None and light < 0.01)
        mode = self.settings["MDS"]
        short = f"{status},P{probe},{mode},-0.003362,0.3559744,{field(light)}"
        usual = f"{short},-0.01,{field(fma)}"
        long = f"{usual},95.047000,100.00000,108.88300"
        return {"short": short, "usual": usual, "long": long}[self.fields]

    def _measure_310(self, probe):
        if self.settings["MDS"] == "6":
            fma = self._seen(self.flicker, probe)
            if fma and fma > 999.9:
                return "ER50"
            return f"{self._status()},P{probe} {NO_VALUE if fma is None else format(fma, '5.1f')}"
        light = self._seen(self.luminance, probe)
        if light is not None and light < 0.01:
            return "ER52"
        text = NO_VALUE if light is None else f"{light:.3f}"[:5]
        return f"{self._status()},P{probe} 3127;3290;{text}"


@contextmanager
def konica(model="ca410", transport="pty", *, luminance=lambda: 100.0, flicker=lambda: 5.0):
    """The callables take nothing and run on the model's thread. None from one is no value."""
    with tempfile.TemporaryDirectory() as folder:
        meter = Konica(model, transport, luminance, flicker, folder)
        meter.replug()
        try:
            yield meter
        finally:
            meter.unplug()
