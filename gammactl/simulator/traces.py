"""The board between the chip's outputs and the source driver: traces, dividers and solder."""

from __future__ import annotations

import random
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from gammactl.simulator.faults import Defect
from gammactl.simulator.models import MODELS, VCOM

CODES_PER_VOLT, _SUPPLY_V, _TOP_RAIL = 64, 16, 1023
MAX_ERROR_MV = 50
_MIN_REFERENCES, _MAX_REFERENCES = 4, 32
BRIDGE_STEPS = {Defect.PIN_SHORTED_ABOVE: -1, Defect.PIN_SHORTED_BELOW: 1}

Reference = str | float
"""An output's name, or a fixed divider's voltage."""


def output_names(part: str) -> list[str]:
    return [name for pointer, name in MODELS[part].names.items() if pointer < VCOM]


def check_references(references: Sequence[Reference], part: str) -> None:
    """Raise ValueError with the reason if no board could have these references."""
    names = [each for each in references if isinstance(each, str)]
    volts = [each for each in references if not isinstance(each, str)]
    if len(references) % 2 or not _MIN_REFERENCES <= len(references) <= _MAX_REFERENCES:
        raise ValueError(
            f"a source driver has an even number of references from {_MIN_REFERENCES} to"
            f" {_MAX_REFERENCES}, not {len(references)}"
        )
    if not names:
        raise ValueError("no reference is an output of the chip")
    for name in names:
        if name not in output_names(part):
            raise ValueError(f"{name!r:.40} is not a gamma output of the {part}")
        if names.count(name) > 1:
            raise ValueError(f"{name} is named twice")
    if not all(0 <= each <= _SUPPLY_V for each in volts):
        raise ValueError(f"a divider is outside the supply of 0 to {_SUPPLY_V} V")
    if any(higher <= lower for higher, lower in pairwise(volts)):
        raise ValueError("the dividers' voltages are not in falling order")


@lru_cache(maxsize=256)
def _errors(seed: int, sigma_mv: float, source: str, count: int) -> tuple[float, ...]:
    """Return the fixed errors, in codes, of one board's outputs or dividers."""
    rng = random.Random(f"{seed}/{source}")
    errors_mv = (rng.gauss(0, sigma_mv) for _ in range(count))
    return tuple(
        max(-MAX_ERROR_MV, min(error, MAX_ERROR_MV)) * CODES_PER_VOLT / 1000 for error in errors_mv
    )


class Traces:
    """The way from outputs in pin order to references from the highest voltage to the lowest.

    With no `references`, the two orders are the same, and a pair at code 0 is not connected.
    """

    def __init__(self, part: str, references: Sequence[Reference], error_mv: float) -> None:
        self._error_mv = error_mv
        self._names = output_names(part) if references else []
        self._pins = [self._names.index(r) if isinstance(r, str) else None for r in references]
        self._dividers = [0 if isinstance(r, str) else r * CODES_PER_VOLT for r in references]

    def nominal(self, outputs: Sequence[float]) -> Sequence[float]:
        """Return the references of a board with no errors and no defect."""
        if not self._pins:
            return outputs
        sources = zip(self._pins, self._dividers, strict=True)
        return [divider if pin is None else outputs[pin] for pin, divider in sources]

    def outputs_for(self, references: list[int]) -> list[int]:
        """Return the outputs that give these references, with 0 for an unused one."""
        if not self._pins:
            return references
        codes = dict(zip(self._pins, references, strict=True))
        return [codes.get(pin, 0) for pin in range(len(self._names))]

    def bridged(self, defect: Defect, pin: int, output_count: int) -> tuple[int, int] | None:
        """Return the two references that a bridge on the driver's side joins, if there are two."""
        pins: Sequence[int | None] = self._pins or range(output_count)
        if pin not in pins:
            return None
        own = pins.index(pin)
        other = own + BRIDGE_STEPS[defect]
        return (own, other) if 0 <= other < len(pins) else None

    def at_driver(
        self, outputs: Sequence[int], seed: int, defect: Defect | None, pin: int
    ) -> list[float | None]:
        """Return each reference as the source driver gets it, or None if it is not connected."""
        driven: Sequence[float] = outputs
        dividers = self._dividers
        if self._error_mv:
            errors = _errors(seed, self._error_mv, "outputs", len(outputs))
            driven = [code + error for code, error in zip(outputs, errors, strict=True)]
            errors = _errors(seed, self._error_mv, "dividers", len(dividers))
            dividers = [code + error for code, error in zip(dividers, errors, strict=True)]
        levels: list[float | None] = list(driven)
        if not self._pins and 0 in outputs:
            levels = [v if outputs[n] or outputs[-1 - n] else None for n, v in enumerate(driven)]
        if defect:
            self._damage_pin(levels, driven, defect, pin)
        if self._pins:
            sources = zip(self._pins, dividers, strict=True)
            levels = [divider if source is None else levels[source] for source, divider in sources]
        if defect in BRIDGE_STEPS and (ends := self.bridged(defect, pin, len(outputs))):
            joined = [level for end in ends if (level := levels[end]) is not None]
            levels[ends[0]] = levels[ends[1]] = sum(joined) / len(joined) if joined else None
        return levels

    def _damage_pin(
        self, levels: list[float | None], driven: Sequence[float], defect: Defect, pin: int
    ) -> None:
        neighbour = pin + 1 if pin + 1 < len(levels) else pin - 1
        if defect is Defect.PIN_STUCK:
            pins: Sequence[int | None] = self._pins or range(len(levels))
            levels[pin] = _TOP_RAIL if pin in pins[: len(pins) // 2] else 0
        elif defect is Defect.PIN_OPEN:
            levels[pin] = None
        elif defect is Defect.PIN_SHORTED:
            levels[pin] = levels[neighbour] = (driven[pin] + driven[neighbour]) / 2
        elif defect is Defect.PINS_SWAPPED:
            levels[pin], levels[neighbour] = levels[neighbour], levels[pin]
