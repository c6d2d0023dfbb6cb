"""All that is done to one panel by its light, in order: tune, calibrate, inspect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import GammactlError, InputError, TuneError, as_sentence, listed
from gammactl.light import response
from gammactl.light.gamma.calibration import calibrate, too_few_pairs
from gammactl.light.gamma.goal import Goal
from gammactl.light.gamma.pairs import greys_of_pairs, used_pairs
from gammactl.light.gamma.ramp import LightError, Ramp
from gammactl.light.gamma.reading import TRIES, is_steady, unsteady_error
from gammactl.light.inspection import Flicker, FlickerMovedError, Inspection, inspect, read_flicker
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import MeterError, PatternError, Window
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify.checks import quick_checks
from gammactl.light.vcom import tuning
from gammactl.light.vcom.tuning import Tuned, Tuning
from gammactl.system import signals

_CLOSE_BY = 12  # codes from the best VCOM, where flicker still rises evenly


@dataclass(frozen=True)
class Job:
    vcom: str
    goal: Goal | None
    calibrates: bool = False
    tuning: Tuning | None = None
    max_flicker: float | None = None
    drives_the_light: bool = True
    """False where a simulated chip stands before a real meter, or before a user's stand-in."""

    def warnings(self) -> Iterator[str]:
        if self.goal and not self.drives_the_light:
            yield (
                "a simulated chip cannot drive this meter, so the station is not checked, nor"
                " that the light is this chip's"
            )
        if self.goal and self.goal.trusted:
            yield f"the station is TRUSTED, and not checked, for {listed(self.goal.trusted)}"


@dataclass
class Findings:
    """Filled in on the way, so that a panel that fails has them too."""

    stored_vcom: int | None = None
    """What the chip stores. It is kept if it is as good, and so costs no write."""
    fallback: Codes = field(default_factory=dict)
    """Where the panel starts on an earlier calibration, what to start from if that fails."""
    window: Window | None = None
    tuned: Tuned | None = None
    normally_black: bool | None = None
    is_calibrated: bool = False
    inspection: Inspection | None = None
    note: str | None = None
    unchecked: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """They hold for a panel that fails too, and may be why it does."""
        return self.unchecked + (self.inspection.warnings if self.inspection else ())


def _leeway(tuned: Tuned) -> float:
    """Most of the rise in flicker that one code makes."""
    rises = [
        (reading - tuned.flicker) / abs(code - tuned.code)
        for code, reading in tuned.readings
        if tuned.flicker is not None and 1 < abs(code - tuned.code) <= _CLOSE_BY
    ]
    finite = [rise for rise in rises if rise < float("inf")]
    return 0.75 * max(median(finite or [0]), 0)


