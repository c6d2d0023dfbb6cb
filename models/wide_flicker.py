"""Seeded flicker readings over VCOM's whole range, plateau and false valleys included."""

import math
import random

from gammactl.simulator import panel as mock
from models import two_frames
from models.flicker_curves import decibels, over_range

TAPS = (0, 32, 64, 127, 192, 224, 255)
CELLS = (*two_frames.CELLS, "sigmoid")
METERS = {
    "percent": lambda percent: percent,
    "dB": decibels,
    "whole percent": round,
    "clipped": lambda percent: min(percent, 25),
    "over range": lambda percent: over_range(percent, 25),
}


def sigmoid_flicker(offset, swing=185):
    one, other = ((1 + math.exp((192 - abs(swing + d)) / 44.8)) ** -2 for d in (offset, -offset))
    return math.hypot(100 * (one - other) / (one + other), 0.5)


class WidePanel:
    """The noise is 1 % of the modulation and 0.1 points. `carry` and `bad` are as for `Panel`."""

    def __init__(self, cell, meter, seed, lot=None, carry=0.0, bad=None):
        self._chance = random.Random(f"{cell}/{meter}/{seed}")
        lot = f"alone {seed}" if lot is None else lot
        if cell == "sigmoid":
            centre = random.Random(lot).uniform(375, 435) + self._chance.triangular(-10, 10)
            self.best, self.modulation = round(centre), lambda code: sigmoid_flicker(code - centre)
        else:
            outputs = two_frames.typical_panel(cell, TAPS, lot).gamma_codes()
            panel = two_frames.make_panel(cell, TAPS, seed, lot, kickback_fall=0.06)
            self.best = panel.best_vcom(outputs)
            self.modulation = lambda code: panel.flicker(outputs, code)
        self._show, self._carry, self._bad = METERS[meter], carry, bad or {}
        self._last, self.asked = None, []

    def measure(self, code):
        self.asked.append(code)
        modulation = self.modulation(code)
        if self._last is not None:
            modulation += self._carry * (self._last - modulation)
        self._last = modulation
        noise = self._chance.gauss(0, math.hypot(0.01 * modulation, 0.1))
        return self._bad.get(len(self.asked), float)(self._show(max(modulation + noise, 0.01)))


class MockPanel:
    """The mock's own panel, by serial, with its meter's noise. `bad` is as for `Panel`."""

    def __init__(self, seed, grey=mock.MID_GREY, bad=None):
        design = mock.Design(
            mock.DEFAULT_TAPS[8], kickback_slope=0 if grey == mock.MID_GREY else 0.1
        )
        self._panel = mock.Panel(design, mock.make_unit(f"SN{seed}", 1))
        swings = self._panel.typical_swings()
        self._outputs = [512 + s for s in swings] + [512 - s for s in reversed(swings)]
        self.centre = self._panel._balanced_vcom(*self._panel._drive(self._outputs, grey, None))
        self.best, self.asked = round(self.centre), []
        self._grey, self._bad, self._chance = grey, bad or {}, random.Random(seed)

    def measure(self, code):
        self.asked.append(code)
        flicker = self._panel.flicker(self._outputs, code, self._grey)
        return self._bad.get(len(self.asked), float)(flicker + self._chance.uniform(-0.05, 0.05))
