"""A panel in front of the instruments, with the chip that drives it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gammactl.datasheet.parts import Codes, Kind
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import RefusedError, TuneError
from gammactl.light.inspection.ramp import LightError
from gammactl.light.instruments.optics import Optics
from gammactl.profile.wiring import Wiring


class LitPanel:
    def __init__(self, chip: Chip, optics: Optics, start: Codes, wiring: Wiring) -> None:
        """Write `start` to the chip. The caller puts the live values back."""
        self.chip, self.optics, self._wiring = chip, optics, wiring
        live.write(chip, start)
        self.codes = live.read_unclamped(chip, list(chip.part.registers)) | start
        """What every register is meant to hold now."""

    @property
    def outputs(self) -> Codes:
        return {name: self.codes[name] for name in self.chip.part.names(Kind.GAMMA)}

    @property
    def wiring(self) -> Wiring:
        """The board's wiring, with the codes that are live."""
        return self._wiring.at(self.codes)

    @contextmanager
    def restoring_curve(self) -> Iterator[None]:
        """Put the outputs back after a test. After an error, the caller restores everything."""
        found = self.outputs
        yield
        self.set(found)

    def set(self, codes: Codes) -> None:
        if changes := {name: code for name, code in codes.items() if self.codes[name] != code}:
            live.write(self.chip, changes)
            self.codes |= changes

    def require_held(self) -> None:
        """Raise if the chip no longer holds the codes that the readings were meant for."""
        if self.chip.mismatches(self.codes, may_latch=True):
            raise RefusedError(
                "the chip lost its live values while its light was read",
                hint="The panel was moved, or its supply dipped",
                kind="chip_changed",
            )

    @contextmanager
    def blaming_lost_codes(self) -> Iterator[None]:
        """Report bad light in this block as lost codes, if the chip did lose them."""
        try:
            yield
        except (LightError, TuneError):
            self.require_held()
            raise
