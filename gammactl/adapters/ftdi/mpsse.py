"""I2C transactions as MPSSE commands (FTDI AN_108), queued so that one USB buffer holds them.

pyftdi's own I2C is not used. It resends a write after a NACK, so one lost ACK would burn twice. It
also costs a USB round trip for each byte, and takes a pin command to last 500 ns where FTDI says
150 ns. The tests hold these edges equal to pyftdi's, and the times to the datasheets' minima.
"""

from __future__ import annotations

import math

from gammactl.datasheet.protocol import Transaction

SCL, SDA_OUT, SDA_IN = 0x01, 0x02, 0x04
FAST_MODE_HZ = 400_000

_SET_LOW_PINS, GET_LOW_PINS, GET_HIGH_PINS, SEND_NOW = 0x80, 0x81, 0x83, 0x87
_WRITE_BYTE, _WRITE_BIT = (0x11, 0, 0), (0x13, 0)
_READ_BYTE, _READ_BIT = (0x20, 0, 0), (0x22, 0)
_UNDIVIDED_CLOCK, _SET_DIVISOR = 0x8A, 0x86
_SET_HIGH_PINS = 0x82
_NO_ADAPTIVE_CLOCK, _THREE_PHASE_CLOCK, _SET_OPEN_DRAIN = 0x97, 0x8C, 0x9E
_NO_LOOPBACK = 0x85  # as it is already, so this fills a gap and does nothing
_USB_PACKET_BYTES = 512
_THREE_PHASE_BASE_HZ = 20_000_000
_MASTER_CODE = 0b00001_001  # Table 2 of each datasheet

PIN_COMMAND_NS = 150  # FTDI's own figure. A command is repeated to fill each of the times below
# By highest clock, in ns: the hold and set-up of START and STOP; SCL low and the free bus. These
# are the I2C specification's, which are no shorter than those of SBOS524A Table 5.
_TIMES_NS = {100_000: (4700, 4700), FAST_MODE_HZ: (600, 1300)}
_HIGH_SPEED_TIMES_NS = (160, 160)


