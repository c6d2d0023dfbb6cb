"""Panels unlike the mock's: a real threshold, a sine-squared response, and any resistor string."""

import math

from gammactl.simulator.panel import Design, Panel, make_unit


def vertically_aligned(chance):
    threshold, width = chance.gauss(1.9, 0.08), chance.gauss(2.0, 0.1)
    return lambda v: (
        0.0003
        + math.sin(1.75 * (1 - math.exp(-((max(v - threshold, 0) / width) ** 1.3))) * 0.9) ** 2
    )


def twisted_nematic(chance):
    threshold, width = chance.gauss(1.1, 0.06), chance.gauss(1.3, 0.07)
    return lambda v: 0.001 + 1 / (1 + (max(v - threshold, 0) / width) ** 2.2) ** 2


def in_plane(chance):
    peak = chance.gauss(6.6, 0.2)
    return lambda v: 0.0009 + math.sin(math.pi / 2 * (v / peak) ** 2) ** 2


def like_the_mock(kind):
    def make(chance):
        panel = Panel(Design((), kind), make_unit(str(chance.random()), 2))
        return lambda v: panel.transmission(64 * v)

    return make


TYPES = {
    "VA": vertically_aligned,
    "TN": twisted_nematic,
    "IPS": in_plane,
    "mock, black": like_the_mock("normally-black"),
    "mock, white": like_the_mock("normally-white"),
}
ENDS = (36, 380)


def swing_for(response, grey):
    """In codes, where this response gives gamma 2.2."""
    dark, bright = sorted(ENDS, key=lambda swing: response(swing / 64))
    wanted = (
        response(dark / 64) + (response(bright / 64) - response(dark / 64)) * (grey / 255) ** 2.2
    )
    for _ in range(24 * (0 < grey < 255)):
        middle = (dark + bright) / 2
        dark, bright = (middle, bright) if response(middle / 64) < wanted else (dark, middle)
    return bright if grey == 255 else dark
