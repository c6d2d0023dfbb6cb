"""The report's charts, as inline SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from html import escape

from gammactl.ledger.report.axes import nice_step, ticks
from gammactl.ledger.report.capability import Statistics, figure
from gammactl.ledger.report.trends import Trend
from gammactl.system.printable import printable

_TOP, _BOTTOM, _LEFT = 14, 170, 52
_MAX_REASONS = 10


def text(value: object, max_length: int = 80) -> str:
    """Return a value as printable, HTML-escaped text of at most `max_length` characters."""
    shown = printable(str(value))
    return escape(shown if len(shown) <= max_length else shown[: max_length - 1] + "\u2026")


def _svg(title: str, width: int, height: int, shapes: Iterable[str]) -> str:
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{text(title)}">'
    caption = f"<figcaption>{text(title, 200)}</figcaption>"
    return f"<figure>{caption}{opening}{''.join(shapes)}</svg></figure>"


def _label(x: float, y: float, words: object, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text(words, 30)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, kind: str) -> str:
    return f'<path class="{kind}" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _bar(x: float, y: float, width: float, height: float) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"/>'


def _y_tick(y: float, right: float, words: str) -> list[str]:
    """Return the grid line and the label of one tick on the y axis."""
    return [_line(_LEFT, y, right, y, "grid"), _label(_LEFT - 6, y + 4, words, "end")]


def _axes(end: float) -> list[str]:
    return [_line(_LEFT, _BOTTOM, end, _BOTTOM, "axis"), _line(_LEFT, _TOP, _LEFT, _BOTTOM, "axis")]


def pareto(failures: Mapping[str, int]) -> str:
    reasons = list(failures.items())
    if others := sum(count for _, count in reasons[_MAX_REASONS:]):
        reasons[_MAX_REASONS:] = [("all others", others)]
    total, cumulative = sum(failures.values()), 0
    shapes, path = [], []
    for row, (reason, count) in enumerate(reasons):
        y = 6 + 24 * row
        cumulative += count
        path.append(f"{190 + 540 * cumulative / total:.1f},{y + 9}")
        shapes += [
            _label(182, y + 13, reason, "end"),
            _bar(190, y, max(540 * count / total, 1), 18),
            _label(800, y + 13, f"{count:,}", "end"),
            _label(856, y + 13, f"{cumulative / total:.0%}", "end"),
        ]
    shapes.append(f'<polyline class="sum" points="{" ".join(path)}"/>')
    return _svg("Failures by reason, with their running share", 860, 10 + 24 * len(reasons), shapes)


def control_chart(name: str, trend: Trend, zone_name: str) -> str:
    means, right = [point.mean for point in trend.points], 790
    heights = [*means, *(trend.control or ())]
    low, high = min(heights), max(heights)
    margin = (high - low) / 12 if high - low > 1e-9 else 1

    def y(value: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * (value - low + margin) / (high - low + 2 * margin)

    def x(number: int) -> float:
        return _LEFT + (right - _LEFT) * (number + 0.5) / len(means)

    shapes = _axes(right)
    for value, words in ticks(low - margin, high + margin, 6).items():
        shapes += _y_tick(y(value), right, words)
    levels = [("mean", trend.centre, "axis")]
    if trend.control:
        lower, upper = trend.control
        levels += [("LCL", lower, "limit"), ("UCL", upper, "limit")]
    for word, value, kind in levels:
        shapes.append(_line(_LEFT, y(value), right, y(value), kind))
        shapes.append(_label(right + 4, y(value) + 4, word, "start"))
    places = [(x(number), y(mean)) for number, mean in enumerate(means)]
    shapes.append(f'<polyline points="{" ".join(f"{a:.1f},{b:.1f}" for a, b in places)}"/>')
    for (a, b), point in zip(places, trend.points, strict=True):
        look = 'class="drift" r="4"' if point.is_drift else 'r="2.2"'
        tip = f"<title>{text(point.time)}: {figure(point.mean)}</title>"
        shapes.append(f'<circle {look} cx="{a:.1f}" cy="{b:.1f}">{tip}</circle>')
    for number, anchor in {len(means) - 1: "end", len(means) // 2: "middle", 0: "start"}.items():
        shapes.append(_label(x(number), _BOTTOM + 16, trend.points[number].time, anchor))
    each = "one result" if trend.size == 1 else f"the mean of {trend.size:,} results"
    drifts = sum(point.is_drift for point in trend.points)
    verdict = f"DRIFT at {drifts} of them, in red" if drifts else "no drift"
    verdict = verdict if trend.control else "too few or too alike for control limits"
    title = f"{name} over time ({zone_name}); each point is {each}: {verdict}"
    return _svg(title, 860, 192, shapes)


def histogram_chart(name: str, bins: Mapping[float, int], width: float, spread: Statistics) -> str:
    limits = [limit for limit in (spread.low, spread.high) if limit is not None]
    low, high = min([*bins, *limits]) - 2 * width, max([*bins, *limits]) + 2 * width
    right, tallest = 286, max(bins.values())
    step = nice_step(max(tallest / 5, 1))
    ceiling = step * math.ceil(tallest / step)

    def x(value: float) -> float:
        return _LEFT + (right - _LEFT) * (value - low) / (high - low)

    def y(count: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP - 8) * count / ceiling

    shapes = []
    for count in range(0, round(ceiling) + 1, round(step)):
        shapes += _y_tick(y(count), right, f"{count:,}")
    shapes += _axes(right)
    max_steps = 7 if high < 1000 else 4  # longer labels would run into each other
    for value, words in ticks(low, high, max_steps, whole=width >= 1).items():
        shapes.append(_line(x(value), _BOTTOM, x(value), _BOTTOM + 4, "axis"))
        shapes.append(_label(x(value), _BOTTOM + 16, words))
    bar_width = max(0.9 * (x(low + width) - x(low)), 1)
    for middle, count in bins.items():
        height = max(_BOTTOM - y(count), 1)
        shapes.append(_bar(x(middle) - bar_width / 2, _BOTTOM - height, bar_width, height))
    for limit in limits:
        shapes.append(_line(x(limit), _TOP, x(limit), _BOTTOM, "limit"))
        shapes.append(_label(x(limit), 10, figure(limit)))
    return _svg(f"{name}: count of results", 300, 192, shapes)
