"""Picks, locks and opens the bridge that the user named."""

from __future__ import annotations

from contextlib import ExitStack

from gammactl.adapters import lock
from gammactl.adapters.base import Adapter
from gammactl.adapters.mcp2221.bus import MAX_SPEED_HZ, Mcp2221Bus
from gammactl.adapters.mcp2221.devices import HidDevice, by_name, hidapi, list_devices
from gammactl.adapters.mcp2221.pin import Mcp2221Pin
from gammactl.adapters.mcp2221.reports import ReportCode, Reports
from gammactl.adapters.spec import AdapterSpec, OpenRequest
from gammactl.datasheet.protocol import BANK_SETTLE_S
from gammactl.errors import AdapterError, InputError
from gammactl.system import clock as clocks

_FLASH_SERIAL = b"\x04"


def _connect(name: str, device: HidDevice, resources: ExitStack) -> Reports:
    if device.kernel_bus:
        raise AdapterError(
            f"the kernel driver hid-mcp2221 owns {name}",
            hint=f"Use -a {device.kernel_bus} (after sudo modprobe i2c-dev), or write 'blacklist"
            " hid_mcp2221' to /etc/modprobe.d/mcp2221.conf, run sudo rmmod hid_mcp2221 and replug",
            kind="driver_bound",
        )
    # Opens are shared, and each user would receive the other's replies.
    resources.enter_context(lock.locked(lock.shared_lock_path(f"mcp2221-{device.port}"), name))
    handle = hidapi().device()
    try:
        handle.open_path(device.path)
    except OSError:
        raise AdapterError(
            f"no permission to open {name}, or another program has it",
            hint='Linux: add the udev rule SUBSYSTEM=="hidraw", ATTRS{idVendor}=="04d8",'
            ' GROUP="plugdev", MODE="0660", join that group and replug. Elsewhere: close the'
            " program that uses it",
            kind="permission",
        ) from None
    resources.callback(handle.close)
    return Reports(handle, name)


def _flash_serial(name: str, device: HidDevice) -> str:
    with ExitStack() as resources:
        reply = _connect(name, device, resources).exchange(ReportCode.READ_FLASH, _FLASH_SERIAL)
    return reply[4 : 2 + reply[2]].decode("utf-16-le", errors="replace")


def _with_serial(serial: str, devices: dict[str, HidDevice]) -> list[str]:
    """Return the bridges with this serial on USB or, failing that, in their flash."""
    if names := [name for name, device in devices.items() if device.serial == serial]:
        return names
    errors = []
    for name, device in devices.items():
        try:
            if not device.serial and _flash_serial(name, device) == serial:
                names.append(name)
        except AdapterError as error:
            errors.append(error)
    if errors and not names:  # it may be the one that could not be asked
        raise errors[0]
    return names


def _find(spec: AdapterSpec) -> tuple[str, HidDevice]:
    devices = by_name(list_devices())
    if spec.target.startswith("@"):
        names = [name for name, device in devices.items() if device.port == spec.target[1:]]
    else:
        names = _with_serial(spec.target, devices) if spec.target else list(devices)
    if len(names) != 1:
        present = ", ".join(names or devices)
        hint = f"Use one of: {present}" if present else "Plug it in, with a cable that carries data"
        raise AdapterError(
            f"{len(names) or 'no'} MCP2221 bridges match {spec}", hint=hint, kind="no_adapter"
        )
    return names[0], devices[names[0]]


def open_mcp2221(request: OpenRequest, resources: ExitStack) -> Adapter:
    if request.speed_hz > MAX_SPEED_HZ:
        raise InputError("an MCP2221 runs at 400 kHz at most", hint="Use --speed 100k or 400k")
    name, device = _find(request.spec)
    reports, clock = _connect(name, device, resources), clocks.SystemClock()
    bus = Mcp2221Bus(reports, clock)
    bus.set_speed(request.speed_hz)
    adapter = Adapter(name, bus, clock, resources)
    if request.bksel and request.bksel.kind == "mcp2221":
        adapter.pin = pin = Mcp2221Pin(reports, bus, request.bksel)
        if pin.claim():
            clock.sleep(BANK_SETTLE_S)  # it may have been in the middle of a blink
    return adapter
