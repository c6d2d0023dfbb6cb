"""Checks that the light in front of the meter follows a change of this chip's codes."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.light.inspection.ramp import no_response_error, require_a_picture
from gammactl.light.ladder import Ladder
from gammactl.light.lit_panel import LitPanel
from gammactl.parsing.greys import WHITE
from gammactl.profile.wiring import Wiring

_GREY = 128
_SWING_REDUCTIONS = (0.06, 0.2)  # of every swing; the second only if the first shows nothing
_MIN_RESPONSE_RATIO = 1.05


def _grey_to_read(wiring: Wiring, taps: Sequence[int]) -> int:
    if not any(pair.is_fixed for pair in wiring.pairs):
        return _GREY
    ladder = Ladder(wiring, taps, bool(wiring.normally_black))
    return min((ladder.taps[pair] for pair in ladder.movable), key=lambda tap: abs(tap - _GREY))


def _narrowing_targets(panel: LitPanel) -> dict[str, float]:
    """Return the code that each output moves towards: the centre, or a divider on the way."""
    wiring, registers = panel.wiring, panel.chip.part.registers
    if wiring.order_problem:
        used = {n: code for n, code in panel.outputs.items() if code not in (0, registers[n].blank)}
        return dict.fromkeys(used, sum(used.values()) / max(len(used), 1))
    upper = lower = sum(pair.centre for pair in wiring.pairs) / len(wiring.pairs)
    targets: dict[str, float] = {}
    for pair in reversed(wiring.pairs):
        if pair.is_fixed:
            upper, lower = pair.upper, pair.lower
        else:
            targets |= zip(pair.outputs, (upper, lower), strict=True)
    return targets


def is_normally_black(panel: LitPanel, taps: Sequence[int]) -> bool:
    """Return whether less swing gives less light, and raise if it makes no difference.

    Narrowing the whole curve keeps its order and stays inside its span. Each state is read twice,
    in turns, so that neither drift nor one bad reading looks like a response.
    """
    found, read, grey = panel.outputs, panel.optics.luminance, _grey_to_read(panel.wiring, taps)
    targets = _narrowing_targets(panel)
    for share in _SWING_REDUCTIONS:
        narrowed = {n: round(found[n] + share * (to - found[n])) for n, to in targets.items()}
        narrow, wide = [], []
        for _ in range(2):
            panel.set(narrowed)
            narrow.append(read(grey))
            panel.set(found)
            wide.append(read(grey))
        is_darker = min(wide) > _MIN_RESPONSE_RATIO * max(narrow) > 0
        if is_darker or min(narrow) > _MIN_RESPONSE_RATIO * max(wide) > 0:
            return is_darker
    require_a_picture({0: read(0), WHITE: read(WHITE)})
    raise no_response_error()
