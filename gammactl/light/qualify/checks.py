"""The quick station checks. Each sets voltages for which the right reading is known.

Most set all pairs level, at a swing where the cell is steep, with one small step beside one pair.
A check fails only if it fails twice in a row:

- settle: a dark grey differs after white and after black, by 0.2% of white plus 4% of itself.
- response: the light moves by under 10% with the swing (`stimulus.py`).
- range: a step beside black moves grey 0, or does not move grey 12. The same holds for white.
- dimming: white's voltage gives 5% more or less light as black than as white (`dimming.py`).
- taps: a step beside a tap changes the light by 4% two greys before that tap.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from gammactl.light.dimming import measure_dimming
from gammactl.light.inspection.ramp import LightError, require_a_picture
from gammactl.light.inspection.spec import GammaSpec
from gammactl.light.instruments.optics import Optics
from gammactl.light.lit_panel import LitPanel
from gammactl.light.stimulus import Stimulus
from gammactl.parsing.greys import WHITE

TAP_TOLERANCE_GREYS = 2
DARK_GREYS = (32, 64)  # in turns, so that a picture some readings late is not taken for its own
_MAX_CARRY_OVER = 0.002  # as a share of white
_METER_NOISE_NITS = 0.004
_MIN_LOG_CHANGE = 0.04  # as a ratio's logarithm: several times a meter's noise, and about two codes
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


def check_result(name: str, fault: str | None, detail_if_ok: str = "") -> StationCheck:
    if fault:
        return StationCheck(name, "fail", fault, FIXES[name])
    return StationCheck(name, "ok", detail_if_ok)


def station_error(failed: Sequence[StationCheck]) -> LightError:
    name, _, _, fix = failed[0]
    return LightError(
        "\n".join(f"the station fails the {check.name} check: {check.detail}" for check in failed),
        hint=f"{fix}.\nA faulty panel can look the same, so try another."
        f" If these panels behave this way by design, add --trust {name}",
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
    return BlackAndWhite(black, white, f"{message}, so the picture is late or the panel is slow")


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
    raise station_error([check_result("settle", ends.lateness or "the picture comes very late")])


class PictureChecks:
    """Checks that each grey reaches the source driver as it was sent."""

    def __init__(self, stimulus: Stimulus, *, careful: bool) -> None:
        """With `careful`, the baseline is read again before each step, which cancels drift."""
        self._stimulus, self._ladder = stimulus, stimulus.ladder
        self._careful = careful or len(self._ladder.movable) <= self._ladder.last
        self._baselines: dict[int, float] = {}

    def _baseline(self, pair: int, grey: int) -> float:
        if self._careful or pair not in self._baselines:
            self._baselines[pair] = self._stimulus.level_at_steep(pair, grey)
        return self._baselines[pair]

    def _moved(self, pair: int, towards: int, grey: int) -> float:
        """Return the log change that a step beside a pair makes in this grey's light."""
        grey, taps, last = min(max(grey, 0), WHITE), self._ladder.taps, self._ladder.last
        self._stimulus.set_step(pair, towards, abs(taps[pair + towards] - taps[pair]))
        light = max(self._stimulus.panel.optics.luminance(grey), 1e-9)
        if not self._careful and pair not in (0, last, *self._baselines):
            # If the outputs are accurate, the baselines of black and white save a reading.
            dark, bright = self._baseline(0, 0), self._baseline(last, WHITE)
            if (
                abs(light / max(dark + (bright - dark) * grey / WHITE, 1e-9) - 1)
                < _MIN_LOG_CHANGE / 2
            ):
                return 0
        return towards * math.log(light / max(self._baseline(pair, grey), 1e-9))

    def _reaches_beyond(self, pair: int, towards: int, grey: int) -> bool:
        """Return whether a grey just short of a tap shows the segment on the tap's far side."""
        ladder = self._ladder
        if self._can_step(pair, towards):
            return self._moved(pair, towards, grey) > _MIN_LOG_CHANGE
        if not self._can_step(pair, -towards):
            return False
        # The segment to a divider cannot be levelled, so it is the step.
        further_in = ladder.level_grey(pair, ladder.test_drive(pair, self._stimulus.steep))
        light, level = (max(self._baseline(pair, g), 1e-9) for g in (grey, further_in))
        return towards * math.log(light / level) > 2 * _MIN_LOG_CHANGE

    def _can_step(self, pair: int, towards: int) -> bool:
        return {pair, pair + towards} <= set(self._ladder.movable)

    def _range_faults(self) -> Iterator[str]:
        # A driver of six bits merges the top few greys, so white is given more room than black.
        ends = (("black", 0, 1, 0.3), ("white", self._ladder.last, -1, 0.85))
        for name, pair, towards, max_share in ends:
            if not self._can_step(pair, towards):
                continue  # the check of the taps sees a wrong range too
            tap = self._ladder.taps[pair]
            end, inside = (tap + towards * n for n in (-TAP_TOLERANCE_GREYS, _RANGE_INSET_GREYS))
            at_end, further_in = self._moved(pair, towards, end), self._moved(pair, towards, inside)
            if further_in < _MIN_LOG_CHANGE:
                yield f"grey {inside} looks like {name}, so the range is clipped"
            elif at_end > max(max_share * further_in, _MIN_LOG_CHANGE):
                yield f"{name} arrives as a grey, as in 16-235 video"

    def range(self) -> StationCheck:
        if not (self._can_step(0, 1) or self._can_step(self._ladder.last, -1)):
            return StationCheck("range", "skip", "black and white are on fixed dividers")
        return check_result("range", next(self._range_faults(), None), "0 and 255 arrive unchanged")

    def dimming(self) -> StationCheck:
        if (level := self._ladder.white_level) is None:
            return StationCheck("dimming", "skip", "no dark grey can take white's voltage")
        fault, stimulus = None, self._stimulus
        if (loss := measure_dimming(stimulus.panel, self._ladder, stimulus.steep)) is not None:
            fault = (
                f"the same voltage gives {abs(loss):.0%} {'less' if loss > 0 else 'more'} light"
                f" as grey {level.dark_grey} than as grey {level.bright_grey}"
            )
        return check_result("dimming", fault, "the backlight does not follow the picture")

    def _tap_faults(self) -> Iterator[str]:
        declared, tolerance = self._stimulus.panel.wiring.normally_black, TAP_TOLERANCE_GREYS
        if declared not in (None, self._stimulus.normally_black):
            yield "the profile's panel section has black and white the wrong way round"
        for pair, tap in list(enumerate(self._ladder.taps))[1:-1]:
            for towards, where in ((1, "below"), (-1, "above")):
                if self._reaches_beyond(pair, towards, tap - towards * tolerance):
                    limit = tap - towards * tolerance
                    yield f"the tap that is given as grey {tap} is really {where} grey {limit}"

    def taps(self) -> StationCheck:
        if not self._stimulus.traits.taps:
            return StationCheck("taps", "skip", "none are given")
        return check_result("taps", next(self._tap_faults(), None), "each is where it is given")

    def has_lower_taps(self, lower: Sequence[int]) -> bool:
        """Return whether the taps lie at these greys, and not up to three greys higher."""
        pair = max((n for n in self._ladder.movable if self._can_step(n, -1)), default=None)
        if pair is None:
            return False
        votes: list[bool] = []
        while votes.count(True) < 2 and votes.count(False) < 2:
            # Each grey lies inside a step under one convention, and at its foot under the other.
            if_higher = self._moved(pair, -1, lower[pair])
            if_lower = _MIN_LOG_CHANGE / 2
            if pair > 1 and not self._can_step(pair, 1):
                if_lower = self._moved(pair - 1, 1, self._ladder.taps[pair - 1]) + if_lower / 2
            votes.append(if_lower > if_higher)
        return votes[-1]


