"""Tells what kind of file it is, and makes a profile of it."""

from __future__ import annotations

import os

from gammactl.errors import Problems
from gammactl.parsing.table import read_table
from gammactl.profile.checks import window_faults
from gammactl.profile.importing.layout import names_registers
from gammactl.profile.importing.table import Found, Request, from_table
from gammactl.profile.model import Profile


def _read(path: str, request: Request) -> Found:
    table = read_table(path, names_registers, sheet=request.sheet)
    if not names_registers(table):
        raise Problems.single(
            path, "no row or column names a register. Name them OUT1, OUT2, ... and VCOM"
        )
    return from_table(table, request)


def import_file(path: str, request: Request) -> tuple[Profile, list[str]]:
    """The profile, and what was taken from where."""
    banks, taken, warnings = _read(path, request)
    name = os.path.splitext(os.path.basename(path))[0]
    notes = tuple(dict.fromkeys(warnings))
    profile = Profile(name, request.part, banks, request.supply, notes=notes)
    problems = Problems(window_faults(profile))
    if None not in banks:
        with problems.at(path):
            request.part.require_banks()
    if not (banks and all(banks.values())):
        problems.add(path, "a bank has no values. Fill its column, or remove it")
    problems.raise_any()
    return profile, taken
