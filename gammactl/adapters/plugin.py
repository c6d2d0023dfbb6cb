"""Makes an adapter of a bridge that someone else wrote, and trusts nothing that it returns."""

from __future__ import annotations

import errno
import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, NamedTuple, Protocol

from gammactl.adapters import lock
from gammactl.adapters.base import Adapter, CloseError, nack_error, stuck_pin_error, unplugged_error
from gammactl.adapters.entry_points import contained, describe, require_methods
from gammactl.adapters.spec import AdapterSpec, OpenRequest, adapter_plugins
from gammactl.adapters.splitting import SplittingBus
from gammactl.datasheet.protocol import UNLIMITED_WORDS, Transaction
from gammactl.error_kinds import BURN_FAILED
from gammactl.errors import AdapterError, BusError, NackError
from gammactl.system import clock as clocks
from gammactl.system.shield import shielded

_BURN_FRAME_BYTES = 3
_HINT = "Check the bridge and its cable, and that its plug-in and library are installed"


class I2cBridge(Protocol):
    """What a plug-in opens, and what `connect` and `line` take in place of an adapter's name.

    The optional members are `max_transfer`, `reports_data_nacks`, `bank_pin` and `serial_number`.
    """

    def transfer(self, address: int, write: bytes, read_length: int) -> bytes:
        """Send one transaction once, and return after its STOP. Raises NackError or OSError."""

    def close(self) -> None: ...


