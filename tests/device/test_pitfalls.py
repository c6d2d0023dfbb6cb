"""The twelve traps of docs/parts.md, each by its number there."""

import pytest

from gammactl.simulator.chip import SimulatedChip
from gammactl.simulator.faults import Fault
from gammactl.simulator.memory import OtpCell
from tests.rigs import TV32, TV32_CODES

OTP_PARTS = ("BUF08630", "BUF08832")


def test_1_junk_in_the_top_bits_of_a_read_is_neither_shown_nor_written_back(mock, wiretap):
    result = mock.run("--json", "--trace", "read", "OUT1")
    high_bytes = [line.split("-> ")[1][:4] for line in result.err.splitlines() if "0x00 r2" in line]
    assert all(int(byte, 16) & 0xFC for byte in high_bytes), "the simulator must send junk"
    assert result.json["registers"]["OUT1"]["code"] == 512
    for _ in range(7):
        mock.json("latch")
    assert set(wiretap.data_writes()) == {"e8 00 82 00"}


def test_2_latch_moves_the_outputs_and_leaves_a_clamped_vcom_its_own_code(mock):
    mock.json("write", "VCOM=600")
    mock.json("limits", "--high", "500")
    mock.json("write", "OUT2=700", "OUT1=800", "--no-latch")
    assert mock.outputs()["OUT2"] == 512
    mock.json("latch")
    assert [mock.outputs()[name] for name in ("OUT1", "OUT2", "VCOM")] == [800, 700, 500]
    assert mock.staged()["VCOM"] == 600


def test_3_wear_is_counted_from_none_to_sixteen(mock):
    for used in range(17):
        cell = mock.json("read", "OUT1", "--otp")["registers"]["OUT1"]
        assert (cell["writes_used"], cell["writes_left"]) == (used, 16 - used)
        mock.json("burn-otp", f"OUT1={600 + used}", "--reserve=0", "--yes", code=4 * (used == 16))


@pytest.mark.parametrize(("name", "pointer"), [("VCOM_LOW", 0x1F), ("GAIN", 0x1C)])
def test_3_limits_and_gain_are_counted_singly(mock, name, pointer):
    mock.change(lambda board: board.chip.memory.otp[0].update({pointer: OtpCell(2, 9)}))
    registers = mock.json("read", "--otp")["registers"]
    assert {n: r["writes_used"] for n, r in registers.items() if r["writes_used"]} == {name: 9}


@pytest.mark.parametrize("part", OTP_PARTS)
@pytest.mark.parametrize(
    "command",
    [
        ["read", "--otp"],
        ["read", "--otp", "--bank", "1"],
        ["read", "--bank", "1"],
        ["verify", "OUT1=512", "--otp", "--bank", "1"],
        ["dump", "--otp"],
        ["burn-otp", "OUT1=900", "--dry-run", "--bank", "1"],
    ],
)
def test_4_reading_otp_keeps_a_tuned_panels_live_values(make_rig, part, command):
    rig = make_rig("mock", part)
    rig.json("write", "OUT1=850", "OUT8=100", "VCOM=440", "VCOM_LOW=300")
    rig.json("limits", "--high", "400")
    before = rig.staged(), rig.outputs()
    rig.json(*command)
    assert (rig.staged(), rig.outputs()) == before
    assert rig.board.chip.memory.bank == 0


@pytest.mark.parametrize("stored", [250, 299, 300, 400, 401, 700])
def test_5_stored_vcom_is_read_through_its_limits(mock, stored):
    cells = {0x12: OtpCell(stored, 1), 0x1F: OtpCell(300, 1), 0x1E: OtpCell(400, 1)}
    mock.change(lambda board: board.chip.memory.otp[0].update(cells))
    assert mock.json("read", "VCOM", "--otp")["registers"]["VCOM"]["code"] == stored
    assert mock.json("verify", "VCOM=400", "--otp", code=stored != 400)["matches"] == (
        stored == 400
    )


@pytest.mark.parametrize("command", [["write"], ["burn-otp", "--yes"]])
def test_5_the_window_never_inverts_while_it_moves(mock, violations, command):
    for low in (100, 700, 100):
        mock.json(*command, f"VCOM_LOW={low}", f"VCOM={low + 50}", f"VCOM_HIGH={low + 100}")
        assert mock.outputs()["VCOM"] == low + 50
    assert violations == []


def test_5_a_vcom_that_would_be_clamped_is_refused(mock):
    mock.json("limits", "--low", "300", "--high", "600")
    assert mock.json("write", "OUT1=900", "VCOM=601", code=4)["error"]["kind"] == "limits"
    assert (mock.staged()["OUT1"], mock.staged()["VCOM"]) == (512, 512)


def test_5_inverted_limits_are_refused(mock, wiretap):
    mock.json("limits", "--low", "500", "--high", "400", code=2)
    mock.json("limits", "--low", "500")
    mock.json("limits", "--high", "400", code=4)
    assert wiretap.data_writes() == ["e8 1f 81 f4"]


def test_6_and_7_a_burn_with_vs_off_is_caught_though_the_live_register_took_it(mock, wiretap):
    mock.arm(Fault.VS_OFF)
    result = mock.json("burn-otp", TV32, "--yes", code=5)
    assert "analog supply (VS)" in result["error"]["hint"]
    assert len(wiretap.burns()) == 1
    assert {register["status"] for register in result["registers"]} == {"not_burned"}


def test_7_live_values_do_not_pass_for_stored_ones(mock):
    mock.json("write", TV32)
    assert len(mock.json("verify", TV32, "--otp", code=1)["differences"]) == 12
    assert mock.json("burn-otp", TV32, "--yes")["outcome"] == "burned"
    assert mock.stored() == TV32_CODES


