"""The quick station checks. Each sets voltages for which the right reading is known."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from gammactl.light.inspection.ramp import LightError, require_a_picture
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.pairs import greys_of_pairs
from gammactl.light.stimulus import Stimulus
from gammactl.parsing.greys import WHITE, even_greys

TAP_TOLERANCE_GREYS = 2
DARK_GREYS = (32, 64)  # in turns, so that a picture some readings late is not taken for its own
_MAX_CARRY_OVER = 0.002  # as a share of white
_METER_NOISE_NITS = 0.004
_MIN_LOG_CHANGE = 0.04  # as a ratio's logarithm: several times a meter's noise, and about two codes
_MAX_DIMMING = 0.05
_RANGE_INSET_GREYS = 12
_LONG_WAIT_S = 1.0

FIXES = {
    "response": "Put the probe on the panel that this chip drives. Check that VS is on, that the"
    " pattern shows on this panel, and that VCOM is near its best",
    "range": "Send the full range of 0 to 255: set the graphics driver's output range (Output"
    " dynamic range, Quantization range or Broadcast RGB) to Full, and the panel's input likewise",
    "dimming": "Switch off the adaptive backlight, local dimming and dynamic contrast, in the"
    " panel's controller and in the graphics driver's power saving",
    "taps": "Switch off the colour profile, night light and any look-up table on the way to the"
    " panel. If none is on, the taps are wrong or a pin is faulty: run qualify without --taps",
    "settle": "Raise --settle; qualify finds the time. A pattern program must not exit until its"
    " picture is up",
    "drift": "Let the backlight warm up, and check its supply and that the probe is held still",
    "noise": "Shield the probe from room light, let the meter average longer, or widen the limit",
    "inversion": "Use the inversion that was found",
}


class StationCheck(NamedTuple):
    name: str
    status: Literal["ok", "fail", "skip"]
    detail: str
    fix: str | None = None


def check_result(name: str, fault: str | None, otherwise: str) -> StationCheck:
    if fault:
        return StationCheck(name, "fail", fault, FIXES[name])
    return StationCheck(name, "ok", otherwise)


def station_error(failed: Sequence[StationCheck]) -> LightError:
    name, _, _, fix = failed[0]
    return LightError(
        "\n".join(f"the station fails the {check.name} check: {check.detail}" for check in failed),
        hint=f"{fix}.\nA faulty panel can look the same, so try another."
        f" If these panels are so by design, add --trust {name}",
        kind="station_check",
    )


class BlackAndWhite(NamedTuple):
    black: float
    white: float
    lateness: str | None

    @property
    def is_a_picture(self) -> bool:
        return self.white > 2 * self.black + _METER_NOISE_NITS


def read_ends(optics: Optics, grey: int, max_carry_over: float = _MAX_CARRY_OVER) -> BlackAndWhite:
    """Read black and white, and check that a dark grey reads the same after each of them."""
    white, after_white, black, after_black = map(optics.luminance, (WHITE, grey, 0, grey))
    allowed = max_carry_over * max(white, black) + _MIN_LOG_CHANGE * min(after_white, after_black)
    if abs(after_white - after_black) <= allowed + _METER_NOISE_NITS:
        return BlackAndWhite(black, white, None)
    message = f"grey {grey} reads {after_white:.4g} after white, and {after_black:.4g} after black"
    return BlackAndWhite(black, white, f"{message}, so the picture is late or the panel slow")


def _appears_after_long_wait(optics: Optics) -> bool:
    settle_s = optics.settle_s
    optics.settle_s += _LONG_WAIT_S
    try:
        return optics.luminance(WHITE) > 2 * optics.luminance(0) + _METER_NOISE_NITS
    finally:
        optics.settle_s = settle_s


def settled_ends(optics: Optics, trusted: Collection[str]) -> BlackAndWhite:
    """Read black and white, and raise if the picture is late twice in a row."""
    for grey in DARK_GREYS:
        ends = read_ends(optics, grey)
        if "settle" in trusted:
            return ends
        if not ends.lateness and (ends.is_a_picture or not _appears_after_long_wait(optics)):
            return ends
    raise station_error(
        [check_result("settle", ends.lateness or "the picture comes very late", "")]
    )


class PictureChecks:
    """Checks that each grey reaches the source driver as it was sent."""

    def __init__(self, stimulus: Stimulus, taps: Sequence[int], *, careful: bool) -> None:
        """With `careful`, the baseline is read again before each step, which cancels drift."""
        self._stimulus, self._careful, self._has_taps = stimulus, careful, bool(taps)
        pairs = stimulus.path.pairs
        known = (
            greys_of_pairs(pairs, taps, stimulus.normally_black) if taps else even_greys(len(pairs))
        )
        self._taps = sorted(known)
        self._last = len(pairs) - 1
        self._dark, self._bright = self._level(0, 0), self._level(self._last, WHITE)

    def _level(self, pair: int, grey: int) -> float:
        return self._stimulus.level(self._stimulus.steep, pair, grey)

    def _moved(self, pair: int, towards: int, grey: int) -> float:
        """Return the log change that a step beside a pair makes in this grey's light."""
        grey = min(max(grey, 0), WHITE)
        level = self._dark + (self._bright - self._dark) * grey / WHITE
        if self._careful:
            level = self._level(pair, grey)
        self._stimulus.set_step(pair, towards, abs(self._taps[pair + towards] - self._taps[pair]))
        light = self._stimulus.panel.optics.luminance(grey)
        return towards * math.log(max(light, 1e-9) / max(level, 1e-9))

    def _range_faults(self) -> Iterator[str]:
        # A driver of six bits merges the top few greys, so white is given more room than black.
        for name, pair, towards, max_share in (
            ("black", 0, 1, 0.3),
            ("white", self._last, -1, 0.85),
        ):
            end, inside = (
                self._taps[pair] + towards * n for n in (-TAP_TOLERANCE_GREYS, _RANGE_INSET_GREYS)
            )
            at_end, further_in = self._moved(pair, towards, end), self._moved(pair, towards, inside)
            if further_in < _MIN_LOG_CHANGE:
                yield f"grey {inside} looks like {name}, so the range is clipped"
            elif at_end > max(max_share * further_in, _MIN_LOG_CHANGE):
                yield f"{name} arrives as a grey, as in 16-235 video"

    def range(self) -> StationCheck:
        return check_result("range", next(self._range_faults(), None), "0 and 255 arrive as such")

    def dimming(self) -> StationCheck:
        less = 1 - self._dark / max(self._bright, 1e-9)
        message = f"the same voltage gives {abs(less):.0%} {'less' if less > 0 else 'more'} light"
        fault = f"{message} as black than as white" if abs(less) > _MAX_DIMMING else None
        return check_result("dimming", fault, "the backlight does not follow the picture")

    def _tap_faults(self) -> Iterator[str]:
        tolerance = TAP_TOLERANCE_GREYS
        for pair in range(1, self._last):
            tap = self._taps[pair]
            for towards, where in ((1, "below"), (-1, "above")):
                if self._moved(pair, towards, tap - towards * tolerance) > _MIN_LOG_CHANGE:
                    yield f"the tap that is given as {tap} lies more than {tolerance} {where} that"

    def taps(self) -> StationCheck:
        if not self._has_taps:
            return StationCheck("taps", "skip", "none are given")
        return check_result("taps", next(self._tap_faults(), None), "each is where it is given")


