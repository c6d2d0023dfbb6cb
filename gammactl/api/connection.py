"""The Python API: the command line's operations, under the same guards and ledger."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Self, Unpack

from gammactl.adapters import spec
from gammactl.api.light import (
    InstrumentOptions,
    MeasureOptions,
    MeterChoice,
    PatternChoice,
    RampOptions,
    bench_for,
)
from gammactl.datasheet.parts import DEFAULT_RESERVE, GAIN, MAX_CODE, Gain, Part, typed
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.errors import AdapterError, Difference, InputError, located
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.operations import Calibrate, Measure, Qualify, Tune
from gammactl.light.qualify.survey import Qualification
from gammactl.light.vcom.tuning import Tuned
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.options.recipe import checked
from gammactl.otp import stored
from gammactl.otp.burn import plan_burn
from gammactl.otp.plan import Plan
from gammactl.otp.result import BurnResult
from gammactl.otp.stored import Cell
from gammactl.parsing.names import parse_register
from gammactl.production.recorder import Recorder
from gammactl.production.serials import parse_serial
from gammactl.production.station import Setup, Station
from gammactl.profile.checks import live_warnings
from gammactl.profile.model import Profile
from gammactl.profile.resolve import Assignment, supply_of
from gammactl.profile.source import ProfileSource

if TYPE_CHECKING:
    from gammactl.adapters.plugin import I2cBridge
    from gammactl.ledger.verification import Verification

Values = Mapping[str, int | str]
"""Register name to a code, a `Gain`, or any text that a profile takes, such as "6.5 V"."""


def _assignments(values: Values) -> list[Assignment]:
    def text(name: str, value: int | str) -> str:
        if isinstance(value, Gain):
            return value.label
        if type(value) is int and 0 <= value <= MAX_CODE and name.strip().upper() != GAIN:
            return hex(value)  # an int is a code, however small
        return str(value)

    return [Assignment("", str(name), text(str(name), value)) for name, value in values.items()]


def load_profile(
    path: str | os.PathLike[str],
    overrides: Values | None = None,
    *,
    part: str | None = None,
    vs: float | str | None = None,
) -> Profile:
    """Read a profile. `overrides` win over its values, and `part` serves where it names none."""
    from gammactl.profile.reader import read_profile

    choices = python_choices({"part": part, "vs": vs}, (settings.PART, settings.VS))
    source = checked(read_profile(os.fspath(path)))
    source.set_vs(choices.get(settings.VS), "vs", override=True)
    return source.resolve(choices.get(settings.PART), _assignments(overrides or {}))


class Connection:
    """An identified chip on a locked adapter. Get one from `connect`, and close it."""

    def __init__(self, station: Station, vs: float | None) -> None:
        self._station: Station | None = station
        self._vs = vs
        chip = station.chip()
        supply_of(chip.part, vs)
        for warning in station.setup.warnings_for(chip.part):
            warnings.warn(warning, stacklevel=3)
        self.part: str = chip.part.name
        self.address: int = chip.identity.address
        self.simulated: bool = station.simulated

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        station, self._station = self._station, None
        if station:
            station.close()

    def _open_station(self) -> Station:
        if self._station is None:
            raise AdapterError("the connection is closed", hint="Call gammactl.connect again")
        return self._station

    def _chip(self, part: Part | None = None) -> Chip:
        return self._open_station().chip(part)

    def _warn_if_latched(self) -> None:
        if warning := live.latch_warning(self._chip()):
            warnings.warn(warning, stacklevel=3)

    def _names(self, names: tuple[str, ...]) -> list[str]:
        return [parse_register(str(name), self._chip().part) for name in names]

    def _profile(self, target: Profile | Values) -> Profile:
        if isinstance(target, Profile):
            self._chip(target.part)
            return target
        if not isinstance(target, Mapping) or not target:
            raise InputError(
                f"{target!r:.60} is not a profile or a mapping of registers to values",
                hint='Pass gammactl.load_profile(path), or values such as {"OUT1": 901}',
            )
        source = ProfileSource(name="(python)")
        source.set_vs(self._vs, "vs", override=True)
        return source.resolve(self._chip().part, _assignments(target))

    @property
    def bank(self) -> int | None:
        """The selected bank, or None if the wiring of BKSEL is not known."""
        return self._chip().bank

    def select_bank(self, bank: int) -> None:
        """Drive BKSEL, and hold it until `close`."""
        self._chip().select_bank(bank)

    def read(self, *names: str) -> dict[str, int]:
        """Return the live codes, of all registers if none is named. GAIN is a `Gain`."""
        chip = self._chip()
        codes = chip.read(self._names(names) or chip.part.registers)
        return {name: typed(name, code) for name, code in codes.items()}

    def read_otp(self, *names: str, bank: int | None = None) -> dict[str, Cell]:
        """Return the stored codes with their wear. The live values are restored."""
        chip = self._chip()
        cells = stored.read_otp(chip, self._names(names) or chip.part.registers, bank)
        self._warn_if_latched()
        return {name: cell._replace(code=typed(name, cell.code)) for name, cell in cells.items()}

    def write(self, target: Profile | Values, *, verify: bool = True) -> None:
        """Set live registers; all outputs move at one instant. `verify` reads them back."""
        self._write(target, latch=True, verify=verify)

    def stage(self, target: Profile | Values, *, verify: bool = True) -> None:
        """Set live registers, but leave the outputs as they are until `latch`."""
        self._write(target, latch=False, verify=verify)

    def _write(self, target: Profile | Values, *, latch: bool, verify: bool) -> None:
        chip = self._chip()
        profile = self._profile(target)
        bank, codes = profile.live_target(None, chip.bank)
        for problem in live_warnings(profile, bank):
            warnings.warn(str(problem), stacklevel=3)
        live.write(chip, codes, latch=latch, verify=verify)
        if warning := live.clamp_warning(chip, codes):
            warnings.warn(warning, stacklevel=3)

    def latch(self) -> None:
        """Move the staged codes to the outputs."""
        self._chip().latch()

    def acquire(self, *names: str) -> None:
        """Load OTP into the registers and outputs: all of them if none is named."""
        stored.load(self._chip(), self._names(names), None)

    def verify(
        self, target: Profile | Values, *, otp: bool = False, bank: int | None = None
    ) -> list[Difference]:
        """Return where the live codes, or with `otp` the stored ones, differ from the target."""
        differences = stored.compare(self._chip(), self._profile(target), bank, otp=otp)
        self._warn_if_latched()
        return differences

    def verify_serial(
        self, serial: str, *, bank: int | None = None, url: str | None = None
    ) -> Verification:
        """Compare the stored codes with those on record for a serial; see `matches`.

        The records come from this connection's ledger, or from the central database at `url`.
        """
        from gammactl.api.ledger import checked_serial, opened_reader
        from gammactl.ledger.expected import expected_codes
        from gammactl.ledger.verification import verify_expected

        serial = checked_serial(serial)
        if bank is not None:
            self._chip().require_bank(bank)
        with opened_reader(self._open_station().setup.ledger, url) as reader:
            expected = expected_codes(reader, serial, simulated=self.simulated)
        verification = verify_expected(self._chip(expected.profile.part), expected, bank)
        self._warn_if_latched()
        return verification

    def plan(
        self, target: Profile | Values, *, bank: int | None = None, reserve: int = DEFAULT_RESERVE
    ) -> Plan:
        """Return what a burn would do, and change nothing. See `Plan.allowed` and `refusals`."""
        reserve = python_choices({"reserve": reserve}, [settings.RESERVE]).value(settings.RESERVE)
        plan = plan_burn(self._chip(), self._profile(target), bank=bank, reserve=reserve)
        self._warn_if_latched()
        return plan

    def burn(
        self,
        plan: Plan,
        *,
        serial: str | None = None,
        lot: str | None = None,
        operator: str | None = None,
    ) -> BurnResult:
        """Burn OTP, which cannot be undone. It returns once the burn is verified and recorded."""
        if not isinstance(plan, Plan):
            raise InputError("burn takes a plan", hint="Call chip.burn(chip.plan(profile))")
        choices = python_choices({"lot": lot, "operator": operator}, settings.LINE)
        with located("serial"):
            serial = None if serial is None else parse_serial(str(serial))
        recorder = Recorder(
            self._open_station(),
            "python",
            plan.profile,
            serial=serial,
            operator=choices.get(settings.OPERATOR),
            lot=choices.get(settings.LOT),
        )
        result = recorder.burn(self._chip(), plan)
        return result._replace(warnings=(*plan.warnings, *result.warnings))

    def measure(
        self,
        meter: MeterChoice,
        pattern: PatternChoice | None = None,
        **options: Unpack[MeasureOptions],
    ) -> Ramp:
        """Measure a grey ramp as `gammactl.measure` does. On the mock, `meter` may be "mock"."""
        arguments = {"meter": meter, "pattern": pattern, **options}
        with bench_for(arguments, settings.MEASURE_COMMAND, self._open_station().mock) as bench:
            return Measure(bench).run()[1]

    def tune(
        self,
        meter: MeterChoice,
        pattern: PatternChoice | None = None,
        *,
        register: str | None = None,
        low: int | str | None = None,
        high: int | str | None = None,
        max_flicker: float | str | None = None,
        **options: Unpack[InstrumentOptions],
    ) -> Tuned:
        """Find the VCOM with the least flicker, and leave it live. A TuneError restores VCOM."""
        chip = self._chip()
        arguments = {"meter": meter, "pattern": pattern, "low": low, "high": high, **options}
        arguments["max_flicker"] = max_flicker
        with bench_for(arguments, settings.TUNE_COMMAND, self._open_station().mock) as bench:
            return Tune(bench, chip.part, supply_of(chip.part, self._vs), register).run(chip)

    def calibrate(
        self,
        start: Profile | Values,
        taps: Iterable[int] | str | None,
        meter: MeterChoice,
        pattern: PatternChoice | None = None,
        *,
        move_black: int | str | None = None,
        balance: bool = False,
        bank: int | None = None,
        **options: Unpack[RampOptions],
    ) -> tuple[Profile, Ramp]:
        """Calibrate the curve, leave it live, and return it with its grey ramp.

        Any error restores the live values. With `taps=None`, the profile's taps are used.
        """
        chip, profile = self._chip(), self._profile(start)
        arguments = {"meter": meter, "pattern": pattern, "taps": taps, **options}
        arguments["move_black"] = move_black
        if bank is not None:
            chip.require_bank(bank)
        with bench_for(arguments, settings.CALIBRATE_COMMAND, self._open_station().mock) as bench:
            return Calibrate(bench, profile, bank=bank, balances=balance).run(chip)[:2]

    def qualify(
        self,
        profile: Profile | Values,
        meter: MeterChoice,
        pattern: PatternChoice | None = None,
        **options: Unpack[MeasureOptions],
    ) -> Qualification:
        """Check the station on one good panel; see `passed`. The live values are restored."""
        chip, rough = self._chip(), self._profile(profile)
        arguments = {"meter": meter, "pattern": pattern, **options}
        with bench_for(arguments, settings.QUALIFY_COMMAND, self._open_station().mock) as bench:
            return Qualify(bench, rough).run(chip)


def connect(
    adapter: str | I2cBridge,
    *,
    part: str | None = None,
    address: int | None = None,
    bksel: str | None = None,
    speed: str | int = spec.DEFAULT_SPEED,
    vs: float | str | None = None,
    ledger: str | os.PathLike[str] | None = None,
    station: str | None = None,
    trace: Callable[[str], None] | None = None,
) -> Connection:
    """Lock and open an adapter, and identify its chip. Arguments are as the options of that name.

    A bridge object is closed with the connection.
    The environment and the station file are not read.
    """
    arguments: dict[str, object] = {
        "adapter": adapter,
        "part": part,
        "address": address,
        "bksel": bksel,
        "vs": vs,
        "speed": speed,
        "ledger": ledger or None,
        "station": station,
    }
    choices = python_choices(arguments, (*settings.CONNECTION, settings.VS))
    opened = Station(Setup.from_choices(choices, trace))
    try:
        return Connection(opened, choices.get(settings.VS))
    except BaseException:
        opened.close()
        raise
