"""Differences between two sets of codes, as a table."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.cli.terminal.output import Stream
from gammactl.datasheet.parts import code_text
from gammactl.profile.diff import Change, millivolts
from gammactl.profile.model import Profile


def show_changes(
    stream: Stream, changes: Sequence[Change], a: Profile, b: Profile, headings: tuple[str, str]
) -> None:
    def row(change: Change) -> list[str]:
        moved = millivolts(change, a, b)
        return [
            "" if change.bank is None else str(change.bank),
            change.name,
            "-" if change.a is None else code_text(change.name, change.a),
            "-" if change.b is None else code_text(change.name, change.b),
            "" if moved is None else f"{moved:+.0f} mV",
        ]

    columns = [">Bank", "Register", *(f">{text}" for text in headings), ">Difference"]
    stream.table(columns, list(map(row, changes)))
