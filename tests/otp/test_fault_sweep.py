"""One fault at every transaction of a burn, then the same burn again."""

import json
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gammactl import Gain
from gammactl.datasheet.parts import code_text
from gammactl.simulator import state
from gammactl.simulator.faults import Fault
from gammactl.system.clock import VirtualClock
from tests import rigs

SHARED = {
    "BUF08630": {"VCOM": 385, "VCOM_LOW": 307, "VCOM_HIGH": 427, "GAIN": Gain.MINUS_3},
    "BUF16821": {"OUT16": 144, "VCOM1": 385, "VCOM2": 387},
}
BURN = ("--json", "burn-otp", "panel.yaml", "--yes")
# A blank chip and a worn one take different paths: only the worn one's cells are counted singly.
SAMPLED = [(kind, 2 * (n % 2), "BUF08630") for n, kind in enumerate(rigs.KINDS)]
EVERYWHERE = [("mock", 0, "BUF08630"), ("i2c", 2, "BUF08630"), ("232h", 0, "BUF08630")]
EVERYWHERE += [("smbus", 0, "BUF08630"), ("mock", 2, "BUF16821"), ("232h", 2, "BUF16821")]
BENCHES = [
    *(
        pytest.param(
            (*bench, False),
            id=f"{bench[0]}-{bench[2]}",
            marks=() if bench[0] == "mock" else (pytest.mark.slow, pytest.mark.sweep_sample),
        )
        for bench in SAMPLED
    ),
    *(
        pytest.param((*bench, True), id=f"{bench[0]}-{bench[2]}-everywhere", marks=pytest.mark.slow)
        for bench in EVERYWHERE
    ),
]
ONE_IN = 19
SHARES = 2


class Sweep:
    def __init__(self, kind, used, make_rig, wiretap, part="BUF08630"):
        self.kind = kind
        self._make = lambda: make_rig(kind, part, used=used)
        self.wiretap = wiretap
        self._finished_from = set()
        shared = {name: code_text(name, code) for name, code in SHARED[part].items()}
        banks = "{0: {}, 1: {OUT2: 741}}"
        rigs.save("panel.yaml", f"part: {part}\nregisters: {shared}\nbanks: {banks}")
        self.target = {(bank, name): code for bank in (0, 1) for name, code in SHARED[part].items()}
        self.target[1, "OUT2"] = 741
        rig = self.fresh_rig()
        self.before = self.cells(rig)
        assert rig.run(*BURN).code == 0
        self.clean = list(wiretap.transactions)
        self.burn_numbers = wiretap.burn_numbers()
        assert len(self.burn_numbers) == len(self.target)

    def fresh_rig(self):
        for path in Path().glob("ledger.db*"):
            path.unlink()
        self.wiretap.clear()
        return self._make()

    def points(self, *, everywhere):
        """Pick the transactions to strike: all, or a sample seeded by the kind of adapter.

        It has one of each `ONE_IN` in a row, and the first and last burn with its read-back.
        """
        numbers = range(1, len(self.clean) + 1)
        if everywhere:
            return list(numbers)
        rng = random.Random(self.kind)
        sample = {rng.choice(numbers[n : n + ONE_IN]) for n in range(0, len(numbers), ONE_IN)}
        ends = self.burn_numbers[0], self.burn_numbers[-1]
        return sorted(sample | {number + after for number in ends for after in range(3)})

    @staticmethod
    def cells(rig):
        chip = rig.board.chip
        return {
            (bank, name): (chip.memory.loads(bank, pointer), chip.memory.otp[bank][pointer].writes)
            for bank in (0, 1)
            for pointer, name in chip.model.names.items()
        }

    def check_end(self, rig, code, *, sent_a_burn):
        """Check the state after a run. `code` is its exit code, or None if it was killed."""
        cells, records = self.cells(rig), rig.records()
        assert code in (0, 3, 4, 5, 130, None)
        if code == 0:
            assert {key: cells[key][0] for key in self.target} == self.target
        if code in (3, 4, 130):
            assert not sent_a_burn
        assert len(records) == 1 or not (records or sent_a_burn)
        for record in records:
            expected = {0: "burned", 5: "failed", None: "interrupted"}.get(code, "refused")
            assert record.outcome == expected or (code is None and record.outcome == "burned")
            self.check_steps(record.registers, cells)
        self.check_rerun(rig)

    def check_steps(self, steps, cells):
        assert {(step.bank, step.name): step.target for step in steps} == self.target
        for step in steps:
            was, now = self.before[step.bank, step.name], cells[step.bank, step.name]
            burned = (step.target, was[1] + 1)
            assert step.before == was[0]
            assert now in {"burned": [burned], "not_burned": [was]}.get(step.status, [was, burned])
            assert step.writes_left in (None, 16 - now[1])

    def check_rerun(self, rig):
        rig.arm(None)
        left_as = json.dumps(state.to_json(rig.board))
        if left_as in self._finished_from:
            return
        self._finished_from.add(left_as)
        assert rig.run(*BURN).code == 0
        spent_one = {key: (code, self.before[key][1] + 1) for key, code in self.target.items()}
        assert self.cells(rig) == self.before | spent_one

    def run_with(self, number, action):
        rig = self.fresh_rig()
        self.wiretap.before[number] = action
        result = rig.run(*BURN)
        assert not self.wiretap.before, "the fault was never injected"
        try:
            self.check_end(rig, result.code, sent_a_burn=bool(self.wiretap.burns()))
        except AssertionError as error:
            error.add_note(f"at transaction {number}: {result}")
            raise
        return result