class Declared(NamedTuple):
    """A bridge's optional members, with the value that stands for each one left out."""

    max_transfer: int = 1 + 2 * UNLIMITED_WORDS
    reports_data_nacks: bool = False
    serial_number: str = ""
    bank_pin: Any = None

    @classmethod
    def by(cls, bridge: object) -> Declared:
        """Read and check the members. Raises TypeError or ValueError for a wrong one."""
        require_methods(bridge, "transfer", "close")
        given = {name: getattr(bridge, name, None) for name in cls._fields}
        members: dict[str, Any] = {name: v for name, v in given.items() if v is not None}
        for name, value in members.items():
            if name == "bank_pin":
                require_methods(value, "level", "drive")
            elif type(value) is not (wanted := type(cls._field_defaults[name])):
                raise TypeError(f"{name} must be of type {wanted.__name__}")
        declared = cls(**members)
        if declared.max_transfer < _BURN_FRAME_BYTES:
            raise ValueError(f"max_transfer must be at least {_BURN_FRAME_BYTES}")
        return declared

    @property
    def max_words(self) -> int:
        return min((self.max_transfer - 1) // 2, UNLIMITED_WORDS)


def checked_reply(reply: object, read_length: int) -> bytes:
    """Return a copy of a reply, as the bridge may reuse its buffer."""
    if not isinstance(reply, bytes | bytearray | memoryview):
        raise TypeError(f"transfer returned {type(reply).__name__}, not bytes")
    if len(copy := bytes(reply)) != read_length:
        raise ValueError(f"transfer returned {len(copy)} bytes, not {read_length}")
    return copy


def _failure(name: str, error: BaseException) -> BusError:
    if isinstance(error, OSError) and error.errno == errno.ENODEV:
        return unplugged_error(name, describe(error))
    return BusError(f"the adapter {name} failed: {describe(error)}", hint=_HINT)


class _BridgeBus:
    """Calls are shielded, so that a caller's timeout is not taken for the plug-in's failure."""

    def __init__(self, name: str, bridge: I2cBridge, declared: Declared) -> None:
        self._name, self._bridge = name, bridge
        self.max_words, self.reports_data_nacks = declared.max_words, declared.reports_data_nacks
        self.has_burned = False
        self.is_broken = False  # whether the last transfer failed, other than by a NACK

    @shielded
    def _transfer(self, transaction: Transaction) -> bytes:
        def failure(error: BaseException) -> BusError:
            if isinstance(error, NackError):
                return nack_error(transaction.address, f" on {self._name}")
            self.is_broken = True
            return _failure(self._name, error)

        self.is_broken = False
        with contained(failure):
            return checked_reply(self._bridge.transfer(*transaction), transaction.read_length)

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return [self._transfer(transaction) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        self.has_burned = True
        self._transfer(transaction)


class _BridgePin:
    movable = True
    is_persistent = False

    def __init__(self, name: str, pin: Any) -> None:
        self._name, self._pin = name, pin

    @shielded
    def level(self) -> int:
        with contained(lambda error: _failure(self._name, error)):
            level = self._pin.level()
            if not isinstance(level, int) or level not in (0, 1):
                raise ValueError(f"its bank pin's level is {level!r}, not 0 or 1")
            return int(level)

    @shielded
    def drive(self, level: int) -> None:
        with contained(lambda error: _failure(self._name, error)):
            self._pin.drive(level)
        if self.level() != level:
            raise stuck_pin_error(self._name, level)


def _locked(name: str, *identity: str) -> AbstractContextManager[None]:
    digest = hashlib.sha256(ascii(identity).encode()).hexdigest()[:16]
    return lock.locked(lock.shared_lock_path(f"plugin-{digest}"), name)


def _opening(name: str) -> AbstractContextManager[None]:
    def failure(error: BaseException) -> AdapterError:
        kind = "no_adapter" if isinstance(error, OSError) else "adapter"
        message = f"the adapter {name} cannot be opened: {describe(error)}"
        return AdapterError(message, hint=_HINT, kind=kind)

    return contained(failure)


def _close(name: str, bridge: I2cBridge, wire: _BridgeBus | None) -> None:
    """Close a bridge. A failure that only follows from an earlier one is not reported again."""

    def failure(error: BaseException) -> CloseError:
        failed = CloseError(f"the adapter {name} failed to close: {describe(error)}", hint=_HINT)
        if wire and wire.has_burned:  # exit code 3 would say that nothing was burned
            failed.hint = "A burn was sent through it. See the ledger for the outcome"
            failed.exit_code = BURN_FAILED
        return failed

    has_failed_before = sys.exception() is not None or (wire and wire.is_broken)
    try:
        with contained(failure):
            bridge.close()
    except CloseError:
        if not has_failed_before:
            raise


class PluginAdapter(Adapter):
    def __init__(
        self, name: str, bridge: I2cBridge, declared: Declared, resources: ExitStack
    ) -> None:
        self.wire = _BridgeBus(name, bridge, declared)
        super().__init__(name, SplittingBus(self.wire), clocks.SystemClock(), resources)
        if declared.bank_pin is not None:
            self.pin = _BridgePin(name, declared.bank_pin)


def open_plugin(request: OpenRequest, resources: ExitStack) -> PluginAdapter:
    name, adapter = str(request.spec), None
    scheme, _, target = name.partition(":")
    # Opening may disturb the bus, so the lock comes first. Links to one device file share it.
    resources.enter_context(
        _locked(name, scheme, os.path.realpath(target) if os.path.isabs(target) else target.lower())
    )
    serial_lock = resources.enter_context(ExitStack())  # entered here to outlast the bridge
    with _opening(name):
        bridge = adapter_plugins().open(scheme, target, request.speed_hz)
    resources.callback(lambda: _close(name, bridge, adapter.wire if adapter else None))
    with _opening(name):
        declared = Declared.by(bridge)
    if declared.serial_number:
        serial_lock.enter_context(_locked(name, scheme, "serial", declared.serial_number))
    adapter = PluginAdapter(name, bridge, declared, resources)
    return adapter


class GivenBridge:
    """A bridge object from the caller. It cannot be opened again, so it outlives a reconnection."""

    def __init__(self, bridge: I2cBridge) -> None:
        self._bridge = bridge
        name = f"python:{type(bridge).__name__}"
        with _opening(name):
            self._declared = Declared.by(bridge)
        serial = self._declared.serial_number
        self._name = f"{name}:{serial}" if serial else name
        self._adapter: PluginAdapter | None = None

    def spec(self) -> AdapterSpec:
        return AdapterSpec("plugin", self._name, self)

    def open(self, resources: ExitStack) -> PluginAdapter:
        resources.enter_context(_locked(self._name, self._name))
        adapter = PluginAdapter(self._name, self._bridge, self._declared, resources)
        adapter.wire.has_burned = bool(self._adapter and self._adapter.wire.has_burned)
        self._adapter = adapter
        return adapter

    def close(self) -> None:
        """Close the bridge if it was locked here. Otherwise another connection may be using it."""
        adapter, self._adapter = self._adapter, None
        if adapter:
            _close(self._name, self._bridge, adapter.wire)
