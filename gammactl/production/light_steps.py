"""What a line does by the panel's light before its burn: tune VCOM, calibrate, measure."""

from __future__ import annotations

import math
from collections.abc import Iterable

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import RefusedError
from gammactl.ledger.record import Measurement
from gammactl.light.gamma.adjusting import Goal, calibrate_chip, with_codes
from gammactl.light.gamma.ramp import LightError, Ramp, read_ramp
from gammactl.light.instruments.optics import Optics
from gammactl.light.vcom import tuning
from gammactl.otp.plan import Plan, Step
from gammactl.production.history import History
from gammactl.production.recorder import Recorder
from gammactl.production.shift import Shift
from gammactl.profile.model import Entry, Profile
from gammactl.system import signals


class LightSteps:
    def __init__(self, optics: Optics, shift: Shift) -> None:
        self._optics, self._shift = optics, shift
        self._shared, self._vcom = shift.profile, shift.profile.main_vcom
        self.tuning, self.goal = shift.tuning, shift.goal
        self._method = shift.tuning and shift.tuning.method(optics)

    def zero_meter(self) -> None:
        if self._optics.meter:
            self._optics.meter.prepare()

    def starting_from(self, chip: Chip, profile: Profile) -> Profile:
        """The profile with a VCOM inside the window to start from."""
        if self.tuning is None:
            return profile
        codes = profile.codes(self._shift.seen_bank(chip.bank))
        window = self.tuning.window(tuning.live_limits(chip) | codes)
        start = window.nearest(codes.get(self._vcom, (window.low + window.high) // 2))
        return profile.overridden({self._vcom: Entry(start)})

    def burned_calibration(self, chip: Chip, plan: Plan, history: History) -> Codes:
        """The calibrated codes that the chip stores from this serial's burn under this profile."""
        bank = self._shift.seen_bank(chip.bank)
        names = self._shift.movable(bank)

        def movable(steps: Iterable[Step]) -> list[Step]:
            return [step for step in steps if step.name in names and bank in (None, step.bank)]

        steps = movable(plan.steps)
        stored = {step.name: step.before for step in steps}
        is_calibrated = any(step.before != step.target for step in steps) and any(
            record.profile_sha256 == self._shared.sha256
            and record.gamma is not None
            and {step.name: step.target for step in movable(record.registers)} == stored
            for record in history.records
        )
        return stored if is_calibrated else {}

    def _note(self, recorder: Recorder, *taken: Measurement) -> None:
        meter = self._optics.meter.identity if self._optics.meter else None
        recorder.note_measurements(measurement._replace(meter=meter) for measurement in taken)

    def _tune(
        self, chip: Chip, asked: tuning.Tuning, method: tuning.Method, recorder: Recorder
    ) -> int:
        window = asked.window(tuning.live_limits(chip))
        code, flicker, _ = tuning.tune(chip, window, method)
        recorder.note(vcom=code, flicker=flicker, vcom_source="eye" if flicker is None else "meter")
        self._note(recorder, Measurement("vcom", code, None, window.low, window.high))
        if flicker is not None:
            self._note(recorder, Measurement("flicker", flicker, code, None, asked.max_flicker))
        return code

    def _note_ramp(self, ramp: Ramp, goal: Goal, recorder: Recorder) -> None:
        low, high = goal.criteria.gamma_limits(ramp.points) or (None, None)
        recorder.note(gamma=round(ramp.gamma, 4))
        self._note(
            recorder,
            Measurement("gamma", round(ramp.gamma, 4), None, low, high),
            Measurement(
                "worst_error", round(ramp.worst_error, 2), None, None, goal.criteria.error_limit
            ),
            *(Measurement("luminance", point.luminance, point.grey) for point in ramp.points),
        )

    def _passing_ramp(self, chip: Chip, codes: Codes, goal: Goal) -> Ramp | None:
        live.write(chip, codes)
        try:
            ramp = read_ramp(self._optics.luminance, goal.greys, goal.criteria)
        except LightError as error:
            if error.kind != "ramp_falling":  # the one fault that other codes may cure
                raise
            return None
        return ramp if ramp.passed else None

    def _judge(
        self, chip: Chip, codes: Codes, burned: Codes, goal: Goal, recorder: Recorder
    ) -> tuple[Codes, str | None]:
        if burned and (kept := self._passing_ramp(chip, burned, goal)):
            self._note_ramp(kept, goal, recorder)  # calibrating again would burn the meter's noise
            return burned, None
        try:
            if goal.taps:
                moved, ramp, _, note = calibrate_chip(chip, self._optics, codes, goal)
            else:
                moved, note = {}, None
                ramp = read_ramp(self._optics.luminance, goal.greys, goal.criteria)
                goal.criteria.require_passed(ramp)
        except LightError as error:
            if error.ramp:
                self._note_ramp(error.ramp, goal, recorder)
            raise
        self._note_ramp(ramp, goal, recorder)
        return moved, note

    def run(
        self, chip: Chip, profile: Profile, burned: Codes, recorder: Recorder, warnings: list[str]
    ) -> Profile:
        """The profile to burn, whose light has passed. The live state is left as found.

        `burned` is the chip's earlier calibration, if any. It is kept if its ramp passes.
        """
        bank = self._shift.seen_bank(chip.bank)
        self._optics.new_panel()
        try:
            with live.kept(chip) as keeper:
                keeper.enter(bank)
                chip.acquire_all()  # what the profile leaves alone must be as it will power up
                live.write(chip, profile.codes(bank))
                with signals.allowed():
                    if self.tuning and self._method:
                        tuned = self._tune(chip, self.tuning, self._method, recorder)
                        profile = profile.overridden({self._vcom: Entry(tuned)})
                    if self.goal:
                        start = profile.codes(bank)
                        moved, note = self._judge(chip, start, burned, self.goal, recorder)
                        profile = with_codes(profile, bank, moved)
                        warnings += filter(None, [note])
                if chip.differing(profile.codes(bank), may_latch=True):
                    raise RefusedError(
                        "the chip lost its live values while its light was read",
                        hint="The panel was moved or lost its power",
                        kind="chip_changed",
                    )
        finally:
            finite = [taken for taken in self._optics.readings if math.isfinite(taken.value)]
            self._note(
                recorder, *(Measurement(f"{q}_reading", value, at) for q, at, value in finite)
            )
        return profile