def _first_failure(
    stimulus: Stimulus, taps: Sequence[int], trusted: Collection[str], *, careful: bool
) -> StationCheck | None:
    with stimulus.restoring_curve():
        checks = PictureChecks(stimulus, taps, careful=careful)
        for name, run_check in (
            ("range", checks.range),
            ("dimming", checks.dimming),
            ("taps", checks.taps),
        ):
            if name not in trusted and (check := run_check()).status == "fail":
                return check
    return None


def quick_checks(panel: LitPanel, taps: Sequence[int], trusted: Collection[str]) -> Stimulus | None:
    """Raise if a check fails twice in a row. Return None if a missing response is trusted."""
    start = panel.outputs
    for is_last_try in (False, True):
        panel.set(start)
        black, white, _ = settled_ends(panel.optics, trusted)
        try:
            require_a_picture({0: black, WHITE: white})
            stimulus = Stimulus(panel, black, white)
        except LightError as error:
            if error.kind == "no_response" and "response" in trusted:
                panel.set(start)
                return None
            if error.kind != "no_response" and is_last_try:
                raise
            failure = check_result("response", error.message, "")
            continue
        if not (found := _first_failure(stimulus, taps, trusted, careful=is_last_try)):
            return stimulus
        failure = found
    raise station_error([failure])
