"""One suite over every adapter.

With GAMMACTL_TEST_ADAPTER set (and GAMMACTL_TEST_BKSEL, if wired), its harmless part also runs on
that real adapter. That part moves one output by one code, puts it back, and cannot burn.
"""

import os

import pytest

from gammactl.simulator.board import Board
from gammactl.simulator.faults import Fault
from gammactl.system.clock import VirtualClock
from tests.rigs import EIGHTEEN, KINDS, TV32, TV32_CODES, TWO_BANKS, Rig

HARDWARE = os.environ.get("GAMMACTL_TEST_ADAPTER")
HARDWARE_BKSEL = os.environ.get("GAMMACTL_TEST_BKSEL")


@pytest.fixture(params=KINDS)
def rig(request, make_rig):
    return make_rig(request.param)


@pytest.fixture(params=[*KINDS, "hardware"])
def any_rig(request, make_rig, monkeypatch):
    if request.param != "hardware":
        return make_rig(request.param)
    if not HARDWARE:
        pytest.skip("GAMMACTL_TEST_ADAPTER names no real adapter")
    monkeypatch.setattr(
        "gammactl.device.link.Link.burn", lambda *_: pytest.exit("a test tried to burn")
    )
    rig = Rig(Board("BUF08630", VirtualClock()))  # the board is not used
    rig.adapter, rig.bksel = HARDWARE, HARDWARE_BKSEL
    return rig


def live_codes(rig):
    return {name: found["code"] for name, found in rig.json("read")["registers"].items()}


def test_harmless_scan_and_id_agree(any_rig):
    (chip,) = any_rig.json("scan")["chips"]
    assert chip.items() <= any_rig.json("id").items()


@pytest.mark.sampled
def test_harmless_doctor_finds_nothing_wrong(any_rig):
    statuses = {check["name"]: check["status"] for check in any_rig.json("doctor")["checks"]}
    assert statuses["chip"] == statuses["noise"] == statuses["ledger"] == "ok"


@pytest.mark.sampled
def test_harmless_a_live_write_reads_back_and_outlasts_an_otp_read(any_rig):
    with any_rig.connect() as chip:
        found = chip.read()
        nudged = {"OUT2": found["OUT2"] ^ 1}
        try:
            chip.write(nudged)
            if chip.part != "BUF18830":
                assert all(0 <= cell.writes_left <= 16 for cell in chip.read_otp().values())
                assert chip.plan({"OUT1": 900}, reserve=0).steps[0].target == 900
            assert chip.read() == found | nudged
        finally:
            chip.write({"OUT2": found["OUT2"]})


def test_harmless_a_dump_verifies(any_rig):
    any_rig.json("dump", "-o", "live.yaml")
    assert any_rig.json("verify", "live.yaml")["matches"]


@pytest.mark.sampled
def test_only_the_mock_is_simulated(rig):
    is_mock = rig.adapter.startswith("mock")
    assert rig.json("id")["simulated"] is is_mock
    plan = rig.run("burn-otp", TV32, "--dry-run").out
    assert plan.startswith("SIMULATED" if is_mock else "REAL CHIP")


def test_a_write_is_volatile(rig):
    rig.json("write", TV32)
    assert rig.outputs() == live_codes(rig) == TV32_CODES
    rig.json("reset", "--yes")
    assert rig.outputs()["OUT1"] == 512
    assert rig.writes_spent() == 0


def test_codes_whose_low_byte_looks_like_a_burn_do_not_burn(rig):
    rig.json("write", "OUT1=0x340", "OUT3=0x27F")
    rig.json("write", "OUT8=0x055")
    assert [rig.outputs()[name] for name in ("OUT1", "OUT3", "OUT8")] == [0x340, 0x27F, 0x055]
    assert rig.writes_spent() == 0


@pytest.mark.parametrize("kind", KINDS)
def test_twenty_channels_change_at_one_instant(make_rig, wiretap, kind):
    rig = make_rig(kind, "BUF18830")
    seen = set()
    wiretap.before_each = lambda board: seen.add(tuple(board.chip.memory.outputs.values()))
    before = tuple(rig.outputs().values())
    rig.json("write", EIGHTEEN)
    assert seen == {before, tuple(rig.outputs().values())}
    assert (rig.outputs()["OUT0"], rig.outputs()["VCOM2"]) == (880, 387)


@pytest.mark.sampled
def test_two_banks_burn_in_one_command_and_only_once(rig):
    assert rig.json("burn-otp", TWO_BANKS, "--yes")["outcome"] == "burned"
    assert rig.json("burn-otp", TWO_BANKS, "--yes")["outcome"] == "unchanged"
    assert rig.stored(0) == TV32_CODES
    assert rig.stored(1) == TV32_CODES | {"OUT2": 741, "OUT3": 667, "OUT6": 357, "OUT7": 283}
    assert rig.writes_spent() == 24
    assert rig.json("verify", TWO_BANKS, "--otp")["banks"] == [0, 1]


@pytest.mark.sampled
def test_a_tied_pin_is_reported_and_never_moved(rig):
    rig.bksel = "tied:0"
    assert rig.json("burn-otp", "OUT1=900", "--yes")["registers"][0]["bank"] == 0
    assert "tied to bank 0" in rig.json("burn-otp", TWO_BANKS, "--yes", code=2)["error"]["message"]
    assert rig.writes_spent() == 1


@pytest.mark.sampled
@pytest.mark.parametrize("fault", [Fault.NACK, Fault.LOST_ACK, Fault.BIT_FLIP])
def test_a_volatile_write_outlives_one_bus_error_anywhere(rig, fault):
    for at in range(1, 14):
        rig.arm(fault, at)
        rig.json("write", f"OUT1={900 + at}")
        assert rig.outputs()["OUT1"] == 900 + at


@pytest.mark.sampled
def test_a_lost_ack_does_not_burn_twice(rig, wiretap):
    rig.arm(Fault.LOST_ACK)
    assert rig.json("burn-otp", "OUT1=900", "--yes")["outcome"] == "burned"
    assert rig.board.fault is None
    assert len(wiretap.burns()) == rig.writes_spent() == 1


def test_retries_are_bounded(rig, wiretap):
    with rig.connect() as chip:
        wiretap.clear()
        wiretap.before_each = lambda board: board.arm(Fault.NACK)
        with pytest.raises(Exception, match="did not acknowledge"):
            chip.write({"OUT1": 900})
    assert len(wiretap.transactions) == 3


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [(Fault.SDA_STUCK, ["stuck_bus"]), (Fault.UNPLUGGED, ["unplugged", "no_adapter"])],
)
def test_a_dead_bus_is_exit_3_with_its_cause(rig, fault, kinds):
    rig.arm(fault)
    error = rig.json("read", code=3)["error"]
    assert error["kind"] in kinds
    assert error["hint"]


def test_the_wrong_address_says_to_try_the_other(rig):
    assert "other address" in rig.json("id", "--address", "0x75", code=3)["error"]["hint"]


def test_trace_is_in_i2ctransfer_syntax_with_time_and_reply(rig):
    lines = [line.split() for line in rig.run("--trace", "id").err.splitlines()]
    words = next(words for words in lines if words[:3] == ["w1@0x74", "0x3d", "r2"])
    assert words[-4:] == ["ms", "->", "0x21", "0xb6"]
