"""Checks a station's set-up, from the adapter to the meter, without writing to the chip."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from gammactl.adapters.registry import ADAPTER_KINDS, Library
from gammactl.datasheet.protocol import UNLIMITED_WORDS
from gammactl.errors import BusError, GammactlError, InputError, LedgerError
from gammactl.ledger.sqlite.ledger import Ledger
from gammactl.light.instruments.choice import Instruments, Mock
from gammactl.light.instruments.meters.registry import meter_kind
from gammactl.production.per_panel import require_headings
from gammactl.production.station import Station, ledger_path

NOISE_READS = 50

CheckStatus = Literal["ok", "warn", "fail", "skip"]


class DoctorCheck(NamedTuple):
    name: str
    status: CheckStatus
    detail: str
    error: GammactlError | None = None


_Outcome = tuple[CheckStatus, str]


def _run_check(name: str, probe: Callable[..., _Outcome], *arguments: object) -> DoctorCheck:
    try:
        return DoctorCheck(name, *probe(*arguments))
    except GammactlError as error:
        return DoctorCheck(name, "fail", error.message, error)


def _check_library(library: Library, station: Station) -> _Outcome:
    if station.setup.adapter.entry.library != library:
        return "skip", f"only {library.needed_by} need it"
    library.load()
    return "ok", "found"


def _check_adapter(station: Station) -> _Outcome:
    adapter = station.adapter()
    is_limited = station.setup.adapter.kind == "linux" and adapter.bus.max_words < UNLIMITED_WORDS
    smbus_only = "; SMBus calls only" if is_limited else ""
    return "ok", f"{adapter.name} is open and locked{smbus_only}"


def _check_idle(station: Station) -> _Outcome:
    if station.adapter().check_idle():
        return "ok", "SCL and SDA idle high"
    return "skip", "this adapter cannot read SCL and SDA; the next check finds a stuck line"


def _check_chip(station: Station) -> _Outcome:
    part, address, die_id, die_rev = station.chip().identity
    return "ok", f"{part.name} at 0x{address:02x}, die 0x{die_id:04X} revision {die_rev}"


def _check_noise(station: Station) -> _Outcome:
    chip = station.chip()
    before = chip.retries
    readings = [tuple(chip.read_once(chip.part.registers).values()) for _ in range(NOISE_READS)]
    differing = NOISE_READS - max(map(readings.count, readings))
    if differing or chip.retries > before:
        raise BusError(
            f"of {NOISE_READS} reads, {differing} differed and {chip.retries - before} failed",
            hint="Shorten the wires, use stronger pull-ups, or lower --speed",
        )
    chip.confirm_identity()
    return "ok", f"{NOISE_READS} reads of every register agree"


def _check_bank_pin(station: Station) -> _Outcome:
    chip = station.chip()
    pin = chip.adapter.pin
    if not chip.part.has_otp:
        return "skip", f"the {chip.part.name} has no banks"
    if pin is None:
        return "warn", "the bank is unknown; say how BKSEL is wired with --bksel"
    if not pin.movable:
        return "ok", f"tied to bank {pin.level()}, according to --bksel"
    levels = {pin.level() for _ in range(NOISE_READS)}
    if len(levels) > 1:
        raise BusError(
            "BKSEL floats", hint="Add a 10 kOhm resistor to ground or to the logic supply"
        )
    return "ok", f"steady at bank {levels.pop()}; not moved, as that would change the outputs"


def _check_ledger(given: str | None) -> _Outcome:
    path = ledger_path(given)
    if not os.path.exists(path):
        folder = os.path.dirname(os.path.abspath(path))
        while given is None and not os.path.exists(folder):  # the data folder is made on first use
            folder = os.path.dirname(folder)
        if not os.access(folder, os.W_OK):
            raise LedgerError(
                f"cannot create {path}", hint="Make its folder, or name another with --ledger"
            )
        return "ok", f"{path} will be created by the first burn"
    ledger = Ledger(path, writable=True)
    try:
        (verdict,) = next(ledger.query("PRAGMA quick_check(1)"))
        count = ledger.count()
    finally:
        ledger.close()
    if verdict != "ok":
        raise LedgerError(f"{path} is damaged: {verdict}", hint="Restore it from a backup")
    return "ok", f"{path} is intact and writable, with {count} records"


def _check_instrument(wanted: Instruments, mock: Mock) -> _Outcome:
    with ExitStack() as resources:
        meter = wanted.open(resources, mock).meter
        if meter is None or not meter_kind(wanted.meter).connects:
            return "ok", f"{wanted.meter or wanted.pattern} is found; it was not run"
        meter.prepare()
        doubts = "".join(f"; {flag.warning}" for flag in meter.flags)
        return "warn" if doubts else "ok", f"{meter.identity} answers, and is ready{doubts}"


def _check_per_panel(path: str) -> _Outcome:
    require_headings(path)
    return "ok", f"{path} has valid headings; `line` checks its values"


def inputs_exist(instruments: Instruments, station: Station, per_panel: str | None) -> bool:
    """Whether the programs and the table that the checks need are there."""
    try:
        with ExitStack() as resources:
            asks = instruments.pattern == "ask"
            wanted = replace(instruments, pattern=None) if asks else instruments
            wanted.open(resources, station.mock)
        if per_panel:
            require_headings(per_panel)
    except InputError:
        return False
    return True


def run_checks(
    station: Callable[[], Station],
    ledger: str | None,
    instruments: Instruments,
    per_panel: str | None,
) -> Iterator[DoctorCheck]:
    libraries = [kind.library for kind in ADAPTER_KINDS.values() if kind.library]
    chain: dict[str, Callable[[Station], _Outcome]] = {
        "adapter": _check_adapter,
        "idle_bus": _check_idle,
        "chip": _check_chip,
        "noise": _check_noise,
        "bank_pin": _check_bank_pin,
    }
    failed_check = None
    try:
        opened = station()
        chain = {library.name: partial(_check_library, library) for library in libraries} | chain
    except GammactlError as error:
        failed_check = "adapter"
        del chain["adapter"]
        yield DoctorCheck("adapter", "fail", error.message, error)
    for name, probe in chain.items():
        if failed_check:
            yield DoctorCheck(name, "skip", f"the {failed_check} check failed")
            continue
        check = _run_check(name, probe, opened)
        if check.status == "fail" and name != "noise":
            failed_check = name
        yield check
    yield _run_check("ledger", _check_ledger, ledger)
    mock = None if failed_check == "adapter" else opened.mock
    if instruments.meter:
        yield _run_check("meter", _check_instrument, replace(instruments, pattern=None), mock)
    if instruments.pattern not in (None, "ask"):  # there is nothing to check of an operator
        yield _run_check("pattern", _check_instrument, replace(instruments, meter=None), mock)
    if per_panel:
        yield _run_check("per_panel", _check_per_panel, per_panel)
