"""The `scan` command, which lists adapters, meters and chips."""

from __future__ import annotations

import click

from gammactl.adapters.registry import ADAPTER_KINDS
from gammactl.adapters.spec import PLUGIN_KIND
from gammactl.cli import results
from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import simulated_prefix
from gammactl.datasheet.parts import ADDRESSES
from gammactl.device.identify import identify, no_chip_error
from gammactl.device.link import Link, SilenceError
from gammactl.errors import AdapterError
from gammactl.options import settings


def _list_adapters(app: App) -> None:
    from gammactl.light.instruments.meters.registry import list_meters, meter_plugins

    found: dict[str, str] = {}
    for kind in (*ADAPTER_KINDS.values(), PLUGIN_KIND):
        found |= kind.discover(app.warn)
    app.report(adapters=[{"adapter": name, "description": text} for name, text in found.items()])
    app.text.table(["Adapter (for -a)", "Description"], list(found.items()))
    meters = list_meters(app.warn) | meter_plugins().listing(app.warn)
    app.report(meters=[{"meter": name, "description": text} for name, text in meters.items()])
    if meters:
        app.text.line()
        app.text.table(["Meter (for --meter)", "Description"], list(meters.items()))


@command("scan")
@click.option(
    "--list",
    "list_only",
    is_flag=True,
    help="List the adapters and meters even if an adapter is set.",
)
def scan_command(app: App, list_only: bool) -> Steps:
    """List the adapters and meters, or the chips on one adapter.

    Without an adapter, it lists those that it finds and touches no bus. With an adapter, it
    identifies the chips that answer at 0x74 and 0x75.

    \b
    Examples:
      gammactl scan
      gammactl -a mock scan
    """
    yield PREPARED
    if list_only or app.choices.get(settings.ADAPTER) is None:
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
            if error.kind != "no_chip" or isinstance(error, SilenceError):
                errors.append(error)
            found = "no answer" if error.kind == "no_chip" else error.message
        else:
            chips.append(results.identity_json(identity))
            found = f"{identity.part.name}, die 0x{identity.die_id:04X} revision {identity.die_rev}"
        rows.append([f"0x{address:02x}", found])
    app.report(chips=chips)
    app.text.line(*simulated_prefix(adapter.simulated), f"Chips on {adapter.name}")
    app.text.table(["Address", "Found"], rows)
    if not chips:
        raise errors[0] if errors else no_chip_error(adapter, addresses)
