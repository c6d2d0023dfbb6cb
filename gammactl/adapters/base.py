"""The interfaces that every adapter implements, and the errors that they share."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Protocol, runtime_checkable

from gammactl.adapters.spec import pin_spellings
from gammactl.datasheet.parts import BANKS
from gammactl.datasheet.protocol import BANK_SETTLE_S, Transaction
from gammactl.errors import AdapterError, BusError, InputError, NackError
from gammactl.system.clock import Clock


class UnsupportedError(BusError):
    """The controller cannot make a transaction of this shape, and sent nothing."""


class NoAnswerError(BusError):
    """The chip sent a NACK or the bus is stuck, and the driver does not say which."""


class CloseError(AdapterError):
    """The adapter failed to close. Its lock was released all the same."""


class Bus(Protocol):
    @property
    def max_words(self) -> int:
        """The most 16-bit words that one transaction can carry."""

    @property
    def reports_data_nacks(self) -> bool:
        """Whether a refused data byte is certain to be reported."""

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        """Run each transaction once, in order, and return the bytes read. Raises BusError."""

    def burn(self, transaction: Transaction) -> None:
        """Send a burn frame once, and return or raise only after its STOP is on the wire."""


@runtime_checkable
class PausingBus(Protocol):
    """A bus that queues transactions, and can queue short waits between them too."""

    def run_with_pauses(self, transactions: Sequence[Transaction], pause_s: float) -> list[bytes]:
        """Run the transactions, idling for at least `pause_s` after each that only writes."""


@runtime_checkable
class SensingBus(Protocol):
    """A bus that can read the levels of SCL and SDA."""

    def check_idle(self) -> None: ...


class BankPin(Protocol):
    @property
    def movable(self) -> bool: ...

    @property
    def is_persistent(self) -> bool:
        """Whether a level is certain to stay once the adapter is closed."""

    def level(self) -> int: ...

    def drive(self, level: int) -> None: ...


@runtime_checkable
class PulsingPin(Protocol):
    """A bank pin that may pulse when first driven, which `drive` therefore puts off."""

    def start_driving(self) -> bool:
        """Drive the pin at its present level. Return whether it was undriven before."""


class TiedPin:
    """A BKSEL pin that the user says is strapped to one level on the board."""

    movable = False
    is_persistent = True

    def __init__(self, level: int) -> None:
        self._level = level

    def level(self) -> int:
        return self._level

    def drive(self, level: int) -> None:
        if level != self._level:
            raise ValueError("a tied pin cannot move")


class Adapter:
    """An open, locked adapter."""

    simulated = False
    no_answer_hint = (
        "Check the chip's digital supply, the ground wire and the SCL and SDA pull-ups."
    )

    def __init__(self, name: str, bus: Bus, clock: Clock, resources: ExitStack) -> None:
        self.name = name
        self.bus = self._untraced_bus = bus
        self.clock = clock
        self.pin: BankPin | None = None
        self.resources = resources

    def require_bank(self, bank: int) -> BankPin:
        """Return the BKSEL pin, or raise InputError if it cannot select this bank."""
        pin = self.pin
        if bank not in BANKS:
            raise InputError(f"there is no bank {bank!r}", hint="The banks are 0 and 1")
        if pin is None:
            raise InputError(
                f"bank {bank} cannot be selected: I2C can neither set nor read the BKSEL pin",
                hint=f"Say how it is wired with --bksel {pin_spellings()}",
            )
        if not pin.movable and pin.level() != bank:
            raise InputError(
                f"bank {bank} cannot be selected: BKSEL is tied to bank {pin.level()}",
                hint=f"Use bank {pin.level()}, or wire BKSEL to a pin and name it with --bksel",
            )
        return pin

    def select_bank(self, bank: int) -> bool:
        """Drive BKSEL and let it settle. Returns whether it moved."""
        pin = self.require_bank(bank)
        moves = pin.level() != bank
        try:
            pin.drive(bank)
        finally:
            if moves:
                self.clock.sleep(BANK_SETTLE_S)
        return moves

    def hold_bank(self) -> bool:
        """Start driving BKSEL at its present level. Return whether it may have pulsed."""
        may_have_moved = True
        try:
            may_have_moved = isinstance(self.pin, PulsingPin) and self.pin.start_driving()
        finally:
            if may_have_moved:
                self.clock.sleep(BANK_SETTLE_S)
        return may_have_moved

    def present_panel(self, serial: str) -> None:
        """Tell a simulated board that another panel was scanned. Hardware ignores this."""

    @property
    def is_emptied_between_scans(self) -> bool:
        """Whether a simulated operator takes the panel out when told to. Hardware is watched."""
        return False

    def check_idle(self) -> bool:
        """Raise if SCL or SDA rests low. Returns False where the adapter cannot see the lines."""
        if not isinstance(self._untraced_bus, SensingBus):
            return False
        self._untraced_bus.check_idle()
        return True

    def close(self) -> None:
        self.resources.close()


def nack_error(address: int, detail: str = "") -> NackError:
    return NackError(
        f"the chip at 0x{address:02x} did not acknowledge{detail}",
        hint="Check the panel's contacts and supplies; power-cycle a chip that does not answer",
    )


def stuck_pin_error(pin: str, level: int) -> AdapterError:
    return AdapterError(
        f"BKSEL on {pin} does not go to {level}",
        hint="It is shorted or strapped; use a pull resistor, or --bksel tied:N",
        kind="bank_pin",
    )


def stuck_bus_error(line: str) -> BusError:
    return BusError(
        f"{line} is stuck low",
        hint="Check the pull-ups and their supply, look for a short, and power-cycle the panel",
        kind="stuck_bus",
    )


def usb_error(name: str, detail: str) -> BusError:
    return BusError(
        f"USB transfer to {name} failed: {detail}", hint="Check its cable, and avoid unpowered hubs"
    )


def unplugged_error(name: str, detail: str) -> BusError:
    return BusError(
        f"lost {name}: {detail}", hint="Check its cable and plug it in again", kind="unplugged"
    )
