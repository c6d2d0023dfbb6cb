"""BKSEL on a Linux GPIO line, through gpiod v2.

The first drive of a line can pulse it, and a pulse can replace the live values. So the line is only
read, and the board's resistor keeps its level, until the bank must change or OTP is accessed.
"""

from __future__ import annotations

import errno
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from gammactl.adapters.base import stuck_pin_error, unplugged_error
from gammactl.adapters.spec import PinSpec
from gammactl.errors import AdapterError, missing_extra

if TYPE_CHECKING:
    from gpiod import LineRequest


def _line_error(spec: PinSpec, error: Exception) -> AdapterError:
    if isinstance(error, OSError) and error.errno == errno.ENODEV:
        return unplugged_error(str(spec), str(error.strerror))
    hints: dict[int | None, str] = {
        errno.EACCES: "Join the gpio group, then log in again",
        errno.EBUSY: "Another program or a driver holds the line; gpioinfo names it",
    }
    hint = hints.get(getattr(error, "errno", None), "List the chips and lines with: gpioinfo")
    reason = getattr(error, "strerror", None) or error
    return AdapterError(f"cannot use {spec} for BKSEL: {reason}", hint=hint, kind="bank_pin")


class GpioPin:
    movable = True
    is_persistent = False  # a Raspberry Pi keeps the level after release; a Jetson does not

    def __init__(self, spec: PinSpec, request: LineRequest) -> None:
        self._spec, self._request = spec, request
        self._driving = False

    def level(self) -> int:
        try:
            return int(self._request.get_value(self._spec.number).value)
        except OSError as error:
            raise _line_error(self._spec, error) from None

    def drive(self, level: int) -> None:
        # hid-cp2112 and hid-mcp2221 make a line an output, at its old latch, before they set it.
        if self._driving or level != self.level():
            self._output(level)

    def start_driving(self) -> bool:
        if self._driving:
            return False
        self._output(self.level())
        return True

    def _output(self, level: int) -> None:
        from gpiod import LineSettings
        from gpiod.line import Direction, Value

        try:
            if self._driving:
                self._request.set_value(self._spec.number, Value(level))
            else:  # direction and value in one request, or the line pulses low
                settings = LineSettings(direction=Direction.OUTPUT, output_value=Value(level))
                self._request.reconfigure_lines({self._spec.number: settings})
                self._driving = True
        except OSError as error:
            raise _line_error(self._spec, error) from None
        if self.level() != level:
            raise stuck_pin_error(str(self._spec), level)


def open_gpio(spec: PinSpec, resources: ExitStack) -> GpioPin:
    try:
        import gpiod
        from gpiod.line import Direction
    except ImportError:
        raise missing_extra("BKSEL on a GPIO line", "gpiod 2", "gpio") from None
    try:
        request = gpiod.request_lines(
            os.path.join("/dev", spec.gpio_chip),
            consumer="gammactl",
            config={spec.number: gpiod.LineSettings(direction=Direction.AS_IS)},
        )
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) in (errno.ENODEV, errno.ENOTTY):  # its node is there
            raise _line_error(spec, ValueError(f"{spec.gpio_chip} is not a GPIO chip")) from None
        raise _line_error(spec, error) from None
    resources.callback(request.release)
    return GpioPin(spec, request)
