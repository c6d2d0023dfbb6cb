"""A chip's two-wire interface and its timing. It notes whatever a datasheet forbids."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

from gammactl.simulator import models
from gammactl.simulator.memory import (
    OTP_WRITES,
    Layer,
    Memory,
    OtpCell,
    clamped_code,
    is_inverted,
)
from gammactl.system.clock import Clock

# The slowest case of each figure in SBOS515A and SBOS476C.
_ACQUIRE_ALL_S, _ACQUIRE_ONE_S = 830e-6, 40e-6
_PROGRAM_S, _BKSEL_STABLE_S, _RESET_S = 250e-6, 1e-3, 1.2e-3
_ROUNDING_S = 1e-9
# Bits 15-10 of a read mean nothing. Most of these would burn if written back.
_UNDEFINED_BITS = (0x4000, 0x5400, 0xA800, 0x7C00, 0x4400, 0xFC00, 0x6800)
_MAX_VIOLATIONS = 100


class _Expecting(Enum):
    NOTHING = auto()
    ADDRESS = auto()
    GENERAL_CALL = auto()
    POINTER = auto()
    DATA = auto()
    READS = auto()
    STOP = auto()


def _unclamps_vcom(layer: Layer) -> bool:
    """Return whether the limits are inverted, and so off, with one over 2 codes from VCOM."""
    limits = (models.LOW_LIMIT, models.HIGH_LIMIT)
    return is_inverted(layer) and any(abs(layer[p] - layer[models.VCOM]) > 2 for p in limits)


class SimulatedChip:
    def __init__(self, model: models.ChipModel, clock: Clock, address: int = 0x74) -> None:
        self.model = model
        self.address = address
        self.memory = Memory(model)
        self.analog_supply_on = True
        self.violations: list[str] = []
        self.high_speed = False
        self.burned: tuple[int, int] | None = None
        """The bank and pointer of a cell programmed in this transaction or the last."""
        self.burn_frames = 0
        self.words_written = 0
        self._clock = clock
        self._expecting = _Expecting.NOTHING
        self._pointer = 0
        self._pointer_is_fresh = False
        self._high_byte: int | None = None
        self._words = 0
        self._unsent: list[int] = []
        self._reads = 0
        self._at_stop: tuple[float, Callable[[], None]] | None = None
        self._pending: Callable[[], None] | None = None
        self._pending_until = self._silent_until = self._bksel_stable_at = self._awake_at = -1.0

    def _violate(self, what: str) -> None:
        if len(self.violations) < _MAX_VIOLATIONS:
            self.violations.append(what)

    def _is_before(self, moment: float) -> bool:
        return self._clock.now() + _ROUNDING_S < moment

    def settle(self, *, force: bool = False) -> None:
        """Finish a pending load from OTP if its time is up, or with `force` at once."""
        if self._pending and (force or not self._is_before(self._pending_until)):
            load, self._pending = self._pending, None
            load()

    def _schedule(self, delay_s: float, load: Callable[[], None]) -> None:
        self._pending, self._pending_until = load, self._clock.now() + delay_s

    def _require_silence(self, what: str) -> None:
        if self._is_before(self._silent_until):
            self._violate(f"{what} while OTP was being programmed")
            if self.burned:
                self.memory.spoil(*self.burned)

    def _require_stable_bksel(self, what: str) -> None:
        if self._is_before(self._bksel_stable_at):
            self._violate(f"{what} less than 1 ms after BKSEL moved")

    def set_bksel(self, level: int) -> None:
        if not self.model.has_otp or level == self.memory.bank:
            return
        self.settle()
        self._require_silence("BKSEL moved")
        self.memory.bank = level
        self._bksel_stable_at = self._clock.now() + _BKSEL_STABLE_S
        if self.model.live_per_bank:
            self.memory.swap_live_banks()
        else:
            self._schedule(_ACQUIRE_ALL_S, self.memory.reload)

    def power_cycle(self) -> None:
        self._pending = self._at_stop = self.burned = None
        self._silent_until = -1.0
        self._expecting = _Expecting.NOTHING
        self.memory.power_up()

    def start(self) -> None:
        """Take a START or a repeated START."""
        self.settle()
        self._require_silence("a START")
        if self._at_stop:
            self._violate("an acquire or a reset ended without a STOP")
        self._at_stop = self.burned = self._high_byte = None
        self._silent_until = -1.0
        self._expecting = _Expecting.ADDRESS

    def stop(self) -> None:
        if self._silent_until == math.inf:
            self._silent_until = self._clock.now() + _PROGRAM_S
        if self._at_stop:
            self._schedule(*self._at_stop)
        self._at_stop = None
        self._expecting = _Expecting.NOTHING
        self.high_speed = self._pointer_is_fresh = False

    @property
    def has_command(self) -> bool:
        """Whether an acquire or a reset has been received and waits for its STOP."""
        return self._at_stop is not None

    def write_byte(self, byte: int) -> bool:
        """Take a byte from the master, and return whether it is acknowledged."""
        expecting, self._expecting = self._expecting, _Expecting.NOTHING
        match expecting:
            case _Expecting.ADDRESS:
                self._take_address(byte)
            case _Expecting.GENERAL_CALL if byte == 0x06:
                self._awake_at = self._clock.now() + _RESET_S
                self._at_stop = (_RESET_S, self.memory.power_up)
                self._expecting = _Expecting.STOP
            case _Expecting.POINTER:
                self._take_pointer(byte)
            case _Expecting.DATA:
                self._expecting = _Expecting.DATA
                self._take_data(byte)
            case _Expecting.STOP:
                self._violate("data after an acquire, a reset or a burn, in place of a STOP")
                self._require_silence("a data byte")
        return self._expecting is not _Expecting.NOTHING

    def _take_address(self, byte: int) -> None:
        self._words, self._unsent = 0, []
        if byte >> 3 == 0b00001:
            self.high_speed = True
        elif byte == 0 or byte >> 1 == self.address:
            if self._is_before(self._awake_at):
                self._violate("addressed during a reset")
            elif byte == 0:
                self._expecting = _Expecting.GENERAL_CALL
            else:
                if self._pending:
                    self._violate("addressed before a load from OTP had finished")
                self._expecting = _Expecting.READS if byte & 1 else _Expecting.POINTER

    def _take_pointer(self, byte: int) -> None:
        control, pointer = byte >> 6, byte & 0b111111
        if control == 0b11 or (control and not self.model.has_otp):
            self._violate(f"pointer byte 0x{byte:02x} has control bits that are not allowed")
        elif control and pointer not in self.model.names:
            self._violate(f"an acquire with the invalid pointer 0x{pointer:02x}")
            if pointer in self.model.acknowledged:
                self._expecting = _Expecting.STOP
        elif control:
            self._require_stable_bksel("an acquire")
            self._at_stop = (
                (_ACQUIRE_ALL_S, self.memory.acquire_all)
                if control == 0b10
                else (_ACQUIRE_ONE_S, lambda: self.memory.acquire_one(pointer))
            )
            self._expecting = _Expecting.STOP
        elif pointer in self.model.acknowledged:
            self._pointer, self._pointer_is_fresh = pointer, True
            self._expecting = _Expecting.DATA

    def _take_data(self, byte: int) -> None:
        if self._high_byte is None:
            self._high_byte = byte
            return
        control, code = self._high_byte >> 6, (self._high_byte & 0b11) << 8 | byte
        pointer, memory = self._pointer, self.memory
        self._high_byte = None
        self._pointer += 1
        self._words += 1
        self.words_written += 1
        if pointer not in self.model.names:
            self._violate(f"a write to the reserved or read-only pointer 0x{pointer:02x}")
            return
        if control == 0b11 or (control == 0b01 and not self.model.has_otp):
            self._violate(f"a word with D15-D14 = {control:02b}")
            return
        if pointer == models.GAIN and (code > 0xFF or code.bit_count() != 1):
            self._violate(f"the undefined gain code 0x{code:02x}")
            code &= 0xFF
        was_inverted = is_inverted(memory.staged) or is_inverted(memory.outputs)
        memory.staged[pointer] = code
        if control == 0b10:
            memory.latch()
        elif control == 0b01:
            memory.outputs[pointer] = code
            self._program(pointer, code)
        if not was_inverted and any(map(_unclamps_vcom, (memory.staged, memory.outputs))):
            self._violate("the high limit fell below the low limit, switching both off")

    def _program(self, pointer: int, code: int) -> None:
        self.burn_frames += 1
        self._expecting = _Expecting.STOP
        self._silent_until = math.inf  # counted from the STOP
        self._require_stable_bksel("a burn")
        bank = self.memory.bank
        cell = self.memory.otp[bank][pointer]
        if self._words > 1:
            self._violate("a burn that was not the only word of its transaction")
        if cell.writes >= OTP_WRITES:
            self._violate(f"a 17th burn of {self.model.names[pointer]}")
        elif self.analog_supply_on:
            self.memory.otp[bank][pointer] = OtpCell(code, cell.writes + 1)
            self.burned = (bank, pointer)

    def read_byte(self) -> int:
        """Give the master a byte; all ones, the idle level, if this chip is not the one asked."""
        if self._expecting is not _Expecting.READS:
            return 0xFF
        if not self._unsent:
            self._unsent = list(self._next_word().to_bytes(2, "big"))
        return self._unsent.pop(0)

    def _next_word(self) -> int:
        pointer = self._pointer
        self._pointer += 1
        self._words += 1
        if self._words > 1 and pointer >= models.GAIN:
            # A master that queues its bytes reads on after a refused address, and drops the reply.
            if self._pointer_is_fresh:
                self._violate("a limit, the gain, Die_Rev, Die_ID or MaxBank was read in a burst")
            return 0xFFFF
        if pointer in self.model.names:
            self._reads += 1
            undefined = _UNDEFINED_BITS[self._reads % len(_UNDEFINED_BITS)]
            return clamped_code(self.memory.staged, pointer) | undefined
        if pointer == models.DIE_ID:
            return self.model.die_id
        return self.memory.max_bank if pointer == models.MAX_BANK else 0
