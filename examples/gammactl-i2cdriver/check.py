"""Checks the installed plug-in and the real library against a model of the bridge on a pty.

The model follows the commands that the library sends. It was not compared with a real I2CDriver.
"""

import os
import subprocess
import sys
import tempfile
import threading
import tty
from contextlib import suppress

from gammactl_i2cdriver import Bridge

import gammactl

STATUS = b"[" + b"i2cdriver1 MODEL001 1 5.0 0 25.0 I 1 1 100 24 ffff".ljust(78) + b"]"


def serve(bus, descriptor):
    def take(count):
        return [os.read(descriptor, 1)[0] for _ in range(count)]

    with suppress(OSError):  # a lost link is silence
        while True:
            (command,), reply = take(1), []
            if command >= 0xC0:
                reply = [all(map(bus.write_byte, take(command - 0xBF)))]
            elif command >= 0x80:
                reply = [bus.read_byte() for _ in range(command - 0x7F)]
            elif command == ord("s"):
                bus.start()
                reply = [bus.write_byte(*take(1))]
            elif command == ord("p"):
                bus.stop()
            elif command == ord("e"):
                reply = take(1)
            elif command == ord("?"):
                reply = STATUS
            os.write(descriptor, bytes(reply))


def modelled_port(bus):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    threading.Thread(target=serve, args=(bus, ours), daemon=True).start()
    return os.ttyname(theirs)


def main():
    gammactl.check_bridge(lambda bus: Bridge(modelled_port(bus), 100_000))
    bus = gammactl.SimulatedBus()
    command = [sys.executable, "-m", "gammactl", "-a", f"i2cdriver:{modelled_port(bus)}"]
    command += ["--ledger", "ledger.db", "burn-otp", "OUT1=900", "OUT2=700", "--yes"]
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):  # the second run must spend nothing
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            assert bus.burned() == {"OUT1": (900, 1), "OUT2": (700, 1)}, bus.burned()
    print("The bridge conforms, and burned the modelled chip once.")


if __name__ == "__main__":
    main()
