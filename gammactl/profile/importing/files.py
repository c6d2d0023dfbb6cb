"""Detects a file's format and imports a profile from it."""

from __future__ import annotations

import os
import re

from gammactl.errors import InputError, Problems
from gammactl.parsing.table import read_workbook_or_text, text_table, with_likely_causes
from gammactl.parsing.text import NOT_TEXT
from gammactl.profile.checks import window_problems
from gammactl.profile.importing.c_files import from_c, has_initialiser
from gammactl.profile.importing.c_source import has_directives, preprocess
from gammactl.profile.importing.layout import has_register_names
from gammactl.profile.importing.lists import from_table_or_list
from gammactl.profile.importing.scripts import from_script, is_script
from gammactl.profile.importing.table import ImportedValues, ImportOptions
from gammactl.profile.model import Profile

_READABLE = (
    "gammactl reads tables (CSV, text, xlsx, xls, ods), lists and C initialisers (with --names),"
    " i2cset and i2ctransfer scripts, and its own exports"
)
_OTHER_FORMATS = {
    "a logic analyser's capture": r"Packet ID|ACK/NAK|\bstart_time\b|^i2c-\d+: |\$timescale"
    r"|^(time|sample)\b.*\b(scl|sda|channel 0)\b",
    "a dump from i2cdump or a hex viewer": r"^(0x)?(0{2,8}:|0{6,8})( +[0-9a-fX]{2,4}){8}",
    "an Intel HEX or S-record file": r"^(:|S[0-3])[0-9A-F]{10,}$",
    "a device tree": r"/dts-v1/|^\s*compatible\s*=|^\s*reg\s*=\s*<",
    "a PDF file": r"\A%PDF",
    "JSON or XML": r'\A\s*([\[{]\s*[{"]|<[?a-z])',
    "a gammactl profile already": r"^(registers|banks):\s*(#.*|\{.*)?$",
}


def _refuse_other_formats(path: str, content: str) -> None:
    for what, pattern in _OTHER_FORMATS.items():
        if re.search(pattern, content[:8192], re.IGNORECASE | re.MULTILINE):
            raise Problems.single(path, f"this looks like {what}. {_READABLE}")


def _read(path: str, options: ImportOptions) -> ImportedValues:
    try:
        table = read_workbook_or_text(path, has_register_names, sheet=options.sheet)
    except InputError as error:
        if NOT_TEXT in error.message:
            raise Problems.single(path, f"{NOT_TEXT}. {_READABLE}") from None
        raise
    if isinstance(table, str):
        content = table
        if is_script(content):
            if options.bank_columns:
                raise Problems.single(path, "a script has no columns. Leave --bank-columns out")
            return from_script(path, content, options)
        _refuse_other_formats(path, content)
        if has_directives(content) or has_initialiser(content):
            return from_c(preprocess(path, content), options)
        table = text_table(path, content)
    with with_likely_causes(table):
        return from_table_or_list(table, options)


def import_file(path: str, options: ImportOptions) -> tuple[Profile, list[str]]:
    """Return the imported profile, and lines that say where its values came from."""
    banks, sources, warnings = _read(path, options)
    name = os.path.splitext(os.path.basename(path))[0]
    if any(len(bank) > 1 and not any(e.code for e in bank.values()) for bank in banks.values()):
        warnings.append(f"{path}: every value is 0. If they come from formulas, recalculate those")
    notes = tuple(dict.fromkeys(warnings))
    profile = Profile(name, options.part, banks, options.supply, notes=notes)
    problems = Problems(window_problems(profile))
    if None not in banks:
        with problems.at(path):
            options.part.require_banks()
    if not (banks and all(banks.values())):
        problems.add(path, "a bank has no values. Fill its column, or remove it")
    problems.raise_any()
    return profile, sources
