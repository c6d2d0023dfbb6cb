"""Checks that the light in front of the meter follows a change of this chip's codes."""

from __future__ import annotations

from gammactl.light.inspection.ramp import no_response_error, require_a_picture
from gammactl.light.lit_panel import LitPanel
from gammactl.parsing.greys import WHITE

_GREY = 128
_SWING_REDUCTIONS = (0.06, 0.2)  # of every swing; the second only if the first shows nothing
_MIN_RESPONSE_RATIO = 1.05


def is_normally_black(panel: LitPanel) -> bool:
    """Return whether less swing gives less light, and raise if it makes no difference.

    Narrowing the whole curve keeps its order and stays inside its span. Each state is read twice,
    in turns, so that neither drift nor one bad reading looks like a response.
    """
    found, read = panel.outputs, panel.optics.luminance
    used = {name: code for name, code in found.items() if code}
    centre = sum(used.values()) / max(len(used), 1)
    for share in _SWING_REDUCTIONS:
        narrowed = {name: round(code + share * (centre - code)) for name, code in used.items()}
        narrow, wide = [], []
        for _ in range(2):
            panel.set(narrowed)
            narrow.append(read(_GREY))
            panel.set(found)
            wide.append(read(_GREY))
        is_darker = min(wide) > _MIN_RESPONSE_RATIO * max(narrow) > 0
        if is_darker or min(narrow) > _MIN_RESPONSE_RATIO * max(wide) > 0:
            return is_darker
    require_a_picture({0: read(0), WHITE: read(WHITE)})
    raise no_response_error(_GREY)
