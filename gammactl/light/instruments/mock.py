"""The mock's synthetic panel as a meter and a pattern source."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.adapters.base import Adapter
from gammactl.adapters.mock import MockAdapter
from gammactl.errors import InputError
from gammactl.light.instruments.meters.registry import MeterRequest, Mock
from gammactl.light.instruments.protocols import Meter, Pattern, Picture
from gammactl.simulator.board import Board


class MockInstruments(Meter, Pattern):
    """The simulated meter and pattern source, whose waits pass on the mock's own clock."""

    identity = "mock"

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


def open_mock_instrument(mock: Mock, option: str, register: str) -> MockInstruments:
    if mock is None:
        raise InputError(
            f"--{option} mock works only with the mock adapter",
            hint=f"Name a real {option}, or add -a mock",
        )
    return MockInstruments(mock, register)


def open_mock_meter(request: MeterRequest) -> MockInstruments:
    return open_mock_instrument(request.mock, "meter", request.register)
