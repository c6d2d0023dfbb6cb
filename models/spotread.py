"""A stand-in for ArgyllCMS's spotread. It runs as a script, and files in its folder steer it.

`light` holds the luminance, and without it the meter is unplugged. `calibrate` makes it ask for a
calibration. `fault` holds what goes wrong with the next reading. `log` gets a line for each event.
"""

import json
import os
import socket
import sys
import time
from pathlib import Path

READY = "\nPlace instrument on spot,\nHit ESC or Q to exit, any other key to take a reading: "
RETRY = "\nHit Esc or Q to give up, any other key to retry:"
CALIBRATE = (
    "\nPlace cap on the instrument,\n and then hit any key to continue,\n"
    " or hit Esc or Q to abort: "
)


class Spotread:
    """Installs the stand-in in a folder, which the test then makes its PATH."""

    def __init__(self, folder):
        self.folder = Path(folder).absolute()
        command = f'"{sys.executable}" -IS "{__file__}" "{self.folder}"'
        if sys.platform == "win32":
            (self.folder / "spotread.bat").write_text(f"@{command} %*\n")
        else:
            (self.folder / "spotread").write_text(f'#!/bin/sh\n{command} "$@"\n')
            (self.folder / "spotread").chmod(0o755)
        self.write("log", "")

    def write(self, name, text=""):
        (self.folder / name).write_text(str(text))

    def events(self, kind):
        events = map(json.loads, (self.folder / "log").read_text().splitlines())
        return [event[kind] for event in events if kind in event]

    def all_have_ended(self):
        """Each run holds a loopback port, which is free again once that run has ended."""
        deadline = time.monotonic() + 10
        ports = self.events("port")
        while ports and time.monotonic() < deadline:
            try:
                socket.create_server(("127.0.0.1", ports[-1])).close()
                ports.pop()
            except OSError:
                time.sleep(0.02)
        return not ports


def _say(text, end="\n"):
    sys.stdout.write(text + end)
    sys.stdout.flush()


def _log(**event):
    with open("log", "a") as log:
        print(json.dumps(event), file=log)


def _take(name):
    if not os.path.exists(name):
        return None
    text = Path(name).read_text()
    os.remove(name)
    return text


def _ask(prompt):
    """Keys that were sent early wait in the pipe, and answer this prompt."""
    for piece in (prompt[:-5], prompt[-5:]):
        _say(piece, end="")
    line = sys.stdin.readline()
    if not line:
        time.sleep(120)  # a closed stdin does not end it
    _log(key=line[:1])
    return line[:1]


def _retry_or_exit(message):
    if _ask(f"\n{message}{RETRY}") == "q" and not os.path.exists("deaf"):
        sys.exit(0)


def _calibrate_if_due():
    if _take("calibrate") is None:
        return False
    if _ask(CALIBRATE) == "q":
        sys.exit(0)
    _say("\nCalibration complete")
    return True


def _read():
    """Take a reading, and return whether the port is still open."""
    fault = _take("fault")
    if fault == "fatal":
        _say("\nspotread: Error - the instrument has \x1b[2Jfailed")
        sys.exit(0)
    if not os.path.exists("light"):
        _retry_or_exit("Spot read failed due to communication problem.")
        return False
    light = float(Path("light").read_text())
    if fault == "late":
        time.sleep(120)
    if fault == "misread" or abs(light) > 1e7:
        _retry_or_exit("Spot read failed due to misread")
    elif fault == "garbled":
        _say("\n Result is XYZ: nan nan nan, Yxy: nan nan nan")
    else:
        y = max(0.0, light)
        _say(f"\n Result is XYZ: {0.95 * y:f} {y:f} {1.09 * y:f}, Yxy: {y:f} 0.312700 0.329000")
    return True


def main(folder, *arguments):
    os.chdir(folder)
    with socket.create_server(("127.0.0.1", 0)) as held:
        excluded = os.environ.get("ARGYLL_EXCLUDE_SERIAL_SCAN")
        _log(arguments=arguments, excluded=excluded, port=held.getsockname()[1])
        if os.environ.get("ARGYLL_NOT_INTERACTIVE") != "1" or os.path.exists("hang"):
            time.sleep(120)
        if not os.path.exists("light"):
            _say("Diagnostic: Unknown, inappropriate or no instrument detected")
            return
        if "-v" in arguments:
            _say("Instrument Type:   Synthetic K-10\nSerial Number:     U0042")
        _calibrate_if_due()
        is_open = True
        while True:
            key = _ask(READY)
            if key == "q":
                _retry_or_exit("Spot read stopped at user request!")
            elif key in "krhsft" or _calibrate_if_due():
                continue
            elif is_open:
                is_open = _read()
            else:
                _retry_or_exit("Spot read failed due to communication problem.")


if __name__ == "__main__":
    main(*sys.argv[1:])
