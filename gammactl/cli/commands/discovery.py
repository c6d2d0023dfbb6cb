"""scan and id."""

from __future__ import annotations

import click

from gammactl.cli import settings
from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.terminal.output import marked
from gammactl.datasheet.parts import ADDRESSES, BANKS, GAIN, Kind
from gammactl.device.identify import Identity, identify, no_chip_error
from gammactl.device.link import Link
from gammactl.errors import AdapterError


def _list_adapters(app: App) -> None:
    from gammactl.adapters import linux
    from gammactl.adapters.ftdi import devices

    found = linux.list_buses()
    try:
        bridges = devices.list_urls(devices.list_devices())
    except AdapterError as error:
        app.warn(f"FTDI devices are not listed: {error}")
        bridges = {}
    if any(device.serial is None for device in bridges.values()):
        app.warn(devices.permission_error())
    found |= {url: device.description for url, device in bridges.items()}
    found["mock"] = "SIMULATED chip; needs no hardware"
    app.report(adapters=[{"adapter": name, "description": text} for name, text in found.items()])
    app.text.table(["Adapter (for -a)", "Description"], list(found.items()))


def _identity_json(identity: Identity) -> dict[str, object]:
    return identity._asdict() | {"part": identity.part.name}


@command("scan")
@click.option("--list", "list_only", is_flag=True, help="List adapters even though one is set.")
def scan_command(app: App, list_only: bool) -> None:
    """List the adapters, or with one, the chips on its bus.

    Listing touches no bus. With an adapter, whatever answers at 0x74 and 0x75 is identified.

    \b
    Examples:
      gammactl scan
      gammactl -a mock scan
    """
    if list_only or app.settings.get(settings.ADAPTER) is None:
        _list_adapters(app)
        return
    station = app.station()
    adapter = station.adapter()
    addresses = [station.setup.address] if station.setup.address else list(ADDRESSES)
    chips, rows, errors = [], [], []
    for address in addresses:
        try:
            identity = identify(Link(adapter, address), station.setup.part)
        except AdapterError as error:
            if error.kind not in ("no_chip", "unknown_chip", "driver_bound"):
                raise
            errors += [error] if error.kind != "no_chip" else []
            found = "no answer" if error.kind == "no_chip" else error.message
        else:
            chips.append(_identity_json(identity))
            found = f"{identity.part.name}, die 0x{identity.die_id:04X} revision {identity.die_rev}"
        rows.append([f"0x{address:02x}", found])
    app.report(chips=chips)
    app.text.line(*marked(adapter.simulated), f"Chips on {adapter.name}")
    app.text.table(["Address", "Found"], rows)
    if not chips:
        raise errors[0] if errors else no_chip_error(adapter, addresses)


@command("id")
def id_command(app: App) -> None:
    """Show the part, its die, and what it can do.

    \b
    Example:
      gammactl -a mock id
    """
    chip = app.chip()
    part, gamma = chip.part, chip.part.names(Kind.GAMMA)
    app.announce(chip)
    app.report(
        **_identity_json(chip.identity),
        register_names=list(part.registers),
        otp_writes=part.otp_writes,
        otp_banks=len(BANKS) if part.has_otp else 0,
    )
    otp = f"{len(BANKS)} banks, {part.otp_writes} writes a register in each"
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
