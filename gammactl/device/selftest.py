"""Tests the driver's assumptions on a chip, and lists the checks that need a voltmeter."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from gammactl.datasheet.parts import CODE_STEPS, GAIN, MAX_CODE, Kind, Supply
from gammactl.device import live
from gammactl.device.assumptions import ASSUMPTIONS, Assumption, Experiments, Observation
from gammactl.device.chip import Chip
from gammactl.errors import MismatchError
from gammactl.parsing.values import assignment_text

_STEP_CODES = 16
"""A step that a voltmeter cannot miss: a quarter of a volt at 16 V."""


class AssumptionResult(NamedTuple):
    name: str
    status: str
    detail: str


def run_selftest(chip: Chip, checks: list[AssumptionResult]) -> None:
    """Append each result to `checks` as it is made. Nothing is burned; the live state is kept."""
    experiments = Experiments(chip)
    first, *others = ASSUMPTIONS

    def note(assumption: Assumption, observation: Observation) -> None:
        status, detail = observation
        if status == "differs":
            detail += f". What depends on it: {assumption.relied_on_by}"
        checks.append(AssumptionResult(assumption.name, status, detail))

    note(first, experiments.pointers())
    if checks[-1].status != "ok":
        checks += [
            AssumptionResult(name, "skip", "the pointers check failed") for name, _ in others
        ]
        return
    try:
        with live.preserved(experiments.chip) as keeper:
            keeper.enter(chip.bank)
            for assumption in others:
                if assumption.name == "banks":
                    note(assumption, experiments.banks(keeper.enter))
                else:
                    note(assumption, getattr(experiments, assumption.name)())
    except MismatchError as error:
        checks.append(AssumptionResult("live_state", "differs", f"it was not restored: {error}"))


class ManualStep(NamedTuple):
    name: str
    command: str
    expect: str


def voltmeter_steps(chip: Chip, supply: Supply) -> Iterator[ManualStep]:
    part = chip.part
    name = part.names(Kind.GAMMA)[0]
    found = Experiments(chip).chip.read([name, *part.names(Kind.GAIN)])
    step = _STEP_CODES if found[name] + 2 * _STEP_CODES <= MAX_CODE else -_STEP_CODES
    first, second = found[name] + step, found[name] + 2 * step

    def volts(code: int) -> str:
        exact = part.volts(name, code, supply)
        return f"VS x {code / CODE_STEPS:.4f}" if exact is None else f"{exact:.3f} V"

    yield ManualStep("volts", f"write {name}=0x{first:03X}", f"{name} is {volts(first)}, +/- 50 mV")
    yield ManualStep("latch", f"write {name}=0x{second:03X} --no-latch", f"{name} does not move")
    yield ManualStep("latch", "latch", f"{name} goes to {volts(second)}")
    if GAIN in found:
        yield ManualStep("gain", "gain +1", "VCOM is at its DAC's voltage; note it")
        for gain in (3, 4, 5, 6):
            expect = f"with VCOM-FB held 0.1 V above that, VCOM is {gain / 10:g} V below it"
            yield ManualStep("gain", f"gain -{gain}", expect)
    as_found = [assignment_text(register, code) for register, code in found.items()]
    yield ManualStep("restore", f"write {' '.join(as_found)}", "the outputs are as they were")
