"""Runs the light procedure on a line's panel, and turns its result into codes and a record."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from gammactl.datasheet.parts import Codes, Kind
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import GammactlError, RefusedError
from gammactl.ledger.record import CALIBRATED, STATION_UNCHECKED, Measurement
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases.runner import run_procedure
from gammactl.light.plan import LightPlan
from gammactl.light.procedure import Phase
from gammactl.light.result import LightResult, LotState, PanelHistory
from gammactl.light.vcom import tuning
from gammactl.otp.plan import Plan
from gammactl.production.history import History
from gammactl.production.recorder import Recorder
from gammactl.production.shift import Shift
from gammactl.production.stages import STAGE_OF_PHASE, Stage
from gammactl.profile.model import Profile
from gammactl.profile.wiring import wiring_of
from gammactl.system import signals

_DECIMALS = 4


def _offset(codes: Codes, name: str, base_codes: Codes, base_name: str) -> int:
    has_both = name in codes and base_name in base_codes
    return codes[name] - base_codes[base_name] if has_both else 0


class LightSteps:
    def __init__(
        self, optics: Optics, shift: Shift, plan: LightPlan, on_stage: Callable[[Stage], None]
    ) -> None:
        self._on_stage = on_stage
        self._optics, self._shift, self._plan, self._vcom = optics, shift, plan, plan.vcom
        self._lots = defaultdict[int | None, LotState](LotState)

    def _on_phase(self, phase: Phase) -> None:
        if phase in STAGE_OF_PHASE:
            self._on_stage(STAGE_OF_PHASE[phase])

    def zero_meter(self) -> None:
        if self._optics.meter:
            self._optics.meter.prepare()

    def starting_from(self, chip: Chip, profile: Profile, history: History) -> Profile:
        """Return the profile with a VCOM inside the tuning window, to start from."""
        if self._plan.tuning is None:
            return profile
        starts = {}
        for bank in self._shift.seen_banks(chip.bank):
            codes = profile.codes(bank)
            window = self._plan.tuning.window(tuning.live_limits(chip) | codes)
            starts[bank] = window.clamp(codes.get(self._vcom, (window.low + window.high) // 2))
        return self._with_vcoms(profile, starts, history)

    def _with_vcoms(
        self, profile: Profile, found: Mapping[int | None, int], history: History
    ) -> Profile:
        """Set the main VCOM of these banks. Every other VCOM keeps its offset from it."""
        shared, main, result = self._shift.profile, self._vcom, profile
        for bank in profile.banks:
            seen = bank if bank in found else next(iter(found))
            own, designed = (
                _offset(p.codes(bank), main, p.codes(seen), main) for p in (profile, shared)
            )
            # The panel's own offset between banks stays, but 0 only if it was measured: releases
            # before 1.3.0 burned one tuned code into both banks.
            keeps_own = own or history.has_measurement("vcom", shared.sha256, [bank])
            code, codes = found[seen] + (own if keeps_own else designed), shared.codes(bank)
            vcoms = {name: code + _offset(codes, name, codes, main) for name in self._plan.vcoms}
            for name, each in vcoms.items():
                if not 0 <= each <= profile.part.registers[name].highest_usable:
                    where = "" if bank is None else f"bank {bank}: "
                    raise RefusedError(
                        f"{where}{name} would be {each} at its offset from the tuned VCOM, which"
                        " is out of range",
                        hint="Check the difference between the profile's VCOMs, or add --all-banks",
                        kind="limits",
                    )
            result = result.with_codes(bank, vcoms)
        return result

    def _measurements(self, result: LightResult, vcom: int | None) -> Iterator[Measurement]:
        if result.tuned and result.window:
            yield Measurement(
                "vcom", result.tuned.code, None, result.window.low, result.window.high
            )
        if result.is_calibrated:
            yield Measurement(CALIBRATED, 1)
        if result.is_station_unchecked:
            yield Measurement(STATION_UNCHECKED, 1)
        for flag in self._optics.flags:
            yield Measurement(flag, 1)
        if result.inspection:
            for name, value, low, high in result.inspection.figures:
                at = vcom if name == "flicker" else None
                yield Measurement(name, round(value, _DECIMALS), at, low, high)
            if ramp := result.inspection.ramp:
                for point in ramp.points:
                    yield Measurement("luminance", point.luminance, point.grey)
        for quantity, at, value in self._optics.readings:
            yield Measurement(f"{quantity}_reading", value, at)

    def _record(
        self, recorder: Recorder, result: LightResult, bank: int | None, vcom: int | None
    ) -> None:
        meter = self._optics.meter.identity if self._optics.meter else None
        label = bank if self._shift.all_banks else None
        taken = [m for m in self._measurements(result, vcom) if math.isfinite(m.value)]
        recorder.note_measurements(m._replace(meter=meter, bank=label) for m in taken)
        if label in (None, recorder.record.first_measured_bank):
            recorder.measured_bank = bank
            recorder.note(**{m.name: m.value for m in taken if m.name in ("flicker", "gamma")})
            if result.tuned:
                recorder.note(vcom=result.tuned.code, vcom_source="meter" if meter else "eye")

    def _history(
        self, plan: Plan, bank: int | None, history: History, *, was_tuned: bool
    ) -> PanelHistory:
        start, shared = plan.profile.codes(bank), self._shift.profile.codes(bank)
        stored = {step.name: step.before for step in plan.steps if bank in (None, step.bank)}
        movable = {name: shared[name] for name in self._shift.movable(bank)}
        # A shift that read one bank named none, and is no evidence for each of two.
        banks = [bank] if len(self._shift.seen_banks(bank)) > 1 else [bank, None]
        was_calibrated = history.has_measurement(CALIBRATED, self._shift.profile.sha256, banks)
        is_own = not movable.items() <= start.items()
        has_own_curve = is_own or (was_calibrated and movable.items() <= stored.items())
        return PanelHistory(stored.get(self._vcom), was_tuned, movable if has_own_curve else {})

    def _light(self, chip: Chip, profile: Profile, bank: int | None) -> LitPanel:
        """Write the profile to the selected bank, on top of what that bank stores."""
        if self._shift.all_banks and self._shift.on_bank and bank is not None:
            self._shift.on_bank.require_mode(bank)
        chip.acquire_all()  # what the profile leaves alone must be as it will power up
        codes, taps = profile.codes(bank), self._plan.spec.taps if self._plan.spec else ()
        left_out = [name for name in chip.part.names(Kind.GAMMA) if name not in codes]
        wiring = wiring_of(profile, bank, len(taps), chip.read(left_out) if left_out else None)
        self._optics.new_panel()
        return LitPanel(chip, self._optics, codes, wiring)

    def run(
        self, chip: Chip, plan: Plan, history: History, recorder: Recorder, warnings: list[str]
    ) -> Profile:
        """Return the profile with the codes whose light passed. Live values are put back."""
        profile, was_tuned = plan.profile, recorder.record.vcom_source == "meter"
        self._optics.on_warning = warnings.append
        inspected: dict[int | None, Codes] = {}
        with live.preserved(chip) as keeper:
            for bank in self._shift.seen_banks(chip.bank):
                keeper.enter(bank)
                panel = self._light(chip, plan.profile, bank)
                earlier = self._history(plan, bank, history, was_tuned=was_tuned)
                with signals.interruptible():
                    result = run_procedure(
                        self._shift.plans[bank], panel, self._lots[bank], earlier, self._on_phase
                    )
                self._record(recorder, result, bank, panel.codes[self._vcom])
                where = f"bank {bank}: " if self._shift.all_banks and bank is not None else ""
                notes = [*result.warnings, result.error is None and result.note]
                warnings += [f"{where}{note}" for note in notes if note]
                if isinstance(result.error, GammactlError):
                    result.error.message = where + result.error.message
                result.require_passed()
                inspected[bank] = panel.codes
                movable = self._shift.movable(bank)
                profile = profile.with_codes(bank, {name: panel.codes[name] for name in movable})
        if self._plan.tuning:
            tuned = {bank: codes[self._vcom] for bank, codes in inspected.items()}
            profile = self._with_vcoms(profile, tuned, history)
        if any(not profile.codes(b).items() <= codes.items() for b, codes in inspected.items()):
            raise ValueError("the codes to burn are not those that were inspected")
        return profile
