"""One address on a bus: retries for what is safe to repeat, and a gate for what is not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from gammactl.adapters.base import Adapter, NoAnswerError
from gammactl.datasheet import protocol
from gammactl.datasheet.parts import ADDRESSES
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import AdapterError, BusError, NackError

ATTEMPTS = 3
# A failed transaction may still have landed, so outwait the slowest thing that one can start.
RETRY_PAUSE_S = protocol.RESET_S
WHOLE_WORD = 0xFFFF


class SilenceError(BusError):
    """No chip answers, on a bus that is not known to work."""

    kind = "no_chip"


class Link:
    def __init__(self, adapter: Adapter, address: int) -> None:
        self.adapter = adapter
        self.address = address
        self.retries = 0
        self.ended_in_zeros = False
        """The last reply was all zeros, which is also what a stuck SDA line reads as."""

    def _retried(self, transactions: Sequence[Transaction]) -> list[bytes]:
        for _ in range(ATTEMPTS - 1):
            try:
                return self.adapter.bus.run(transactions)
            except BusError:
                self.retries += 1
                self.adapter.clock.sleep(RETRY_PAUSE_S)
        return self.adapter.bus.run(transactions)

    def send(self, frame: bytes, *, wait_s: float = 0.0) -> None:
        """Send a frame that changes volatile state only."""
        if protocol.would_burn(frame):
            raise ValueError(f"frame {frame.hex(' ')} would burn OTP")
        try:
            self._retried([Transaction(self.address, frame)])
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
            f"no chip answers on {self.adapter.name}, or its bus is stuck: the driver reports both"
            " alike",
            hint="Check that the panel is in, and that SCL and SDA rest high. "
            + self.adapter.silence_hint,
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
                elif (failures := failures + 1) == ATTEMPTS:
                    raise self._silence_error() from None
            except BusError:
                failures += 1
                if failures == ATTEMPTS:
                    raise
            else:
                return True
        return False

    def read_byte(self, pointer: int) -> int:
        """One read of a chip whose registers are single bytes."""
        return self._retried([Transaction(self.address, bytes([pointer]), 1)])[0][0]

    def _read(self, masks: Mapping[int, int], times: int) -> list[dict[int, int]]:
        runs = protocol.runs(masks, self.adapter.bus.max_words)
        reads = [Transaction(self.address, bytes([run.start]), 2 * len(run)) for run in runs]
        replies = self._retried(reads * times)
        self.ended_in_zeros = not any(replies[-1])
        words = iter(protocol.words(b"".join(replies)))
        return [{p: next(words) & mask for p, mask in masks.items()} for _ in range(times)]

    def read_once(self, masks: Mapping[int, int]) -> dict[int, int]:
        """Read pointers, each through its mask: the unused bits of a word are junk."""
        return self._read(masks, 1)[0]

    def read_twice(self, masks: Mapping[int, int]) -> dict[int, int]:
        """As `read_once`, but only what two reads in a row agree on."""
        for _ in range(ATTEMPTS):
            first, second = self._read(masks, 2)
            if first == second:
                return first
        raise BusError(
            f"reads from 0x{self.address:02x} keep disagreeing",
            hint="The bus is noisy: shorten the wires, check the pull-ups, or lower --speed",
            kind="noise",
        )

    def read_word(self, pointer: int) -> int:
        return self.read_twice({pointer: WHOLE_WORD})[pointer]
