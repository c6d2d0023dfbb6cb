"""Writes live registers within the VCOM limits, and restores them after OTP or bank access."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from gammactl.datasheet import limits
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, VCOM, Codes, code_text
from gammactl.device.chip import Chip
from gammactl.errors import Difference, GammactlError, MismatchError, RefusedError
from gammactl.system import signals


def _require_held(chip: Chip, codes: Mapping[str, int], *, may_latch: bool) -> None:
    if wrong := chip.mismatches(codes, may_latch=may_latch):
        raise MismatchError(
            "the chip did not take the write: "
            + ", ".join(
                f"{name} reads {code_text(name, code)}, not {code_text(name, codes[name])}"
                for name, code in wrong.items()
            ),
            [Difference(chip.bank, name, codes[name], code) for name, code in wrong.items()],
            hint="Check the supplies and the wiring with: gammactl doctor",
        )


def write(chip: Chip, codes: Codes, *, latch: bool = True, verify: bool = True) -> None:
    """Write live registers, unless that would invert the limits or be clamped by them."""
    present: Codes = {}
    if any(name in codes for name in limits.VCOM_AND_LIMITS):
        present = chip.read(limits.LIMITS)
        if fault := limits.window_violation(present | codes):
            raise RefusedError(
                fault,
                hint="Nothing was written. Give both limits too, or see: gammactl limits",
                kind="limits",
            )
    with signals.deferred():
        chip.write(limits.safe_order(chip.part, codes, present), latch=latch)
        chip.has_staged = not latch
        if verify:
            _require_held(chip, codes, may_latch=latch)


def clamp_warning(chip: Chip, written: Codes) -> str | None:
    """Return a warning if limits that were written without VCOM now clamp it."""
    if VCOM in written or not any(name in written for name in limits.LIMITS):
        return None
    held = read_unclamped(chip, list(limits.VCOM_AND_LIMITS))
    if not limits.is_clamped(held):
        return None
    return f"these limits clamp VCOM from {held[VCOM]} to {limits.clamped_vcom(held)}"


def latch_warning(chip: Chip) -> str | None:
    """Return a warning, once, if reading OTP or the other bank may have latched staged codes."""
    latched, chip.may_have_latched = chip.may_have_latched, False
    if not latched:
        return None
    return (
        "the outputs moved for a moment, and are back at their live values. Any values that were"
        " only staged (--no-latch) are now on the outputs too"
    )


def read_unclamped(chip: Chip, names: list[str]) -> Codes:
    """Read live codes, with VCOM as its register holds it. The outputs do not move."""
    with signals.deferred():
        return chip.read_unclamped(names, may_latch=False)


class LiveStateGuard:
    """Remembers the live codes of each bank entered, and the bank that was selected first."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self.home = chip.bank
        self._found: dict[int | None, Codes] = {}

    def _remember(self, bank: int | None) -> None:
        if bank not in self._found:
            self._found[bank] = self._chip.read_unclamped(self._chip.part.registers, may_latch=True)

    def _select(self, bank: int | None) -> bool:
        return bank is not None and self._chip.select_bank(bank)

    def enter(self, bank: int | None) -> bool:
        """Select a bank, having saved what that and an acquire would lose. True if BKSEL moved.

        The pin ends up driven, so that noise cannot turn a burn to the other bank, and a first
        drive counts as a move.
        """
        self._remember(self.home)
        moved = self._select(bank) or (bank is not None and self._chip.adapter.hold_bank())
        self._remember(bank)
        return moved

    def leave_as(self, bank: int | None, codes: Codes) -> None:
        """Have `restore` leave these codes live, in place of those found."""
        wanted = self._found[bank] | codes
        if limits.is_inverted(wanted):
            # A burned limit has crossed the other, live one, which gives way to its stored code.
            wanted = {n: code for n, code in wanted.items() if n in codes or n not in limits.LIMITS}
        self._found[bank] = wanted

    def restore(self) -> None:
        try:
            self._restore()
        except GammactlError as error:
            self._add_lost_values_to_hint(error)
            raise

    def restore_after(self, cause: BaseException) -> None:
        """Restore the live codes while handling `cause`, which remains the error reported."""
        try:
            self._restore()
        except GammactlError:
            if isinstance(cause, GammactlError):
                self._add_lost_values_to_hint(cause)

    def _add_lost_values_to_hint(self, error: GammactlError) -> None:
        words = [f"{n}={code_text(n, c)}" for n, c in self._found.get(self.home, {}).items()]
        lost = f"The live values could not be put back. They were: {' '.join(words)}"
        error.hint = f"{error.hint}.\n{lost}" if error.hint else lost

    def _restore(self) -> None:
        away = [bank for bank in self._found if bank != self.home]
        try:
            for bank in away:
                self._select(bank)
                self._write_back(self._found[bank])
        finally:
            if self.home in self._found:
                self._select(self.home)
                self._write_back(self._found[self.home])

    def _write_back(self, codes: Codes) -> None:
        chip = self._chip
        wanted = {n: code for n, code in codes.items() if n != GAIN or code in GAIN_LABELS}
        present = chip.read_unclamped(codes, may_latch=True)
        changes = {name: code for name, code in wanted.items() if present[name] != code}
        if chip.has_staged or (changes and chip.has_staged is None):
            chip.may_have_latched, chip.has_staged = True, False
        if changes:
            chip.write(limits.safe_order(chip.part, changes, present), latch=True)
            _require_held(chip, changes, may_latch=True)

    def leaves_vcom_clamped(self) -> bool:
        return any(map(limits.is_clamped, self._found.values()))


@contextmanager
def preserved(chip: Chip) -> Iterator[LiveStateGuard]:
    """Restore the live codes and the bank after a block that may acquire or change banks."""
    with signals.deferred():
        keeper = LiveStateGuard(chip)
        try:
            yield keeper
        except BaseException as error:
            keeper.restore_after(error)
            raise
        keeper.restore()


@contextmanager
def in_bank(chip: Chip, bank: int | None) -> Iterator[None]:
    """Select a bank for a block that reads live codes. If it is selected, nothing changes."""
    if bank is not None:
        chip.require_bank(bank)
    if bank in (None, chip.bank):
        yield
        return
    with preserved(chip) as keeper:
        keeper.enter(bank)
        yield


def write_to_bank(
    chip: Chip, codes: Codes, bank: int | None, *, latch: bool = True, verify: bool = True
) -> None:
    """Select a bank and write to it. A refusal goes back to the bank and codes that were live."""
    if bank is not None:
        chip.require_bank(bank)
    if bank in (None, chip.bank):
        write(chip, codes, latch=latch, verify=verify)
        return
    with signals.deferred():
        keeper = LiveStateGuard(chip)
        keeper.enter(bank)
        try:
            write(chip, codes, latch=latch, verify=verify)
        except RefusedError as error:
            keeper.restore_after(error)
            raise
