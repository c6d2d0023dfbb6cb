"""Experiments that test the driver's assumptions about a chip, with volatile writes only.

An experiment relies on as few of the other assumptions as it can: it reads and writes one register
at a time, latches each write, and waits far longer than the datasheets ask.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from gammactl.datasheet import limits, protocol
from gammactl.datasheet.parts import MAX_CODE, VCOM, VCOM_HIGH, VCOM_LOW, Codes, Kind
from gammactl.device.chip import Chip
from gammactl.device.link import Link

_SETTLE_S = 0.02

Observation = tuple[Literal["ok", "differs", "skip"], str]
_NO_OTP: Observation = ("skip", "this part has no OTP")
_NO_LIMITS: Observation = ("skip", "this part has no VCOM limits")


def _compared(expected: Codes, actual: Codes, if_equal: str, context: str) -> Observation:
    wrong = [f"{n} reads {actual[n]}, not {c}" for n, c in expected.items() if actual[n] != c]
    return ("differs", f"{context}, {'; '.join(wrong[:3])}") if wrong else ("ok", if_equal)


def _first_difference(observations: Iterable[Observation]) -> Observation:
    found = list(observations)
    return next((each for each in found if each[0] != "ok"), found[-1])


class Experiments:
    def __init__(self, chip: Chip) -> None:
        self.burst_chip, self.part = chip, chip.part
        self.chip = Chip(chip.adapter, chip.identity, max_words=1)
        self._link = Link(chip.adapter, chip.identity.address)
        self._gamma = self.part.names(Kind.GAMMA)
        self._loadable = self.part.names(Kind.GAMMA, Kind.VCOM, Kind.LIMIT)  # gain is no small step

    def _live(self, names: Iterable[str]) -> Codes:
        return self.chip.read_unclamped(names, may_latch=True)

    def _nudged(self, codes: Codes) -> Codes:
        """Move each code by 1 to 3, unlike its neighbours, away from VSH or the other limit."""

        def moved(number: int, name: str, code: int) -> int:
            goes_down = name == VCOM_LOW or self.part.registers[name].half == "lower"
            step = (1 + number % 3) * (-1 if goes_down else 1)
            return code + step if 0 <= code + step <= MAX_CODE else code - step

        return {name: moved(n, name, code) for n, (name, code) in enumerate(codes.items())}

    def _set(self, codes: Codes) -> None:
        present = self.chip.read(self.part.names(Kind.LIMIT))
        self.chip.write(limits.safe_order(self.part, codes, present), latch=True)

    def _settle(self) -> None:
        self.chip.adapter.clock.sleep(_SETTLE_S)

    def _acquire(self, name: str | None = None) -> None:
        if name:
            self.chip.acquire(name)
        else:
            self.chip.acquire_all()
        self._settle()

    def _stored(self) -> Codes:
        self._acquire()
        for name in self.part.names(Kind.LIMIT):
            self._acquire(name)
        return self._live(self._loadable)

    def pointers(self) -> Observation:
        part = self.part
        own = [register.pointer for register in part.registers.values()]
        own += [protocol.DIE_REV, protocol.DIE_ID]
        if part.has_otp:
            own.append(protocol.MAX_BANK)
        unused = part.rejects if self.chip.adapter.bus.reports_data_nacks else ()
        unexpected = [f"0x{p:02X} does not answer" for p in own if not self._link.answers(p)]
        unexpected += [f"0x{p:02X} answers" for p in unused if self._link.answers(p)]
        if unexpected:
            return "differs", f"pointer {', '.join(unexpected)}"
        others = f", and {len(unused)} others do not" if unused else ""
        return "ok", f"all {len(own)} answer{others}"

    def staged_read(self) -> Observation:
        staged = self._nudged(self.chip.read(self._gamma[:1]))
        self.chip.write(staged, latch=False)
        actual = self.chip.read(staged)
        return _compared(staged, actual, "a staged code reads back", "before the latch")

    def read_burst(self) -> Observation:
        self._set(self._nudged(self.chip.read(self._gamma)))
        names = self.part.names(Kind.GAMMA, Kind.VCOM)
        singly, together = self.chip.read(names), self.burst_chip.read(names)
        return _compared(singly, together, "a burst reads as single reads do", "in a burst")

    def write_burst(self) -> Observation:
        codes = self._nudged(self.chip.read(self._gamma))
        self.burst_chip.write(codes, latch=True)
        actual = self.chip.read(codes)
        return _compared(codes, actual, "each word reaches its register", "after a burst")

    def _vcom_between(self, low: int, high: int) -> Codes:
        self._set({VCOM_LOW: low, VCOM_HIGH: high})
        return self.chip.read([VCOM])

    def _free_vcom(self) -> int:
        """Put VCOM where its output is now, with room either side and the limits out of the way."""
        vcom = min(max(self.chip.read([VCOM])[VCOM], 2), MAX_CODE - 2)
        self._set({VCOM: vcom})
        self._set({VCOM_LOW: vcom - 2, VCOM_HIGH: vcom + 2})
        return vcom

    def vcom_clamp(self) -> Observation:
        if not self.part.has_limits:
            return _NO_LIMITS
        vcom = self._free_vcom()
        return _first_difference(
            _compared(
                {VCOM: vcom + reads},
                self._vcom_between(vcom + low, vcom + high),
                "VCOM reads clamped, and keeps its own code",
                f"written as {vcom}, with the limits {vcom + low} to {vcom + high}",
            )
            for low, high, reads in ((-2, -1, -1), (-2, 2, 0), (1, 2, 1), (-2, 2, 0))
        )

    def inverted_limits(self) -> Observation:
        if not self.part.has_limits:
            return _NO_LIMITS
        vcom = self._free_vcom()
        actual = self._vcom_between(vcom + 2, vcom + 1)
        self._vcom_between(vcom - 2, vcom + 2)
        return _compared(
            {VCOM: vcom}, actual, "inverted limits disable the clamp", "with the limits inverted"
        )

    def acquire_all(self) -> Observation:
        if not self.part.has_otp:
            return _NO_OTP
        stored = self._stored()
        self._set(self._nudged(stored))
        self._acquire()
        actual = self._live(stored)
        return _compared(stored, actual, "it loads every output and limit", "after the acquire")

    def acquire_one(self) -> Observation:
        if not self.part.has_otp:
            return _NO_OTP
        stored = self._stored()
        nudged = self._nudged(stored)

        def tried(name: str) -> Observation:
            self._set(nudged)
            self._acquire(name)
            expected, actual = nudged | {name: stored[name]}, self._live(stored)
            return _compared(
                expected,
                actual,
                "each acquire loads only its own register",
                f"after acquiring {name}",
            )

        return _first_difference(map(tried, stored))

    def max_bank(self) -> Observation:
        if not self.part.has_otp:
            return _NO_OTP

        def after(name: str | None) -> int:
            self._acquire(name)
            return self._link.read_word(protocol.MAX_BANK) & MAX_CODE

        general = after(None)
        highest = max(map(after, self.part.names(Kind.GAMMA, Kind.VCOM)))
        if general != highest or highest > protocol.MAX_BANK_HIGHEST:
            return "differs", f"it reads {general} for all outputs, but at most {highest} for one"
        unproven = "; only a chip that was burned twice can test this fully" if highest == 0 else ""
        return "ok", f"the write count reads {general}, as the most worn output's does{unproven}"

    def waits(self) -> Observation:
        if not self.part.has_otp:
            return _NO_OTP
        name = self._gamma[-1]

        def tried(acquire: Callable[[], None], which: str) -> Observation:
            self._set(self._nudged(self._stored()))
            acquire()
            at_once = self.chip.read_once([name])
            self._settle()
            done = "each acquire is done when its wait ends, as timed through this adapter"
            return _compared(
                self.chip.read([name]), at_once, done, f"just after the {which} acquire"
            )

        single = tried(lambda: self.chip.acquire(name), "single")
        return _first_difference([single, tried(self.chip.acquire_all, "general")])

    def banks(self, enter: Callable[[int], object]) -> Observation:
        """Test BKSEL. `enter` selects a bank, after saving the live values that would be lost."""
        pin, home = self.chip.adapter.pin, self.chip.bank
        if not self.part.has_otp:
            return _NO_OTP
        if home is None or not (pin and pin.movable):
            return "skip", "it needs a pin that gammactl can drive; see --bksel"
        here = self._stored()
        marked = self._nudged({name: here[name] for name in self._gamma})
        self._set(marked)
        enter(1 - home)
        self._settle()
        replaced, there = self.chip.read(marked) != marked, self._stored()
        enter(home)
        self._settle()
        if not replaced:
            return "differs", f"the live values stayed as they were on the move to bank {1 - home}"
        alike = "the same codes" if here == there else "different codes"
        done = f"a move replaces the live values, and the banks store {alike}"
        return _compared(here, self._stored(), done, f"back in bank {home}")


class Assumption(NamedTuple):
    name: str
    relied_on_by: str


ASSUMPTIONS = (
    Assumption("pointers", "Every command, as these registers also identify the part"),
    Assumption("staged_read", "The read-back of write --no-latch, and the latch command"),
    Assumption("read_burst", "Every read of several outputs, including a burn's plan"),
    Assumption("write_burst", "Every write of several outputs"),
    Assumption("vcom_clamp", "Reading, planning and verifying a VCOM that is at its limit"),
    Assumption("inverted_limits", "The refusal of inverted limits, and how `limits` shows them"),
    Assumption("acquire_all", "A burn's plan and final check, and read --otp"),
    Assumption("acquire_one", "The check of each burned register, and its count of writes"),
    Assumption("max_bank", "The count of writes left, --reserve, and the check of each burn"),
    Assumption("waits", "Every OTP read, since reading too early returns the live values"),
    Assumption("banks", "--bank, and every profile with two banks"),
)
