"""Writes a profile as YAML that a person would keep."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from typing import Protocol

from gammactl.datasheet.parts import GAIN, Codes, Part, Supply, code_text
from gammactl.parsing.values import MAX_SUPPLY_V
from gammactl.profile.panel import PanelSection
from gammactl.profile.recipe import RecipeSection, Written
from gammactl.system.printable import printable

FORMAT_VERSION = 2


class WritableProfile(Protocol):
    """What the writer reads of a `Profile`, which sits above this module and calls it to save."""

    @property
    def name(self) -> str: ...
    @property
    def description(self) -> str: ...
    @property
    def part(self) -> Part: ...
    @property
    def supply(self) -> Supply: ...
    @property
    def banks(self) -> Mapping[int | None, object]: ...
    @property
    def panel(self) -> PanelSection: ...
    @property
    def test(self) -> RecipeSection | None: ...
    def codes(self, bank: int | None) -> Codes: ...


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w.-]*( [\w.-]+)*", text, re.ASCII)
    if is_plain and text.lower() not in ("null", "true", "false", "yes", "no", "on", "off"):
        return text
    return json.dumps(printable(text), ensure_ascii=False)


def _lines(profile: WritableProfile, codes: Codes, indent: str) -> list[str]:
    lines = []
    for name, code in codes.items():
        could_be_volts = name != GAIN and 0 < code <= MAX_SUPPLY_V
        line = f"{indent}{name}: {f'0x{code:03X}' if could_be_volts else code_text(name, code)}"
        volts = profile.part.volts(name, code, profile.supply)
        lines.append(line if volts is None else f"{line:<20} # {volts:.3f} V")
    return lines


def panel_lines(section: PanelSection) -> list[str]:
    """Return the `panel` section as lines of YAML, or no lines if it declares nothing."""
    lines = ["panel:"] if section else []
    if section.taps:
        lines.append("  taps:              # grey: [upper reference, lower reference]")
        lines += [f"    {tap.level}: [{tap.labels}]" for tap in section.taps]
    if section.levels:
        lines.append(f"  taps: [{', '.join(map(str, section.levels))}]")
    if section.inversion:
        lines.append(f"  inversion: {section.inversion}")
    if section.vcom:
        lines.append(f"  vcom: [{', '.join(section.vcom)}]")
    return lines


def _setting_lines(settings: Mapping[str, Written], indent: str) -> list[str]:
    def value(text: str) -> str:
        if re.fullmatch(r"[\w.,+-]+", text, re.ASCII) and text[0].isalnum() and text != "null":
            return text
        # Single quotes keep a regular expression's backslashes as they are.
        return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)

    return [f"{indent}{name}: {value(written.text)}" for name, written in settings.items()]


def _test_lines(section: RecipeSection | None) -> list[str]:
    if section is None:
        return []
    lines = _setting_lines(section.settings, "  ")
    if banks := {bank: own for bank, own in section.banks.items() if own}:
        lines.append("  banks:")
    for bank, own in banks.items():
        lines += [f"    {bank}:", *_setting_lines(own, "      ")]
    return ["test:", *lines] if lines else ["test: {}"]


def to_yaml(profile: WritableProfile, comments: Iterable[str] = ()) -> str:
    lines = [f"# {printable(comment)}".rstrip() for comment in comments]
    sections = panel_lines(profile.panel) + _test_lines(profile.test)
    # Without the sections of version 2, older releases can read the file.
    lines += [f"version: {FORMAT_VERSION if sections else 1}", f"name: {_scalar(profile.name)}"]
    if profile.description:
        lines.append(f"description: {_scalar(profile.description)}")
    lines.append(f"part: {profile.part.name}")
    if supply := [f"{k}: {v:.10g} V" for k, v in profile.supply._asdict().items() if v]:
        lines.append(f"supply: {{{', '.join(supply)}}}")
    banks = {bank: profile.codes(bank) for bank in profile.banks}
    first, *others = banks.values()
    shared = {name: code for name, code in first.items() if all(name in o for o in others)}
    if shared:
        lines += ["registers:", *_lines(profile, shared, "  ")]
    if None not in banks:
        lines.append("banks:")
        for bank, codes in banks.items():
            own = {name: code for name, code in codes.items() if shared.get(name) != code}
            lines += [f"  {bank}:" + ("" if own else " {}"), *_lines(profile, own, "    ")]
    return "\n".join(lines + sections) + "\n"
