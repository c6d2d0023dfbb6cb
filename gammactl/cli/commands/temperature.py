from __future__ import annotations

import click

from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.cli.terminal.output import Styled
from gammactl.device.temperature import parse_sensor_address, read_temperatures
from gammactl.errors import located


@command("temperature")
@click.option(
    "--sensor-address",
    default="0x4C",
    metavar="HEX",
    help="The TMP411's I2C address. Default: 0x4C.",
)
def temperature_command(app: App, sensor_address: str) -> Steps:
    """Read a BUF18830's die temperature through a TMP411.

    Nothing is written to the sensor. If a Linux driver owns the sensor, the temperature is read
    through that driver.

    \b
    Example:
      gammactl -a mock:big.json -p BUF18830 temperature
    """
    with located("--sensor-address"):
        address = parse_sensor_address(sensor_address)
    app.part().require("thermal diode", lambda part: part.has_thermal_diode)
    chip = app.chip()
    yield PREPARED
    die_c, sensor_c, note = read_temperatures(chip, address)
    app.show_heading(chip)
    app.report(die_c=die_c, sensor_c=sensor_c)
    app.text.line(Styled(f"Die {die_c:.1f} C", "bold"), f"; the sensor itself {sensor_c:.1f} C")
    if note:
        app.warn(note)
