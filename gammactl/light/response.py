"""Whether the light in front of the meter is this chip's: it must follow a change of its codes."""

from __future__ import annotations

from gammactl.light.gamma.ramp import no_response_error, require_a_picture
from gammactl.light.lit_panel import LitPanel
from gammactl.parsing.greys import WHITE

_GREY = 128
_NARROWINGS = (0.06, 0.2)  # of every swing; the second only if the first shows nothing
_CLEAR_CHANGE = 1.05


def is_normally_black(panel: LitPanel) -> bool:
    """Whether less swing gives less light. Raises if it makes no difference.

    Narrowing the whole curve keeps its order and stays inside its span. Each state is read twice,
    in turns, so that neither drift nor one bad reading looks like a response.
    """
    found, read = panel.outputs, panel.optics.luminance
    used = {name: code for name, code in found.items() if code}
    centre = sum(used.values()) / max(len(used), 1)
    for share in _NARROWINGS:
        narrowed = {name: round(code + share * (centre - code)) for name, code in used.items()}
        narrow, wide = [], []
        for _ in range(2):
            panel.set(narrowed)
            narrow.append(read(_GREY))
            panel.set(found)
            wide.append(read(_GREY))
        is_darker = min(wide) > _CLEAR_CHANGE * max(narrow) > 0
        if is_darker or min(narrow) > _CLEAR_CHANGE * max(wide) > 0:
            return is_darker
    require_a_picture({0: read(0), WHITE: read(WHITE)})
    raise no_response_error(_GREY)
