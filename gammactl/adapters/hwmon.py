"""Reads a sensor that a Linux driver owns, through its hwmon files."""

from __future__ import annotations

import glob
import os

from gammactl.adapters import linux
from gammactl.adapters.spec import parse_adapter
from gammactl.errors import AdapterError


def read_hwmon(adapter_name: str, address: int, names: tuple[str, ...]) -> dict[str, str]:
    """Read those of the named hwmon files that the driver offers, which may be none."""
    node = os.path.realpath(linux.device_path(parse_adapter(adapter_name)))
    folder = glob.escape(linux.client_folder(node, address))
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
