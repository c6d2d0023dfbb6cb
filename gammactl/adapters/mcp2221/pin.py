"""BKSEL on one of the pins GP0 to GP3. Only the bridge's RAM is changed, and never its flash."""

from __future__ import annotations

from gammactl.adapters.base import stuck_pin_error
from gammactl.adapters.mcp2221.bus import Mcp2221Bus
from gammactl.adapters.mcp2221.reports import ReportCode, Reports
from gammactl.adapters.spec import PinSpec
from gammactl.errors import AdapterError

# A pin's setting has its level in bit 4, its direction in bit 3 and its function below them.
_LEVEL_SHIFT, _INPUT_SHIFT, _FUNCTION_MASK = 4, 3, 0x07
_FACTORY_FUNCTIONS = (2, 3, 1, 1)  # indicator outputs, which rest high
_NOT_GPIO = 0xEE
_CHANGE_PINS = 0x80


class Mcp2221Pin:
    movable = True
    is_persistent = True  # until the bridge is unplugged

    def __init__(self, reports: Reports, bus: Mcp2221Bus, spec: PinSpec) -> None:
        self._reports, self._bus, self._spec = reports, bus, spec
        self._driven: int | None = None

    def _settings(self) -> bytearray:
        """Return all four pins' settings. The SRAM report misses what SET_GPIO has changed."""
        settings = bytearray(self._reports.exchange(ReportCode.GET_SRAM)[22:26])
        reply = self._reports.exchange(ReportCode.GET_GPIO)
        for number, (level, is_input) in enumerate(zip(reply[2:10:2], reply[3:10:2], strict=True)):
            if level != _NOT_GPIO:
                settings[number] = level << _LEVEL_SHIFT | is_input << _INPUT_SHIFT
        return settings

    def claim(self) -> bool:
        """Hold an indicator at its resting level before it can blink. Return whether it was one."""
        number = self._spec.number
        function = self._settings()[number] & _FUNCTION_MASK
        if function == _FACTORY_FUNCTIONS[number]:
            self.drive(1)
        elif function:
            raise AdapterError(
                f"{self._spec} is set to a special function, so the level of BKSEL is unknown",
                hint="Use another GP pin, or make this one a GPIO with Microchip's utility",
                kind="bank_pin",
            )
        return bool(function)

    def level(self) -> int:
        if self._driven is not None:
            return self._driven
        level = self._reports.exchange(ReportCode.GET_GPIO)[2 + 2 * self._spec.number]
        if level == _NOT_GPIO:
            raise AdapterError(
                f"{self._spec} is not a GPIO any more",
                hint="Close any other program that uses the bridge",
                kind="bank_pin",
            )
        return level

    def drive(self, level: int) -> None:
        if level == self._driven:
            return
        self._bus.settle()  # a burn frame may still be going out
        was_driven, self._driven = self._driven is not None, None
        if was_driven:
            self._reports.exchange(
                ReportCode.SET_GPIO, bytes(1 + 4 * self._spec.number) + bytes([1, level])
            )
        else:  # SET_GPIO might turn the output on before it sets the level
            settings = self._settings()
            settings[self._spec.number] = level << _LEVEL_SHIFT
            self._reports.exchange(ReportCode.SET_SRAM, bytes(6) + bytes([_CHANGE_PINS]) + settings)
        if self.level() != level:
            raise stuck_pin_error(str(self._spec), level)
        self._driven = level
