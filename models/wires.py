"""SCL and SDA as two open-drain wires, with a simulated board listening on them bit by bit."""


class Wires:
    def __init__(self, board):
        self.board = board
        self.scl = self.sda = True
        self.scl_shorted = False
        self.edges = None
        """Set to a list to collect (time, scl, sda) at each change."""
        self._chip_sda = True
        self._bit = None  # clock pulses seen of this byte; None outside a transaction
        self._byte = 0
        self._sending = self._is_address = self._reads_next = self._acknowledged = False

    def drive(self, scl, sda):
        """The master's side: True lets a wire go. SCL falls before SDA moves, and rises after."""
        scl = scl and not self.scl_shorted
        if self.scl and not scl:
            self.scl = False
            self._clock_fell()
            self._note()
        sda = sda and self._chip_sda and not self.board.sda_stuck
        if sda != self.sda:
            self.sda = sda
            if self.scl:
                self._stop() if sda else self._start()
            self._note()
        if scl and not self.scl:
            self.scl = True
            self._clock_rose()
            self._note()

    def _note(self):
        if self.edges is not None:
            self.edges.append((self.board.clock.now(), self.scl, self.sda))

    def _start(self):
        self.board.start()
        self._bit, self._byte, self._sending, self._is_address = 0, 0, False, True

    def _stop(self):
        self.board.stop()
        self._bit = None

    def _clock_rose(self):
        if self._bit is None:
            return
        self._bit += 1
        if self._sending:
            self._acknowledged = not self.sda
        elif self._bit <= 8:
            self._byte = self._byte << 1 | self.sda

    def _clock_fell(self):
        if self._bit == 9:
            self._next_byte()
        if self._bit is None:
            return
        if self._sending:
            self._chip_sda = self._bit == 8 or bool(self._byte & 0x80 >> self._bit)
        elif self._bit == 8:
            self._acknowledged = self.board.write_byte(self._byte)
            self._reads_next = self._is_address and bool(self._byte & 1)
            self._chip_sda = not self._acknowledged

    def _next_byte(self):
        self._chip_sda, self._is_address, self._bit, self._byte = True, False, 0, 0
        self._sending = self._sending or self._reads_next
        if self._sending and self._acknowledged:
            self._byte = self.board.read_byte()
        elif self._sending:
            self._bit = None
