"""A grey ramp for the terminal: a table, a plot and the figures."""

from __future__ import annotations

import math
from collections.abc import Sequence

from gammactl.cli.terminal.output import Span, Stream, Styled
from gammactl.light.inspection.criteria import Criteria
from gammactl.light.inspection.ramp import Point, Ramp
from gammactl.light.instruments.optics import Reading

_WIDTH = 36
_MAX_ROWS = 33


def _plotted(points: Sequence[Point], white: float) -> list[Styled]:
    """Plot each point on a cube-root scale, as the eye sees, so that dark greys show too."""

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
        f"gamma {ramp.gamma:.2f}, at worst {ramp.lightness_error:.1f} L* and"
        f" {ramp.worst_error:.1f}% from {criteria.target.name}"
    )


def summary(ramp: Ramp, criteria: Criteria) -> str:
    contrast = "" if ramp.contrast is None else f", contrast {ramp.contrast:.0f}:1"
    ends = f"white {ramp.white:.4g}, black {ramp.black:.3g}{contrast}"
    return f"{shape_summary(ramp, criteria)}; {ends}"


def show_ramp(stream: Stream, ramp: Ramp) -> None:
    points = list(ramp.points)
    if len(points) > _MAX_ROWS:
        points = [*points[: -1 : len(points) // 16], points[-1]]
    errors = ramp.lightness_errors
    rows: list[list[Span]] = []
    for p, plot in zip(points, _plotted(points, ramp.white), strict=True):
        light = [f"{p.luminance:.2f}", f"{p.target:.2f}"]
        rows.append([str(p.grey), *light, f"{p.error:+.1f}%", f"{errors[p.grey]:+.1f}", plot])
    stream.table([">Grey", ">Luminance", ">Target", ">Error", ">L*", "o panel, | target"], rows)


def show_progress(stream: Stream, number: int, reading: Reading) -> None:
    what = "flicker" if reading.quantity == "flicker" else f"grey {reading.at:3}"
    if stream.is_terminal:
        stream.write(f"Reading {number}: {what} is {reading.value:<11.4g}\r")


def end_progress(stream: Stream) -> None:
    if stream.is_terminal:
        stream.write(" " * 40 + "\r")
