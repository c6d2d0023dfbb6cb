"""Draws profiles with matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from gammactl.datasheet import limits
from gammactl.datasheet.parts import CODE_STEPS, Kind
from gammactl.errors import missing_extra
from gammactl.profile.model import Profile
from gammactl.profile.panel import Reference, label
from gammactl.profile.wiring import wiring_of
from gammactl.system.printable import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

FORMATS = ("png", "svg")


class CurvePoint(NamedTuple):
    position: int
    reference: Reference
    code: int


def curve_points(profile: Profile, bank: int | None) -> list[CurvePoint]:
    """Return the declared references from the highest, or else each used output at its number."""
    wiring, codes = wiring_of(profile, bank), profile.codes(bank)
    numbers = {name: int(name.removeprefix("OUT")) for name in profile.part.names(Kind.GAMMA)}
    if not wiring.is_declared:
        used = [name for name in numbers if codes.get(name) or name in wiring.outputs]
        return [CurvePoint(numbers[name], name, codes[name]) for name in used]
    falling = [(pair.references[0], pair.upper) for pair in wiring.pairs]
    falling += [(pair.references[1], pair.lower) for pair in reversed(wiring.pairs)]
    return [CurvePoint(n, *each) for n, each in enumerate(falling, min(numbers.values()))]


def _draw(axes: Axes, profile: Profile, bank: int | None, colour: str, *, in_volts: bool) -> Line2D:
    part, codes = profile.part, profile.codes(bank)

    def height(name: str) -> float:
        volts = part.volts(name, codes[name], profile.supply)
        return volts if in_volts and volts is not None else codes[name]

    points = curve_points(profile, bank)
    scale = (profile.supply.vs or 0) / CODE_STEPS if in_volts else 1
    (line,) = axes.plot(
        [point.position for point in points],
        [point.code * scale for point in points],
        color=colour,
        marker="s" if bank else "o",
        linestyle="--" if bank else "-",
    )
    if profile.panel.taps and bank == next(iter(profile.banks)):
        for position, reference, code in points:
            at = (position, code * scale)
            axes.annotate(label(reference), at, (4, 4), textcoords="offset points", size=7)
    for name in part.names(Kind.VCOM):
        if name in codes:
            axes.axhline(height(name), color=colour, linestyle=":", linewidth=1.3)
    if all(name in codes for name in limits.LIMITS):
        low, high = map(height, limits.LIMITS)
        axes.axhspan(low, high, color=colour, alpha=0.08, linewidth=0)
    else:
        for name in set(limits.LIMITS) & set(codes):
            axes.axhline(height(name), color=colour, alpha=0.2, linewidth=4)
    return line


def plot(profiles: Sequence[Profile], image_format: str) -> bytes:
    """Overlay the curves in one image: in volts if every profile has a supply, else in codes."""
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch
    except ImportError:
        raise missing_extra("profile plot", "matplotlib", "plot") from None

    in_volts = all(profile.supply.vs for profile in profiles)
    curves = [(profile, bank) for profile in profiles for bank in profile.banks]
    given = {name for profile, bank in curves for name in profile.banks[bank]}
    image = io.BytesIO()
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure = Figure(figsize=(8, 4.8), dpi=110, layout="constrained")
        axes = figure.add_subplot()
        legend: list[tuple[Line2D | Patch, str]] = [
            (
                _draw(axes, profile, bank, f"C{number % 10}", in_volts=in_volts),
                printable(profile.name)[:40] + ("" if bank is None else f", bank {bank}"),
            )
            for number, (profile, bank) in enumerate(curves)
        ]
        if any(name in given for profile in profiles for name in profile.part.names(Kind.VCOM)):
            legend.append((Line2D([], [], color="0.3", linestyle=":"), "VCOM"))
        if given & set(limits.LIMITS):
            legend.append((Patch(color="0.3", alpha=0.15, linewidth=0), "VCOM limits"))
        outputs = {name for profile in profiles for name in profile.part.names(Kind.GAMMA)}
        ticks = {int(name.removeprefix("OUT")) for name in outputs}
        ticks |= {point.position for curve in curves for point in curve_points(*curve)}
        axes.set_xticks(sorted(ticks))
        meanings = dict.fromkeys(
            "Declared reference, from the highest" if profile.panel.taps else "Output (OUTn)"
            for profile in profiles
        )
        axes.set_ylim(0, max(p.supply.vs or 0 for p in profiles) if in_volts else CODE_STEPS)
        axes.set(xlabel=" / ".join(meanings), ylabel="Volts" if in_volts else "Code")
        axes.grid(alpha=0.25)
        axes.legend([handle for handle, _ in legend], [text for _, text in legend])
        figure.savefig(image, format=image_format)
    return image.getvalue()
