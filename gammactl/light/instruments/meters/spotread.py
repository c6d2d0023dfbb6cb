"""Reads any instrument that ArgyllCMS supports, through the user's own `spotread`.

One process serves a whole shift, and ends with gammactl, even if that is killed. It reads no
flicker. It gives 0 for negative light, so a wrong zero cannot be noticed. It probes the serial
ports as it starts, so those of the known I2C bridges are added to ARGYLL_EXCLUDE_SERIAL_SCAN. This
was tested only against a stand-in for the program.
"""

from __future__ import annotations

import os
import queue
import re
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

from gammactl.errors import InputError
from gammactl.light.instruments.meters.registry import MeterRequest
from gammactl.light.instruments.protocols import Meter, MeterError
from gammactl.system.code_pages import decode_output
from gammactl.system.log import logger
from gammactl.system.programs import find_program, long_lived_program
from gammactl.translatable import translatable
from gammactl.wording import quoted, shortened

_PROGRAM = "spotread"
_DEFAULT_TIMEOUT_S = 30.0
_START_TIMEOUT_S = 30.0  # the least for a start or a calibration
_QUIT_TIMEOUT_S = 0.5
_POLL_S = 0.1  # Ctrl-C does not break a wait for a lock on Windows
_MAX_REPLY_BYTES = 16384
_MAX_QUOTE_LENGTH = 300

_READY, _CALIBRATE = "take a reading", "to abort"
_PROMPT = re.compile(rf"({_READY}|{_CALIBRATE}|to retry): ?\Z")
_RESULT = re.compile(r"Result is XYZ: .*, Yxy: (\d+\.\d+) ")
_FAILURE = re.compile(r"Spot read failed.*")
_IDENTITY = re.compile(r"(?im)^\s*(?:instrument type|model|serial number):[ \t']*([^'\r\n]+)")
_KEY_ADVICE = re.compile(r"(?is)[\s,]*(and then |or )?hit (any key|esc).*")

_EXCLUDED_PORTS = "ARGYLL_EXCLUDE_SERIAL_SCAN"
# FTDI's chips with an MPSSE, and the MCP2221. A meter may itself sit behind another FTDI chip.
_FTDI_PRODUCT_IDS = (0x6010, 0x6011, 0x6014, *range(0x6040, 0x6046), 0x6048)
_BRIDGE_USB_IDS = {*((0x0403, product) for product in _FTDI_PRODUCT_IDS), (0x04D8, 0x00DD)}
_CHECK_HINT = "Check the meter's cable, and that spotread -e -x takes a reading when you run it"
_log = logger(__name__)


def discover() -> dict[str, str]:
    description = "ArgyllCMS, for the colorimeter that it finds. It was not started"
    return {_PROGRAM: description} if shutil.which(_PROGRAM) else {}


def _excluded_ports() -> str:
    """List the user's ports and the bridges'. spotread's probe bytes would clock a bridge's SCL."""
    own = re.split(r"[;,]", os.environ.get(_EXCLUDED_PORTS, ""))
    try:
        from serial.tools.list_ports import comports

        bridges = [port.device for port in comports() if (port.vid, port.pid) in _BRIDGE_USB_IDS]
    except (OSError, ImportError, AttributeError) as error:  # the last: a DLL lacks a function
        if not any(own):
            raise MeterError(
                f"the serial ports cannot be listed, so spotread might write to a bridge: {error}",
                hint=f"Set {_EXCLUDED_PORTS} to the bridges' serial ports, or to none",
            ) from None
        bridges = []
    return ";".join(dict.fromkeys(filter(None, [*own, *bridges])))


def _last_lines(text: str) -> str:
    """Return the end of the program's output as one line with no control characters."""
    lines = [line for line in text.splitlines() if line.strip()]
    printable = "".join(each if each.isprintable() else " " for each in " ".join(lines[-4:]))
    return shortened(" ".join(printable.split()), _MAX_QUOTE_LENGTH) or "it printed nothing"


