"""A production line from Python."""

from __future__ import annotations

import os
import re
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import wraps
from typing import TYPE_CHECKING, Any, Self, Unpack

from gammactl.api.light import MeasureOptions, MeterChoice, PatternChoice
from gammactl.errors import AdapterError, GammactlError, InputError
from gammactl.light.instruments.protocols import MeterError, PatternError
from gammactl.options import settings
from gammactl.options.choices import Choices, python_choices
from gammactl.options.recipe import checked
from gammactl.production.left_panel import POLL_INTERVAL_S
from gammactl.production.line import Fixture
from gammactl.production.shift import make_shift
from gammactl.production.station import Setup, Station
from gammactl.production.verdict import PanelResult
from gammactl.profile.model import Profile
from gammactl.profile.reader import read_profile
from gammactl.profile.resolve import supply_of
from gammactl.system.language import Language
from gammactl.system.log_file import LogFile

if TYPE_CHECKING:
    from gammactl.adapters.plugin import I2cBridge

HookChoice = str | Callable[[dict[str, Any]], object]
_Logged = Callable[[], AbstractContextManager[None]]


class LineOptions(MeasureOptions, total=False):
    part: str | None
    address: int | None
    bksel: str | None
    speed: str | int
    vs: float | str | None
    ledger: str | os.PathLike[str] | None
    station: str | None
    timezone: str
    log: str | os.PathLike[str] | None
    operator: str | None
    lot: str | None
    ask: str | Iterable[str] | None
    language: str
    max_attempts: int | str | None
    serial_pattern: str | re.Pattern[str] | None
    per_panel: str | os.PathLike[str] | None
    rework: bool
    reserve: int
    expect_sha256: str | Iterable[str] | None
    deviation: str | None
    dry_run: bool
    before: HookChoice | None
    after: HookChoice | None
    on_bank: str | Callable[[int], object] | None
    hook_timeout: float | str
    all_banks: bool
    tune: bool
    measure: bool
    calibrate: bool
    meter: MeterChoice
    pattern: PatternChoice | None
    move_black: int | str | None
    low: int | str | None
    high: int | str | None


class Line:
    """A shift that has started. Get one from `gammactl.line`, and close it."""

    def __init__(
        self,
        fixture: Fixture,
        resources: ExitStack,
        logged: _Logged,
        language: Language,
        *,
        simulated: bool,
    ) -> None:
        self._fixture, self._resources, self._logged = fixture, resources, logged
        self._language = language
        self._is_open = True
        self.simulated = simulated

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_open = False
        self._resources.close()

    def _open_fixture(self) -> Fixture:
        if not self._is_open:
            raise AdapterError("the line is closed", hint="Call gammactl.line again")
        return self._fixture

    def run(self, serial: str) -> PanelResult:
        """Test, burn and record the panel in the fixture. A failed panel does not raise."""
        if not isinstance(serial, str):
            raise InputError(f"the serial {serial!r:.60} is not text", hint="Pass it as a str")
        with self._logged():
            return self._open_fixture().run(serial)

    def next_step(self, result: PanelResult) -> str:
        """Return a result's `next_step` in the shift's `language`."""
        return self._language.translate(result.translatable_step)

    def wait_until_empty(self, timeout: float) -> bool:
        """After `panel_not_changed`, wait for an empty fixture. Return False on a timeout."""
        guard, deadline = self._open_fixture().guard, time.monotonic() + timeout
        while guard.is_watching and not guard.poll():
            if time.monotonic() >= deadline:
                return False
            time.sleep(POLL_INTERVAL_S)
        return True


def _failing_as(kind: type[GammactlError], function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a user's function so that its exception fails one panel, and is no bug of ours."""

    @wraps(function)
    def guarded(*arguments: object, **named: object) -> Any:
        try:
            return function(*arguments, **named)
        except GammactlError:
            raise
        except Exception as error:
            raise kind(f"the {kind.kind}'s function raised {error!r}") from error

    return guarded


def _shared_profile(profile: Profile | str | os.PathLike[str], choices: Choices) -> Profile:
    part, vs = choices.get(settings.PART), choices.get(settings.VS)
    if not isinstance(profile, Profile):
        source = checked(read_profile(os.fspath(profile)))
        source.set_vs(vs, "vs", override=True)
        return source.resolve(part, burn=True)
    if part not in (None, profile.part) or (vs and profile.supply.vs not in (None, vs)):
        raise InputError(
            f"profile {profile.name} was loaded for another part or supply",
            hint="Give part and vs to gammactl.load_profile instead",
        )
    if vs and profile.supply.vs is None:
        return profile._replace(supply=supply_of(profile.part, vs))
    return profile


def line(
    adapter: str | I2cBridge,
    profile: Profile | str | os.PathLike[str],
    *,
    trace: Callable[[str], None] | None = None,
    **options: Unpack[LineOptions],
) -> Line:
    """Start a shift, in which `run` burns without asking. The options are those of `line`.

    What would fail every panel raises here. The environment and the station file are not read.
    """
    arguments: dict[str, Any] = {"adapter": adapter, **options}
    for name, kind in (("meter", MeterError), ("pattern", PatternError)):
        if callable(arguments.get(name)):
            arguments[name] = _failing_as(kind, arguments[name])
    known = (*settings.CONNECTION, settings.TIMEZONE, settings.LOG, *settings.LINE)
    choices = python_choices(arguments, known)
    for name in choices.get(settings.ASK) or ():
        if choices.get(settings.ALL[name]) is None:
            raise InputError(
                f"ask names the {name}, but no {name} is given",
                hint=f"Python has no prompt: ask the operator yourself, and pass {name}",
            )
    language = Language(choices.value(settings.LANGUAGE))
    station = Station(setup := Setup.from_choices(choices, trace))
    shared = _shared_profile(profile, choices)
    source = None if isinstance(profile, Profile) else os.fspath(profile)
    shift = make_shift(shared, choices, simulated=station.simulated, profile_path=source)
    path = choices.get(settings.LOG)
    logged: _Logged = LogFile(path, warnings.warn).recording if path else nullcontext
    with logged(), ExitStack() as resources:
        resources.callback(station.close)
        fixture = Fixture(station, shift, resources)
        fixture.check_station()
        for warning in (*shift.warnings(), *setup.warnings, *setup.warnings_for(shared.part)):
            warnings.warn(warning, stacklevel=2)
        return Line(fixture, resources.pop_all(), logged, language, simulated=station.simulated)
