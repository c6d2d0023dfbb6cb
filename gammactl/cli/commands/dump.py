from __future__ import annotations

import click

from gammactl.cli import results
from gammactl.cli.app import App
from gammactl.cli.declare import bank_option, command, force_option, options, output_option
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import unstyled
from gammactl.datasheet import limits
from gammactl.datasheet.parts import GAIN, GAIN_LABELS, VCOM, Codes, code_text
from gammactl.device import live
from gammactl.device.chip import Chip
from gammactl.options import settings
from gammactl.otp import stored
from gammactl.profile.checks import blank_curve_warnings, usable_range_problems
from gammactl.profile.model import Profile, entries_from
from gammactl.profile.writer import to_yaml


def _loadable(app: App, codes: Codes) -> Codes:
    """Drop or clamp the codes that no profile may hold, so the dump gives the same outputs."""
    codes = dict(codes)
    if GAIN in codes and codes[GAIN] not in GAIN_LABELS:
        app.warn(f"GAIN is {code_text(GAIN, codes.pop(GAIN))} and is left out")
    if limits.is_inverted(codes):
        app.warn("the VCOM limits are inverted, which disables them, so they are left out")
        return {name: code for name, code in codes.items() if name not in limits.LIMITS}
    if limits.is_clamped(codes):
        app.warn(f"VCOM holds {codes[VCOM]}, outside its limits; the clamped code is saved")
        codes[VCOM] = limits.clamped_vcom(codes)
    return codes


def _stored_banks(app: App, chip: Chip, bank: int | None) -> dict[int | None, Codes]:
    """Read the given or selected bank's OTP, and the other's if it is reachable and burned."""
    pin, selected = chip.adapter.pin, chip.bank
    cells = {selected if bank is None else bank: stored.read_otp(chip, chip.part.registers, bank)}
    if bank is None and pin and pin.movable and selected is not None:
        other = stored.read_otp(chip, chip.part.registers, 1 - selected)
        if any(cell.writes_used for cell in other.values()):
            cells[1 - selected] = other
    elif bank is None:
        missing = "the bank that is not selected" if selected is None else f"bank {1 - selected}"
        app.warn(
            f"{missing} cannot be reached, so it is missing from this dump. To read both banks,"
            " give --bksel a pin that gammactl can drive"
        )
    return {b: {name: cell.code for name, cell in cells[b].items()} for b in sorted(cells, key=str)}


@command("dump")
@click.option(
    "--otp",
    is_flag=True,
    help="Save the values stored in OTP instead of the live values. Both banks are saved if both"
    " have been burned.",
)
@bank_option
@output_option
@force_option
@options(settings.VS)
def dump_command(app: App, otp: bool, bank: int | None, output: str | None, force: bool) -> Steps:
    """Save the chip's values as a profile for `write` or `burn-otp`.

    \b
    Example:
      gammactl -a mock dump --otp -o golden.yaml
    """
    app.register_output(output, force=force)
    supply = app.supply(app.part())
    if otp:
        app.part().require_otp()
    chip = app.chip(bank=bank)
    yield PREPARED
    if otp:
        banks = _stored_banks(app, chip, bank)
    else:
        with live.in_bank(chip, bank):
            banks = {chip.bank: live.read_unclamped(chip, list(chip.part.registers))}
    entries = {
        number if len(banks) > 1 else None: entries_from(_loadable(app, codes))
        for number, codes in banks.items()
    }
    profile = Profile(f"{chip.part.name.lower()}-dump", chip.part, entries, supply)
    app.warn(*(f"a burn would be refused: {fault}" for fault in usable_range_problems(profile)))
    app.warn(*blank_curve_warnings(profile))
    origin = "".join(map(unstyled, app.heading(chip, banks)))
    app.report(banks=list(banks))
    content = to_yaml(profile, [f"{'Stored' if otp else 'Live'} values of a {origin}"])
    if output:
        app.text.line(*app.heading(chip, banks))
    results.write_output(app, content, output, force=force)
