"""A line's panel before the meter: what is burned if its light passes, and what is recorded."""

from __future__ import annotations

import math
from collections.abc import Iterator

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.ledger.record import CALIBRATED, STATION_UNCHECKED, Measurement
from gammactl.light.adjusting import Adjuster
from gammactl.light.instruments.optics import Optics
from gammactl.light.job import Findings, Job
from gammactl.light.lit_panel import LitPanel
from gammactl.light.vcom import tuning
from gammactl.otp.plan import Plan
from gammactl.production.history import History
from gammactl.production.recorder import Recorder
from gammactl.production.shift import Shift
from gammactl.profile.model import Entry, Profile
from gammactl.system import signals

_DECIMALS = 4


class LightSteps:
    def __init__(self, optics: Optics, shift: Shift, job: Job) -> None:
        self._optics, self._shift, self._vcom = optics, shift, job.vcom
        self._adjuster = Adjuster(optics, job)

    def zero_meter(self) -> None:
        if self._optics.meter:
            self._optics.meter.prepare()

    def starting_from(self, chip: Chip, profile: Profile) -> Profile:
        """The profile with a VCOM inside the window to start from."""
        if self._shift.tuning is None:
            return profile
        codes = profile.codes(self._shift.seen_bank(chip.bank))
        window = self._shift.tuning.window(tuning.live_limits(chip) | codes)
        start = window.nearest(codes.get(self._vcom, (window.low + window.high) // 2))
        return profile.overridden({self._vcom: Entry(start)})

    def _measurements(self, found: Findings, vcom: int | None) -> Iterator[Measurement]:
        if found.tuned and found.window:
            yield Measurement("vcom", found.tuned.code, None, found.window.low, found.window.high)
        if found.calibration:
            yield Measurement(CALIBRATED, 1)
        if found.unchecked:
            yield Measurement(STATION_UNCHECKED, 1)
        if found.inspection:
            for name, value, low, high in found.inspection.figures:
                at = vcom if name == "flicker" else None
                yield Measurement(name, round(value, _DECIMALS), at, low, high)
            if ramp := found.inspection.ramp:
                for point in ramp.points:
                    yield Measurement("luminance", point.luminance, point.grey)
        for quantity, at, value in self._optics.readings:
            yield Measurement(f"{quantity}_reading", value, at)

    def _record(self, recorder: Recorder, found: Findings, vcom: int | None) -> None:
        meter = self._optics.meter.identity if self._optics.meter else None
        taken = [m for m in self._measurements(found, vcom) if math.isfinite(m.value)]
        recorder.note_measurements(measurement._replace(meter=meter) for measurement in taken)
        recorder.note(**{m.name: m.value for m in taken if m.name in ("flicker", "gamma")})
        if found.tuned:
            recorder.note(vcom=found.tuned.code, vcom_source="meter" if meter else "eye")

    def run(
        self, chip: Chip, plan: Plan, history: History, recorder: Recorder, warnings: list[str]
    ) -> Profile:
        """The plan's profile as its light has passed. The live state is left as found."""
        bank, profile = self._shift.seen_bank(chip.bank), plan.profile
        start, shared = profile.codes(bank), self._shift.profile.codes(bank)
        stored = {s.name: s.before for s in plan.steps if bank in (None, s.bank)}
        found = Findings(
            stored.get(self._vcom), was_tuned_before=recorder.record.vcom_source == "meter"
        )
        movable = {name: shared[name] for name in self._shift.movable(bank)}
        is_own = not movable.items() <= start.items()
        was_calibrated = history.was_calibrated(self._shift.profile.sha256)
        if is_own or (was_calibrated and movable.items() <= stored.items()):
            # Calibrating again would burn the meter's noise.
            found.fallback = movable
        self._optics.new_panel()
        codes: Codes = {}
        try:
            with live.kept(chip) as keeper:
                keeper.enter(bank)
                chip.acquire_all()  # what the profile leaves alone must be as it will power up
                panel = LitPanel(chip, self._optics, start)
                codes = panel.codes
                with signals.allowed():
                    self._adjuster.run(panel, found)
        finally:
            warnings += found.warnings
            self._record(recorder, found, codes.get(self._vcom))
        warnings += filter(None, [found.note])
        if found.tuned:
            profile = profile.overridden({self._vcom: Entry(found.tuned.code)})
        profile = profile.with_codes(bank, {name: codes[name] for name in movable})
        if not profile.codes(bank).items() <= codes.items():
            raise ValueError("the codes to burn are not those that were inspected")
        return profile
