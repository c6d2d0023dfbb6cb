"""One programming station: its adapter, the chip on it and its ledger, each opened when needed."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, NamedTuple

from gammactl.adapters.base import Adapter, CloseError
from gammactl.adapters.opening import open_adapter
from gammactl.adapters.spec import SPEEDS_HZ, AdapterSpec, OpenRequest, PinSpec, adapter_examples
from gammactl.datasheet.parts import Part
from gammactl.device.chip import Chip
from gammactl.device.identify import find_chip, require_part
from gammactl.errors import InputError
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.system.files import data_file

if TYPE_CHECKING:
    from gammactl.ledger.sqlite.ledger import Ledger


class Setup(NamedTuple):
    adapter: AdapterSpec
    part: Part | None
    address: int | None
    bksel: PinSpec | None
    speed: str
    ledger: str | None
    name: str | None
    trace: Callable[[str], None] | None
    warnings: tuple[str, ...]

    @classmethod
    def from_choices(cls, choices: Choices, trace: Callable[[str], None] | None) -> Setup:
        adapter, speed = choices.get(settings.ADAPTER), choices.chosen(settings.SPEED)
        if adapter is None:
            hint = f"Add {adapter_examples()}; gammactl scan lists yours"
            raise InputError("no adapter is given", hint=hint)
        kind = adapter.entry
        ignored = f"the speed is ignored, because {kind.clock_set_by} sets {kind.title}'s clock"
        return cls(
            adapter,
            choices.get(settings.PART),
            choices.get(settings.ADDRESS),
            choices.get(settings.BKSEL),
            choices.value(settings.SPEED),
            choices.get(settings.LEDGER),
            choices.get(settings.STATION),
            trace,
            (f"{speed.source}: {ignored}",) if speed and kind.clock_set_by else (),
        )

    def warnings_for(self, part: Part) -> list[str]:
        kind = self.adapter.entry
        if kind.simulated or kind.clock_set_by or SPEEDS_HZ[self.speed] <= part.highest_clock_hz:
            return []
        return [f"some {part.name}s are too slow for {self.speed}; use --speed 2.5M"]


def ledger_path(given: str | None) -> str:
    return given or data_file("ledger.db")


class Station:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.simulated = setup.adapter.entry.simulated
        self._adapter: Adapter | None = None
        self._chip: Chip | None = None
        self._ledger: Ledger | None = None

    def adapter(self, part: Part | None = None) -> Adapter:
        """Return the adapter, opening it if needed. A new mock is created as `part`."""
        if self._adapter is None:
            setup, speed_hz = self.setup, SPEEDS_HZ[self.setup.speed]
            part = setup.part or part
            request = OpenRequest(setup.adapter, setup.bksel, speed_hz, part, setup.address)
            self._adapter = open_adapter(request, setup.trace)
        return self._adapter

    @property
    def mock(self) -> Callable[[], Adapter] | None:
        """A function that returns the simulated adapter, or None if the adapter is real."""
        return self.adapter if self.simulated else None

    def chip(self, part: Part | None = None) -> Chip:
        """Return the identified chip, which must match the station's part and `part`."""
        if self._chip is None:
            adapter = self.adapter(part)
            self._chip = Chip(adapter, find_chip(adapter, self.setup.address, self.setup.part))
        for wanted in (self.setup.part, part):
            require_part(self._chip.identity, wanted, simulated=self.simulated)
        return self._chip

    def forget_chip(self) -> None:
        """Make the next call of `chip` identify it again, as the panel may have changed."""
        self._chip = None

    def ledger(self) -> Ledger:
        """Return the ledger, opening it for writing if needed."""
        from gammactl.ledger.sqlite.ledger import Ledger

        if self._ledger is None:
            path = ledger_path(self.setup.ledger)
            if self.setup.ledger is None:
                with suppress(OSError):  # reported when the ledger fails to open
                    os.makedirs(os.path.dirname(path), exist_ok=True)
            self._ledger = Ledger(path, writable=True)
        return self._ledger

    def disconnect(self) -> None:
        """Close the adapter so that it can be opened again. An unplugged one may fail to close."""
        with suppress(CloseError):
            self._close_adapter()

    def _close_adapter(self) -> None:
        adapter, self._adapter, self._chip = self._adapter, None, None
        if adapter:
            adapter.close()

    def close(self) -> None:
        ledger, self._ledger = self._ledger, None
        with ExitStack() as closing:  # in reverse order, and each even if another fails
            if ledger:
                closing.callback(ledger.close)
            closing.callback(self._close_adapter)
            if self.setup.adapter.given:
                closing.callback(self.setup.adapter.given.close)