def find_six_bit_taps(stimulus: Stimulus, spec: GammaSpec) -> None:
    """Tell the stimulus if the controller shows level n at grey 4n, and not at 255n/63."""
    if spec.six_bit_taps:
        lower = stimulus.panel.wiring.taps_in_use(spec.six_bit_taps, stimulus.normally_black)
        with stimulus.panel.restoring_curve():
            if PictureChecks(stimulus, careful=True).has_lower_taps(lower):
                stimulus.use_taps(spec.six_bit_taps)


def _find_response(panel: LitPanel, spec: GammaSpec) -> Stimulus | StationCheck:
    """Return a stimulus, or the failed check if the light does not follow it twice in a row."""
    start = panel.outputs
    for is_last_try in (False, True):
        black, white, _ = settled_ends(panel.optics, spec.trusted)
        try:
            require_a_picture({0: black, WHITE: white})
            return Stimulus(panel, spec.taps, black, white)
        except LightError as error:
            panel.set(start)
            if error.kind != "no_response" and is_last_try:
                raise
            failure = check_result("response", error.message)
            if error.kind == "no_response" and "response" in spec.trusted:
                break
    return failure


def quick_checks(panel: LitPanel, spec: GammaSpec) -> tuple[Stimulus | None, StationCheck | None]:
    """Return the stimulus, if the light follows it, and the first check that fails twice."""
    stimulus = _find_response(panel, spec)
    if isinstance(stimulus, StationCheck):
        return None, None if "response" in spec.trusted else stimulus
    find_six_bit_taps(stimulus, spec)
    quick, careful = (PictureChecks(stimulus, careful=careful) for careful in (False, True))
    every = {
        "range": PictureChecks.range,
        "dimming": PictureChecks.dimming,
        "taps": PictureChecks.taps,
    }
    with panel.restoring_curve():
        for check in (check for name, check in every.items() if name not in spec.trusted):
            if check(quick).status == "fail" and (result := check(careful)).status == "fail":
                return stimulus, result
    return stimulus, None
