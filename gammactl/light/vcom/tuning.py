"""Tunes VCOM on a chip, and puts it back unless the tuning succeeds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gammactl.datasheet import limits
from gammactl.datasheet.parts import Codes, Kind, Part
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import GammactlError, InputError, TuneError
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import MeterError
from gammactl.light.vcom.search import Lot, find_minimum
from gammactl.parsing.names import parse_register
from gammactl.system import signals

_NARROWEST_WINDOW = 4


class Window(NamedTuple):
    register: str
    low: int
    high: int

    def nearest(self, code: int) -> int:
        return min(max(code, self.low), self.high)


class Tuned(NamedTuple):
    code: int
    flicker: float | None = None
    readings: tuple[tuple[int, float], ...] = ()


Method = Callable[[Chip, Window, int], Tuned]
"""Given the window and the code that VCOM starts at, finds the best code."""


def vcom_register(part: Part, text: str | None) -> str:
    tunable = part.names(Kind.VCOM)
    name = parse_register(text, part) if text else tunable[0]
    if name not in tunable:
        raise InputError(f"{name} cannot be tuned", hint=f"Name {' or '.join(tunable)}")
    return name


def make_window(
    part: Part, register: str, in_force: Codes, low: int | None, high: int | None
) -> Window:
    """The window asked for, which must lie inside the limits in force; else those limits."""
    floor, ceiling = limits.window({} if limits.is_inverted(in_force) else in_force)
    ceiling = min(ceiling, part.registers[register].highest_usable)
    window = Window(register, floor if low is None else low, ceiling if high is None else high)
    if window.high - window.low < _NARROWEST_WINDOW:
        raise InputError(
            f"the window {window.low} to {window.high} is inverted or too narrow to tune in",
            hint=f"--high must be at least {_NARROWEST_WINDOW} codes above --low",
        )
    if window.low < floor or window.high > ceiling:
        raise InputError(
            f"the window {window.low} to {window.high} reaches outside {floor} to {ceiling},"
            f" which is as far as {register} can go",
            hint="Narrow --low and --high, or widen the limits",
        )
    return window


def live_limits(chip: Chip) -> Codes:
    return chip.read(chip.part.names(Kind.LIMIT))


def live_window(chip: Chip, register: str, low: int | None, high: int | None) -> Window:
    return make_window(chip.part, register, live_limits(chip), low, high)


def tune(chip: Chip, window: Window, method: Method) -> Tuned:
    """Leave VCOM live at the code that `method` finds; on any failure, at the code it had."""
    found = live.read_unclamped(chip, [window.register])
    try:
        tuned = method(chip, window, found[window.register])
        live.write(chip, {window.register: tuned.code})
    except BaseException as cause:
        try:
            with signals.deferred():
                chip.write(found, latch=True)
        except GammactlError:
            if isinstance(cause, GammactlError):
                lost = f"{window.register} could not be put back to {found[window.register]}"
                cause.hint = f"{cause.hint}.\n{lost}" if cause.hint else lost
        raise
    return tuned


def by_meter(optics: Optics, max_flicker: float | None) -> Method:
    """The method learns from each panel that it tunes, so keep one for a lot."""
    lot = Lot()

    def method(chip: Chip, window: Window, _start: int) -> Tuned:
        readings = []

        def measure(code: int) -> float:
            live.write(chip, {window.register: code})
            try:
                readings.append((code, optics.flicker(code)))
            except MeterError as error:
                raise TuneError(error.message, hint=error.hint, kind="tune_meter") from None
            return readings[-1][1]

        try:
            code, flicker = find_minimum(measure, window.low, window.high, max_flicker, lot)
            if max_flicker is not None and flicker > max_flicker:
                raise TuneError(
                    f"the least flicker, {flicker:g} at code {code}, is above {max_flicker:g}",
                    hint="Check the panel and the meter, or raise --max-flicker",
                    kind="tune_flicker",
                )
        except TuneError as error:
            error.readings = tuple(readings)
            raise
        return Tuned(code, flicker, tuple(readings))

    return method
