"""A grey ramp as a file: a table, or a picture drawn with matplotlib."""

from __future__ import annotations

import io
import os

from gammactl.errors import InputError, missing_extra
from gammactl.light.inspection.ramp import Ramp
from gammactl.wording import listed

FORMATS = ("csv", "png", "svg")


def file_format(path: str) -> str:
    """Return the format that the name asks for, and raise if it cannot be written."""
    ending = os.path.splitext(path)[1].lower().lstrip(".")
    if ending not in FORMATS:
        endings = listed((f".{name}" for name in FORMATS), "or")
        raise InputError(f"{path} does not say the format", hint=f"End it in {endings}")
    if ending != "csv":
        try:
            import matplotlib  # noqa: F401
        except ImportError:
            raise missing_extra("a picture", "matplotlib", "plot") from None
    return ending


def _table(ramp: Ramp) -> bytes:
    rows = (f"{p.grey},{p.luminance:.6g},{p.target:.6g},{p.error:.2f}\n" for p in ramp.points)
    return "".join(["grey,luminance,target,error_percent\n", *rows]).encode()


def ramp_file(ramp: Ramp, title: str, ending: str) -> bytes:
    if ending == "csv":
        return _table(ramp)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.6), dpi=110, layout="constrained")
    light = figure.add_subplot(3, 1, (1, 2))
    error = figure.add_subplot(3, 1, 3, sharex=light)
    greys, measured, wanted = zip(*ramp.points, strict=True)
    marker = "o" if len(greys) < 70 else ""
    light.plot(greys, wanted, color="0.5", linestyle="--", label="Target")
    light.plot(greys, measured, marker=marker, markersize=4, label="Panel")
    light.set(title=title, ylabel="Luminance")
    light.legend()
    error.axhline(0, color="0.5", linestyle="--")
    error.plot(greys, [point.error for point in ramp.points], marker=marker, markersize=4)
    error.set(xlabel="Grey", ylabel="Error (%)", xticks=[*range(0, 255, 32), 255])
    for axes in (light, error):
        axes.grid(alpha=0.25)
    image = io.BytesIO()
    figure.savefig(image, format=ending)
    return image.getvalue()
