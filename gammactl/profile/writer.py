"""Writes a profile as YAML that a person would keep."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable

from gammactl.datasheet.parts import (
    GAIN,
    code_text,
)
from gammactl.parsing.values import HIGHEST_SUPPLY_V
from gammactl.profile.model import FORMAT_VERSION, Entries, Profile
from gammactl.system.printable import printable


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w.-]*( [\w.-]+)*", text, re.ASCII)
    if is_plain and text.lower() not in ("null", "true", "false", "yes", "no", "on", "off"):
        return text
    return json.dumps(printable(text), ensure_ascii=False)


def _lines(profile: Profile, entries: Entries, indent: str) -> list[str]:
    lines = []
    for name in profile.part.in_order(entries):
        code = entries[name].code
        could_be_volts = name != GAIN and 0 < code <= HIGHEST_SUPPLY_V
        line = f"{indent}{name}: {f'0x{code:03X}' if could_be_volts else code_text(name, code)}"
        volts = profile.part.volts(name, code, profile.supply)
        lines.append(line if volts is None else f"{line:<20} # {volts:.3f} V")
    return lines


def to_yaml(profile: Profile, comments: Iterable[str] = ()) -> str:
    lines = [f"# {printable(comment)}".rstrip() for comment in comments]
    lines += [f"version: {FORMAT_VERSION}", f"name: {_scalar(profile.name)}"]
    if profile.description:
        lines.append(f"description: {_scalar(profile.description)}")
    lines.append(f"part: {profile.part.name}")
    if supply := [f"{k}: {v:.10g} V" for k, v in profile.supply._asdict().items() if v]:
        lines.append(f"supply: {{{', '.join(supply)}}}")
    first, *others = profile.banks.values()
    shared = {name: entry for name, entry in first.items() if all(name in o for o in others)}
    if shared:
        lines += ["registers:", *_lines(profile, shared, "  ")]
    if None not in profile.banks:
        lines.append("banks:")
        for bank, entries in profile.banks.items():
            own = {n: e for n, e in entries.items() if n not in shared or shared[n].code != e.code}
            lines += [f"  {bank}:" + ("" if own else " {}"), *_lines(profile, own, "    ")]
    return "\n".join(lines) + "\n"