@pytest.fixture(params=BENCHES)
def sweep(request, make_rig, wiretap, in_memory_folder):
    kind, used, part, everywhere = request.param
    sweep = Sweep(kind, used, make_rig, wiretap, part)
    sweep.numbers = sweep.points(everywhere=everywhere)
    return sweep


def can_strike(fault, sent):
    """A fault that does not suit a transaction waits for the next, which has its own turn."""
    is_read = bool(sent[-1] & 1) and len(sent) % 2 == 1 and sent[-1] >> 1 == 0x74
    return {Fault.BIT_FLIP: is_read, Fault.LOST_ACK: not is_read}.get(fault, True)


@pytest.mark.parametrize("share", range(SHARES))
@pytest.mark.parametrize("fault", [Fault.NACK, Fault.LOST_ACK, Fault.BIT_FLIP])
def test_a_passing_fault_anywhere_is_overcome(sweep, fault, share):
    for number in sweep.numbers[share::SHARES]:
        if can_strike(fault, sweep.clean[number - 1]):
            assert sweep.run_with(number, lambda board: board.arm(fault, 1)).code == 0, number


@pytest.mark.parametrize("fault", [Fault.UNPLUGGED, Fault.SDA_STUCK])
def test_a_lasting_fault_anywhere_is_reported_truly(sweep, fault):
    codes = {sweep.run_with(n, lambda board: board.arm(fault, 1)).code for n in sweep.numbers}
    assert {3, 5} <= codes


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_stop_signal_anywhere_comes_before_the_burn_or_waits_for_it(sweep, stop):
    codes = [sweep.run_with(n, lambda _: signal.raise_signal(stop)).code for n in sweep.numbers]
    assert set(codes) == {0, 130}
    assert codes == sorted(codes, reverse=True)


def test_a_kill_anywhere_leaves_a_true_record_and_a_job_that_a_rerun_finishes(sweep, monkeypatch):
    """A killed process leaves the chip and the files as they are, so copy them at each step."""
    rig, kind, remains = sweep.fresh_rig(), sweep.kind, {}

    def copy_remains(board):
        on_disk = kind == "mock" and rig.path.read_text()
        files = {path.name: path.read_bytes() for path in Path().glob("ledger.db*")}
        files.pop("ledger.db-shm", None)
        key = (on_disk or json.dumps(state.to_json(board)), tuple(files.items()))
        remains.setdefault(key, bool(sweep.wiretap.burns()))

    sweep.wiretap.before_each = copy_remains
    assert rig.run(*BURN).code == 0
    sweep.wiretap.before_each = None
    assert len(remains) > len(sweep.target)
    for (board, files), sent_a_burn in remains.items():
        sweep.fresh_rig()
        for name, content in files:
            rigs.save(name, content)
        left = state.from_json(json.loads(board), VirtualClock())
        sweep.check_end(rigs.rig_around(left, kind, monkeypatch), None, sent_a_burn=sent_a_burn)


SIGNALLED_PROCESS = """
import os, signal, sys
from gammactl.cli.main import main
from gammactl.otp import burn
from gammactl.simulator.board import Board

burn._SLOW_LEDGER_S = float("inf")
number, stop = map(int, sys.argv[1:3])
del sys.argv[1:3]
start = Board.start
def start_or_stop(board):
    if board.transactions + 1 == number:
        if sys.platform == "win32" and stop != signal.SIGTERM:
            signal.raise_signal(stop)
        else:
            os.kill(os.getpid(), stop)
    start(board)
Board.start = start_or_stop
main()
"""


# To send SIGTERM on Windows is to end the process at once.
ASKS, KILL, KILLED = (
    (["SIGINT", "SIGBREAK"], "SIGTERM", 15)
    if sys.platform == "win32"
    else (["SIGINT", "SIGTERM"], "SIGKILL", -9)
)


@pytest.mark.parametrize("stop", [*ASKS, KILL])
@pytest.mark.parametrize("when", ["planning", "burning"])
def test_a_real_process_under_a_real_signal(make_rig, wiretap, stop, when):
    sweep = Sweep("mock", 0, make_rig, wiretap)
    rig = sweep.fresh_rig()
    number = 20 if when == "planning" else sweep.burn_numbers[3] + 1
    words = [number, int(getattr(signal, stop)), *rig.options(), *BURN]
    done = subprocess.run(
        [sys.executable, "-c", SIGNALLED_PROCESS, *map(str, words)], capture_output=True, text=True
    )
    expected = KILLED if stop == KILL else {"planning": 130, "burning": 0}[when]
    assert (done.returncode, "Traceback" in done.stderr) == (expected, False)
    if stop == KILL and when == "burning":
        assert rig.json("ledger", "list")["records"][0]["outcome"] == "interrupted"
        assert rig.writes_spent() == 4
    sweep.check_end(rig, None if stop == KILL else expected, sent_a_burn=when == "burning")
