"""Pictures as RGB bytes. A flicker pattern lights only the subpixels of one polarity.

The pattern must therefore match the panel's inversion. The right one flickers most.
"""

from __future__ import annotations

from collections.abc import Callable

from gammactl.light.instruments.protocols import Picture

# From a subpixel's column (three to a pixel) and row, a number whose parity is its polarity.
_POLARITY: dict[str, Callable[[int, int], int]] = {
    "dot": lambda column, row: column + row,  # every other subpixel, shifted on each row
    "two-dot": lambda column, row: column + row // 2,  # shifted on every second row
    "1+2-dot": lambda column, row: column + (row + 1) // 2,  # the same, from a single row
    "four-dot": lambda column, row: column + row // 4,  # shifted on every fourth row
    "two-column": lambda column, _row: column // 2,  # two lit and two dark in turn
    "column": lambda column, _row: column,  # every other subpixel, the same on each row
    "row": lambda _column, row: row,  # all of every other row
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