def test_7_one_garbled_acquire_does_not_pass_live_values_either(mock, monkeypatch):
    mock.json("write", "OUT1=800")
    garbled, take_pointer = [0x00], SimulatedChip._take_pointer

    def noisy(chip, byte):
        take_pointer(chip, garbled.pop() if byte == 0x80 and garbled else byte)

    monkeypatch.setattr(SimulatedChip, "_take_pointer", noisy)
    mock.json("verify", "OUT1=800", "--otp", code=1)
    assert not garbled


def test_8_a_spoiled_cell_that_loads_512_fails_the_burn(make_rig):
    rig = make_rig(used=3)
    rig.arm(Fault.BAD_CELL)
    result = rig.json("burn-otp", "OUT1=900", "--yes", code=5)
    assert result["error"]["kind"] == "bad_cell"
    assert (result["registers"][0]["after"], result["registers"][0]["writes_left"]) == (512, 12)


def test_9_with_no_bank_pin_the_bank_is_unknown(make_rig):
    rig = make_rig("real")
    rig.bksel = None
    assert rig.json("read")["bank"] is None
    assert "bank unknown" in rig.run("read").out
    assert "--bksel" in rig.json("read", "--bank", "0", code=2)["error"]["hint"]
    assert rig.json("burn-otp", "OUT1=900", "--yes")["registers"][0]["bank"] is None


@pytest.mark.parametrize("part", OTP_PARTS)
def test_9_a_burn_to_the_other_bank_leaves_this_ones_live_values(make_rig, part):
    rig = make_rig("mock", part)
    rig.json("write", "OUT1=850")
    rig.json("burn-otp", "OUT1=900", "--bank", "1", "--yes")
    assert (rig.outputs()["OUT1"], rig.stored(0)["OUT1"], rig.stored(1)["OUT1"]) == (850, 512, 900)


def test_10_a_panel_left_in_the_fixture_does_not_pass_as_the_next(make_rig):
    rig = make_rig("real")
    result = rig.run("--json", "line", TV32, "--yes", stdin="A1\nB2\n")
    assert [panel["reason"] for panel in result.json_lines] == [None, "panel_not_changed"]


class _OtherChip(SimulatedChip):
    """Acknowledges everything, and reads back a function of the last byte written."""

    reply = None
    written = 0

    def write_byte(self, byte):
        self._bytes = getattr(self, "_bytes", 0) + 1
        if self._bytes == 1:
            return byte >> 1 == self.address
        self.written = byte
        return True

    def start(self):
        self._bytes = 0

    def read_byte(self):
        return self.reply(self.written)


@pytest.mark.parametrize("kind", ["i2c", "232h"])
@pytest.mark.parametrize(
    ("reply", "named"),
    [(lambda last: last, "PCA9548"), (lambda _: 0x12, "0x1212"), (lambda _: 0xFF, "")],
    ids=["switch", "other-maker", "all-ones"],
)
def test_11_another_chip_at_the_address_gets_no_data(make_rig, wiretap, kind, reply, named):
    rig = make_rig(kind)
    rig.board.chip = _OtherChip(rig.board.chip.model, rig.board.clock)
    rig.board.chip.reply = reply
    for command in (["write", "OUT1=900"], ["burn-otp", TV32, "--yes"], ["latch"], ["acquire"]):
        assert named in rig.json(*command, code=3)["error"]["message"]
    assert wiretap.data_writes() == []


@pytest.mark.parametrize("kind", ["mock", "smbus", "4232h"])
def test_12_a_buf18830_is_known_by_what_it_acknowledges(make_rig, wiretap, kind):
    assert make_rig(kind, "BUF18830").json("id")["part"] == "BUF18830"
    assert {"e8 13", "e8 14", "e8 3f"} <= {sent[:5] for sent in wiretap.hex()}


@pytest.mark.parametrize(("die_id", "code"), [(0x5A5A, 0), (0x2280, 4), (0x3D3D, 3)])
def test_12_where_data_nacks_are_hidden_part_decides_unless_the_id_differs(make_rig, die_id, code):
    rig = make_rig("i2c", "BUF18830")
    chip = rig.board.chip
    chip.model = chip.model._replace(acknowledged=frozenset(range(64)), die_id=die_id)
    rig.json("id", "--part", "BUF18830", code=code)
    if code == 0:
        assert "--part BUF18830" in rig.json("id", code=3)["error"]["hint"]


def test_12_a_stuck_bus_is_no_buf18830(make_rig):
    rig = make_rig("real", "BUF18830")
    rig.arm(Fault.SDA_STUCK)
    result = rig.json("id", "--part", "BUF18830", "--address", "0x74", code=3)
    assert result["error"]["kind"] == "stuck_bus"


@pytest.mark.parametrize(
    "look", ["read --otp", "verify OUT2=512 --otp", "dump --otp", "burn-otp OUT2=700 --dry-run"]
)
def test_4_a_look_at_otp_says_when_it_may_have_latched_staged_values(mock, look):
    def warns(script):
        return mock.run("batch", stdin=script).err.count("only staged")

    assert warns(look) == 0
    mock.json("write", "OUT1=900", "--no-latch")
    assert (warns(look), mock.outputs()["OUT1"]) == (1, 900)
    assert warns(f"write OUT1=901\n{look}") == 0
    assert warns(f"write OUT1=512 --no-latch\n{look}\n{look}") == 1


def test_4_the_api_warns_of_it_too(mock):
    with mock.connect() as chip:
        chip.stage({"OUT1": 900})
        with pytest.warns(UserWarning, match="only staged"):
            chip.plan({"OUT2": 700})
