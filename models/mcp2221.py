"""An MCP2221 as its reports show it, with a simulated board on its I2C and GP pins.

Where the sources leave room, it takes the reading that is hardest on a driver.
"""

FACTORY_PINS = bytes.fromhex("12 13 11 11")
GPIO_INPUTS = bytes.fromhex("08 08 08 08")
IDLE, START_TIMEOUT, ADDRESS_NACK, WRITING, HELD = 0x00, 0x12, 0x25, 0x41, 0x45
READING, MORE_DATA, LAST_DATA, LOCKED_UP = 0x50, 0x54, 0x55, 0x62
_WRITES, _READS, _AFTER_HELD = (0x90, 0x92, 0x94), (0x91, 0x93), (0x92, 0x93)


class Mcp2221:
    """BKSEL is on `bksel_pin`, with a resistor that pulls it to `pull`."""

    def __init__(self, board, *, flashed_pins=GPIO_INPUTS, bksel_pin=2, pull=0):
        self.board, self.flashed_pins = board, flashed_pins
        self.bksel_pin, self.pull = bksel_pin, pull
        self.flash_serial = "0001234567"
        self.shows_data_nacks = True
        self.idle_cancel_locks_up = True
        self.start_delay_s = 0.0
        """How long an accepted transfer waits before it goes out."""
        self.scl_shorted = False
        self.levels = [board.chip.memory.bank]
        """Each level that BKSEL has had."""
        self.resets = 0
        self._on_the_bus = False
        self.power_up()

    def power_up(self):
        self._stop()
        self.state, self.divider = IDLE, 118
        self.nacked = self.glitched = False
        self._pending, self._unsent, self._unread = None, b"", b""
        self.sram_pins, self.pins = bytes(self.flashed_pins), bytearray(self.flashed_pins)
        self._update_bksel()

    def _level(self, number):
        if self.pins[number] & 7:
            return 1
        return self.pull if self.pins[number] & 8 else self.pins[number] >> 4 & 1

    def _update_bksel(self, level=None):
        level = self._level(self.bksel_pin) if level is None else level
        if level != self.levels[-1]:
            self.levels.append(level)
            self.board.chip.set_bksel(level)

    def _stop(self):
        if self._on_the_bus:
            self._on_the_bus = False
            self.board.stop()

    def _run(self, command, address_byte, length, data):
        """Put a transfer on the wires, and return the state that it ends in."""
        board = self.board
        if self.bksel_pin == 3 and self.pins[3] & 7 == 1:  # the I2C activity light
            self._update_bksel(0)
            self._update_bksel()
        if self.glitched:
            self.glitched, self.nacked = False, True
            return ADDRESS_NACK
        if self.scl_shorted:
            return START_TIMEOUT
        self._on_the_bus = True
        board.start()
        if board.sda_stuck:
            return START_TIMEOUT
        self.nacked = not board.write_byte(address_byte)
        if self.nacked:
            return ADDRESS_NACK
        if command in _READS:
            self._unread = bytes(board.read_byte() for _ in range(length))
            return (MORE_DATA if length > 60 else LAST_DATA) if length else READING
        for byte in data:
            if not board.write_byte(byte) and self.shows_data_nacks:
                self.nacked = True
                return IDLE
        return HELD if command == 0x94 else IDLE

    def _advance(self):
        """Run the accepted transfer as late as can be: when the host next looks."""
        if self._pending and self.board.clock.now() >= self._pending[0]:
            (_, *transfer), self._pending = self._pending, None
            self.state = self._run(*transfer)
            if self.state != HELD:
                self._stop()

    def take(self, report):
        """Carry out one report, and return its reply, if it has one."""
        self._advance()
        command, reply = report[0], bytearray([report[0]]).ljust(64, b"\0")
        if report[:4] == b"\x70\xab\xcd\xef":
            self.resets += 1
            self.power_up()
            return None
        handlers = {
            0x10: self._status,
            0x40: self._get_data,
            0x50: self._set_gpio,
            0x51: self._get_gpio,
            0x60: self._set_sram,
            0x61: self._get_sram,
            0xB0: self._read_flash,
        }
        (self._accept if command in _WRITES + _READS else handlers[command])(report, reply)
        return bytes(reply)

    def _accept(self, report, reply):
        command, length = report[0], int.from_bytes(report[1:3], "little")
        may_start = self.state == IDLE or (self.state == HELD and command in _AFTER_HELD)
        if not (may_start or self._unsent):
            reply[1:3] = 1, self.state
            return
        self.state = reply[2] = WRITING if command in _WRITES else READING
        data = (self._unsent + report[4:64])[:length] if command in _WRITES else b""
        self._unsent = data if len(data) < length else b""
        if not self._unsent:
            wire_s = (1 + length) * 9 * (self.divider + 2) / 12e6
            due = self.board.clock.now() + self.start_delay_s + wire_s
            # Linux's driver leaves the read bit clear, so the bridge must set it.
            self._pending = (due, command, report[3] | (command in _READS), length, data)

    def _status(self, report, reply):
        if report[2] == 0x10:
            reply[2] = 0x11 if self.state == IDLE else 0x10
            stays = self.state == LOCKED_UP or (self.state == IDLE and self.idle_cancel_locks_up)
            self.state = LOCKED_UP if stays else IDLE
            self._pending, self._unsent, self._unread = None, b"", b""
            self._stop()
        if report[3] == 0x20:
            reply[3] = 0x20 if self.state == IDLE else 0x21
            self.divider = report[4] if self.state == IDLE else self.divider
        reply[8], reply[14] = self.state, self.divider
        reply[18], reply[20] = 0x08 * self.glitched, 0x40 * self.nacked
        reply[22] = not self.scl_shorted and self.state != HELD
        reply[23] = not self.board.sda_stuck

    def _get_data(self, _report, reply):
        reply[2] = self.state
        if self.state not in (MORE_DATA, LAST_DATA):
            reply[1], reply[3] = 0x41 * (self.state == READING), 0x7F
            return
        data, self._unread = self._unread[:60], self._unread[60:]
        reply[3 : 4 + len(data)] = bytes([len(data)]) + data
        self.state = MORE_DATA if len(self._unread) > 60 else LAST_DATA if self._unread else IDLE

    def _set_gpio(self, report, reply):
        for number in range(4):
            fields = slice(2 + 4 * number, 6 + 4 * number)
            if self.pins[number] & 7:
                reply[fields] = b"\xee" * 4
                continue
            sets_level, level, sets_direction, is_input = reply[fields] = report[fields]
            # The direction goes first, so an output shows its old level for a moment.
            for is_set, bit, value in ((sets_direction, 8, is_input), (sets_level, 16, level)):
                if is_set:
                    self.pins[number] = self.pins[number] & ~bit | bit * bool(value)
                    self._update_bksel()

    def _get_gpio(self, _report, reply):
        for number, setting in enumerate(self.pins):
            found = (0xEE, 0xEF) if setting & 7 else (self._level(number), setting >> 3 & 1)
            reply[2 + 2 * number : 4 + 2 * number] = found

    def _set_sram(self, report, _reply):
        if report[7] & 0x80:
            self.sram_pins, self.pins = bytes(report[8:12]), bytearray(report[8:12])
            self._update_bksel()

    def _get_sram(self, _report, reply):
        reply[22:26] = self.sram_pins

    def _read_flash(self, report, reply):
        if report[1] == 0x04:
            text = self.flash_serial.encode("utf-16-le")
            reply[2 : 4 + len(text)] = bytes([len(text) + 2, 3]) + text
