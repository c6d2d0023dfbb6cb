"""A lost, late or failed USB transfer at every burn frame, and at the polls around it."""

from contextlib import closing, nullcontext

import pytest

from gammactl.adapters.opening import open_adapter
from gammactl.adapters.spec import OpenRequest, parse_adapter
from gammactl.datasheet.protocol import Transaction
from gammactl.errors import BusError
from gammactl.simulator.faults import Fault
from models.hid_bus import USB_FAULTS
from tests.otp.test_fault_sweep import BURN, Sweep
from tests.production.test_line import nothing, operated
from tests.rigs import TV32_CODES


def burn_positions(reports):
    return [n for n, r in enumerate(reports) if r[:3] == b"\x90\x03\x00" and r[5] >> 6 == 0b01]


@pytest.mark.sampled
@pytest.mark.parametrize("offset", [0, 1, -1], ids=["frame", "poll-after", "poll-before"])
@pytest.mark.parametrize("fault", USB_FAULTS[::-1])
def test_no_frame_reaches_the_chip_twice(make_rig, wiretap, in_memory_folder, fault, offset):
    sweep = Sweep("mcp2221", 0, make_rig, wiretap)
    rig = sweep.fresh_rig()
    assert rig.run(*BURN).code == 0
    frames, positions = wiretap.burns(), burn_positions(rig.socket.reports)
    assert len(positions) == len(sweep.target)
    for position in positions:
        rig = sweep.fresh_rig()
        faults = iter([None] * (position + offset) + [fault])
        rig.socket.fault_for = lambda _, faults=faults: next(faults, None)
        result = rig.run(*BURN)
        assert (result.code, list(faults), wiretap.burns()) == (0, [], frames), result
        sweep.check_end(rig, 0, sent_a_burn=True)


@pytest.mark.parametrize("fault", [None, "reply_lost", "write_fails_but_arrives", "read_fails"])
def test_a_burn_ends_only_after_the_stop_of_a_frame_that_is_late(make_rig, wiretap, fault):
    rig = make_rig("mcp2221")
    rig.bridge.start_delay_s = 0.02
    rig.socket.fault_for = lambda report: fault if burn_positions([report]) else None
    with closing(open_adapter(OpenRequest(parse_adapter("mcp2221")))) as adapter:
        with pytest.raises(BusError) if fault else nullcontext():
            adapter.bus.burn(Transaction(0x74, bytes.fromhex("00 43 84")))
        assert (len(wiretap.burns()), rig.bridge.state) == (1, 0)
    assert rig.stored()["OUT1"] == 900


def test_usb_that_dies_at_a_frame_is_never_a_success(make_rig, wiretap):
    rig = make_rig("mcp2221")
    rig.socket.fault_for = lambda _: "reply_lost" if burn_positions(rig.socket.reports) else None
    result = rig.json("burn-otp", "OUT1=900", "--yes", code=5)
    assert [step["status"] for step in result["registers"]] == ["unknown"]
    rig.socket.fault_for = lambda _: None
    assert rig.json("burn-otp", "OUT1=900", "--yes")["outcome"] == "unchanged"
    assert len(wiretap.burns()) == rig.writes_spent() == 1


def test_a_shift_finishes_a_cut_burn_after_a_replug(make_rig, wiretap):
    rig = make_rig("mcp2221")

    def unplug_at_the_third_burn(board):
        if len(wiretap.burns()) == 3:
            wiretap.before_each = None
            board.arm(Fault.UNPLUGGED)

    wiretap.before_each = unplug_at_the_third_burn
    cut, finished = operated(rig, [("A1", nothing), ("A1", lambda board: board.arm(None))])
    assert (cut is None, finished) == (False, None)
    assert rig.stored() == TV32_CODES
    assert set(rig.wear().values()) == {1}
