from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammactl.datasheet.parts import BUF08630, BUF08832, BUF18830, Supply
from gammactl.errors import InputError
from gammactl.parsing.names import parse_part, parse_register
from gammactl.parsing.values import parse_gain, parse_lone_value, parse_number, parse_volts

AT_16_V = Supply(16.0)


def code_of(text, supply=AT_16_V):
    return parse_lone_value(text, "OUT1", BUF08832, supply)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *[(t, 416) for t in ("416", "416.0", "'416'", '"416"', "1A0h", "1a0H", "0x1A0", "+416")],
        *[(t, 416) for t in ("6.5V", "6500 mV", "6,5 V", "6.5\u00a0v", "\uff16.\uff15 V")],
        *[("0X3C0", 960), ("15v", 960), ("0", 0), ("0 V", 0), ("1023", 1023), ("16 V", 1023)],
        *[("7.4V", 474), ("7.8125 mV", 1), ("3", 3), ("0x00F", 15)],
    ],
)
def test_a_value_as_people_write_it(text, code):
    assert code_of(text) == code


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0700", "octal, decimal or hex"),
        ("6.5", "no unit"),
        ("6.0", "volts or a code"),
        ("1E2", "hex or a power of ten"),
        ("6:30", "not a value"),
        ("on", "not a value"),
        ("", "empty"),
        ("1024", "above the highest code"),
        ("6500", "millivolts need their unit"),
        ("16.1 V", "above the supply"),
        ("-1", "negative"),
        ("1A0", "Write 0x1A0"),
        ("1,000", "thousands separator"),
        ("6.500 mV", "thousands separator"),
        ("1_0", "not a value"),
        ("nan V", "not a value"),
        ("\u0664\u0661\u0666", "not a value"),
        ("9" * 5000, "too long"),
    ],
    ids=lambda value: value[:12],
)
def test_what_could_mean_two_things_is_refused_with_a_way_out(text, said):
    with pytest.raises(InputError, match=said) as refusal:
        code_of(text)
    assert refusal.value.hint


def test_volts_need_a_supply():
    with pytest.raises(InputError, match="--vs"):
        code_of("6.5 V", Supply())


def test_only_the_buf18830s_vcom_supply_scales_its_code():
    supply = Supply(vs=16, vcom=8)
    assert parse_lone_value("4 V", "VCOM1", BUF18830, supply) == 512
    assert parse_lone_value("4 V", "OUT1", BUF18830, supply) == 256
    assert parse_lone_value("4 V", "VCOM", BUF08630, supply) == 256


@pytest.mark.parametrize(
    ("text", "code"), [("-3", 8), ("\u22123", 8), ("1", 1), ("-3.0", 8), ("External", 128)]
)
def test_a_gain_as_people_write_it(text, code):
    assert parse_gain(text) == code


@pytest.mark.parametrize("text", ["3", "8", "0x08", "-7", "0"])
def test_a_gain_is_never_a_raw_code(text):
    with pytest.raises(InputError, match="not a gain"):
        parse_gain(text)


@pytest.mark.parametrize("text", ["buf08832", "BUF08832AIPWPR", " BUF 08832 "])
def test_an_ordering_number_names_its_part(text):
    assert parse_part(text) is BUF08832


@pytest.mark.parametrize(
    ("text", "name"),
    [("out1", "OUT1"), ("Out 1", "OUT1"), ("OUT01", "OUT1"), ("vcom-low", "VCOM_LOW")],
)
def test_a_register_has_one_name_however_it_is_spelt(text, name):
    assert parse_register(text, BUF08630) == name


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("OUT0", "Parts that have it: BUF18830"),
        ("GAIN", "BUF08630"),
        ("VCOMM", "Did you mean VCOM"),
    ],
)
def test_a_register_that_the_part_lacks_says_who_has_it(text, said):
    with pytest.raises(InputError, match=said):
        parse_register(text, BUF08832)


@given(st.integers(0, 1023), st.sampled_from([9.0, 15.6, 16.0, 20.0]))
def test_a_code_survives_being_shown_in_volts(code, vs):
    assert code_of(f"{vs * code / 1024:.3f} V", Supply(vs)) == code


@settings(max_examples=600)
@given(st.text() | st.text("0123456789.,+-eExXhHmvV ", max_size=9))
def test_any_text_gives_a_result_or_our_own_error(text):
    with suppress(InputError):
        assert 0 <= code_of(text) <= 1023
    for parse in (parse_gain, parse_number, parse_volts, parse_part):
        with suppress(InputError):
            assert parse(text) is not None
