"""The full station checks of `qualify`, which also find the settings that were not given.

To those of `checks.py` they add noise (`noise.py`), inversion (`discovery.py`), and drift, which
fails if white moves by more than `MAX_DRIFT` between the first reading and the last.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.light.inspection.ramp import LightError, require_a_picture
from gammactl.light.inspection.reading import is_steady
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import MeterError
from gammactl.light.lit_panel import LitPanel
from gammactl.light.qualify import discovery
from gammactl.light.qualify.checks import (
    PictureChecks,
    StationCheck,
    check_result,
    find_six_bit_taps,
    station_error,
)
from gammactl.light.qualify.noise import noise_check, read_noise
from gammactl.light.stimulus import Stimulus
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.greys import WHITE
from gammactl.profile.model import Profile
from gammactl.profile.wiring import Wiring
from gammactl.system import signals
from gammactl.wording import against, exact

_NEVER_SETTLES_FIX = (
    "No --settle time fixes that. A pattern program must not exit until its picture is up, and a"
    " meter's program must take a fresh reading"
)


@dataclass(frozen=True)
class Found:
    """The settings that `qualify` found or confirmed."""

    taps: list[int] | None = None
    settle: float | None = None
    inversion: str | None = None
    normally_black: bool | None = None


@dataclass(frozen=True)
class Qualification:
    checks: tuple[StationCheck, ...]
    found: Found
    profile: Profile | None = None
    """If all passed, the profile with the `panel` section that was confirmed or found."""

    @property
    def passed(self) -> bool:
        return all(check.status != "fail" for check in self.checks)

    def require_passed(self) -> None:
        if not self.passed:
            raise station_error([check for check in self.checks if check.status == "fail"])

    def to_json(self) -> dict[str, object]:
        checks = [check._asdict() for check in self.checks]
        return {"passed": self.passed, "checks": checks, "found": vars(self.found)}


class GivenSettings(NamedTuple):
    """The settings that the user gave. These are checked, and the others are found."""

    settle_s: float | None
    inversion: str | None

    @classmethod
    def from_choices(cls, choices: Choices) -> GivenSettings:
        return cls(
            choices.get(settings.SETTLE) if choices.chosen(settings.SETTLE) else None,
            choices.get(settings.INVERSION) if choices.chosen(settings.INVERSION) else None,
        )


def _taps_check(taps: Sequence[int]) -> StationCheck:
    message = f"found at {','.join(map(str, taps))}, each to within one grey"
    if not all(a < b for a, b in pairwise(taps)):
        return check_result("taps", f"they are not all different greys: {message}")
    if any(2 < tap % 8 < 6 for tap in taps):
        message += ". Drivers mostly have them at multiples of 8, and a colour profile moves them"
    return check_result("taps", None, message)


class _Survey:
    def __init__(self, panel: LitPanel, vcom: str, spec: GammaSpec, given: GivenSettings) -> None:
        self._panel, self._optics = panel, panel.optics
        self._vcom, self._spec, self._given = vcom, spec, given
        self.found = Found()

    def _white(self) -> float:
        return median(self._optics.luminance(WHITE) for _ in range(3))

    def _twice(
        self, run_check: Callable[[PictureChecks], StationCheck], stimulus: Stimulus
    ) -> StationCheck:
        for _ in range(2):  # so that one bad reading fails nothing
            with self._panel.restoring_curve():
                check = run_check(PictureChecks(stimulus, careful=True))
            if check.status != "fail":
                break
        return check

    def _settle(self, safe_s: float | None, enough_s: float, lateness: str | None) -> StationCheck:
        given = self._given.settle_s
        if safe_s is None:
            return check_result("settle", lateness)._replace(fix=_NEVER_SETTLES_FIX)
        self.found = replace(self.found, settle=safe_s)
        if given is not None and given < enough_s:
            needed = against(enough_s, given)
            fault = f"the picture needs {needed} s, and --settle is {exact(given)} s"
            return check_result("settle", fault)._replace(fix=f"Use --settle {safe_s:g}")
        return check_result("settle", None, f"{safe_s:g} s is safe")

    def _inversion(self) -> StationCheck:
        try:
            found = discovery.find_inversion(self._panel, self._vcom)
        except MeterError as error:
            return StationCheck("inversion", "skip", f"no flicker is read: {error.message}")
        self.found, given = replace(self.found, inversion=found), self._given.inversion
        if found is None:
            why = "no pattern flickers more than the others; the source may ignore the inversion"
            return StationCheck("inversion", "skip", why)
        message = f"{found} flickers most"
        return check_result(
            "inversion", f"{message}, not {given}" if given not in (None, found) else None, message
        )

    def _picture(self, stimulus: Stimulus, noise: float) -> Iterator[StationCheck]:
        trusted, has_passed = self._spec.trusted, True
        for name, run_check in (("range", PictureChecks.range), ("dimming", PictureChecks.dimming)):
            if name not in trusted:
                yield (check := self._twice(run_check, stimulus))
                has_passed &= check.status != "fail"
        if not has_passed or ("taps" in trusted and self._spec.taps):
            return
        if self._spec.taps:
            check, taps = self._twice(PictureChecks.taps, stimulus), list(stimulus.traits.taps)
        else:
            check = _taps_check(taps := discovery.find_taps(stimulus, noise))
        self.found = replace(self.found, taps=taps if check.status == "ok" else None)
        yield check

    def checks(self) -> Iterator[StationCheck]:
        """Run each check, and stop where a failure makes the rest meaningless."""
        given_s = self._optics.settle_s
        safe_s, enough_s, (black, white, lateness) = discovery.find_settle(self._optics)
        if safe_s is None and "settle" in self._spec.trusted:
            self._optics.settle_s = given_s
        elif safe_s is not None or lateness:
            yield self._settle(safe_s, enough_s, lateness)
            if safe_s is None:
                return
        try:
            require_a_picture({0: black, WHITE: white})
            first_white = self._white()
            stimulus = Stimulus(self._panel, self._spec.taps, black, white)
        except LightError as error:
            yield check_result("response", error.message)
            return
        self.found = replace(self.found, normally_black=stimulus.normally_black)
        kind = "black" if stimulus.normally_black else "white"
        yield check_result("response", None, f"the light follows this chip; it is normally {kind}")
        find_six_bit_taps(stimulus, self._spec)
        noise = read_noise(self._optics)
        yield noise_check(noise, self._spec.criteria, black, white)
        yield from self._picture(stimulus, noise.of_white)
        if "inversion" not in self._spec.trusted:
            yield self._inversion()
        last_white = self._white()
        moved = f"white moved by {last_white / first_white - 1:+.1%} during the checks"
        yield check_result("drift", None if is_steady(first_white, last_white) else moved, moved)


def qualify(
    chip: Chip,
    optics: Optics,
    start: Codes,
    wiring: Wiring,
    vcom: str,
    spec: GammaSpec,
    given: GivenSettings,
    on_check: Callable[[StationCheck], None] = lambda _: None,
) -> Qualification:
    """Check the station on one good panel, and put the live values back whatever happens."""
    done = {name: StationCheck(name, "skip", "trusted") for name in spec.trusted}
    with live.preserved(chip) as guard:
        guard.enter(chip.bank)
        panel = LitPanel(chip, optics, start, wiring)
        survey = _Survey(panel, vcom, spec, given)
        with signals.interruptible():
            for check in survey.checks():
                is_trusted = check.name in done and check.status == "fail"
                done[check.name] = done[check.name] if is_trusted else check
                on_check(done[check.name])
        panel.require_held()
    left = "an earlier check did not pass"
    checks = (done.get(name, StationCheck(name, "skip", left)) for name in settings.STATION_CHECKS)
    return Qualification(tuple(checks), survey.found)
