from __future__ import annotations

from gammactl.cli import results
from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.datasheet.parts import BANKS, GAIN, Kind


@command("id")
def id_command(app: App) -> Steps:
    """Show the chip's part number, die revision and features.

    \b
    Example:
      gammactl -a mock id
    """
    chip = app.chip()
    yield PREPARED
    part, gamma = chip.part, chip.part.names(Kind.GAMMA)
    app.show_heading(chip)
    app.report(
        **results.identity_json(chip.identity),
        register_names=list(part.registers),
        otp_writes=part.otp_writes,
        otp_banks=len(BANKS) if part.has_otp else 0,
    )
    otp = f"{len(BANKS)} banks, each with {part.otp_writes} writes per register"
    app.text.table(
        ["", ""],
        [
            ["Die", f"0x{chip.identity.die_id:04X}, revision {chip.identity.die_rev}"],
            ["Gamma", f"{len(gamma)} channels, {gamma[0]} to {gamma[-1]}"],
            ["VCOM", ", ".join(part.names(Kind.VCOM))],
            ["VCOM limits", "yes" if part.has_limits else "no"],
            ["VCOM gain", "yes" if GAIN in part.registers else "no"],
            ["OTP", otp if part.has_otp else "none; firmware loads it at each power-up"],
            ["Supply", "{:g} to {:g} V".format(*part.vs_range_v)],
            ["Datasheet", f"TI {part.datasheet}"],
        ],
    )