def _repeats(hertz: int) -> list[int]:
    return [-(-ns // PIN_COMMAND_NS) for ns in _TIMES_NS.get(hertz, _HIGH_SPEED_TIMES_NS)]


class Waveform:
    """A buffer of MPSSE commands, with the meaning of each byte that they will return."""

    def __init__(self, speed_hz: int, *, open_drain: bool, pins: int, levels: int) -> None:
        """`pins` are the other AD pins that are outputs, and `levels` those of them held high."""
        self.commands = bytearray()
        self.replies: list[str] = []  # "lines", "ack", "data" or "ignore" for each reply byte
        self._speed_hz = speed_hz
        self._open_drain = open_drain
        self._pins, self._levels = pins, levels
        self._is_open = False
        self._hold_repeats, self._free_repeats = _repeats(min(speed_hz, FAST_MODE_HZ))

    def _add(self, *command: int, repeat: int = 1) -> None:
        """Append a command within one USB packet, so that a failed transfer cannot split it."""
        while repeat:
            space = _USB_PACKET_BYTES - len(self.commands) % _USB_PACKET_BYTES
            fitting = min(repeat, space // len(command))
            self.commands += bytes(command) * fitting or bytes([_NO_LOOPBACK]) * space
            repeat -= fitting

    def _set_lines(self, high: int, repeat: int = 1, *, driven: int = SCL | SDA_OUT) -> None:
        self._add(_SET_LOW_PINS, high | self._levels, driven | self._pins, repeat=repeat)

    def _release_sda(self) -> None:
        if self._open_drain:
            self._set_lines(SDA_OUT)
        else:
            self._set_lines(0, driven=SCL)

    def _use_clock(self, hertz: int) -> None:
        divisor = -(-_THREE_PHASE_BASE_HZ // hertz) - 1  # never faster, so 3.4 MHz is 3.33 MHz
        self._add(_UNDIVIDED_CLOCK)
        self._add(_SET_DIVISOR, divisor & 0xFF, divisor >> 8)
        self._hold_repeats, self._free_repeats = _repeats(hertz)

    def use_base_clock(self) -> None:
        self._use_clock(min(self._speed_hz, FAST_MODE_HZ))

    def set_up(self) -> None:
        """Prepare an engine that was just reset for I2C, as pyftdi does when it opens one."""
        self._add(_NO_ADAPTIVE_CLOCK, _THREE_PHASE_CLOCK, _NO_LOOPBACK)
        if self._open_drain:
            self._add(_SET_OPEN_DRAIN, SCL | SDA_OUT | SDA_IN, 0)
        self.use_base_clock()
        self.idle()

    def set_ac_pins(self, pins: int, levels: int) -> None:
        self._add(_SET_HIGH_PINS, levels, pins)

    def idle(self, repeat: int = 1) -> None:
        """Let go of SCL and SDA, and drive the other AD pins."""
        self._set_lines(SCL | SDA_OUT, repeat, driven=SCL | SDA_OUT if self._open_drain else 0)

    def sample_lines(self) -> None:
        """Read SCL and SDA. The reply also proves that every command before it has run."""
        self.commands.append(GET_LOW_PINS)
        self.replies.append("lines")

    def pulse_clock(self) -> None:
        self._set_lines(0, self._free_repeats, driven=SCL)
        self._set_lines(SCL, self._free_repeats, driven=SCL)

    def _write(self, byte: int, reply: str = "ack") -> None:
        self._add(*_WRITE_BYTE, byte)
        self._release_sda()
        self._add(*_READ_BIT)
        self.replies.append(reply)

    def _start(self, first_byte: int, reply: str = "ack") -> None:
        if self._is_open:  # a repeated START
            self._set_lines(SDA_OUT, self._free_repeats)
        self._set_lines(SCL | SDA_OUT, self._hold_repeats)
        self._set_lines(SCL, self._hold_repeats)
        self._set_lines(0, self._free_repeats)
        self._is_open = True
        self._write(first_byte, reply)

    def address(self, address: int) -> None:
        """Queue a START and the address byte of a write."""
        self._start(address << 1)

    def data(self, data: bytes) -> None:
        for byte in data:
            if not self._open_drain:
                self._set_lines(SDA_OUT)
            self._write(byte)

    def _read(self, *, last: bool) -> None:
        if not self._open_drain:
            self._release_sda()
        self._add(*_READ_BYTE)
        if not self._open_drain:
            self._set_lines(SDA_OUT)
        self._add(*_WRITE_BIT, 0xFF if last else 0x00)
        self._set_lines(SDA_OUT if last or self._open_drain else 0)
        self.replies.append("data")

    def stop(self) -> None:
        self._is_open = False
        self._set_lines(SDA_OUT, self._hold_repeats)
        self._set_lines(0, self._free_repeats)
        self._set_lines(SCL, self._hold_repeats)
        self._set_lines(SCL | SDA_OUT, self._free_repeats)
        if not self._open_drain:
            self._set_lines(SCL | SDA_OUT, driven=0)

    def pause(self, seconds: float) -> None:
        """After a STOP, leave the bus idle for at least this long."""
        self.idle(math.ceil(seconds * 1e9 / PIN_COMMAND_NS))

    def abort(self) -> None:
        """End a broken transaction with a START and a STOP, which clock in no bit."""
        self._set_lines(SCL | SDA_OUT, self._free_repeats)
        self._set_lines(SCL, self._hold_repeats)
        self._set_lines(SCL | SDA_OUT, self._free_repeats)

    def transaction(self, transaction: Transaction) -> None:
        address, data, read_length = transaction
        high_speed = self._speed_hz > FAST_MODE_HZ
        if high_speed:
            self._start(_MASTER_CODE, "ignore")  # no chip acknowledges it
            self._use_clock(self._speed_hz)
        if data:
            self.address(address)
            self.data(data)
        if read_length:
            self._start(address << 1 | 1)
        for remaining in range(read_length, 0, -1):
            self._read(last=remaining == 1)
        self.stop()
        if high_speed:
            self.use_base_clock()
        self.sample_lines()
