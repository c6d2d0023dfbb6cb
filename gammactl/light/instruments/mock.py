"""The mock's synthetic panel as a meter and a pattern source."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.adapters.base import Adapter
from gammactl.adapters.mock import MockAdapter
from gammactl.light.instruments.protocols import Picture
from gammactl.simulator.board import Board


class MockInstruments:
    """It takes each picture that is asked for to be up. Its waits pass on the mock's own clock."""

    identity = "mock"
    connections = 0

    def __init__(self, adapter: Callable[[], Adapter], register: str) -> None:
        self._adapter, self._register = adapter, register

    @property
    def _board(self) -> Board:
        adapter = self._adapter()  # a line opens it anew after an unplugging
        if not isinstance(adapter, MockAdapter):
            raise TypeError("the simulated meter needs the mock adapter")
        return adapter.file.board

    def flicker(self, vcom: int | None) -> float:
        return self._board.meter.flicker(self._register)

    def luminance(self, grey: int) -> float:
        return self._board.meter.luminance(grey, self._register)

    def sleep(self, seconds: float) -> None:
        self._board.clock.sleep(seconds)

    def prepare(self) -> None:
        self._adapter()

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        self._board.meter.show(grey, inversion)

    def is_up(self) -> bool:
        return True

    def close(self) -> None:
        pass
