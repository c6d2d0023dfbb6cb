"""Each check passes on a faithful chip, and fails on one that deviates in just that way."""

import json
from pathlib import Path

import pytest

from gammactl.parsing.words import split_words
from gammactl.simulator import chip as simulated
from gammactl.simulator.chip import SimulatedChip
from gammactl.simulator.faults import Fault
from gammactl.simulator.memory import Memory, OtpCell, clamped_code
from gammactl.simulator.models import HIGH_LIMIT, LOW_LIMIT, MODELS, VCOM
from tests.rigs import TV32


def named(result, status):
    return [check["name"] for check in result["checks"] if check["status"] == status]


@pytest.mark.sampled
@pytest.mark.parametrize("part", MODELS)
@pytest.mark.parametrize(("kind", "used"), [("mock", 0), ("smbus-words", 3), ("232h", 1)])
def test_a_faithful_chip_passes_unburned_and_as_it_was(make_rig, wiretap, part, kind, used):
    rig = make_rig(kind, part, used=used)
    rig.json("write", "OUT1=900", "OUT8=0")
    before = rig.staged(), rig.outputs(), rig.board.chip.memory.bank
    result = rig.json("selftest", "--yes")
    assert len(named(result, "ok")) == {"BUF16821": 9, "BUF18830": 4}.get(part, 11)
    assert ((rig.staged(), rig.outputs(), rig.board.chip.memory.bank), wiretap.burns()) == (
        before,
        [],
    )


@pytest.mark.sampled
@pytest.mark.parametrize("live", [["VCOM=0"], ["VCOM=1023"], ["VCOM_HIGH=300"], ["VCOM_LOW=512"]])
def test_a_vcom_at_or_past_a_limit_is_no_obstacle(mock, live):
    mock.json("write", *live)
    before = mock.staged(), mock.outputs()
    assert (named(mock.json("selftest", "-y"), "differs"), mock.staged(), mock.outputs()) == (
        [],
        *before,
    )


def test_no_output_moves_more_than_a_few_codes(make_rig, wiretap):
    rig, seen = make_rig("real", "BUF18830"), []
    before = dict(rig.board.chip.memory.outputs)
    wiretap.before_each = lambda board: seen.extend(board.chip.memory.outputs.items())
    rig.json("selftest", "--yes")
    assert 0 < max(abs(code - before[pointer]) for pointer, code in seen) <= 8


def test_it_asks_first(mock, wiretap):
    assert (mock.run("selftest").code, wiretap.data_writes()) == (4, [])


def lacks_a_pointer(patch, board):
    model = board.chip.model
    board.chip.model = model._replace(acknowledged=model.acknowledged - {0x3F})


def reads_the_outputs(patch, board):
    def read(layer, pointer):
        return clamped_code(board.chip.memory.outputs if pointer < 8 else layer, pointer)

    patch(simulated, "clamped_code", read)


def stays_on_its_pointer(method):
    def deviate(patch, _board):
        real = getattr(SimulatedChip, method)

        def staying(chip, *byte):
            pointer = chip._pointer
            word = real(chip, *byte)
            chip._pointer = pointer
            return word

        patch(SimulatedChip, method, staying)

    return deviate


def reads_unclamped(patch, _board):
    patch(simulated, "clamped_code", lambda layer, pointer: layer[pointer])


def clamps_though_inverted(patch, _board):
    def read(layer, pointer):
        return (
            max(layer[LOW_LIMIT], min(layer[VCOM], layer[HIGH_LIMIT]))
            if pointer == VCOM
            else layer[pointer]
        )

    patch(simulated, "clamped_code", read)


def loads_no_limits_in_general(patch, _board):
    def acquire_all(memory, real=Memory.acquire_all):
        kept = {pointer: memory.staged[pointer] for pointer in (LOW_LIMIT, HIGH_LIMIT)}
        real(memory)
        memory.staged |= kept
        memory.latch()

    patch(Memory, "acquire_all", acquire_all)


def loads_a_neighbour_too(patch, _board):
    def acquire_one(memory, pointer, real=Memory.acquire_one):
        if pointer == 3:
            real(memory, 4)
        real(memory, pointer)

    patch(Memory, "acquire_one", acquire_one)


def counts_only_the_first_output(patch, board):
    def acquire_all(memory):
        memory.reload()
        memory.max_bank = memory._max_bank_code(0)

    board.chip.memory.otp[0][5] = OtpCell(300, 9)
    patch(Memory, "acquire_all", acquire_all)


def is_slow(wait):
    return lambda patch, _board: patch(simulated, wait, 5e-3)


def ignores_bksel(patch, _board):
    patch(SimulatedChip, "set_bksel", lambda *_: None)


@pytest.mark.sampled
@pytest.mark.violates
@pytest.mark.parametrize(
    ("deviate", "check"),
    [
        (lacks_a_pointer, "pointers"),
        (reads_the_outputs, "staged_read"),
        (stays_on_its_pointer("_next_word"), "read_burst"),
        (stays_on_its_pointer("_take_data"), "write_burst"),
        (reads_unclamped, "vcom_clamp"),
        (clamps_though_inverted, "inverted_limits"),
        (loads_no_limits_in_general, "acquire_all"),
        (loads_a_neighbour_too, "acquire_one"),
        (counts_only_the_first_output, "max_bank"),
        (is_slow("_ACQUIRE_ALL_S"), "waits"),
        (is_slow("_ACQUIRE_ONE_S"), "waits"),
        (ignores_bksel, "banks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_deviation_fails_its_own_check_only(make_rig, monkeypatch, wiretap, deviate, check):
    rig = make_rig("real")
    rig.json("write", TV32)
    before = rig.outputs()
    deviate(monkeypatch.setattr, rig.board)
    result = rig.json("selftest", "--yes", code=1)
    assert (named(result, "differs"), rig.outputs(), wiretap.burns()) == ([check], before, [])
    assert ["What depends on it" in c["detail"] for c in result["checks"]].count(True) == 1


def test_the_voltmeter_steps_run_give_their_volts_and_end_as_they_began(mock):
    mock.json("write", TV32)
    before, outputs = mock.outputs(), []
    steps = mock.json("selftest", "--yes", "--vs", 16)["voltmeter"]
    for step in steps:
        mock.json(*split_words(step["command"]))
        outputs.append(mock.outputs()["OUT1"] / 64)
    assert (outputs[:3], mock.outputs()) == ([14, 14, 14.25], before)
    assert ("14.000 V" in steps[0]["expect"], "14.250 V" in steps[2]["expect"]) == (True, True)


@pytest.mark.parametrize(("fault", "code", "checks"), [(None, 0, 11), (Fault.SDA_STUCK, 3, 0)])
def test_the_saved_result_has_its_trace_even_if_no_chip_was_found(mock, fault, code, checks):
    mock.arm(fault)
    mock.json("selftest", "--yes", "-o", "s.txt", code=code)
    saved = json.loads(Path("s.txt").read_text())
    assert (len(saved["checks"]), saved["trace"][1][:7]) == (checks, "r1@0x74")
    assert mock.run("selftest", "--yes", "-o", "s.txt").code == 2


def test_in_a_batch_the_trace_ends_with_the_selftest(make_rig, monkeypatch):
    traced = []
    monkeypatch.setattr(
        "gammactl.adapters.trace.i2ctransfer_syntax", lambda t: str(traced.append(t))
    )
    assert make_rig("real").run("batch", stdin="selftest -y -o s.txt\nwrite OUT1=777").code == 0
    assert (len(traced) > 100, [t for t in traced if t.data == b"\x00\x83\x09"]) == (True, [])
