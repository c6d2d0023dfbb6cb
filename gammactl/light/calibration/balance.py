"""Moves each pair's centre to where its own grey flickers least.

Kickback falls as the swing rises, so on one centre a single VCOM suits a single grey and
leaves flicker and image sticking at the others. The best VCOM is found at mid-grey and then at each
tap, and each centre moves by the difference. The trend of the other pairs stands in for a tap where
the cell is too flat to flicker, or whose best VCOM lies outside the VCOM limits.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gammactl.errors import TuneError
from gammactl.light.calibration.limits import AdjustmentLimits
from gammactl.light.inspection.ramp import LightError
from gammactl.light.instruments.protocols import FLICKER_GREY, VcomWindow
from gammactl.light.lit_panel import LitPanel
from gammactl.light.vcom.search import find_minimum
from gammactl.profile.wiring import Pair

_SEARCH_RADIUS_CODES = 30  # either side of where the best VCOM is expected
_FLICKERING_RANGE = (0.004, 0.85)  # shares of white between which a cell is steep enough to flicker


class OperatingPoint(NamedTuple):
    """The voltages that drive one grey, and its light as a share of white."""

    centre: float
    swing: float
    light: float


def _best_vcom(panel: LitPanel, window: VcomWindow, grey: int, near: float | None) -> float:
    def measure(code: int) -> float:
        panel.set(window.codes(code))
        return panel.optics.flicker(code, grey)

    if near is None:
        return find_minimum(
            measure, window.low, window.high, start=panel.codes[window.register]
        ).centre
    low, high = (
        window.clamp(round(near) + off) for off in (-_SEARCH_RADIUS_CODES, _SEARCH_RADIUS_CODES)
    )
    return find_minimum(measure, low, high, start=window.clamp(round(near))).centre


class Kickback:
    """Measures the centre that a pair needs for no flicker, as a function of its swing."""

    def __init__(
        self, panel: LitPanel, window: VcomWindow, operating_points: Mapping[int, OperatingPoint]
    ) -> None:
        """`operating_points` are by grey. The best VCOM of FLICKER_GREY is left live."""
        middle = _best_vcom(panel, window, FLICKER_GREY, None)
        self.vcom = round(middle)
        centre, swing, _ = operating_points[FLICKER_GREY]
        self._known = {swing: centre + self.vcom - middle}
        for grey in sorted(operating_points, key=lambda grey: abs(grey - FLICKER_GREY)):
            centre, swing, light = operating_points[grey]
            if (
                _FLICKERING_RANGE[0] < light < _FLICKERING_RANGE[1]
                and min(abs(swing - s) for s in self._known) > 4
            ):
                with suppress(TuneError):  # the others' trend stands in
                    near = centre + self.vcom - self.centre_at(swing)
                    self._known[swing] = centre + self.vcom - _best_vcom(panel, window, grey, near)
        panel.set(window.codes(self.vcom))
        if len(self._known) < 2:
            raise LightError(
                "flicker has a minimum at mid-grey only, so the pairs cannot be balanced",
                hint="Check that the flicker pattern is shown at the grey that is asked for",
                kind="tune_flat",
            )

    def centre_at(self, swing: float) -> float:
        """Interpolate the centre, or extrapolate it where the cell is too flat to flicker."""
        swings, centres = np.array(sorted(self._known.items())).T
        slope = np.polyfit(swings, centres, 1)[0] if len(swings) > 1 else 0
        beyond = swing - np.clip(swing, swings[0], swings[-1])
        return float(np.interp(swing, swings, centres) + slope * beyond)

    def balanced(self, pairs: Sequence[Pair], limits: AdjustmentLimits) -> list[Pair]:
        """Re-centre the pairs to the nearest half code, which may cost half a code of swing."""

        def centred(pair: Pair, total: int) -> Pair:
            upper = round(total / 2 + pair.swing)
            return pair._replace(upper=upper, lower=total - upper)

        moved = []
        for pair in pairs:
            total, old = round(2 * self.centre_at(pair.swing)), pair.upper + pair.lower
            while total != old and not limits.allows(centred(pair, total)):
                total += 1 if total < old else -1
            moved.append(pair if pair.is_fixed else centred(pair, total))
        return moved
