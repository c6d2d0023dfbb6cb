"""Splits transactions to fit a controller, whose limits Linux shows only by refusing one."""

from __future__ import annotations

from collections.abc import Sequence

from gammactl.adapters.base import Bus, UnsupportedError
from gammactl.datasheet.protocol import Transaction


def _word_count(transaction: Transaction) -> int:
    return (transaction.read_length or len(transaction.data) - 1) // 2


def _split(transaction: Transaction, words: int) -> list[Transaction]:
    """Split after `words` words. Each keeps its own D15, so only the last can latch."""
    address, data, read_length = transaction
    size, next_pointer = 2 * words, bytes([data[0] + words])
    if read_length:
        return [
            Transaction(address, data, size),
            Transaction(address, next_pointer, read_length - size),
        ]
    return [
        Transaction(address, data[: 1 + size]),
        Transaction(address, next_pointer + data[1 + size :]),
    ]


class SplittingBus:
    def __init__(self, wire: Bus) -> None:
        self.wire = wire
        self.max_words = wire.max_words
        self.reports_data_nacks = wire.reports_data_nacks
        self._burst_words = wire.max_words
        self._has_repeated_start = True

    def _run_split(self, transaction: Transaction) -> bytes:
        address, data, read_length = transaction
        words, is_combined = _word_count(transaction), bool(data and read_length)
        if words > self._burst_words:
            return b"".join(map(self._run_split, _split(transaction, self._burst_words)))
        pieces = [transaction]
        if is_combined and not self._has_repeated_start:  # the chips keep the pointer over a STOP
            pieces = [Transaction(address, data), Transaction(address, b"", read_length)]
        try:
            return self.wire.run(pieces)[-1]
        except UnsupportedError:
            if words > 1:
                self._burst_words = words // 2
            elif is_combined and self._has_repeated_start:
                self._has_repeated_start = False
            else:
                raise
        return self._run_split(transaction)

    def run(self, transactions: Sequence[Transaction]) -> list[bytes]:
        return [self._run_split(transaction) for transaction in transactions]

    def burn(self, transaction: Transaction) -> None:
        self.wire.burn(transaction)  # whole and once, or not at all
