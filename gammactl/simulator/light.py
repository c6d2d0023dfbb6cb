"""A simulated light meter, with its noise, the panel's lag and the station's picture faults."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from gammactl.simulator.faults import Fault
from gammactl.simulator.panel import MID_GREY, Panel
from gammactl.system.clock import Clock

_AMBIENT_CD_M2 = 0.02
_COLD_LOSS_FRACTION, _WARMING_READINGS = 0.25, 30
_PROFILE_GAMMA, _DIMMING_FRACTION, _LATE_S = 1.18, 0.3, 0.5


class Scene(NamedTuple):
    """The panel that a meter faces at one reading, and the codes that drive it."""

    panel: Panel
    references: list[int]
    vcom: int
    fault: Fault | None
    serial: str | None
    vcom2: int | None = None


class SimulatedMeter:
    def __init__(self, clock: Clock, next_scene: Callable[[str | None], Scene]) -> None:
        self._clock, self._next_scene = clock, next_scene
        self.readings = 0
        self.new_panel()

    def new_panel(self) -> None:
        self._readings_before = self.readings
        self._last_readings: dict[str, tuple[float, float]] = {}
        """The last noiseless value of each quantity, and its time."""
        self._pictures = [(-math.inf, MID_GREY)]
        """Each grey that was sent, and when."""
        self._inversion: str | None = None

    def show(self, grey: int, inversion: str) -> None:
        self._pictures = [*self._pictures[-50:], (self._clock.now(), grey)]
        self._inversion = inversion

    def _displayed_grey(self, grey: int, fault: Fault | None) -> int:
        """Return the grey that reaches the source driver when this one is sent."""
        match fault:
            case Fault.PATTERN_STUCK:
                return MID_GREY
            case Fault.VIDEO_RANGE:
                return round(16 + grey * 219 / 255)
            case Fault.CLIPPED_RANGE:
                return min(max(round((grey - 16) * 255 / 219), 0), 255)
            case Fault.COLOUR_PROFILE:
                return round(255 * math.pow(grey / 255, _PROFILE_GAMMA))
            case Fault.LATE_PICTURE:
                due = self._clock.now() - _LATE_S
                return next((g for sent, g in reversed(self._pictures) if sent <= due), MID_GREY)
        return grey

    def _reading(self, scene: Scene, quantity: str, settled: float, noise: float) -> float:
        """Add a first-order lag from the last reading, and seeded noise, to a settled value."""
        design, now = scene.panel.design, self._clock.now()
        last, then = self._last_readings.get(quantity, (settled, now))
        remaining = math.exp((then - now) / design.lag_s) if design.lag_s else 0
        self._last_readings[quantity] = (seen := settled + (last - settled) * remaining), now
        self.readings += 1
        rng = random.Random(f"{scene.serial}/{self.readings}/{settled}".encode(errors="replace"))
        return round(seen + design.noise * noise * rng.uniform(-1, 1), 4)

    def flicker(self, register: str | None = None) -> float:
        """Read the flicker in percent, with `register` as the panel's VCOM."""
        panel, references, vcom, fault, _, vcom2 = scene = self._next_scene(register)
        if fault in (Fault.PROBE_OFF, Fault.PATTERN_STUCK):
            vcom, vcom2 = panel.best_vcom(references), None
        flicker = panel.flicker(references, vcom, self._pictures[-1][1], self._inversion, vcom2)
        return self._reading(scene, "flicker", flicker, 0.05)

    def luminance(self, grey: int, register: str | None = None) -> float:
        """Read the luminance in cd/m2, with `register` as the panel's VCOM."""
        panel, references, vcom, fault, _, vcom2 = scene = self._next_scene(register)
        lit_for = self.readings - self._readings_before
        light = panel.luminance(references, self._displayed_grey(grey, fault), vcom, vcom2)
        if fault is Fault.DIMMING:
            light *= 1 - _DIMMING_FRACTION * (1 - grey / 255)
        if fault is Fault.COLD_BACKLIGHT:
            light *= 1 - _COLD_LOSS_FRACTION * math.exp(-lit_for / _WARMING_READINGS)
        light = _AMBIENT_CD_M2 if fault is Fault.PROBE_OFF else light
        return self._reading(scene, "luminance", light, 0.003 * light + 0.001)
