"""A sensor that a Linux driver owns, through its hwmon files."""

from __future__ import annotations

import glob
import os

from gammactl.adapters import linux
from gammactl.adapters.spec import parse_adapter
from gammactl.errors import AdapterError


def read_hwmon(adapter_name: str, address: int, names: tuple[str, ...]) -> dict[str, str]:
    """Those of these files that the driver offers; none if it is no hwmon driver."""
    node = os.path.join(linux.DEV, parse_adapter(adapter_name).target.removeprefix("/dev/"))
    client = f"{os.path.realpath(node).rpartition('-')[2]}-{address:04x}"
    folder = glob.escape(os.path.join(linux.SYSFS, "bus", "i2c", "devices", client))
    found = {}
    for name in names:
        for path in glob.glob(os.path.join(folder, "hwmon", "hwmon*", name))[:1]:
            try:
                with open(path, encoding="utf-8", errors="replace") as file:
                    found[name] = file.read(100).strip()
            except OSError as error:
                raise AdapterError(
                    f"cannot read {path}: {error.strerror}", hint="Check the sensor's supply"
                ) from None
    return found
