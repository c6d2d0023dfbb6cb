"""A sheet's texts by position, kept in lists: a dict of millions would pass the memory cap."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping

from gammactl.parsing.workbook.formatting import Position


class Grid(MutableMapping[Position, str]):
    """A mapping from positions to the texts of the cells that are not empty."""

    def __init__(self, rows: dict[int, list[str]]) -> None:
        self.rows = rows

    def __getitem__(self, position: Position) -> str:
        row, column = position
        cells = self.rows[row]
        if column >= len(cells) or not cells[column]:
            raise KeyError(position)
        return cells[column]

    def __setitem__(self, position: Position, text: str) -> None:
        row, column = position
        cells = self.rows.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = text

    def __delitem__(self, position: Position) -> None:
        self[position] = ""

    def __iter__(self) -> Iterator[Position]:
        for row, cells in self.rows.items():
            yield from ((row, column) for column, text in enumerate(cells) if text)

    def __len__(self) -> int:
        return sum(1 for _ in self)