class _Dialogue:
    """One run of spotread. It queues early keys, so a key is sent only in answer to a prompt."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process = process
        self.prompt: str | None = None  # the one that waits for a key
        self.reply = ""  # all that was printed since the last key
        self._chunks = queue.SimpleQueue[bytes]()
        threading.Thread(target=self._pump, daemon=True).start()  # Windows cannot select on a pipe

    def _pump(self) -> None:
        assert self.process.stdout
        with suppress(OSError, ValueError):  # the pipe was closed
            while chunk := self.process.stdout.read(_MAX_REPLY_BYTES):
                self._chunks.put(chunk)
        self._chunks.put(b"")

    def press(self, key: bytes, timeout_s: float) -> None:
        assert self.process.stdin
        assert self.prompt
        self.prompt = None
        _log.debug("to the meter: %r", key)
        with suppress(OSError):  # it has ended, and the wait reports its last words
            self.process.stdin.write(key + b"\n")
        self.wait_for_prompt(timeout_s)

    def wait_for_prompt(self, timeout_s: float) -> None:
        deadline, received, self.reply = time.monotonic() + timeout_s, b"", ""
        while not (prompt := _PROMPT.search(self.reply)):
            if time.monotonic() > deadline:
                raise MeterError(
                    f"spotread did not answer within {timeout_s:g} s: {_last_lines(self.reply)}",
                    hint="Check the meter's cable; if it is just slow, raise --meter-timeout."
                    " Windows needs ArgyllCMS 3.2 or later",
                )
            with suppress(queue.Empty):
                if not (chunk := self._chunks.get(timeout=_POLL_S)):  # it exits with 0 regardless
                    raise MeterError(f"spotread ended: {_last_lines(self.reply)}", hint=_CHECK_HINT)
                received = (received + chunk)[-_MAX_REPLY_BYTES:]
                self.reply = decode_output(received)
        _log.debug("from the meter: %r", self.reply)
        self.prompt = prompt[1]

    def quit(self) -> None:
        """Let it release the instrument, which takes q twice. A busy one is not waited for."""
        with suppress(MeterError):
            for _ in range(2):
                if self.prompt:
                    self.press(b"q", _QUIT_TIMEOUT_S)


class Spotread(Meter):
    """Keeps one spotread running. After any failure, the next reading starts a new one."""

    def __init__(self, request: MeterRequest) -> None:
        _, colon, port = (part.strip() for part in request.text.partition(":"))
        if colon and not re.fullmatch(r"[1-9][0-9]?", port):
            raise InputError(
                f"{quoted(request.text)} names no port of spotread",
                hint="Write spotread, or spotread:N with a number that spotread -? lists under -c",
            )
        # Emissive mode, results as Yxy, and verbose, which names the instrument.
        words = [_PROGRAM, "-e", "-x", "-v", *(["-c", port] if colon else [])]
        try:
            self._words = find_program(words, "meter")
        except InputError:
            raise InputError(
                "spotread is not on the PATH",
                hint="Install ArgyllCMS (3.2 or later on Windows), and add its bin folder to PATH",
            ) from None
        self.identity = "ArgyllCMS spotread"
        self._person = request.person
        self._timeout_s = _DEFAULT_TIMEOUT_S if request.timeout_s is None else request.timeout_s
        self._start_timeout_s = max(self._timeout_s, _START_TIMEOUT_S)
        self._running = ExitStack()
        self._dialogue: _Dialogue | None = None
        self._is_mid_panel = False

    def prepare(self) -> None:
        self._is_mid_panel = False
        if self._dialogue and self._dialogue.process.poll() is not None:
            self.close()
        try:
            self._ready()
        except BaseException:
            self.close()
            raise

    def flicker(self, vcom: int | None) -> float:
        raise MeterError("spotread cannot read flicker", hint="Name a meter that can")

    def luminance(self, grey: int) -> float:
        try:
            value = self._read()
        except BaseException:
            self.close()  # it never reopens a lost port, and a late reply must not be read
            raise
        self._is_mid_panel = True
        return value

    def close(self) -> None:
        self._dialogue, self._is_mid_panel = None, False
        self._running.close()

    def _read(self) -> float:
        for _ in range(2):  # the first key may be answered with a request for a calibration
            dialogue = self._ready()
            dialogue.press(b" ", self._timeout_s)
            if failure := _FAILURE.search(dialogue.reply):
                raise MeterError(
                    f"spotread has no value: {_last_lines(failure[0])}", hint=_CHECK_HINT
                )
            if result := _RESULT.search(dialogue.reply):
                return float(result[1])
            if dialogue.prompt != _CALIBRATE:
                break
        raise MeterError(f"spotread has no value: {_last_lines(dialogue.reply)}", hint=_CHECK_HINT)

    def _ready(self) -> _Dialogue:
        dialogue = self._dialogue or self._start()
        if dialogue.prompt == _CALIBRATE:
            self._calibrate(dialogue)
        if dialogue.prompt != _READY:
            raise MeterError(f"spotread failed: {_last_lines(dialogue.reply)}", hint=_CHECK_HINT)
        return dialogue

    def _start(self) -> _Dialogue:
        variables = {"ARGYLL_NOT_INTERACTIVE": "1", _EXCLUDED_PORTS: _excluded_ports()}
        program = long_lived_program(self._words, environment=variables, stderr=subprocess.STDOUT)
        try:
            self._dialogue = dialogue = _Dialogue(self._running.enter_context(program))
        except OSError as error:
            raise MeterError(
                f"spotread cannot be run: {error.strerror}", hint="Install ArgyllCMS again"
            ) from None
        self._running.callback(dialogue.quit)
        self.connections += 1
        dialogue.wait_for_prompt(self._start_timeout_s)
        names = dict.fromkeys(map(_last_lines, _IDENTITY.findall(dialogue.reply)))
        self.identity = " ".join(["ArgyllCMS spotread", *names])
        return dialogue

    def _calibrate(self, dialogue: _Dialogue) -> None:
        while dialogue.prompt == _CALIBRATE:
            request = _last_lines(_KEY_ADVICE.sub("", dialogue.reply).strip().split("\n\n")[-1])
            if self._person is None:
                raise MeterError(
                    f"spotread asks for a calibration, and nobody is there to do it: {request}",
                    hint="Run gammactl on a terminal, or use a meter that needs no calibration",
                )
            if self._is_mid_panel:  # the meter must be moved, and gets another zero
                raise MeterError(
                    "spotread asks for a calibration, so this panel's readings are invalid",
                    hint="Test the same panel again: you will be asked to calibrate the meter",
                )
            self._ask(translatable('Do as the meter asks: "{request}"', request=request))
            dialogue.press(b" ", self._start_timeout_s)
        if dialogue.prompt == _READY:
            self._ask(translatable("Put the meter back on the panel, with its cap off"))

    def _ask(self, task: str) -> None:
        if not (self._person and self._person.confirm_task(task)):
            raise MeterError(
                "calibrating the meter was cancelled",
                hint="Put the meter back on the panel, and try again",
            )
