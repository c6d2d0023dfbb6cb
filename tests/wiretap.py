"""What the master sent to any simulated board, and a place to act between transactions."""

from gammactl.simulator.board import Board


class Wiretap:
    def __init__(self, monkeypatch):
        self.transactions = []
        """Each as the bytes that the master sent, addresses included."""
        self.before = {}
        """Transaction number (from 1) to a function of the board, called just before it."""
        self.before_each = None
        self._open = False
        start, write_byte, stop = Board.start, Board.write_byte, Board.stop

        def tapped_start(board):
            if not self._open:
                action = self.before.pop(len(self.transactions) + 1, self.before_each)
                if action:
                    action(board)
                self._open = True
                self.transactions.append(bytearray())
            start(board)

        def tapped_write_byte(board, byte):
            self.transactions[-1].append(byte)
            return write_byte(board, byte)

        def tapped_stop(board):
            self._open = False
            stop(board)

        monkeypatch.setattr(Board, "start", tapped_start)
        monkeypatch.setattr(Board, "write_byte", tapped_write_byte)
        monkeypatch.setattr(Board, "stop", tapped_stop)

    def clear(self):
        self.transactions, self._open = [], False

    def hex(self):
        return [sent.hex(" ") for sent in self.transactions]

    def data_writes(self):
        """Transactions that carry a word. A read is address, pointer, address: three bytes."""
        return [sent.hex(" ") for sent in self.transactions if len(sent) >= 4]

    def burn_numbers(self):
        return [n for n, sent in enumerate(self.transactions, 1) if is_burn(sent)]

    def burns(self):
        return [self.transactions[number - 1].hex(" ") for number in self.burn_numbers()]


def is_burn(sent):
    return len(sent) >= 4 and any(byte >> 6 == 0b01 for byte in sent[2::2])
