"""Runs the light procedure on a line's panel, and turns its result into codes and a record."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.ledger.record import CALIBRATED, STATION_UNCHECKED, Measurement
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases import run_procedure
from gammactl.light.plan import LightPlan
from gammactl.light.result import LightResult, LotState, PanelHistory
from gammactl.light.vcom import tuning
from gammactl.otp.plan import Plan
from gammactl.production.history import History
from gammactl.production.recorder import Recorder
from gammactl.production.shift import Shift
from gammactl.profile.model import Entry, Profile
from gammactl.system import signals

_DECIMALS = 4


class LightSteps:
    def __init__(self, optics: Optics, shift: Shift, plan: LightPlan) -> None:
        self._optics, self._shift, self._plan, self._vcom = optics, shift, plan, plan.vcom
        self._lot = LotState()

    def zero_meter(self) -> None:
        if self._optics.meter:
            self._optics.meter.prepare()

    def starting_from(self, chip: Chip, profile: Profile) -> Profile:
        """Return the profile with a VCOM inside the tuning window, to start from."""
        if self._plan.tuning is None:
            return profile
        codes = profile.codes(self._shift.seen_bank(chip.bank))
        window = self._plan.tuning.window(tuning.live_limits(chip) | codes)
        start = window.clamp(codes.get(self._vcom, (window.low + window.high) // 2))
        return profile.overridden({self._vcom: Entry(start)})

    def _measurements(self, result: LightResult, vcom: int | None) -> Iterator[Measurement]:
        if result.tuned and result.window:
            yield Measurement(
                "vcom", result.tuned.code, None, result.window.low, result.window.high
            )
        if result.is_calibrated:
            yield Measurement(CALIBRATED, 1)
        if result.is_station_unchecked:
            yield Measurement(STATION_UNCHECKED, 1)
        if result.inspection:
            for name, value, low, high in result.inspection.figures:
                at = vcom if name == "flicker" else None
                yield Measurement(name, round(value, _DECIMALS), at, low, high)
            if ramp := result.inspection.ramp:
                for point in ramp.points:
                    yield Measurement("luminance", point.luminance, point.grey)
        for quantity, at, value in self._optics.readings:
            yield Measurement(f"{quantity}_reading", value, at)

    def _record(self, recorder: Recorder, result: LightResult, vcom: int | None) -> None:
        meter = self._optics.meter.identity if self._optics.meter else None
        taken = [m for m in self._measurements(result, vcom) if math.isfinite(m.value)]
        recorder.note_measurements(measurement._replace(meter=meter) for measurement in taken)
        recorder.note(**{m.name: m.value for m in taken if m.name in ("flicker", "gamma")})
        if result.tuned:
            recorder.note(vcom=result.tuned.code, vcom_source="meter" if meter else "eye")

    def run(
        self, chip: Chip, plan: Plan, history: History, recorder: Recorder, warnings: list[str]
    ) -> Profile:
        """Return the profile with the codes whose light passed. Live values are put back."""
        bank, profile = self._shift.seen_bank(chip.bank), plan.profile
        start, shared = profile.codes(bank), self._shift.profile.codes(bank)
        stored = {s.name: s.before for s in plan.steps if bank in (None, s.bank)}
        movable = {name: shared[name] for name in self._shift.movable(bank)}
        is_own = not movable.items() <= start.items()
        was_calibrated = history.was_calibrated(self._shift.profile.sha256)
        has_own_curve = is_own or (was_calibrated and movable.items() <= stored.items())
        was_tuned = recorder.record.vcom_source == "meter"
        earlier = PanelHistory(stored.get(self._vcom), was_tuned, movable if has_own_curve else {})
        result = LightResult()
        self._optics.new_panel()
        codes: Codes = {}
        try:
            with live.preserved(chip) as keeper:
                keeper.enter(bank)
                chip.acquire_all()  # what the profile leaves alone must be as it will power up
                panel = LitPanel(chip, self._optics, start)
                codes = panel.codes
                with signals.interruptible():
                    result = run_procedure(self._plan, panel, self._lot, earlier)
                result.require_passed()
        finally:
            warnings += result.warnings
            self._record(recorder, result, codes.get(self._vcom))
        warnings += filter(None, [result.note])
        if result.tuned:
            profile = profile.overridden({self._vcom: Entry(result.tuned.code)})
        profile = profile.with_codes(bank, {name: codes[name] for name in movable})
        if not profile.codes(bank).items() <= codes.items():
            raise ValueError("the codes to burn are not those that were inspected")
        return profile
