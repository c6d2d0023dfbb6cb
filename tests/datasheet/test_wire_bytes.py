"""The bytes on the wire, against literals worked out from the datasheets.

E8 and E9 are address 0x74 writing and reading; EA and EB are 0x75.
"""

import pytest

from gammactl.datasheet import protocol
from gammactl.errors import InputError
from tests.rigs import EIGHTEEN, KINDS, TV32, TV42

PLAIN_KINDS = ("mock", "i2c", "232h")


@pytest.mark.parametrize("kind", KINDS)
def test_a_buf08630_burn_is_one_d14_word_a_transaction(make_rig, wiretap, kind):
    make_rig(kind).json("burn-otp", TV32, "--yes")
    assert wiretap.burns() == [
        "e8 00 43 70",  # 880 = 11 0111 0000
        "e8 01 42 ea",
        "e8 02 42 a2",
        "e8 03 42 28",
        "e8 04 41 d8",
        "e8 05 41 5e",
        "e8 06 41 16",
        "e8 07 40 90",
        "e8 12 41 81",
        "e8 1f 41 33",
        "e8 1e 41 ab",
        "e8 1c 40 04",
    ]
    assert wiretap.data_writes() == wiretap.burns()


@pytest.mark.parametrize("kind", PLAIN_KINDS)
def test_a_buf08832_burn_at_the_other_address(make_rig, wiretap, kind):
    make_rig(kind, "BUF08832", address=0x75).json("burn-otp", TV42, "--yes")
    assert wiretap.burns() == [
        *("ea 00 43 78", "ea 01 42 f2", "ea 02 42 aa", "ea 03 42 30", "ea 04 41 e0"),
        *("ea 05 41 66", "ea 06 41 1e", "ea 07 40 98", "ea 12 41 89"),
    ]


@pytest.mark.parametrize("kind", PLAIN_KINDS)
def test_a_buf08832_write_latches_on_its_last_word_only(make_rig, wiretap, kind):
    make_rig(kind, "BUF08832").json("write", TV42)
    assert wiretap.data_writes() == [
        "e8 00 03 78 02 f2 02 aa 02 30 01 e0 01 66 01 1e 00 98",
        "e8 12 81 89",
    ]


@pytest.mark.parametrize("kind", PLAIN_KINDS)
def test_a_buf08630_write_latches_on_vcom_after_its_limits_and_gain(make_rig, wiretap, kind):
    make_rig(kind).json("write", TV32)
    assert wiretap.data_writes() == [
        "e8 00 03 70 02 ea 02 a2 02 28 01 d8 01 5e 01 16 00 90",
        *("e8 12 01 81", "e8 1f 01 33", "e8 1e 01 ab", "e8 1c 00 04", "e8 12 81 81"),
    ]


@pytest.mark.parametrize("kind", PLAIN_KINDS)
def test_a_buf18830_write_is_one_transaction_of_twenty_words(make_rig, wiretap, kind):
    make_rig(kind, "BUF18830").json("write", EIGHTEEN)
    assert wiretap.data_writes() == [
        "e8 00 03 70 00 00 02 ea 02 b9 02 86 02 60 02 42 00 00 02 28 01 d8 00 00 01 be 01 a0"
        " 01 7a 01 47 01 16 00 00 00 90 01 81 81 83"
    ]


@pytest.mark.parametrize(
    ("gain", "low_byte"),
    {"+1": 1, "-1": 2, "-2": 4, "-3": 8, "-4": 16, "-5": 32, "-6": 64, "external": 128}.items(),
)
def test_each_gain_is_one_bit(mock, wiretap, gain, low_byte):
    assert mock.json("gain", gain)["gain"] == gain
    assert wiretap.data_writes() == [f"e8 1c 80 {low_byte:02x}"]


@pytest.mark.parametrize(
    ("command", "sent"),
    [
        (["acquire"], "e8 80"),
        (["acquire", "OUT3"], "e8 42"),
        (["acquire", "VCOM"], "e8 52"),
        (["reset", "--yes"], "00 06"),
        (["id"], "e8 3d e9"),
        (["id"], "e8 3c e9"),
        (["read", "--otp"], "e8 3f e9"),
        (["read", "OUT8"], "e8 07 e9"),
        (["write", "OUT1=1023", "--no-latch"], "e8 00 03 ff"),
        (["latch"], "e8 00 82 00"),
    ],
)
def test_each_operation_sends_its_frame(mock, wiretap, command, sent):
    mock.json(*command)
    assert sent in wiretap.hex()


@pytest.mark.parametrize(("part", "die_id"), [("BUF08630", 0x21B6), ("BUF08832", 0x2280)])
def test_the_die_id_is_the_datasheets(make_rig, part, die_id):
    found = make_rig("smbus", part).json("id")
    assert (found["part"], found["die_id"], found["address"]) == (part, die_id, 0x74)


@pytest.mark.parametrize("frame", ["00 40 00", "00 03 ff 41 00", "12 c0 00", "00 7f ff"])
def test_the_ordinary_write_path_refuses_bytes_that_would_burn(mock, wiretap, frame):
    with mock.connect() as connection:
        wiretap.clear()
        with pytest.raises(ValueError, match="would burn"):
            connection._chip()._link.send(bytes.fromhex(frame))
    assert wiretap.transactions == []


@pytest.mark.parametrize("code", [-1, 1024, 0x4200])
def test_a_code_cannot_spill_into_the_control_bits(mock, code):
    with pytest.raises(ValueError, match="ten bits"):
        protocol.burn_frame(0, code)
    with mock.connect() as chip, pytest.raises(InputError):
        chip.write({"OUT1": code})


def test_each_limit_has_a_transaction_of_its_own(mock, wiretap):
    mock.json("write", "VCOM=150", "VCOM_LOW=100", "VCOM_HIGH=200")
    wiretap.clear()
    mock.json("limits", "--low", 120, "--high", 300)
    assert wiretap.data_writes() == ["e8 1e 01 2c", "e8 1f 80 78"]
    assert wiretap.hex().count("e8 1e e9") == wiretap.hex().count("e8 1f e9") > 0
