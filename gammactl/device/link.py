"""Transactions with one address: those safe to repeat are retried, and a burn is sent once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from gammactl.adapters.base import Adapter, NoAnswerError, PausingBus
from gammactl.datasheet import protocol
from gammactl.datasheet.parts import ADDRESSES
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import AdapterError, BusError, NackError

MAX_ATTEMPTS = 3
# A failed transaction may still have landed, so outwait the slowest thing that one can start.
RETRY_PAUSE_S = protocol.RESET_S
WORD_MASK = 0xFFFF

ReadRequest = tuple[int | None, Mapping[int, int]]
"""A pointer to acquire first, if any, and then the pointers to read with their masks."""


class SilenceError(BusError):
    """No chip answers, on a bus that is not known to work."""

    kind = "no_chip"


class Link:
    def __init__(self, adapter: Adapter, address: int) -> None:
        self.adapter = adapter
        self.address = address
        self.retries = 0
        self.ended_in_zeros = False
        """Whether the last reply was all zeros, which is also what a stuck SDA line reads as."""

    def _run(self, transactions: Sequence[Transaction], pause_s: float) -> list[bytes]:
        bus = self.adapter.bus
        if not pause_s:
            return bus.run(transactions)
        if isinstance(bus, PausingBus):
            return bus.run_with_pauses(transactions, pause_s)
        replies = []
        for transaction in transactions:
            replies += bus.run([transaction])
            if not transaction.read_length:
                self.adapter.clock.sleep(pause_s)
        return replies

    def _retry(self, transactions: Sequence[Transaction], pause_s: float = 0.0) -> list[bytes]:
        for _ in range(MAX_ATTEMPTS - 1):
            try:
                return self._run(transactions, pause_s)
            except BusError:
                self.retries += 1
                self.adapter.clock.sleep(RETRY_PAUSE_S)
        try:
            return self._run(transactions, pause_s)
        except BusError:
            self.adapter.clock.sleep(pause_s)
            raise

    def send(self, frame: bytes, *, wait_s: float = 0.0) -> None:
        """Send a frame that changes volatile state only."""
        if protocol.would_burn(frame):
            raise ValueError(f"frame {frame.hex(' ')} would burn OTP")
        try:
            self._retry([Transaction(self.address, frame)])
        finally:
            if wait_s:
                self.adapter.clock.sleep(wait_s)

    def burn(self, frame: bytes) -> None:
        """Send a burn frame exactly once, then keep silent whatever became of it."""
        try:
            self.adapter.bus.burn(Transaction(self.address, frame))
        finally:
            self.adapter.clock.sleep(protocol.BURN_SILENCE_S)

    def _bus_works(self, *, ask_self: bool) -> bool:
        """Whether any chip answers a plain read just now, which none can on a stuck bus."""
        others = [address for address in ADDRESSES if address != self.address]
        for address in [self.address, *others] if ask_self else others:
            with suppress(AdapterError):
                self.adapter.bus.run([Transaction(address, b"", 1)])
                return True
        return False

    def _silence_error(self) -> SilenceError:
        return SilenceError(
            f"no chip answers on {self.adapter.name}, or its bus is stuck: the driver cannot tell"
            " which",
            hint="Check that the panel is in, and that SCL and SDA idle high. "
            + self.adapter.no_answer_hint,
        )

    def answers(self, pointer: int | None = None) -> bool:
        """Whether the address, and the pointer if given, is acknowledged. One NACK proves nothing.

        Without a pointer nothing is written, so a chip of another kind is left as it was.
        False is never what a stuck bus gives: `line` takes it as proof of an empty fixture.
        """
        data, length = (b"", 1) if pointer is None else (bytes([pointer]), 2)
        nacks = failures = 0
        while nacks < 2:
            try:
                self.adapter.bus.run([Transaction(self.address, data, length)])
            except NackError:
                nacks += 1
            except NoAnswerError:
                if self._bus_works(ask_self=pointer is not None):
                    nacks += 1
                elif (failures := failures + 1) == MAX_ATTEMPTS:
                    raise self._silence_error() from None
            except BusError:
                failures += 1
                if failures == MAX_ATTEMPTS:
                    raise
            else:
                return True
        return False

    def read_byte(self, pointer: int) -> int:
        """Read one register of a chip whose registers are single bytes."""
        return self._retry([Transaction(self.address, bytes([pointer]), 1)])[0][0]

    def _read(self, wanted: Sequence[ReadRequest], times: int) -> list[list[dict[int, int]]]:
        """Carry out each request, and return `times` readings for each."""
        transactions = []
        for acquired, masks in wanted:
            if acquired is not None:
                transactions.append(Transaction(self.address, protocol.acquire_one_frame(acquired)))
            runs = protocol.runs(masks, self.adapter.bus.max_words)
            reads = [Transaction(self.address, bytes([run.start]), 2 * len(run)) for run in runs]
            transactions += reads * times
        acquires = any(acquired is not None for acquired, _ in wanted)
        replies = self._retry(transactions, protocol.ACQUIRE_ONE_S if acquires else 0)
        self.ended_in_zeros = any(replies[-1:]) and not any(replies[-1])
        words = iter(protocol.words(b"".join(replies)))
        return [
            [{p: next(words) & mask for p, mask in masks.items()} for _ in range(times)]
            for _, masks in wanted
        ]

    def read_once(self, masks: Mapping[int, int]) -> dict[int, int]:
        """Read pointers, each through its mask: the unused bits of a word are junk."""
        return self._read([(None, masks)], 1)[0][0]

    def read_each_twice(self, wanted: Sequence[ReadRequest]) -> list[dict[int, int]]:
        """Read until two reads in a row agree. An adapter that can queues all reads at once."""
        for _ in range(MAX_ATTEMPTS):
            readings = self._read(wanted, 2)
            if all(first == second for first, second in readings):
                return [first for first, _ in readings]
        raise BusError(
            f"reads from 0x{self.address:02x} keep disagreeing",
            hint="The bus is noisy: shorten the wires, check the pull-ups, or lower --speed",
            kind="noise",
        )

    def read_twice(self, masks: Mapping[int, int]) -> dict[int, int]:
        return self.read_each_twice([(None, masks)])[0]

    def read_word(self, pointer: int) -> int:
        return self.read_twice({pointer: WORD_MASK})[pointer]
