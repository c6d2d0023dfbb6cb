"""Finds the chip and tells which part it is, without writing any data."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.adapters.base import Adapter, stuck_bus_error
from gammactl.datasheet import protocol
from gammactl.datasheet.parts import ADDRESSES, PARTS, Part
from gammactl.device.link import WORD_MASK, Link, SilenceError
from gammactl.errors import AdapterError, RefusedError

# A PCA9548 takes the pointer as its channel mask and reads it back.
_SWITCH_ECHO = protocol.DIE_ID * 0x0101
# Reserved by the I2C specification: only a bus that acknowledges everything answers here.
_RESERVED_ADDRESS = 0x03


class Identity(NamedTuple):
    part: Part
    address: int
    die_id: int
    die_rev: int


def looks_stuck(link: Link, part: Part) -> bool:
    """Whether the bus reads as one level throughout and acknowledges what no chip would."""
    pointers = [register.pointer for register in part.registers.values()]
    words = set(link.read_twice(dict.fromkeys([*pointers, protocol.DIE_ID], WORD_MASK)).values())
    return words in ({0}, {WORD_MASK}) and all(link.answers(p) for p in part.rejects)


def _unknown_chip(address: int, evidence: str) -> AdapterError:
    return AdapterError(
        f"the chip at 0x{address:02x} is not a known part: {evidence}",
        hint="Check --adapter and --address. If it is a BUF18830 on an adapter that does not"
        " report data NACKs, add --part BUF18830",
        kind="unknown_chip",
    )


def _part_without_id(link: Link, die_id: int, claimed: Part | None) -> Part:
    for part in PARTS.values():
        if part.die_id is not None or not all(link.answers(p) for p in part.acknowledges):
            continue
        if not any(link.answers(pointer) for pointer in part.rejects):
            return part
        if die_id in (0, WORD_MASK) and looks_stuck(link, part):
            raise stuck_bus_error("SDA")
        if part is claimed and not link.adapter.bus.reports_data_nacks:
            return part
    raise _unknown_chip(link.address, f"its ID reads 0x{die_id:04X}")


def identify(link: Link, claimed: Part | None = None) -> Identity:
    """Identify what answers on a link. `claimed` counts only where the adapter cannot tell."""
    _require_answer(link)  # first, as an empty address then costs two NACKs and not four
    return _identify_answering(link, claimed)


def _require_answer(link: Link) -> None:
    if not link.answers():
        raise no_chip_error(link.adapter, [link.address])


def _identify_answering(link: Link, claimed: Part | None) -> Identity:
    if not link.answers(protocol.DIE_ID):
        _require_answer(link)
        raise _unknown_chip(link.address, "it has no ID register")
    die_id = link.read_word(protocol.DIE_ID)
    if die_id == _SWITCH_ECHO:
        raise AdapterError(
            f"the chip at 0x{link.address:02x} looks like a PCA9548 I2C switch, and reading its"
            " ID changed its channels",
            hint="Set its channels again, and give the gamma buffer's --address",
            kind="unknown_chip",
        )
    part = next((part for part in PARTS.values() if part.die_id == die_id), None)
    part = part or _part_without_id(link, die_id, claimed)
    return Identity(part, link.address, die_id, link.read_word(protocol.DIE_REV))


def no_chip_error(adapter: Adapter, addresses: list[int]) -> AdapterError:
    where = " or ".join(f"0x{address:02x}" for address in addresses)
    elsewhere = " It may be at the other address." if len(addresses) == 1 else ""
    return AdapterError(
        f"no chip answers at {where} on {adapter.name}",
        hint=adapter.no_answer_hint + elsewhere,
        kind="no_chip",
    )


def _only_address(adapter: Adapter) -> int:
    answering, owned, silent = [], [], []
    for address in ADDRESSES:
        try:
            if Link(adapter, address).answers():
                answering.append(address)
        except AdapterError as error:
            if error.kind == "driver_bound":
                owned.append(error)
            elif (isinstance(error, SilenceError) or error.kind == "stuck_bus") and not answering:
                silent.append(error)  # a driver that owns the other address would explain it
            else:
                raise
    if owned and not answering:
        raise owned[0]
    if silent:
        raise silent[0]
    if not answering:
        raise no_chip_error(adapter, list(ADDRESSES))
    if len(answering) > 1:
        if Link(adapter, _RESERVED_ADDRESS).answers():
            raise stuck_bus_error("SDA")
        raise AdapterError(
            "chips answer at both 0x74 and 0x75",
            hint="Choose one with --address",
            kind="two_chips",
        )
    return answering[0]


def find_chip(adapter: Adapter, address: int | None, claimed: Part | None) -> Identity:
    if address is None:
        return _identify_answering(Link(adapter, _only_address(adapter)), claimed)
    return identify(Link(adapter, address), claimed)


def require_part(identity: Identity, wanted: Part | None, *, simulated: bool) -> None:
    if wanted is not None and wanted is not identity.part:
        raise RefusedError(
            f"the chip is a {identity.part.name}, not a {wanted.name}",
            hint=f"For a new simulated chip, run: gammactl mock new --part {wanted.name}"
            if simulated
            else "Check the panel, the profile's part and --part",
            kind="wrong_part",
        )
