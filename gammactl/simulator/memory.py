"""A chip's two register layers and its OTP banks, with no bus and no time."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.simulator.models import GAIN, HIGH_LIMIT, LOW_LIMIT, SECOND_VCOM, VCOM, ChipModel

OTP_WRITES = 16
_UNCORRECTABLE = 0b1000000000  # "Parity Error Correction"

Layer = dict[int, int]


class OtpCell(NamedTuple):
    code: int
    writes: int = 0
    spoiled: bool = False


def clamped_code(layer: Layer, pointer: int) -> int:
    """Return a register's code, with VCOM clamped by rules 2-5 of "Programmable VCOM Limits"."""
    code = layer[pointer]
    if pointer != VCOM or HIGH_LIMIT not in layer or is_inverted(layer):
        return code
    return max(layer[LOW_LIMIT], min(code, layer[HIGH_LIMIT]))


def is_inverted(layer: Layer) -> bool:
    return HIGH_LIMIT in layer and layer[HIGH_LIMIT] < layer[LOW_LIMIT]


class Memory:
    def __init__(self, model: ChipModel) -> None:
        self.model = model
        self.bank = 0
        self.otp = [
            {pointer: OtpCell(code) for pointer, code in model.defaults.items()}
            for _ in range(2 if model.has_otp else 0)
        ]
        self.staged: Layer = {}
        self.outputs: Layer = {}
        self.parked: Layer = {}
        """The live registers of the bank that is not selected, on a part that keeps them."""
        self.max_bank = 0
        self.power_up()

    def loads(self, bank: int, pointer: int) -> int:
        """Return the code that an acquire of this cell loads."""
        if not self.model.has_otp:
            return self.model.defaults[pointer]
        cell = self.otp[bank][pointer]
        code = _UNCORRECTABLE if cell.spoiled else cell.code
        return code & 0xFF if pointer == GAIN else code

    def _loaded(self, bank: int) -> Layer:
        return {pointer: self.loads(bank, pointer) for pointer in self.model.names}

    def reload(self) -> None:
        self.staged = self._loaded(self.bank)
        self.latch()

    def power_up(self) -> None:
        self.reload()
        self.parked = self._loaded(1 - self.bank) if self.model.live_per_bank else {}
        self.max_bank = 0

    def latch(self) -> None:
        self.outputs = dict(self.staged)

    def swap_live_banks(self) -> None:
        self.staged, self.parked = self.parked, self.staged
        self.latch()

    def _max_bank_code(self, pointer: int) -> int:
        return max(self.otp[self.bank][pointer].writes - 1, 0)  # Table 3

    def acquire_one(self, pointer: int) -> None:
        self.staged[pointer] = self.outputs[pointer] = self.loads(self.bank, pointer)
        self.max_bank = self._max_bank_code(pointer)

    def acquire_all(self) -> None:
        self.reload()
        self.max_bank = max(self._max_bank_code(p) for p in self.model.names if p <= SECOND_VCOM)

    def spoil(self, bank: int, pointer: int) -> None:
        self.otp[bank][pointer] = self.otp[bank][pointer]._replace(spoiled=True)

    def wear(self, writes: int) -> None:
        """Spend this many writes of every cell, and store a synthetic ramp in the outputs."""
        step = 1024 // sum(pointer < VCOM for pointer in self.model.names)
        for bank in self.otp if writes else []:
            for pointer, cell in bank.items():
                other = 480 if pointer <= SECOND_VCOM else cell.code
                ramp = 1024 - step // 2 - step * pointer
                bank[pointer] = OtpCell(ramp if pointer < VCOM else other, writes)
        self.power_up()
