"""A shape and a word, drawn in character cells as large as the room allows."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise

INK = "#"
Stroke = tuple[tuple[float, float], ...]
Shape = tuple[Stroke, ...]
"""Lines through points from -1 to 1, with y downwards."""


def _arc(start_degrees: int, end_degrees: int, radius: float, centre: float = 0) -> Stroke:
    angles = map(math.radians, range(start_degrees, end_degrees + 1, 30))
    return tuple((centre + radius * math.cos(a), centre + radius * math.sin(a)) for a in angles)


# There is no plain ring, which means "pass" in much of East Asia.
BARCODE: Shape = tuple(((x, -0.8), (x, 0.8)) for x in (-0.85, -0.3, -0.1, 0.4, 0.85))
HOURGLASS: Shape = (((-0.7, -0.9), (0.7, -0.9), (-0.7, 0.9), (0.7, 0.9), (-0.7, -0.9)),)
TICK: Shape = (((-0.85, 0.15), (-0.3, 0.75), (0.85, -0.75)),)
RETURN_ARROW: Shape = (
    ((-0.8, -0.4), *_arc(-90, 90, 0.6, 0.2), (-0.4, 0.8)),
    ((-0.35, -0.85), (-0.85, -0.4), (-0.35, 0.05)),
)
CROSS: Shape = (((-0.8, -0.8), (0.8, 0.8)), ((-0.8, 0.8), (0.8, -0.8)))
EXCLAMATION_MARK: Shape = (
    ((0, 0.2), (-0.2, -0.85), (0, -0.85), (0, 0.2), (0.2, -0.85), (0, -0.85)),
    ((-0.1, 0.85), (0.1, 0.85)),
)
MAGNIFIER: Shape = (_arc(0, 360, 0.6, -0.25), ((0.2, 0.2), (0.85, 0.85)))

_STROKE_RADIUS = 0.14
_LETTER_SIZE = 5
_FONT = """
.###. ####. .#### ####. ##### ##### .#### #...# ##### ..### #...# #.... #...#
#...# #...# #.... #...# #.... #.... #.... #...# ..#.. ...#. #..#. #.... ##.##
##### ####. #.... #...# ####. ####. #..## ##### ..#.. ...#. ###.. #.... #.#.#
#...# #...# #.... #...# #.... #.... #...# #...# ..#.. #..#. #..#. #.... #...#
#...# ####. .#### ####. ##### #.... .###. #...# ##### .##.. #...# ##### #...#

#...# .###. ####. .###. ####. .#### ##### #...# #...# #...# #...# #...# #####
##..# #...# #...# #...# #...# #.... ..#.. #...# #...# #...# .#.#. .#.#. ...#.
#.#.# #...# ####. #.#.# ####. .###. ..#.. #...# #...# #.#.# ..#.. ..#.. ..#..
#..## #...# #.... #..#. #..#. ....# ..#.. #...# .#.#. ##.## .#.#. ..#.. .#...
#...# .###. #.... .##.# #...# ####. ..#.. .###. ..#.. #...# #...# ..#.. #####
"""
_GLYPHS = [
    glyph
    for half in _FONT.strip().split("\n\n")
    for glyph in zip(*map(str.split, half.splitlines()), strict=True)
]
_LETTERS = dict(zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", _GLYPHS, strict=True))


def _distance(point: complex, start: complex, end: complex) -> float:
    along = min(1, max(0, ((point - start) / (end - start)).real))
    return abs(point - start - along * (end - start))


def _shape_rows(shape: Shape, height: int) -> list[str]:
    """A cell is about twice as high as it is wide, so a square has twice as many columns."""
    lines = [(complex(*a), complex(*b)) for stroke in shape for a, b in pairwise(stroke)]
    radius = max(_STROKE_RADIUS, 1 / height)

    def cell(column: int, row: int) -> str:
        point = complex((column + 0.5) / height - 1, (2 * row + 1) / height - 1)
        return INK if any(_distance(point, *line) <= radius for line in lines) else " "

    return ["".join(cell(column, row) for column in range(2 * height)) for row in range(height)]


def _word_rows(text: str, width: int, height: int) -> list[str]:
    """Draw each word on a line of its own. There are no rows if they cannot be drawn or fit."""
    words, pitch = text.split(), _LETTER_SIZE + 1
    if not words or not set("".join(words)) <= set(_LETTERS):
        return []
    across = width // (pitch * max(map(len, words)) - 1)
    down = min(across + across // 2, height // (pitch * len(words) - 1))
    rows: list[str] = []
    for word in words:
        for row in range(pitch):
            dots = ".".join(_LETTERS[c][row] for c in word) if row < _LETTER_SIZE else ""
            rows += ["".join(dot * across for dot in dots).replace(".", " ")] * down
    return rows[: len(rows) - down]


@lru_cache(maxsize=32)
def banner_rows(shape: Shape, word: str, width: int, height: int) -> tuple[str, ...]:
    """Return `height` rows of `width` cells: the shape, and the word if it has large letters.

    Only A to Z have them, so in Chinese, Korean and Vietnamese the shape fills the room.
    """
    size, gap = min(height, width // 2), 4
    beside = min(size, width // 7)
    if letters := _word_rows(word, width - 2 * beside - gap - 2, height):
        size = beside
    blocks = [block for block in (_shape_rows(shape, size) if size else [], letters) if block]
    columns = []
    for block in blocks:
        above, widest = (height - len(block)) // 2, max(map(len, block))
        padded = [""] * above + block + [""] * (height - above - len(block))
        columns.append([row.center(widest) for row in padded])
    return tuple((" " * gap).join(row).center(width) for row in zip(*columns, strict=True))
