"""The simulator must be strict, or no other test means anything."""

import pytest

from gammactl.adapters.mock import transact
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import NackError
from gammactl.simulator.board import Board
from gammactl.system.clock import VirtualClock


class Probe:
    def __init__(self, part="BUF08630", **options):
        self.board = Board(part, VirtualClock(), **options)
        self.chip, self.memory = self.board.chip, self.board.chip.memory

    def send(self, frame, wait_s=0.0, address=0x74):
        transact(self.board, Transaction(address, bytes.fromhex(frame)), 100_000)
        self.board.clock.sleep(wait_s)

    def word(self, pointer):
        return int.from_bytes(transact(self.board, Transaction(0x74, bytes([pointer]), 2), 100_000))

    def code(self, pointer):
        return self.word(pointer) & 0x3FF


def test_outputs_move_only_on_d15_and_then_all_at_once():
    probe = Probe()
    probe.send("00 03 00 02 80")
    assert (probe.code(1), probe.memory.outputs[1]) == (0x280, 512)
    probe.send("07 80 40")
    assert [probe.memory.outputs[pointer] for pointer in (0, 1, 7)] == [0x300, 0x280, 0x40]


def test_a_burn_goes_to_the_selected_bank_and_outlasts_a_power_cycle():
    probe = Probe()
    probe.chip.set_bksel(1)
    probe.board.clock.sleep(1e-3)
    probe.send("00 43 00", 250e-6)
    probe.send("01 83 00")
    probe.board.power_cycle()
    assert (probe.code(0), probe.code(1), probe.memory.loads(0, 0)) == (0x300, 512, 512)


def test_max_bank_is_stale_until_an_acquire_and_one_less_than_the_writes():
    probe = Probe()
    for _ in range(3):
        probe.send("00 43 00", 250e-6)
    assert probe.word(0x3F) == 0
    probe.send("40", 40e-6)
    assert probe.word(0x3F) == 2


@pytest.mark.parametrize(("part", "live"), [("BUF08630", 0x300), ("BUF08832", 512)])
def test_a_bksel_round_trip_keeps_live_values_only_on_the_buf08630(part, live):
    probe = Probe(part)
    probe.send("00 83 00")
    for level in (1, 0):
        probe.chip.set_bksel(level)
        probe.board.clock.sleep(1e-3)
    assert probe.code(0) == live


def test_vcom_reads_clamped_and_is_stored_unclamped():
    probe = Probe()
    probe.send("1e 81 00")
    probe.send("12 42 80", 250e-6)
    assert (probe.code(0x12), probe.memory.loads(0, 0x12)) == (0x100, 0x280)


@pytest.mark.parametrize(
    ("part", "pointer"), [("BUF18830", 0x14), ("BUF18830", 0x3F), ("BUF08832", 0x1C)]
)
def test_a_pointer_that_a_part_lacks_is_not_acknowledged(part, pointer):
    with pytest.raises(NackError):
        Probe(part).word(pointer)


@pytest.mark.violates
def test_breaking_the_silence_spoils_the_cell():
    probe = Probe()
    probe.send("00 43 00", 240e-6)
    probe.word(0)
    assert probe.memory.loads(0, 0) == 512
    assert probe.chip.violations == ["a START while OTP was being programmed"]


@pytest.mark.violates
def test_values_are_stale_until_an_acquires_time_is_up():
    probe = Probe()
    probe.send("00 83 00")
    probe.send("80", 820e-6)
    assert probe.code(0) == 0x300
    assert probe.code(0) == 512


@pytest.mark.violates
@pytest.mark.parametrize(
    ("frames", "violation"),
    [
        (["00 c0 00"], "D15-D14 = 11"),
        (["08 00 00"], "reserved or read-only"),
        (["1c 80 03"], "undefined gain"),
        (["00 00 00 40 00"], "not the only word"),
        (["1f 82 00", "1e 81 00"], "high limit fell below"),
        (["40", "00"], "before a load"),
        (["48"], "invalid pointer"),
    ],
)
def test_what_a_datasheet_forbids_is_noted(frames, violation):
    probe = Probe()
    for frame in frames:
        probe.send(frame)
    assert [violation in noted for noted in probe.chip.violations] == [True]


@pytest.mark.violates
def test_the_die_registers_cannot_be_read_in_a_burst():
    probe = Probe()
    assert transact(probe.board, Transaction(0x74, b"\x3c", 4), 100_000)[2:] == b"\xff\xff"
    assert probe.chip.violations == [
        "a limit, the gain, Die_Rev, Die_ID or MaxBank was read in a burst"
    ]


@pytest.mark.violates
def test_a_seventeenth_burn_and_a_burn_right_after_bksel_are_noted():
    probe = Probe(used=16)
    probe.chip.set_bksel(1)
    probe.send("00 43 00")
    assert probe.chip.violations == [
        "a burn less than 1 ms after BKSEL moved",
        "a 17th burn of OUT1",
    ]
    assert probe.memory.otp[1][0].writes == 16


@pytest.mark.violates
@pytest.mark.parametrize(
    "wait", ["BURN_SILENCE_S", "ACQUIRE_ONE_S", "ACQUIRE_ALL_S", "RESET_S", "BANK_SETTLE_S"]
)
def test_the_mock_notices_each_wait_of_the_driver_being_left_out(
    mock, monkeypatch, violations, wait
):
    module = "gammactl.adapters.base" if wait == "BANK_SETTLE_S" else "gammactl.datasheet.protocol"
    monkeypatch.setattr(f"{module}.{wait}", 0.0)
    mock.run("burn-otp", "OUT1=900", "--bank", "1", "--yes")
    mock.run("reset", "--yes")
    assert violations
