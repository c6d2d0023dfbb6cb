"""One programming station: its adapter, the chip on it and its ledger, each opened when needed."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from gammactl.adapters.base import Adapter
from gammactl.adapters.opening import open_adapter
from gammactl.adapters.spec import DEFAULT_SPEED, AdapterSpec, PinSpec
from gammactl.datasheet.parts import Part
from gammactl.device.chip import Chip
from gammactl.device.identify import find_chip, require_part
from gammactl.system.files import data_file

if TYPE_CHECKING:
    from gammactl.ledger.sqlite.ledger import Ledger


class Setup(NamedTuple):
    adapter: AdapterSpec
    part: Part | None = None
    address: int | None = None
    bksel: PinSpec | None = None
    speed: str = DEFAULT_SPEED
    ledger: str | None = None
    name: str | None = None
    trace: Callable[[str], None] | None = None


def ledger_path(given: str | None) -> str:
    return given or data_file("ledger.db")


class Station:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.simulated = setup.adapter.kind == "mock"
        self._adapter: Adapter | None = None
        self._chip: Chip | None = None
        self._ledger: Ledger | None = None

    def adapter(self, part: Part | None = None) -> Adapter:
        """The open adapter. `part` is what a mock becomes if it has yet to be made."""
        if self._adapter is None:
            setup = self.setup
            self._adapter = open_adapter(
                setup.adapter,
                bksel=setup.bksel,
                speed=setup.speed,
                new_mock=(setup.part or part, setup.address),
                trace=setup.trace,
            )
        return self._adapter

    def chip(self, part: Part | None = None) -> Chip:
        """The identified chip, which must be the station's part and `part`, where given."""
        if self._chip is None:
            adapter = self.adapter(part)
            self._chip = Chip(adapter, find_chip(adapter, self.setup.address, self.setup.part))
        for wanted in (self.setup.part, part):
            require_part(self._chip.identity, wanted, simulated=self.simulated)
        return self._chip

    def forget_chip(self) -> None:
        """The panel may have changed, so identify it again."""
        self._chip = None

    def ledger(self) -> Ledger:
        """The ledger, proven writable."""
        from gammactl.ledger.sqlite.ledger import Ledger

        if self._ledger is None:
            path = ledger_path(self.setup.ledger)
            if self.setup.ledger is None:
                with suppress(OSError):  # reported when the ledger fails to open
                    os.makedirs(os.path.dirname(path), exist_ok=True)
            self._ledger = Ledger(path, writable=True)
        return self._ledger

    def disconnect(self) -> None:
        adapter, self._adapter, self._chip = self._adapter, None, None
        if adapter:
            adapter.close()

    def close(self) -> None:
        ledger, self._ledger = self._ledger, None
        try:
            self.disconnect()
        finally:
            if ledger:
                ledger.close()
