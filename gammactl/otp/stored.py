"""Reads OTP. The only way is to acquire it, which overwrites the live registers."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from gammactl.datasheet import limits, protocol
from gammactl.datasheet.parts import VCOM, Codes, Kind
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import Difference, RefusedError
from gammactl.profile.model import Profile


class Cell(NamedTuple):
    """One register's OTP in one bank."""

    code: int
    writes_used: int
    writes_left: int


def _cell(chip: Chip, name: str, code: int, max_bank: int) -> Cell:
    used = protocol.writes_used(max_bank, code, chip.part.registers[name].blank)
    return Cell(code, used, chip.part.otp_writes - used)


def acquire_cell(chip: Chip, name: str) -> Cell:
    return _cell(chip, name, *chip.read_cell(name))


def _acquire_and_read(chip: Chip, names: Collection[str]) -> Codes:
    # The general acquire is said to load "all registers", but is described for OUT and VCOM only.
    # So that no proof rests on that, the rest are acquired singly too.
    chip.acquire(*(name for name in chip.part.names(Kind.LIMIT, Kind.GAIN) if name in names))
    return chip.read_unclamped(names, may_latch=True)


def acquire_codes(chip: Chip, names: Collection[str]) -> Codes:
    """Load the selected bank's OTP into the live registers, and return the named codes."""
    chip.acquire_all()  # first, as it moves both limits at once and so cannot invert them
    return _acquire_and_read(chip, names)


def acquire_bank(
    chip: Chip, names: Collection[str], counted: Collection[str]
) -> tuple[Codes, dict[str, Cell]]:
    """Return the selected bank's stored codes, and the cells of the registers in `counted`."""
    chip.acquire_all()
    # This figure is the worst of OUT and VCOM; when it is 0, it is also each one's own.
    unworn = chip.part.names(Kind.GAMMA, Kind.VCOM) if chip.read_max_bank() == 0 else []
    codes = _acquire_and_read(chip, names)
    ordered = chip.part.in_order(counted)
    max_banks = chip.read_max_banks([name for name in ordered if name not in unworn])
    return codes, {name: _cell(chip, name, codes[name], max_banks.get(name, 0)) for name in ordered}


def _enter_for_reading(chip: Chip, keeper: live.LiveStateGuard, bank: int | None) -> None:
    keeper.enter(bank)
    chip.acquire_all()  # and again later: one that noise garbled would pass live codes as stored


def read_otp(chip: Chip, names: Collection[str], bank: int | None) -> dict[str, Cell]:
    """Read one bank's cells (None: the selected bank), and leave the live state as found."""
    chip.part.require_otp()
    if bank is not None:
        chip.require_bank(bank)
    with live.preserved(chip) as keeper:
        _enter_for_reading(chip, keeper, chip.bank if bank is None else bank)
        return acquire_bank(chip, names, names)[1]


def differences(bank: int | None, expected: Codes, actual: Codes) -> list[Difference]:
    return [
        Difference(bank, name, code, actual[name])
        for name, code in expected.items()
        if actual[name] != code
    ]


def compare(chip: Chip, profile: Profile, bank: int | None, *, otp: bool) -> list[Difference]:
    """List where the live or stored codes differ from a profile. The live state is kept."""
    if not otp:
        bank, codes = profile.live_target(bank, chip.bank)
        with live.in_bank(chip, bank):
            actual = live.read_unclamped(chip, chip.with_limits(codes))
        if limits.is_clamped(actual) and actual[VCOM] == codes[VCOM]:
            actual[VCOM] = limits.clamped_vcom(actual)  # the right code, but not on the output
        return differences(bank, codes, actual)
    chip.part.require_otp()
    targets = profile.targets(bank, chip.bank)
    require_selectable(chip, targets)
    found: list[Difference] = []
    with live.preserved(chip) as keeper:
        for bank, codes in targets.items():
            _enter_for_reading(chip, keeper, bank)
            found += differences(bank, codes, acquire_codes(chip, codes))
    return found


def require_selectable(chip: Chip, banks: Iterable[int | None]) -> None:
    for bank in banks:
        if bank is not None:
            chip.require_bank(bank)


def load(chip: Chip, names: Collection[str], bank: int | None) -> None:
    """Select a bank and load its OTP into the named registers and outputs, or into all."""
    chip.part.require_otp()
    order = chip.part.in_order(names)
    if any(name in limits.LIMITS for name in names):
        stored = {name: cell.code for name, cell in read_otp(chip, names, bank).items()}
        with live.in_bank(chip, bank):
            present = chip.read(limits.LIMITS)
        if limits.is_inverted(present | stored):
            raise RefusedError(
                f"after that acquire, {limits.window_violation(present | stored)}",
                hint="Acquire VCOM_LOW and VCOM_HIGH together",
                kind="limits",
            )
        order = list(limits.safe_order(chip.part, stored, present))
    if bank is not None:
        chip.select_bank(bank)
    chip.acquire(*order)
    if not order:
        acquire_codes(chip, chip.part.registers)
