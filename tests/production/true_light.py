"""What a simulated panel really shows at some codes, worked out with none of gammactl's sums."""

import math
from typing import NamedTuple

NINE_GREYS = [round(255 * n / 8) for n in range(9)]
SEVENTEEN_GREYS = [round(255 * n / 16) for n in range(17)]


class Light(NamedTuple):
    flicker: float
    gamma: float
    white: float
    contrast: float
    lightness_error: float


def _lightness(share):
    return 903.3 * share if share < 0.008856 else 116 * share ** (1 / 3) - 16


def true_light(panel, outputs, vcom, greys=SEVENTEEN_GREYS):
    """Against gamma 2.2. The lightness error is the worst of `greys`."""
    seen = {grey: panel.luminance(outputs, grey, vcom) for grey in {*greys, *NINE_GREYS}}
    black, white = seen[0], seen[255]
    span = max(white - black, 1e-9)
    logs = [
        (math.log(grey / 255), math.log(max((seen[grey] - black) / span, 1e-6)))
        for grey in NINE_GREYS[1:]
    ]
    errors = [
        _lightness(seen[grey] / white) - _lightness((black + span * (grey / 255) ** 2.2) / white)
        for grey in greys
    ]
    return Light(
        flicker=panel.flicker(outputs, vcom),
        gamma=sum(x * y for x, y in logs) / sum(x * x for x, _ in logs),
        white=white,
        contrast=white / black,
        lightness_error=max(map(abs, errors)),
    )


def meter_noise(light):
    """How far each figure may lie from the truth, with every reading 0.3% out.

    Half of the lightness is for the greys between those that are read.
    """
    return Light(0.1, 0.02, 0.005 * light.white, 0.02 * light.contrast, 0.6)


def limits_in_force(options):
    """Each figure's lowest and highest, as docs/light.md gives them for a meter of known units."""
    limits = {}
    if options.get("tune") or "max_flicker" in options:
        limits["flicker"] = 0, options.get("max_flicker", 10)
    if options.get("measure") or options.get("calibrate"):
        tolerance = options.get("tolerance", 0.2)
        limits["gamma"] = 2.2 - tolerance, 2.2 + tolerance
        limits["white"] = options.get("min_white", 20), options.get("max_white", math.inf)
        limits["contrast"] = options.get("min_contrast", 50), math.inf
        limits["lightness_error"] = -math.inf, options.get("max_lightness_error", 8)
    return limits


def broken_limits(light, limits, leeway):
    """The figures that are outside by more than `leeway`."""
    figures, leeways = light._asdict(), leeway._asdict()
    return [
        name
        for name, (low, high) in limits.items()
        if not low - leeways[name] <= figures[name] <= high + leeways[name]
    ]


def is_well_inside(light, limits):
    return not broken_limits(light, limits, Light(*(-noise for noise in meter_noise(light))))
