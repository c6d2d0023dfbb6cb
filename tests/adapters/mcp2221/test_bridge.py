"""The MCP2221's engine and pins, with each of their traps."""

from contextlib import closing

import pytest

from gammactl.adapters.opening import open_adapter
from gammactl.adapters.spec import OpenRequest, parse_adapter
from gammactl.datasheet.protocol import Transaction
from gammactl.simulator.faults import Fault
from models import mcp2221
from tests.rigs import EIGHTEEN


@pytest.fixture
def rig(make_rig):
    return make_rig("mcp2221")


def sent(rig):
    return [report.rstrip(b"\0").hex(" ") for report in rig.socket.reports]


def test_the_reports_of_a_read_and_a_burn_are_the_documented_ones(rig):
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert "94 01 00 e8 3d | 10 | 93 02 00 e9 | 40" in " | ".join(sent(rig))
    assert sent(rig).count("90 03 00 e8 00 43 84") == 1
    assert rig.bridge.resets == 0


@pytest.mark.parametrize(("speed", "divider"), [("100k", 118), ("400k", 28)])
def test_the_speed_sets_the_divider(rig, speed, divider):
    rig.bridge.divider = 200
    rig.json("--speed", speed, "id")
    assert rig.bridge.divider == divider


def test_high_speed_is_refused_before_any_report(rig):
    assert "400 kHz" in rig.json("--speed", "3.4M", "id", code=2)["error"]["message"]
    assert sent(rig) == []


def test_a_stale_nack_bit_fails_no_slow_transfer(rig, wiretap):
    rig.bridge.start_delay_s, rig.bridge.nacked = 0.007, True
    rig.json("--address", "0x74", "id")
    rig.arm(Fault.LOST_ACK)
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert len(wiretap.burns()) == rig.writes_spent() == 1


def test_with_hidden_data_nacks_a_buf18830_must_be_named(make_rig):
    rig = make_rig("mcp2221", "BUF18830")
    rig.bridge.shows_data_nacks = False
    assert rig.json("id", code=3)["error"]["kind"] == "unknown_chip"
    rig.json("--part", "BUF18830", "write", EIGHTEEN)
    assert rig.outputs()["OUT0"] == 880


def test_a_hidden_nack_in_a_burn_spends_one_write(rig):
    rig.bridge.shows_data_nacks = False
    rig.arm(Fault.LOST_ACK)
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert (rig.stored()["OUT1"], rig.writes_spent()) == (900, 1)


def test_replies_left_by_another_user_are_not_believed(rig):
    locked_up = (b"\x10" + bytes(7) + b"\x62").ljust(64, b"\0")
    rig.socket.replies = [locked_up]
    rig.socket.late_replies = [locked_up, b"\x51".ljust(64, b"\1"), locked_up]
    assert rig.json("bank")["bank"] == 0
    assert rig.bridge.resets == 0


@pytest.mark.parametrize("state", [0x25, 0x45, 0x55, 0x12, 0x17, 0x23, 0x44, 0x52, 0x50])
def test_an_engine_left_in_any_state_is_cancelled_once(rig, state):
    rig.bridge.state = state
    rig.json("--address", "0x74", "id")
    assert (sent(rig).count("10 00 10"), rig.bridge.resets) == (1, 0)


def test_a_locked_up_engine_is_reset_and_the_connection_ends(rig):
    rig.bridge.state = mcp2221.LOCKED_UP
    assert "was reset" in rig.json("id", code=3)["error"]["message"]
    rig.json("id")
    assert rig.bridge.resets == 1


def test_a_line_held_low_is_named_and_causes_no_reset(rig):
    rig.bridge.state, rig.bridge.scl_shorted = mcp2221.LOCKED_UP, True
    assert rig.json("id", code=3)["error"]["message"] == "SCL is stuck low"
    assert rig.bridge.resets == 0


def test_a_glitch_spoils_a_read_and_not_the_burn(rig):
    with closing(open_adapter(OpenRequest(parse_adapter("mcp2221")))) as adapter:
        rig.bridge.glitched = True
        adapter.bus.burn(Transaction(0x74, bytes.fromhex("00 43 84")))
    assert (rig.stored()["OUT1"], rig.writes_spent()) == (900, 1)


@pytest.mark.parametrize("number", range(4))
@pytest.mark.parametrize("level", [0, 1])
def test_the_first_drive_makes_no_pulse_whatever_the_latch_holds(rig, number, level):
    rig.bksel, rig.bridge.bksel_pin, rig.bridge.pull = f"mcp2221:GP{number}", number, level
    rig.bridge.flashed_pins = bytes([0x08 | (1 - level) << 4] * 4)
    rig.bridge.power_up()
    before = list(rig.bridge.levels)
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert (rig.bridge.levels, rig.bridge.pins[number]) == (before, level << 4)
    assert rig.stored(level)["OUT1"] == 900


@pytest.mark.parametrize("number", range(4))
def test_a_factory_pin_starts_on_bank_1_and_never_blinks(rig, number):
    rig.bksel, rig.bridge.bksel_pin = f"mcp2221:GP{number}", number
    rig.bridge.flashed_pins = mcp2221.FACTORY_PINS
    rig.bridge.power_up()
    assert (rig.json("bank")["bank"], rig.bridge.levels) == (1, [0, 1])
    rig.json("bank", "0")
    assert (rig.json("bank")["bank"], rig.bridge.levels) == (0, [0, 1, 0])


def test_the_other_pins_keep_what_another_program_set(rig):
    rig.bridge.pins[0], rig.bridge.pins[1] = 0x10, 0x13
    rig.bridge.sram_pins = bytes.fromhex("08 13 08 08")
    rig.json("bank", "1")
    assert rig.bridge.pins.hex(" ") == "10 13 10 08"


def test_a_pin_with_a_special_function_is_refused(rig):
    rig.bridge.sram_pins = bytes.fromhex("08 08 02 08")
    rig.bridge.pins[2] = 0x02
    assert rig.json("bank", "1", code=3)["error"]["kind"] == "bank_pin"
    assert rig.bridge.pins[2] == 0x02


def test_the_model_answers_a_write_and_a_read_as_linux_6_1_sends_them(rig):
    replies = []
    for report in ("100000201b", "900300e80182bc", "10", "940100e801", "930200e8", "40", "10"):
        rig.board.clock.sleep(0.002)
        replies.append(rig.bridge.take(bytes.fromhex(report).ljust(64, b"\0")))
    assert replies[-2][:4].hex() == "40005502"
    assert int.from_bytes(replies[-2][4:6]) & 0x3FF == rig.outputs()["OUT2"] == 700
