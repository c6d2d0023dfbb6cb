"""A TMP411 (SBOS383) on the same bus, with a thermal diode on its remote input."""

from __future__ import annotations

from collections.abc import Callable

_EXTENDED_RANGE = _OPEN = 0b100


class SimulatedSensor:
    def __init__(self, violate: Callable[[str], None]) -> None:
        self.address = 0b1001100
        self.remote_c, self.local_c = 41.5, 26.25  # synthetic
        self.diode_is_open = False
        self.configuration, self.identity = 0, (0x55, 0x12)
        self._violate = violate
        self._pointer = self._bytes = 0
        self._selected = False

    def start(self) -> None:
        self._bytes, self._selected = 0, False

    def write_byte(self, byte: int) -> bool:
        self._bytes += 1
        if self._bytes == 1:
            self._selected = byte >> 1 == self.address
        elif self._selected and self._bytes == 2:
            self._pointer = byte
        elif self._selected:
            self._violate("a write to the temperature sensor")
        return self._selected

    def _encoded(self, celsius: float) -> bytes:
        offset, highest = (64, 255) if self.configuration & _EXTENDED_RANGE else (0, 127)
        return (round(min(max(celsius + offset, 0), highest) * 16) << 4).to_bytes(2, "big")

    def read_byte(self) -> int:
        local, remote = self._encoded(self.local_c), self._encoded(self.remote_c)
        registers = {0x00: local[0], 0x15: local[1], 0x01: remote[0], 0x10: remote[1]}
        registers |= {0x02: _OPEN * self.diode_is_open, 0x03: self.configuration}
        registers |= {0xFE: self.identity[0], 0xFF: self.identity[1]}
        return registers.get(self._pointer, 0) if self._selected else 0xFF
