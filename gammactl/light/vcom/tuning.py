"""Tunes VCOM on a chip, and puts it back unless the tuning succeeds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gammactl.datasheet import limits
from gammactl.datasheet.parts import Codes, Kind, Part, Supply
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import GammactlError, InputError, TuneError
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.optics import Optics
from gammactl.light.instruments.protocols import MeterError, Operator, VcomWindow
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.names import parse_register
from gammactl.parsing.values import parse_lone_value
from gammactl.system import signals
from gammactl.wording import against, exact

_MIN_WINDOW_CODES = 4
FLICKER_HINT = "Check the panel and the meter, or raise --max-flicker"


class Tuned(NamedTuple):
    code: int
    flicker: float | None = None
    readings: tuple[tuple[int, float], ...] = ()


Method = Callable[[Chip, VcomWindow, int], Tuned]
"""A function that finds the best code, given the window and the code that VCOM starts at."""


def vcom_register(part: Part, text: str | None) -> str:
    tunable = part.names(Kind.VCOM)
    name = parse_register(text, part) if text else tunable[0]
    if name not in tunable:
        raise InputError(f"{name} cannot be tuned", hint=f"Name {' or '.join(tunable)}")
    return name


def full_window(part: Part, vcoms: Sequence[str], codes: Codes) -> VcomWindow:
    """Return all the codes that the first VCOM can take, with the others at their offsets."""
    first, *others = vcoms
    followers = tuple((name, codes[name] - codes[first]) for name in others if name in codes)
    offsets, (low, high) = [0, *dict(followers).values()], limits.window_in_force(codes)
    high = min(high, part.registers[first].highest_usable)
    return VcomWindow(first, low - min(offsets), high - max(offsets), followers)


@dataclass(frozen=True)
class Tuning:
    part: Part
    register: str
    supply: Supply
    low: int | None
    high: int | None
    instruments: Instruments
    followers: tuple[str, ...] = ()
    """The panel's other VCOMs, which keep their offsets from `register`."""

    def __post_init__(self) -> None:
        if self.instruments.meter is None and self.instruments.person is None:
            raise InputError(
                "tuning by eye needs a terminal",
                hint="Run it in a terminal, or give --meter COMMAND",
            )
        self.instruments.require_flicker()
        self.window({})

    @classmethod
    def from_choices(
        cls, choices: Choices, part: Part, register: str, supply: Supply, instruments: Instruments
    ) -> Tuning:
        def code(text: str) -> int:
            return parse_lone_value(text, register, part, supply)

        low, high = choices.parsed(settings.LOW, code), choices.parsed(settings.HIGH, code)
        return cls(part, register, supply, low, high, instruments)

    def window(self, in_force: Codes) -> VcomWindow:
        """Return the codes to search: --low to --high, which default to the VCOM limits."""
        floor, ceiling, followers = full_window(
            self.part, [self.register, *self.followers], in_force
        )[1:]
        low = floor if self.low is None else self.low
        high = ceiling if self.high is None else self.high
        if high - low < _MIN_WINDOW_CODES:
            raise InputError(
                f"the window {low} to {high} is inverted or too narrow to tune in",
                hint=f"--high must be at least {_MIN_WINDOW_CODES} codes above --low",
            )
        if low < floor or high > ceiling:
            raise InputError(
                f"the window {low} to {high} reaches outside {floor} to {ceiling},"
                f" which is as far as {self.register} can go",
                hint="Narrow --low and --high, or widen the limits",
            )
        return VcomWindow(self.register, low, high, followers)

    def method(self, optics: Optics, max_flicker: float | None = None) -> Method:
        """Return the search. It remembers each panel's minimum, so use one for a whole lot."""
        if optics.meter is None and self.instruments.person:
            return _by_eye(optics, self.instruments.person, self.supply)
        has_window = self.low is not None and self.high is not None
        return _by_meter(optics, max_flicker, has_window=has_window)


def live_limits(chip: Chip) -> Codes:
    return chip.read(chip.part.names(Kind.LIMIT))


def tune(chip: Chip, window: VcomWindow, method: Method) -> Tuned:
    """Leave VCOM live at the code that `method` finds; on any failure, at the code it had."""
    found = live.read_unclamped(chip, list(window.codes(0)))
    try:
        tuned = method(chip, window, found[window.register])
        live.write(chip, window.codes(tuned.code))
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


def _by_eye(optics: Optics, person: Operator, supply: Supply) -> Method:
    def method(chip: Chip, window: VcomWindow, start: int) -> Tuned:
        def move(code: int) -> float | None:
            optics.show("flicker")  # again, if its window was lost
            live.write(chip, window.codes(code))
            return chip.part.volts(window.register, code, supply)

        optics.show("flicker")
        return Tuned(person.choose_vcom(window, window.clamp(start), move))

    return method


def _by_meter(optics: Optics, max_flicker: float | None, *, has_window: bool) -> Method:
    from gammactl.light.vcom import search  # it brings numpy, which is slow to import

    lot = search.Lot()

    def method(chip: Chip, window: VcomWindow, start: int) -> Tuned:
        readings = []

        def measure(code: int) -> float:
            live.write(chip, window.codes(code))
            try:
                readings.append((code, optics.flicker(code)))
            except MeterError as error:
                raise TuneError(error.message, hint=error.hint, kind="tune_meter") from None
            return readings[-1][1]

        try:
            first = None if has_window else window.clamp(start)
            code, flicker, _ = search.find_minimum(
                measure, window.low, window.high, max_flicker, lot, first
            )
            if max_flicker is not None and flicker > max_flicker:
                raise TuneError(
                    f"the least flicker, {against(flicker, max_flicker)} at code {code}, is above"
                    f" {exact(max_flicker)}",
                    hint=FLICKER_HINT,
                    kind="tune_flicker",
                )
        except TuneError as error:
            error.readings = tuple(readings)
            raise
        return Tuned(code, flicker, tuple(readings))

    return method
