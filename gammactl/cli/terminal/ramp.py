"""A grey ramp for the terminal: a table, a plot and the figures."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gammactl.cli.terminal.output import Piece, Stream, Styled
from gammactl.light.gamma.ramp import Criteria, Point, Ramp

_WIDTH = 40
_MOST_ROWS = 33


def _plotted(points: Sequence[Point], white: float) -> list[Styled]:
    """On a cube-root scale, near to how the eye sees, so that dark greys show too."""

    def column(light: float) -> int:
        return round((_WIDTH - 1) * math.cbrt(min(max(light / white, 0), 1)))

    rows = []
    for point in points:
        cells = ["-"] * column(point.luminance) + [" "] * _WIDTH
        cells[column(point.target)], cells[column(point.luminance)] = "|", "o"
        rows.append(Styled("".join(cells).rstrip(), "cyan"))
    return rows


def shape_summary(ramp: Ramp, criteria: Criteria) -> str:
    return (
        f"gamma {ramp.gamma:.2f}, worst error {ramp.worst_error:.1f}% from {criteria.target.name}"
    )


def summary(ramp: Ramp, criteria: Criteria) -> str:
    contrast = "" if ramp.contrast is None else f", contrast {ramp.contrast:.0f}:1"
    ends = f"white {ramp.white:.4g}, black {ramp.black:.3g}{contrast}"
    return f"{shape_summary(ramp, criteria)}; {ends}"


def show_ramp(stream: Stream, ramp: Ramp) -> None:
    points = list(ramp.points)
    if len(points) > _MOST_ROWS:
        points = [*points[: -1 : len(points) // 16], points[-1]]
    rows: list[list[Piece]] = [
        [str(p.grey), f"{p.luminance:.2f}", f"{p.target:.2f}", f"{p.error:+.1f}%", plot]
        for p, plot in zip(points, _plotted(points, ramp.points[-1].luminance), strict=True)
    ]
    stream.table([">Grey", ">Luminance", ">Target", ">Error", "o panel, | target"], rows)


def show_progress(stream: Stream, number: int, grey: int, luminance: float) -> None:
    if stream.is_terminal:
        stream.write(f"Reading {number}: grey {grey:3} is {luminance:<10.4g}\r")


def end_progress(stream: Stream) -> None:
    if stream.is_terminal:
        stream.write(" " * 40 + "\r")
