"""One port of an FTDI bridge: its MPSSE engine (FTDI AN_108), run at pin level."""

from models.wires import Wires

PIN_COMMAND_S = 150e-9
_SCL, _SDA_OUT, _SDA_IN = 0x01, 0x02, 0x04


class Mpsse:
    def __init__(self, board, *, open_drain):
        self.wires = Wires(board)
        self.replies = bytearray()
        self.flushed = False
        """The replies go at once, and not when the latency timer runs out."""
        self.bksel_pin = None
        self.bksel_pull = 0
        self.bksel_strapped = False
        self.bksel_levels = []
        self.clock_rates = set()
        """Each (hertz, chip in high-speed mode) at which a bit was clocked."""
        self._board = board
        self._has_open_drain = open_drain
        self._queue = bytearray()
        self._divisor, self._divide_by_5, self._three_phase = 0, True, False
        self._levels = self._outputs = 0

    def reset_pins(self):
        self._levels = self._outputs = 0
        self._apply()

    def queue(self, commands):
        """Commands run as late as they may: only when the host next waits for something."""
        self._queue += commands

    def run(self):
        commands, self._queue = iter(self._queue), bytearray()
        self._is_settled = False
        for opcode in commands:
            self._execute(opcode, commands)
            self._is_settled = opcode == 0x80

    def _execute(self, opcode, operands):
        match opcode:
            case 0x80 | 0x82:
                shift = 0 if opcode == 0x80 else 8
                kept = 0xFF00 >> shift
                before = self._levels, self._outputs
                self._levels = self._levels & kept | next(operands) << shift
                self._outputs = self._outputs & kept | next(operands) << shift
                if (self._levels, self._outputs) != before or not self._is_settled:
                    self._apply()  # most pin commands only repeat the last, to pass time
                self._board.clock.sleep(PIN_COMMAND_S)
            case 0x11:
                for _ in range(self._length(operands)):
                    self._shift(8, next(operands))
            case 0x13:
                self._shift(next(operands) + 1, next(operands))
            case 0x20:
                self.replies += bytes(self._shift(8) for _ in range(self._length(operands)))
            case 0x22:
                self.replies.append(self._shift(next(operands) + 1))
            case 0x81 | 0x83:
                self.replies.append(self._pins() >> (0 if opcode == 0x81 else 8) & 0xFF)
            case 0x86:
                self._divisor = self._length(operands) - 1
            case 0x87:
                self.flushed = True
            case 0x8A | 0x8B:
                self._divide_by_5 = opcode == 0x8B
            case 0x8C | 0x8D:
                self._three_phase = opcode == 0x8C
            case 0x9E if self._has_open_drain:
                self._length(operands)
            case 0xAA | 0xAB:  # the bad commands that FTDI AN_135 synchronises with
                self.replies += bytes([0xFA, opcode])
            case 0x85 | 0x96 | 0x97:
                pass
            case _:
                raise AssertionError(f"MPSSE opcode 0x{opcode:02x} is not valid on this bridge")

    @staticmethod
    def _length(operands):
        return next(operands) + (next(operands) << 8) + 1

    def _is_high(self, pin):
        return bool(self._levels & pin) or not self._outputs & pin

    def _bksel(self):
        pin = 1 << self.bksel_pin
        is_driven = self._outputs & pin and not self.bksel_strapped
        return int(bool(self._levels & pin)) if is_driven else self.bksel_pull

    def _apply(self):
        self.wires.drive(self._is_high(_SCL), self._is_high(_SDA_OUT))
        if self.bksel_pin is not None and [self._bksel()] != self.bksel_levels[-1:]:
            self.bksel_levels.append(self._bksel())
            self._board.chip.set_bksel(self._bksel())

    def _pins(self):
        self._apply()
        pins = (self._levels | ~self._outputs) & 0xFFF8
        if self.bksel_pin is not None:
            pins = pins & ~(1 << self.bksel_pin) | self._bksel() << self.bksel_pin
        return pins | self.wires.scl * _SCL | self.wires.sda * (_SDA_OUT | _SDA_IN)

    def _shift(self, bits, byte=None):
        """Clock bits out of `byte`, high bit first, or with none clock them in."""
        phase_s = (self._divisor + 1) / (12e6 if self._divide_by_5 else 60e6)
        self.clock_rates.add(
            (round(1 / phase_s / (2 + self._three_phase)), self._board.chip.high_speed)
        )
        assert self._three_phase, "without three-phase clocking, SDA moves on SCL's edge"
        wires, sleep, sda = self.wires, self._board.clock.sleep, self._is_high(_SDA_OUT)
        read = 0
        for bit in range(bits):
            if byte is not None:
                self._levels = self._levels & ~_SDA_OUT | (_SDA_OUT if byte & 0x80 >> bit else 0)
                sda = self._is_high(_SDA_OUT)
                wires.drive(False, sda)
            sleep(phase_s)
            wires.drive(True, sda)
            read = read << 1 | wires.sda
            sleep(phase_s)
            wires.drive(False, sda)
            sleep(phase_s)
        return read