class Adjuster:
    """It learns from each panel, so keep one for a lot."""

    def __init__(self, optics: Optics, job: Job) -> None:
        self._optics, self._job = optics, job
        self._method = job.tuning and job.tuning.method(optics, judges=False)
        self._proven_for: int | None = None
        """The instruments' count of connections when a panel last passed."""

    def run(self, panel: LitPanel, found: Findings) -> None:
        """Leave the codes that passed live, or raise."""
        try:
            with panel.watched():
                for _ in range(2):
                    connections = self._adjust(panel, found)
                    if connections == self._optics.connections:
                        break
                    found.inspection = None  # it was read through a station that is not proven
                else:
                    raise MeterError(
                        "the meter or the pattern source keeps reconnecting", hint="Check its cable"
                    )
        except GammactlError as error:
            if isinstance(error, MeterError | PatternError) or error.kind == "tune_meter":
                self._proven_for = None
            raise
        if found.inspection and found.inspection.faults:
            found.inspection.require_passed(self._hint(panel, found))
        self._proven_for = connections

    def _check_station(self, panel: LitPanel, goal: Goal, found: Findings) -> None:
        try:
            used_pairs(panel.chip.part, panel.outputs)
        except InputError:
            found.unchecked = ("the outputs are no falling pairs, so the station is not checked",)
            return
        if probe := quick_checks(panel, goal.taps, goal.trusted):
            found.normally_black = probe.normally_black

    def _adjust(self, panel: LitPanel, found: Findings) -> int:
        """Gives the count of connections that the result holds for."""
        job, goal = self._job, self._job.goal
        self._tune_first(panel, found)
        if goal:
            self._optics.connect()
        connections = self._optics.connections
        only_measures = not job.calibrates or bool(found.fallback)
        if goal and job.drives_the_light:
            if connections != self._proven_for:
                self._check_station(panel, goal, found)
            is_tuned_by_meter = found.tuned is not None and found.tuned.flicker is not None
            has_responded = is_tuned_by_meter or found.normally_black is not None
            if only_measures and not has_responded and "response" not in goal.trusted:
                found.normally_black = response.is_normally_black(panel)
        if only_measures:
            self._inspect(panel, found)
        has_passed = found.inspection is not None and not found.inspection.faults
        if goal and job.calibrates and not has_passed:
            panel.set(found.fallback)
            self._calibrate(panel, goal, found)
        return connections if goal else self._optics.connections

    def _tune_first(self, panel: LitPanel, found: Findings) -> None:
        try:
            self._tune(panel, found)
        except TuneError as error:
            if not (self._job.goal and self._job.calibrates and error.kind == "tune_edge"):
                raise
            # The best VCOM follows the curve, and may be inside the window on the right one.
            with suppress(LightError):
                self._move_pairs(panel, self._job.goal, found)
            self._tune(panel, found)

    def _tune(self, panel: LitPanel, found: Findings, *, may_keep_stored: bool = True) -> None:
        if not (self._job.tuning and self._method):
            return
        window = found.window = self._job.tuning.window(tuning.live_limits(panel.chip))
        tuned = found.tuned = tuning.tune(panel.chip, window, self._method)
        panel.codes[window.register] = tuned.code
        stored = found.stored_vcom
        if not may_keep_stored or tuned.flicker is None or stored is None:
            return
        if abs(stored - tuned.code) == 1 and window.nearest(stored) == stored:
            panel.set({window.register: stored})
            asked = Flicker(stored, self._job.max_flicker)
            if asked.figure(reading := read_flicker(self._optics, asked)).is_met:
                found.tuned = tuned._replace(code=stored, flicker=reading)
            panel.set({window.register: found.tuned.code})

    def _move_pairs(self, panel: LitPanel, goal: Goal, found: Findings) -> float:
        """Gives the white that the curve was made for."""
        pairs = used_pairs(panel.chip.part, panel.outputs)
        result = calibrate(panel.set, self._optics.luminance, pairs, goal)
        found.normally_black, found.is_calibrated = result.normally_black, True
        return result.white

    def _calibrate(self, panel: LitPanel, goal: Goal, found: Findings) -> None:
        for _ in range(TRIES):
            found.inspection = None
            white = self._move_pairs(panel, goal, found)
            ramp = self._inspect(panel, found).ramp
            if ramp is None or is_steady(white, ramp.white):
                found.note = ramp and too_few_pairs(ramp, goal.taps)
                return
        found.inspection = None
        raise unsteady_error(white, ramp.white if ramp else white)

    def _flicker(self, panel: LitPanel, tuned: Tuned | None, *, may_retune: bool) -> Flicker | None:
        vcom, limit = panel.codes[self._job.vcom], self._job.max_flicker
        if tuned and tuned.flicker is not None:
            return Flicker(vcom, limit, tuned.flicker, _leeway(tuned), may_retune)
        return None if limit is None or self._optics.meter is None else Flicker(vcom, limit)

    def _inspect(self, panel: LitPanel, found: Findings) -> Inspection:
        retunes_left = 2
        while True:
            flicker = self._flicker(panel, found.tuned, may_retune=retunes_left > 0)
            try:
                found.inspection = inspect(self._optics, self._job.goal, flicker, panel)
                return found.inspection
            except FlickerMovedError:
                retunes_left -= 1
                self._tune(panel, found, may_keep_stored=retunes_left > 0)

    def _pins_at(self, panel: LitPanel, taps: Sequence[int], found: Findings) -> list[str]:
        with suppress(InputError, LightError):  # no pairs, or no telling which way they run
            pairs = used_pairs(panel.chip.part, panel.outputs)
            if found.normally_black is None and self._job.drives_the_light:
                found.normally_black = response.is_normally_black(panel)
            if self._job.goal and found.normally_black is not None:
                greys = greys_of_pairs(pairs, self._job.goal.taps, found.normally_black)
                by_grey = zip(greys, pairs, strict=True)
                return [name for grey, pair in by_grey if grey in taps for name in pair.names]
        return []

    def _hint(self, panel: LitPanel, found: Findings) -> str | None:
        goal, pins = self._job.goal, None
        if goal and found.inspection:
            pins = found.inspection.pin_hint(goal, lambda taps: self._pins_at(panel, taps, found))
        return pins or (found.note and as_sentence(found.note))


def calibrate_chip(
    chip: Chip, optics: Optics, start: Codes, job: Job, found: Findings
) -> tuple[Codes, Ramp]:
    """Leave the calibrated codes live. On any failure, or Ctrl-C, those that were found go back."""
    with signals.deferred():
        keeper = live.LiveKeeper(chip)
        keeper.enter(chip.bank)
        try:
            panel = LitPanel(chip, optics, start)
            with signals.allowed():
                Adjuster(optics, job).run(panel, found)
        except BaseException as error:
            keeper.restore_after(error)
            raise
    if not (found.inspection and found.inspection.ramp):
        raise TypeError("a calibration needs a goal")
    return panel.outputs, found.inspection.ramp


def undone_vcom_warning(chip: Chip, register: str, start: Codes) -> str | None:
    """What to say if writing `start` would replace a VCOM that was set, perhaps by tuning."""
    now = live.read_unclamped(chip, [register])[register]
    if start.get(register, now) == now or now == chip.part.registers[register].blank:
        return None
    return (
        f"the profile's {register} of {start[register]} replaces the live {now}, and goes into the"
        f" result. If {now} was tuned, keep it: give {register}={now} on top of the profile"
    )
