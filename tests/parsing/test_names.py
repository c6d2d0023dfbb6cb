import pytest

from gammactl.datasheet.parts import BUF08630, BUF18830, Supply
from gammactl.errors import InputError
from gammactl.parsing.names import parse_name_list, parse_register
from gammactl.parsing.values import parse_value


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((text, "OUT1") for text in ("GMA1", "Gamma 1", "GAMMA_1", "VGMA1", "gma01", "VOUT1")),
        *(("HIGH Limit", "VCOM_HIGH"), ("LOW Limit", "VCOM_LOW"), ("Vcom low limit", "VCOM_LOW")),
    ],
)
def test_a_name_as_the_field_writes_it(text, name):
    assert parse_register(text, BUF08630) == name


@pytest.mark.parametrize(
    ("part", "text", "ends"),
    [
        (BUF08630, "OUT1-8,VCOM", ("OUT1", "VCOM")),
        (BUF08630, "OUT8..OUT1, -", ("OUT8", None)),
        (BUF08630, "GMA0-7", ("OUT1", "OUT8")),
        (BUF18830, "GMA1-18", ("OUT0", "OUT17")),
        (BUF18830, "OUT1-18", ("OUT0", "OUT17")),
        (BUF18830, "GMA0-13", ("OUT0", "OUT13")),
        (BUF18830, "OUT1-14", ("OUT1", "OUT14")),
    ],
)
def test_the_count_settles_where_numbering_starts(part, text, ends):
    names = parse_name_list(text, part)
    assert (names[0], names[-1]) == ends


@pytest.mark.parametrize(
    ("part", "text", "said"),
    [
        (BUF18830, "GMA1-14", "could be OUT1 or OUT0"),
        (BUF08630, "GMA0-3", "has no OUT0"),
        (BUF08630, "GMA1-14", "has no OUT9"),
        (BUF08630, "OUT1-4,GMA2", "only once"),
    ],
)
def test_numbering_that_stays_unclear_is_refused(part, text, said):
    with pytest.raises(InputError, match=said):
        parse_name_list(text, part)


@pytest.mark.parametrize("text", ["0x3C1u", "961U", "961ul", "0X3c1LL"])
def test_cs_integer_suffixes(text):
    assert parse_value(text, "OUT1", BUF08630, Supply()).code == 961
