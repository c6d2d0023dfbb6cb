"""One chip calibrated by itself, outside a line: its codes stay live, and nothing is burned."""

from __future__ import annotations

from gammactl.datasheet.parts import Codes
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.light.adjusting import Adjuster
from gammactl.light.inspection.ramp import Ramp
from gammactl.light.instruments.optics import Optics
from gammactl.light.job import Findings, Job
from gammactl.light.lit_panel import LitPanel
from gammactl.system import signals


def calibrate_chip(
    chip: Chip, optics: Optics, start: Codes, job: Job, found: Findings
) -> tuple[Codes, Ramp]:
    """Leave the calibrated codes live. On any failure, or Ctrl-C, those that were found go back."""
    with signals.deferred():
        keeper = live.LiveKeeper(chip)
        keeper.enter(chip.bank)
        try:
            panel = LitPanel(chip, optics, start)
            with signals.allowed():
                Adjuster(optics, job).run(panel, found)
        except BaseException as error:
            keeper.restore_after(error)
            raise
    if not (found.inspection and found.inspection.ramp):
        raise TypeError("a calibration needs a goal")
    vcom = {job.vcom: panel.codes[job.vcom]} if job.balances else {}
    return panel.outputs | vcom, found.inspection.ramp


def undone_vcom_warning(chip: Chip, register: str, start: Codes) -> str | None:
    """What to say if writing `start` would replace a VCOM that was set, perhaps by tuning."""
    now = live.read_unclamped(chip, [register])[register]
    if start.get(register, now) == now or now == chip.part.registers[register].blank:
        return None
    return (
        f"the profile's {register} of {start[register]} replaces the live {now}, and goes into the"
        f" result. If {now} was tuned, keep it: give {register}={now} on top of the profile"
    )
