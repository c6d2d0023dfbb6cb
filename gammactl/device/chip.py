"""One identified chip: the datasheet's operations, each with its wait."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from gammactl.adapters.base import Adapter, stuck_bus_error
from gammactl.datasheet import limits, protocol
from gammactl.datasheet.parts import (
    GAIN,
    GAIN_LABELS,
    MAX_CODE,
    VCOM,
    VCOM_HIGH,
    VCOM_LOW,
    Codes,
    Kind,
)
from gammactl.datasheet.protocol import UNLIMITED_WORDS
from gammactl.device.identify import Identity, looks_stuck
from gammactl.device.link import Link, ReadRequest
from gammactl.errors import BusError, RefusedError


class Chip:
    def __init__(
        self, adapter: Adapter, identity: Identity, *, max_words: int = UNLIMITED_WORDS
    ) -> None:
        """Wrap an identified chip. `max_words` limits bursts below the adapter's maximum."""
        self._max_words = max_words
        self.adapter = adapter
        self.identity = identity
        self.part = identity.part
        self._link = Link(adapter, identity.address)
        self.has_staged: bool | None = None
        """Whether codes wait for a latch. No read shows the outputs, so at first it is unknown."""
        self.may_have_latched = False
        """Whether restoring the live codes may have moved staged ones to the outputs."""

    @property
    def retries(self) -> int:
        """How many transactions have had to be repeated."""
        return self._link.retries

    def confirm_identity(self) -> None:
        """Raise unless the same kind of chip still answers on a working bus."""
        die_id = self._link.read_word(protocol.DIE_ID)
        if die_id == 0 and (self.part.die_id is not None or looks_stuck(self._link, self.part)):
            raise stuck_bus_error("SDA")
        if die_id != self.identity.die_id:
            raise RefusedError(
                f"the chip is no longer a {self.part.name}: its ID reads 0x{die_id:04X}",
                hint="Check the panel, then run the command again",
                kind="chip_changed",
            )

    @property
    def bank(self) -> int | None:
        """The selected bank, or None where nothing tells it."""
        pin = self.adapter.pin
        return pin.level() if pin and self.part.has_otp else None

    def require_bank(self, bank: int) -> None:
        """Raise unless this bank can be selected."""
        self.part.require_banks()
        self.adapter.require_bank(bank)

    def select_bank(self, bank: int) -> bool:
        """Drive BKSEL. Returns whether it moved, after which no live value can be assumed."""
        self.part.require_banks()
        return self.adapter.select_bank(bank)

    def _masks(self, names: Iterable[str]) -> dict[int, int]:
        registers = [self.part.registers[name] for name in names]
        return dict(sorted((register.pointer, register.mask) for register in registers))

    def _by_name(self, names: Iterable[str], words: Mapping[int, int]) -> Codes:
        return {n: words[self.part.registers[n].pointer] for n in self.part.in_order(names)}

    def _read_verified(self, masks: Mapping[int, int]) -> dict[int, int]:
        return self._read_each_verified([(None, masks)])[0]

    def _read_each_verified(self, wanted: Sequence[ReadRequest]) -> list[dict[int, int]]:
        readings = self._link.read_each_twice(wanted) if wanted else []
        if readings and self._link.ended_in_zeros:
            self.confirm_identity()
        max_bank = max((words.get(protocol.MAX_BANK, 0) for words in readings), default=0)
        if max_bank > protocol.MAX_BANK_HIGHEST:
            raise BusError(
                f"the count of OTP writes (MaxBank) reads {max_bank}; no chip counts past 15",
                hint="Check the wiring with: gammactl doctor",
                kind="noise",
            )
        return readings

    def with_limits(self, names: Iterable[str]) -> list[str]:
        wanted = list(names)
        return self.part.in_order([*wanted, *limits.LIMITS] if VCOM in wanted else wanted)

    def read(self, names: Iterable[str]) -> Codes:
        """Read registers until two reads agree. VCOM reads as clamped to the limits."""
        wanted = list(names)
        words: dict[int, int] = {}
        masks = list(self._masks(wanted).items())
        for start in range(0, len(masks), self._max_words):
            words |= self._read_verified(dict(masks[start : start + self._max_words]))
        return self._by_name(wanted, words)

    def read_once(self, names: Iterable[str]) -> Codes:
        """Read once, for display and diagnosis only, never for a decision to burn or to fail."""
        wanted = list(names)
        if len(wanted) > self._max_words:
            return {name: self.read_once([name])[name] for name in wanted}
        return self._by_name(wanted, self._link.read_once(self._masks(wanted)))

    def read_unclamped(self, names: Iterable[str], *, may_latch: bool) -> Codes:
        """Read registers, with VCOM as its register holds it rather than clamped to the limits."""
        wanted = list(names)
        reading = self.read(self.with_limits(wanted))
        if limits.limits_touched(reading):
            reading[VCOM] = self._vcom_behind_limit(reading, may_latch=may_latch)
        return {name: code for name, code in reading.items() if name in wanted}

    def _vcom_behind_limit(self, reading: Codes, *, may_latch: bool) -> int:
        # The datasheets do not say which register layer's limits clamp a read. Latching the
        # one-code step is right for either; the full opening is only ever staged, so that the
        # panel never sees more than one code past its limit.
        touched = limits.limits_touched(reading)
        nudged = {name: reading[name] + (1 if name == VCOM_HIGH else -1) for name in touched}
        try:
            self.write(nudged, latch=may_latch)
            vcom = self.read([VCOM])[VCOM]
            if vcom != reading[VCOM]:
                self.write(
                    {VCOM_HIGH: MAX_CODE} if vcom > reading[VCOM] else {VCOM_LOW: 0}, latch=False
                )
                vcom = self.read([VCOM])[VCOM]
            return vcom
        finally:
            found = {name: reading[name] for name in touched}
            self.write(found, latch=may_latch)
            if self.read(touched) != found:
                raise BusError(
                    "a limit was moved for a moment to read VCOM, and could not be set back",
                    hint="Check the limits with: gammactl limits",
                )

    def mismatches(self, expected: Mapping[str, int], *, may_latch: bool) -> Codes:
        """Return the registers that do not hold the codes just written, with what they hold.

        One read that agrees is enough here: a bad read cannot match unless the write failed too.
        """
        reading = self.read_once(self.with_limits(expected))
        needs_reread = self._link.ended_in_zeros or limits.limits_touched(reading)
        if needs_reread or any(reading[name] != code for name, code in expected.items()):
            reading = self.read_unclamped(expected, may_latch=may_latch)
        return {name: reading[name] for name, code in expected.items() if reading[name] != code}

    def _checked_pointer(self, name: str, code: int) -> int:
        if name == GAIN and code not in GAIN_LABELS:
            raise ValueError(f"0x{code:02X} is not a gain code")
        return self.part.registers[name].pointer

    def write(self, codes: Mapping[str, int], *, latch: bool) -> None:
        """Stage codes in the order given, and with `latch` move all staged codes to the outputs."""
        for name, code in codes.items():
            self._checked_pointer(name, code)
        max_words = min(self._max_words, self.adapter.bus.max_words)
        for frame in protocol.write_frames(self.part, codes, latch=latch, max_words=max_words):
            self._link.send(frame)

    def latch(self) -> None:
        # There is no latch command, so a register is rewritten with D15 set. Not VCOM: it reads
        # back clamped, and would lose its own code.
        self.write(self.read(self.part.names(Kind.GAMMA)[:1]), latch=True)
        self.has_staged = False

    def acquire_all(self) -> None:
        self._link.send(protocol.acquire_all_frame(), wait_s=protocol.ACQUIRE_ALL_S)

    def acquire(self, *names: str) -> None:
        """Load each named register from OTP, one at a time and in the order given."""
        self._read_each_verified([(self.part.registers[name].pointer, {}) for name in names])

    def read_max_banks(self, names: Sequence[str]) -> dict[str, int]:
        """Acquire each register, and read its own MaxBank."""
        wanted = [(self.part.registers[n].pointer, {protocol.MAX_BANK: MAX_CODE}) for n in names]
        readings = self._read_each_verified(wanted)
        return {name: words[protocol.MAX_BANK] for name, words in zip(names, readings, strict=True)}

    def read_max_bank(self) -> int:
        """Read MaxBank, the count of OTP writes, as the last acquire left it."""
        return self._read_verified({protocol.MAX_BANK: MAX_CODE})[protocol.MAX_BANK]

    def read_cell(self, name: str) -> tuple[int, int]:
        """Acquire one register, and return its stored code and its MaxBank."""
        names = self.with_limits([name])
        masks = {protocol.MAX_BANK: MAX_CODE} | self._masks(names)
        (words,) = self._read_each_verified([(self.part.registers[name].pointer, masks)])
        reading = self._by_name(names, words)
        if limits.limits_touched(reading):
            reading[VCOM] = self._vcom_behind_limit(reading, may_latch=True)
        return reading[name], words[protocol.MAX_BANK]

    def burn(self, name: str, code: int) -> None:
        """Spend one OTP write. Only `otp.burn` may call this; the guards are there."""
        self._link.burn(protocol.burn_frame(self._checked_pointer(name, code), code))

    def reset(self) -> None:
        general_call = Link(self.adapter, protocol.GENERAL_CALL_ADDRESS)
        general_call.send(protocol.RESET_FRAME, wait_s=protocol.RESET_S)
        self.confirm_identity()
