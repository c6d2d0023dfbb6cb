"""The quick checks. Each asks the station a question whose right answer is known."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from gammactl.light.gamma.pairs import greys_of_pairs
from gammactl.light.gamma.ramp import LightError, require_a_picture
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.probe import Probe
from gammactl.parsing.greys import WHITE, even_greys

TAP_LEEWAY = 2
DARK_GREYS = (32, 64)  # in turns, so that a picture some readings late is not taken for its own
_CARRIED_OVER = 0.002  # as a share of white
_METER_NOISE = 0.004  # cd/m2
_CLEAR = 0.04  # as a ratio's logarithm: several times a meter's noise, and about two codes
_CLEAR_DIMMING = 0.05
_INSIDE_THE_END = 12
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


def ok_unless(name: str, fault: str | None, otherwise: str) -> StationCheck:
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


class Ends(NamedTuple):
    black: float
    white: float
    lateness: str | None

    @property
    def is_a_picture(self) -> bool:
        return self.white > 2 * self.black + _METER_NOISE


def read_ends(optics: Optics, grey: int, carried_over: float = _CARRIED_OVER) -> Ends:
    """A dark grey must read the same after white as after black."""
    white, after_white, black, after_black = map(optics.luminance, (WHITE, grey, 0, grey))
    allowed = carried_over * max(white, black) + _CLEAR * min(after_white, after_black)
    if abs(after_white - after_black) <= allowed + _METER_NOISE:
        return Ends(black, white, None)
    said = f"grey {grey} reads {after_white:.4g} after white, and {after_black:.4g} after black"
    return Ends(black, white, f"{said}, so the picture is late or the panel slow")


def _comes_in_the_end(optics: Optics) -> bool:
    usual_s = optics.settle_s
    optics.settle_s += _LONG_WAIT_S
    try:
        return optics.luminance(WHITE) > 2 * optics.luminance(0) + _METER_NOISE
    finally:
        optics.settle_s = usual_s


def settled_ends(optics: Optics, trusted: Collection[str]) -> Ends:
    """Raises if the picture is late twice running. One that is very late looks like none."""
    for grey in DARK_GREYS:
        ends = read_ends(optics, grey)
        if "settle" in trusted:
            return ends
        if not ends.lateness and (ends.is_a_picture or not _comes_in_the_end(optics)):
            return ends
    raise station_error([ok_unless("settle", ends.lateness or "the picture comes very late", "")])


class Questions:
    def __init__(self, probe: Probe, taps: Sequence[int], *, careful: bool) -> None:
        """`careful` reads the level afresh beside each step, so that drift cannot look like one."""
        self._probe, self._careful, self._has_taps = probe, careful, bool(taps)
        pairs = probe.path.pairs
        known = (
            greys_of_pairs(pairs, taps, probe.normally_black) if taps else even_greys(len(pairs))
        )
        self._taps = sorted(known)
        self._last = len(pairs) - 1
        self._dark, self._bright = self._level(0, 0), self._level(self._last, WHITE)

    def _level(self, pair: int, grey: int) -> float:
        return self._probe.level(self._probe.steep, pair, grey)

    def _moved(self, pair: int, towards: int, grey: int) -> float:
        """How far a step beside a pair moves this grey's light the step's own way."""
        grey = min(max(grey, 0), WHITE)
        level = self._dark + (self._bright - self._dark) * grey / WHITE
        if self._careful:
            level = self._level(pair, grey)
        self._probe.put_step(pair, towards, abs(self._taps[pair + towards] - self._taps[pair]))
        light = self._probe.panel.optics.luminance(grey)
        return towards * math.log(max(light, 1e-9) / max(level, 1e-9))

    def _range_faults(self) -> Iterator[str]:
        # A driver of six bits merges the top few greys, so white is given more room than black.
        for name, pair, towards, room in (("black", 0, 1, 0.3), ("white", self._last, -1, 0.85)):
            end, inside = (self._taps[pair] + towards * n for n in (-TAP_LEEWAY, _INSIDE_THE_END))
            at_end, further_in = self._moved(pair, towards, end), self._moved(pair, towards, inside)
            if further_in < _CLEAR:
                yield f"grey {inside} looks like {name}, so the range is clipped"
            elif at_end > max(room * further_in, _CLEAR):
                yield f"{name} arrives as a grey, as in 16-235 video"

    def range(self) -> StationCheck:
        return ok_unless("range", next(self._range_faults(), None), "0 and 255 arrive as such")

    def dimming(self) -> StationCheck:
        less = 1 - self._dark / max(self._bright, 1e-9)
        said = f"the same voltage gives {abs(less):.0%} {'less' if less > 0 else 'more'} light"
        fault = f"{said} as black than as white" if abs(less) > _CLEAR_DIMMING else None
        return ok_unless("dimming", fault, "the backlight does not follow the picture")

    def _tap_faults(self) -> Iterator[str]:
        for pair in range(1, self._last):
            tap = self._taps[pair]
            for towards, where in ((1, "below"), (-1, "above")):
                if self._moved(pair, towards, tap - towards * TAP_LEEWAY) > _CLEAR:
                    yield f"the tap that is given as {tap} lies more than {TAP_LEEWAY} {where} that"

    def taps(self) -> StationCheck:
        if not self._has_taps:
            return StationCheck("taps", "skip", "none are given")
        return ok_unless("taps", next(self._tap_faults(), None), "each is where it is given")


def _first_failure(
    probe: Probe, taps: Sequence[int], trusted: Collection[str], *, careful: bool
) -> StationCheck | None:
    with probe.curve_put_back():
        ask = Questions(probe, taps, careful=careful)
        for name, question in (("range", ask.range), ("dimming", ask.dimming), ("taps", ask.taps)):
            if name not in trusted and (check := question()).status == "fail":
                return check
    return None


def quick_checks(panel: LitPanel, taps: Sequence[int], trusted: Collection[str]) -> Probe | None:
    """Raises for a check that fails twice running. None if the light is trusted not to follow."""
    start = panel.outputs
    for is_last_try in (False, True):
        panel.set(start)
        black, white, _ = settled_ends(panel.optics, trusted)
        try:
            require_a_picture({0: black, WHITE: white})
            probe = Probe(panel, black, white)
        except LightError as error:
            if error.kind == "no_response" and "response" in trusted:
                panel.set(start)
                return None
            if error.kind != "no_response" and is_last_try:
                raise
            failure = ok_unless("response", error.message, "")
            continue
        if not (found := _first_failure(probe, taps, trusted, careful=is_last_try)):
            return probe
        failure = found
    raise station_error([failure])
