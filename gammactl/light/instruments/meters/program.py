"""Reads any meter through a program that prints one number."""

from __future__ import annotations

import math

from gammactl.errors import InputError
from gammactl.light.instruments.meters.registry import MeterRequest
from gammactl.light.instruments.meters.zero import ZeroCheck
from gammactl.light.instruments.protocols import Meter, MeterError
from gammactl.parsing.values import is_meter_sentinel, parse_number
from gammactl.parsing.words import split_words
from gammactl.system.programs import find_program, run_program
from gammactl.wording import quoted

_DEFAULT_TIMEOUT_S = 10.0
_OVER_RANGE = 9.9e37  # SCPI's infinity; its neighbour 9.91E+37 is "not a number"


def _failure(message: str, hint: str = "it must print one number") -> MeterError:
    return MeterError(message, hint=f"Run the meter's command yourself: {hint}")


class ProgramMeter(Meter):
    def __init__(self, request: MeterRequest) -> None:
        self.identity = request.text
        self._words = find_program(split_words(request.text), "meter")
        self._timeout_s = _DEFAULT_TIMEOUT_S if request.timeout_s is None else request.timeout_s
        self._zero = ZeroCheck()

    def flicker(self, vcom: int | None) -> float:
        code = "" if vcom is None else str(vcom)
        return self._read({"GAMMACTL_READ": "flicker", "GAMMACTL_VCOM": code})

    def luminance(self, grey: int) -> float:
        reading = self._read({"GAMMACTL_READ": "luminance", "GAMMACTL_GREY": str(grey)})
        if reading == math.inf:
            raise MeterError(
                f"grey {grey} is too bright for the meter",
                hint="Choose a higher range on the meter, or dim the backlight",
            )
        return self._zero.check(grey, reading)

    def _read(self, environment: dict[str, str]) -> float:
        status, output, last_line = run_program(
            self._words, timeout_s=self._timeout_s, environment=environment, ends_with_us=True
        )
        if status is None:
            raise _failure(
                f"the meter gave no reading within {self._timeout_s:g} s",
                "if it is just slow, raise --meter-timeout",
            )
        if status:
            raise _failure(f"the meter exited with status {status}: {last_line}")
        try:
            reading = parse_number(output)
        except InputError:
            raise _failure(f"the meter printed {quoted(output)}, which is not one number") from None
        if reading == _OVER_RANGE:
            return math.inf
        if is_meter_sentinel(reading):
            raise MeterError(
                f"the meter printed {quoted(output)}, which means that it has no value",
                hint="Check that the probe is on the panel, and that the panel is lit",
            )
        return reading
