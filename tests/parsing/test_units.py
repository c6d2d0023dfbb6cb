"""All that states a value's unit must agree."""

import pytest

from gammactl.errors import InputError
from gammactl.profile.vt_table import read_vt_table
from tests.parsing.reading import imported, per_panel
from tests.rigs import save


@pytest.mark.parametrize(
    "content",
    [
        "Name,Hex\nVCOM code,181",
        "名称,十六进制\nVCOM代码,181",
        "Name,DAC\nVCOM (h),181",
        "Name,Code,Unit\nVCOM,181,hex",
        "Name,Code,Unit\nVCOM,181,h",
        "Name,Code,Max,Unit\nVCOM,181,200,hex",
        "Name,Code,Unit\nVCOM,385,dec",
        "Name,Code\n-,h\nVCOM,181",
        "Name,Voltage,Unit\nVCOM,6016,mV",
        "Name,V (mV)\nVCOM voltage,6016",
        "Name,DAC (V)\nVCOM,6.016",
        "Name,Typ,Unit,Code\nVCOM,6.016,V,385",
        "Values in hex\nName,Code\nVCOM,0x181",
        "In decimal and hex\nName,Code,Hex\nVCOM,385,181",
    ],
)
def test_one_unit_may_refine_another(content):
    assert imported(save("t.csv", content))[0] == {"VCOM": 385}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("Name,Voltage (V)\nVCOM DAC,6.0", r"t.csv:2: the units disagree: 'DAC', 'Voltage \(V\)'"),
        ("Name,Hex,Unit\nVCOM,181,dec", "disagree"),
        ("Name,Dec\nVCOM (hex),181", "disagree"),
        ("Name,Code,Unit\nVCOM,6,V", "disagree"),
        ("Name,Voltage (V),Unit\nVCOM,6,mV", "disagree"),
        ("Name,Hex\nUnit,V\nVCOM,6", "disagree"),
        ("Name,Dec/Hex\nVCOM,181", "disagree"),
        ("Name,Value\nVCOM (H),6.7 V", "disagree"),
        ("Name,MSB,LSB,Unit\nVCOM,1,81,hex", "disagree"),
        ("Name,Code,Unit\nVCOM,601,octal", "'octal' is not a unit"),
        (",Hex\nName,Code\nVCOM,181", "decimal or hex"),
        ("All codes in hex\nName,OUT1,VCOM\nCode,370,181", "decimal or hex"),
    ],
)
def test_units_that_disagree_are_refused(content, said):
    with pytest.raises(InputError, match=said):
        imported(save("t.csv", content))


def test_the_hex_option_settles_a_title_but_does_not_overrule_a_heading():
    assert (
        imported(save("t.csv", "In hex\nName,Code\nVCOM,181"), bare_is_hex=True)[0]["VCOM"] == 385
    )
    with pytest.raises(InputError, match="disagree: 'Dec', '--hex'"):
        imported(save("t.csv", "Name,Dec\nVCOM,181"), bare_is_hex=True)


@pytest.mark.parametrize(
    "content",
    [
        "Voltage,Unit,Lv\n2,Vpp,10",
        "Voltage (V),Unit,Lv\n2,mV,10",
        "Voltage (mV),Unit,Lv\n2,V,10",
        "Voltage (V),Lv\nmV,nits\n2,10",
        "Peak to peak,\nVoltage,Lv\n2,10",
    ],
)
def test_a_measured_voltage_has_one_unit(content):
    with pytest.raises(InputError, match="the units disagree"):
        read_vt_table(save("t.csv", content))


def test_units_that_repeat_the_headings_of_measurements_do_no_harm():
    path = save("t.csv", "V-T curve\nVoltage,Unit,Lv,Unit\n2,V,10,nits")
    assert read_vt_table(path).points[0][:2] == (2, 10)


@pytest.mark.parametrize(
    "content",
    [
        "serial,VCOM,Unit\nTV1,181,hex",
        "serial,单位,VCOM code\nTV1,h,181",
        "serial,VCOM,Unit\nTV1,6016,mV",
        "serial,VCOM (V),Flicker,Unit\nTV1,6.016,-40,dB",
        ",Hex\nserial,VCOM\nTV1,181",
        ",Hex\n,Code\nserial,VCOM\nTV1,181",
        ",Hex,Dec\nserial,OUT1,VCOM\nTV1,370,385",
        "Lot BK1234,Measured\nserial,VCOM\nTV1,385",
    ],
)
def test_a_panels_unit_may_stand_beside_its_value_or_over_the_heading(content):
    assert per_panel(save("t.csv", content))[0] == {"TV1": 385}


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("serial,VCOM (V),Unit\nTV1,6,hex", "t.csv:2: the units disagree"),
        ("serial,VCOM,Unit\nTV1,181,octal", "'octal' is not a unit"),
        (",Hex\nserial,VCOM (dec)\nTV1,181", "'Hex' cannot be the unit"),
        (",Hex\nserial,VCOM\n,dec\nTV1,181", "'dec' cannot be the unit"),
        (",Hex,\nserial,OUT1,VCOM\nTV1,370,181", "'181' could be decimal or hex"),
        (",H\nserial,VCOM\nTV1,181", "'181' could be decimal or hex"),
        ("Codes in hex\nserial,VCOM\nTV1,181", "'181' could be decimal or hex"),
        (",Bank 1\nserial,VCOM\nTV1,400", "t.csv:1: 'Bank 1' mentions a bank"),
        ("BK0\nserial,VCOM\nTV1,400", "mentions a bank"),
        ("serial,Bank,VCOM\nTV1,1,400", "mentions a bank"),
    ],
)
def test_a_panels_ambiguous_unit_or_a_bank_is_refused(content, said):
    with pytest.raises(InputError, match=said):
        per_panel(save("t.csv", content))


def test_the_unit_after_a_name_holds_when_names_are_given():
    path = save("t.csv", "Name,Code\nOUT1,900\nVCOM (hex),181")
    assert imported(path, names=["OUT1", "VCOM"])[0] == {"OUT1": 900, "VCOM": 385}
