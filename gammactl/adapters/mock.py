"""The simulator as an adapter, with its state kept in a file between commands."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from gammactl.adapters.base import Adapter, nack_error, unplugged_error
from gammactl.adapters.lock import locked
from gammactl.adapters.spec import AdapterSpec, OpenRequest, PinSpec
from gammactl.datasheet.parts import ADDRESSES, BUF08630, Part
from gammactl.datasheet.protocol import BANK_SETTLE_S, UNLIMITED_WORDS, Transaction
from gammactl.errors import AdapterError, InputError
from gammactl.simulator import state
from gammactl.simulator.board import Board
from gammactl.system.clock import VirtualClock
from gammactl.system.files import data_file, replace_atomically

if TYPE_CHECKING:
    from gammactl.simulator.kept_panels import KeptPanels

_MAX_FILE_BYTES = 1 << 20


class MockFile:
    """A simulated board and the file that it lives in."""

    board: Board

    def __init__(self, spec: AdapterSpec) -> None:
        self.spec = spec
        self.path = os.path.realpath(spec.target or data_file("mock.json"))
        self.clock = VirtualClock()
        self._saved = b""

    def lock(self, resources: ExitStack) -> None:
        if not self.spec.target:
            with suppress(OSError):  # reported when the lock fails
                os.makedirs(os.path.dirname(self.path), exist_ok=True)
        self._require_plain_file()
        resources.enter_context(locked(self.path + ".lock", str(self.spec)))

    def _require_plain_file(self) -> None:
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise AdapterError(f"{self.path} is not a file", hint="Name a file: mock:chip.json")

    def kept_panels(self) -> KeptPanels:
        """Return the store of panels, or raise if this mock keeps none."""
        from gammactl.simulator.kept_panels import KeptPanels

        if not self.board.keeps_panels:
            raise InputError(
                f"{self.spec} does not keep its panels",
                hint="Start again with one that does: gammactl mock new --keep-panels",
            )
        return KeptPanels(self.path)

    def insert(self, serial: str) -> bool:
        """Put in this serial's kept panel and return True, or a new one and return False."""
        is_known = self.kept_panels().insert(self.board, serial)
        self.save()
        return is_known

    def new(self, part: Part | None, address: int | None, used: int = 0) -> None:
        name = (part or BUF08630).name
        self.board = Board(name, self.clock, address=address or ADDRESSES[0], used=used)

    def strap(self, bksel: PinSpec | None) -> None:
        """Set the simulated BKSEL pin to the level that `--bksel tied:N` gives."""
        if bksel and bksel.kind == "tied":
            self.board.chip.set_bksel(bksel.number)
            self.clock.sleep(BANK_SETTLE_S)
            self.board.chip.settle()

    def load_or_new(self, part: Part | None, address: int | None) -> None:
        self._require_plain_file()
        try:
            with open(self.path, "rb") as file:
                self._saved = file.read(_MAX_FILE_BYTES)
            self.board = state.from_json(json.loads(self._saved), self.clock)
        except FileNotFoundError:
            self.new(part, address)
        except OSError as error:
            raise AdapterError(f"cannot read the mock file {self.path}: {error.strerror}") from None
        except state.NewerFormatError as error:
            raise AdapterError(
                f"the mock file {self.path} is from a newer gammactl: {error}",
                hint="Upgrade gammactl, or name another file with mock:FILE",
                kind="mock_file",
            ) from None
        except (ValueError, RecursionError) as error:
            raise AdapterError(
                f"{self.path} is damaged or is not a mock file: {error}",
                hint="It was left as it is. Name another file, or replace it: mock new --force",
                kind="mock_file",
            ) from None

    def save(self) -> None:
        content = json.dumps(state.to_json(self.board)).encode() + b"\n"
        if content == self._saved:
            return
        try:
            replace_atomically(self.path, [content])
        except OSError as error:
            raise AdapterError(
                f"cannot save the mock file {self.path}: {error.strerror}", kind="mock_file"
            ) from None
        self._saved = content

    def close(self) -> None:
        self.board.chip.settle(force=True)
        with suppress(AdapterError):  # every write was saved, or reported, when it was made
            self.save()


def transact(board: Board, transaction: Transaction, speed_hz: int) -> bytes:
    """Play one transaction to a board, byte by byte, as a bus master would."""
    address, data, read_length = transaction
    try:
        if data:
            board.start()
            if not all(board.write_byte(byte) for byte in (address << 1, *data)):
                raise nack_error(address)
        if read_length:
            board.start()
            if not board.write_byte(address << 1 | 1):
                raise nack_error(address)
        return bytes(board.read_byte() for _ in range(read_length))
    finally:
        board.clock.sleep((1 + len(data) + read_length) * 9 / speed_hz)  # waits count from STOP
        board.stop()


class MockBus:
    max_words = UNLIMITED_WORDS
    reports_data_nacks = True

    def __init__(self, file: MockFile, speed_hz: int) -> None:
        self._file = file
        self._speed_hz = speed_hz

    def _transact(self, transaction: Transaction) -> bytes:
        board = self._file.board
        try:
            return transact(board, transaction, self._speed_hz)
        finally:
            if len(transaction.data) > 1:
                self._file.save()  # as on a real chip, a write outlives a killed process
            if board.unplugged:
                raise unplugged_error("the mock", "it is unplugged (see: gammactl mock fault)")

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return [self._transact(transaction) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        self._transact(transaction)


class MockPin:
    movable = is_persistent = True

    def __init__(self, file: MockFile) -> None:
        self._file = file

    def level(self) -> int:
        return self._file.board.chip.memory.bank

    def drive(self, level: int) -> None:
        self._file.board.chip.set_bksel(level)


class MockAdapter(Adapter):
    simulated = True
    no_answer_hint = "See its address and faults with: gammactl mock show."

    def __init__(self, file: MockFile, speed_hz: int, resources: ExitStack) -> None:
        super().__init__(str(file.spec), MockBus(file, speed_hz), file.clock, resources)
        self.file = file
        self.pin = MockPin(file)

    @property
    def is_emptied_between_scans(self) -> bool:
        return self.file.board.keeps_panels

    def present_panel(self, serial: str) -> None:
        board = self.file.board
        board.present_panel(serial, self.file.insert if board.keeps_panels else None)


def open_mock(request: OpenRequest, resources: ExitStack) -> MockAdapter:
    file = MockFile(request.spec)
    file.lock(resources)
    file.load_or_new(request.part, request.address)
    resources.callback(file.close)
    file.strap(request.bksel)
    return MockAdapter(file, request.speed_hz, resources)
