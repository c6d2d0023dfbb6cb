"""Traces each transaction in i2ctransfer's syntax, with its time and result as a comment.

i2ctransfer can replay a line only on a controller with plain I2C, and not on an SMBus-only one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from gammactl.adapters.base import Adapter, BankPin, Bus, PulsingPin
from gammactl.adapters.splitting import SplittingBus
from gammactl.datasheet.protocol import Transaction, hex_bytes, i2ctransfer_syntax
from gammactl.errors import AdapterError

_FIRST_ORDINARY_ADDRESS = 0x08  # i2ctransfer refuses lower ones without -a


class _TracedBus:
    def __init__(self, bus: Bus, stamp: Callable[[], str], sink: Callable[[str], None]) -> None:
        self._bus, self._stamp, self._sink = bus, stamp, sink
        self.max_words = bus.max_words
        self.reports_data_nacks = bus.reports_data_nacks
        self._count = 0

    def _traced(self, transaction: Transaction, *, burn: bool) -> bytes:
        self._count += 1
        line = f"{i2ctransfer_syntax(transaction):<28} # {self._count} at {self._stamp()}"
        line += " BURN" if burn else ""
        if transaction.address < _FIRST_ORDINARY_ADDRESS:
            line += " (i2ctransfer needs -a)"
        reply = b""
        try:
            if burn:
                self._bus.burn(transaction)
            else:
                (reply,) = self._bus.run([transaction])
        except AdapterError as error:
            self._sink(f"{line} -> {error.message}")
            raise
        self._sink(f"{line} -> {hex_bytes(reply) or 'ok'}")
        return reply

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return [self._traced(transaction, burn=False) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        self._traced(transaction, burn=True)


class _TracedPin:
    def __init__(self, pin: BankPin, stamp: Callable[[], str], sink: Callable[[str], None]) -> None:
        self._pin, self._stamp, self._sink = pin, stamp, sink
        self.movable, self.is_persistent = pin.movable, pin.is_persistent

    def level(self) -> int:
        return self._pin.level()

    def drive(self, level: int) -> None:
        if level != self._pin.level():
            self._sink(f"# BKSEL to {level} at {self._stamp()}")
        self._pin.drive(level)

    def start_driving(self) -> bool:
        first = isinstance(self._pin, PulsingPin) and self._pin.start_driving()
        if first:
            self._sink(f"# BKSEL first driven, which may pulse it, at {self._stamp()}")
        return first


def attach_trace(adapter: Adapter, sink: Callable[[str], None]) -> ExitStack:
    """Send a line to `sink` for each transaction, until the returned stack is closed."""
    opened, undo = adapter.clock.now(), ExitStack()

    def wrap(owner: object, name: str, traced: Callable[..., object]) -> None:
        undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, traced(getattr(owner, name), stamp, sink))

    def stamp() -> str:
        return f"{(adapter.clock.now() - opened) * 1e3:.3f} ms"

    if adapter.simulated:
        sink("# SIMULATED bus and clock")
    if isinstance(adapter.bus, SplittingBus):  # show the pieces, which are what is sent
        wrap(adapter.bus, "wire", _TracedBus)
    else:
        wrap(adapter, "bus", _TracedBus)
    if adapter.pin:
        wrap(adapter, "pin", _TracedPin)
    return undo
