"""Combines a sheet's values and formatting into the table that a person sees."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable

from gammactl.parsing.workbook.formatting import (
    CellFormatting,
    Position,
    Strike,
    address,
    column_letters,
)
from gammactl.parsing.workbook.grid import Grid
from gammactl.parsing.workbook.number_formats import FormatProblem, shown
from gammactl.wording import quoted

_MAX_NOTES = 20
_UNCALCULATED = "=..."


def _within(ordered: list[int], span: range) -> list[int]:
    return ordered[bisect_left(ordered, span.start) : bisect_left(ordered, span.stop)]


class VisibleCells:
    def __init__(self, texts: Grid, formatting: CellFormatting) -> None:
        self._texts, self._formatting = texts, formatting
        self._errors: dict[Position, str] = {}
        self._anchors: dict[Position, Position] = {}
        """For each merged cell, the one that holds its value."""
        self._left_out: list[tuple[int, str]] = []
        self._apply_formatting()
        merged = self._collapse_merges()
        self._leave_out_rows(formatting.hidden_rows, "is hidden or filtered out")
        self._leave_out_columns(formatting.hidden_columns, "is hidden")
        self._leave_out_rows(self._struck_lines(0), "is struck through")
        self._leave_out_columns(self._struck_lines(1), "is struck through")
        self._fill_merged(merged)

    def _reject(self, position: Position, what: str) -> None:
        self._errors[position] = f"cell {address(position)} {what}"

    def _apply_formatting(self) -> None:
        texts, formatting = self._texts, self._formatting
        for position, (number_format, is_text) in formatting.formats.items():
            if position in texts:
                text = shown(texts[position], number_format, is_text=is_text)
                if isinstance(text, FormatProblem):
                    self._reject(position, text.value)
                else:
                    texts[position] = text
        for position, error in formatting.errors.items():
            texts[position] = error
            self._reject(position, f"holds the error {error[:20]}. Correct it, or empty the cell")
        for position in formatting.uncalculated:
            texts[position] = _UNCALCULATED
            self._reject(
                position,
                "is a formula that was never calculated. Open the file in a spreadsheet,"
                " recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it",
            )
        for position, strike in formatting.struck.items():
            if position in texts:
                self._reject(
                    position, f"{strike.value}. Delete that text, or remove the strikethrough"
                )

    def _collapse_merges(self) -> dict[Position, Position]:
        """Clear the cells that merges cover, and map each merge's anchor to where it shows."""
        texts, formatting = self._texts, self._formatting
        if not formatting.merges:
            return {}
        rows, columns = (sorted({position[axis] for position in texts}) for axis in (0, 1))
        shown_at = {}
        for merge in formatting.merges:
            anchor = (merge.rows.start, merge.columns.start)
            for row in _within(rows, merge.rows):
                for column in _within(columns, merge.columns):
                    if (row, column) != anchor:
                        texts.pop((row, column), None)
            top = next((row for row in merge.rows if row not in formatting.hidden_rows), None)
            left = next((c for c in merge.columns if c not in formatting.hidden_columns), None)
            if anchor in texts and top is not None and left is not None:
                texts[top, left] = texts.pop(anchor)
                self._anchors[top, left] = anchor
                shown_at[anchor] = (top, left)
        return shown_at

    def _fill_merged(self, shown_at: dict[Position, Position]) -> None:
        """Copy merged values into the rows and columns that have other content, except titles."""
        texts = self._texts
        if not shown_at:
            return
        rows, columns = (sorted({position[axis] for position in texts}) for axis in (0, 1))
        beyond_first_column = {row for row, column in texts if column != columns[0]}
        for merge in self._formatting.merges:
            anchor = (merge.rows.start, merge.columns.start)
            first = shown_at.get(anchor)
            if first and first in texts and first[0] in beyond_first_column:
                for row in _within(rows, merge.rows):
                    for column in _within(columns, merge.columns):
                        texts[row, column] = texts[first]
                        self._anchors[row, column] = anchor

    def _lines(self, axis: int, numbers: set[int]) -> dict[int, list[Position]]:
        """Return the filled cells of these rows (axis 0) or columns (axis 1)."""
        if not numbers:  # which spares a walk over every cell
            return {}
        lines: dict[int, list[Position]] = {}
        for position in sorted(p for p in self._texts if p[axis] in numbers):
            lines.setdefault(position[axis], []).append(position)
        return lines

    def _struck_lines(self, axis: int) -> set[int]:
        """Return the rows or columns struck through, apart from words such as a remark."""
        whole = {p for p, strike in self._formatting.struck.items() if strike is Strike.WHOLE}

        def has_digits(positions: Iterable[Position]) -> bool:
            return any(re.search("[0-9]", self._texts[position]) for position in positions)

        def is_struck(line: list[Position]) -> bool:
            struck = [position for position in line if position in whole]
            kept = [position for position in line if position not in whole]
            return not kept or (len(struck) > 1 and has_digits(struck) and not has_digits(kept))

        lines = self._lines(axis, {position[axis] for position in whole})
        return {number for number, line in lines.items() if is_struck(line)}

    def _remove(self, line: list[Position]) -> str:
        text = " ".join([self._texts.pop(position) for position in line][:20])
        return quoted(text)

    def _leave_out_rows(self, rows: set[int], why: str) -> None:
        for row, line in self._lines(0, rows).items():
            self._left_out.append((row + 1, f"row {row + 1} ({self._remove(line)}) {why}"))

    def _leave_out_columns(self, columns: set[int], why: str) -> None:
        for column, line in self._lines(1, columns).items():
            what = f"column {column_letters(column)} ({self._remove(line)}) {why}"
            self._left_out.insert(0, (line[0][0] + 1, what))

    def notes(self) -> list[tuple[int, str]]:
        """Return each warning with its row's number, or 0 for the sheet as a whole."""
        notes = [(row, f"{what}, and is not read") for row, what in self._left_out[:_MAX_NOTES]]
        if rest := self._left_out[_MAX_NOTES:]:
            notes.append((0, f"{len(rest)} more are hidden or struck through, and are not read"))
        return notes + [(0, warning) for warning in self._formatting.warnings[:_MAX_NOTES]]

    def rows(self) -> list[tuple[int, list[str | tuple[str, str, str]]]]:
        """Return the numbered rows. A cell is its text, or its text, error and merge address."""
        rows: dict[int, list[str | tuple[str, str, str]]] = {
            row + 1: list(cells) for row, cells in self._texts.rows.items() if any(cells)
        }
        for position in self._errors.keys() | self._anchors.keys():
            if position in self._texts:
                anchor = self._anchors.get(position)
                error = self._errors.get(anchor or position, "")
                cell = (self._texts[position], error, address(anchor) if anchor else "")
                rows[position[0] + 1][position[1]] = cell
        return sorted(rows.items())
