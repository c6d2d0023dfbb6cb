"""A register's code as the cells of a table."""

from __future__ import annotations

from gammactl.cli.terminal.output import Span
from gammactl.datasheet.parts import Part, Supply, code_text

CODE_HEADINGS = ("Register", ">Code", ">Hex", ">Volts")


def volts_text(part: Part, name: str, code: int, supply: Supply) -> str:
    volts = part.volts(name, code, supply)
    return "" if volts is None else f"{volts:.3f} V"


def code_cells(part: Part, name: str, code: int, supply: Supply) -> list[Span]:
    return [name, code_text(name, code), f"0x{code:03X}", volts_text(part, name, code, supply)]
