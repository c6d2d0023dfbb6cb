"""Pictures as RGB bytes. A flicker pattern lights only the subpixels of one polarity."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.light.instruments.protocols import Picture

# From a subpixel's column (three to a pixel) and row, a number whose parity is its polarity.
_POLARITY: dict[str, Callable[[int, int], int]] = {
    "dot": lambda column, row: column + row,
    "two-dot": lambda column, row: column + row // 2,
    "1+2-dot": lambda column, row: column + (row + 1) // 2,
    "four-dot": lambda column, row: column + row // 4,
    "two-column": lambda column, _row: column // 2,
    "column": lambda column, _row: column,
    "row": lambda _column, row: row,
}
_PERIOD_ROWS = 8


def pixels(picture: Picture, grey: int, inversion: str, width: int, height: int) -> bytes:
    """Render a picture in rows from the top, with three bytes for each pixel."""
    if picture == "grey":
        return bytes([grey]) * (3 * width * height)
    polarity = _POLARITY[inversion]
    rows = [
        bytes(0 if polarity(column, row) % 2 else grey for column in range(3 * width))
        for row in range(_PERIOD_ROWS)
    ]
    return b"".join(rows[row % _PERIOD_ROWS] for row in range(height))
