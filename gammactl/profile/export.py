"""Exports a profile as a table, or as the volatile writes that load it. No export burns."""

from __future__ import annotations

import re

from gammactl.datasheet import limits, protocol
from gammactl.datasheet.parts import GAIN, MAX_CODE, VCOM_HIGH, VCOM_LOW, Codes, Part, code_text
from gammactl.datasheet.protocol import UNLIMITED_WORDS, Transaction, i2ctransfer_syntax
from gammactl.profile.model import Profile
from gammactl.system.printable import printable


def to_csv(profile: Profile, banks: dict[int | None, Codes]) -> str:
    """Format a table that `profile import` reads back. It holds none of the user's own text."""
    units = ["Code", "Hex", "Voltage (V)"] if profile.supply.vs else ["Code", "Hex"]
    prefixes = ["" if bank is None else f"Bank {bank} " for bank in banks]
    rows = [["Register", *(prefix + unit for prefix in prefixes for unit in units)]]
    for name in profile.part.in_order(name for codes in banks.values() for name in codes):
        row = [name]
        for codes in banks.values():
            cells = [code_text(name, codes[name]).lstrip("+")] if name in codes else ["-"]
            if name in codes and name != GAIN:
                volts = profile.part.volts(name, codes[name], profile.supply)
                cells += [f"0x{codes[name]:03X}", f"{volts or 0:.3f}"]
            row += [*cells, "", ""][: len(units)]
        rows.append(row)
    return "".join(",".join(row) + "\n" for row in rows)


def load_frames(part: Part, codes: Codes) -> list[bytes]:
    """Build the writes that load these codes; the last one latches them all."""

    def frames(ordered: Codes, *, latch: bool) -> list[bytes]:
        return protocol.write_frames(part, ordered, latch=latch, max_words=UNLIMITED_WORDS)

    # Firmware does not know the limits in force, and no window inverts under an open top.
    if all(name in codes for name in limits.LIMITS):
        opening = frames({VCOM_HIGH: MAX_CODE}, latch=False)
        present = {VCOM_LOW: MAX_CODE + 1, VCOM_HIGH: MAX_CODE}
        return opening + frames(limits.safe_order(part, codes, present), latch=True)
    return frames(limits.safe_order(part, codes, {}), latch=True)


def _heading(profile: Profile, bank: int | None) -> list[str]:
    which = "" if bank is None else f", bank {bank}"
    return [
        f"{printable(profile.name)} for the {profile.part.name}{which}, exported by gammactl",
        f"SHA-256 {profile.sha256}",
        "Volatile writes only. Send them in order; the last one moves all outputs at once.",
    ]


def to_i2ctransfer(profile: Profile, bank: int | None, codes: Codes, address: int) -> str:
    lines = ["#!/bin/sh", *(f"# {line}" for line in _heading(profile, bank))]
    lines += ["set -e", 'BUS="${1:?give the I2C bus number}"']
    lines += [
        f'i2ctransfer -y "$BUS" {i2ctransfer_syntax(Transaction(address, frame))}'
        for frame in load_frames(profile.part, codes)
    ]
    return "\n".join(lines) + "\n"


def to_c(profile: Profile, bank: int | None, codes: Codes, address: int) -> str:
    words = re.findall(r"[a-z0-9]+", profile.name.lower())
    symbol = "_".join(["gamma", *words]) + ("" if bank is None else f"_bank{bank}")
    macro = symbol.upper()
    frames = load_frames(profile.part, codes)
    # Only characters that can neither end a comment nor form a trigraph.
    heading = [re.sub(r"[^\w .,;-]", "_", line, flags=re.ASCII) for line in _heading(profile, bank)]
    lines = [
        "/*",
        *(f" * {line}" for line in heading),
        " * Each is one I2C transaction: START, address, bytes, STOP.",
        " */",
        f"#ifndef {macro}_H",
        f"#define {macro}_H",
        "",
        "#include <stdint.h>",
        "",
        f"#define {macro}_ADDRESS 0x{address:02X} /* 7-bit */",
        f"#define {macro}_WRITE_COUNT {len(frames)}",
        "",
        "static const struct {",
        "    uint8_t length;",
        f"    uint8_t bytes[{max(map(len, frames))}];",
        f"}} {symbol}_writes[{macro}_WRITE_COUNT] = {{",
    ]
    names = {register.pointer: name for name, register in profile.part.registers.items()}
    for frame in frames:
        lines.append(f"    {{{len(frame)}, {{0x{frame[0]:02X},")
        lines += [
            f"        0x{word >> 8:02X}, 0x{word & 0xFF:02X}, /* {names[pointer]} */"
            for pointer, word in enumerate(protocol.words(frame[1:]), frame[0])
        ]
        lines.append("    }},")
    return "\n".join([*lines, "};", "", "#endif", ""])
