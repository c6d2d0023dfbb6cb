"""A negative luminance, from a program and from a function alike."""

from pathlib import Path

import pytest

from gammactl.light.instruments.functions import FunctionMeter
from gammactl.light.instruments.meters.registry import MeterRequest, open_meter
from gammactl.light.instruments.protocols import MeterError
from tests.rigs import python_command


@pytest.fixture(params=["program", "function"])
def read(request):
    if request.param == "function":
        meter = FunctionMeter(lambda: float(Path("light").read_text()))
    else:
        meter = open_meter(MeterRequest(python_command("print(open('light').read())")))

    def read(grey, light):
        Path("light").write_text(str(light))
        return meter.luminance(grey)

    return read


@pytest.mark.parametrize("white", [1, 300, 60000])
def test_the_noise_of_black_goes_by_white_in_any_unit(read, white):
    read(255, white)
    assert read(0, -white / 2000) == -white / 2000
    with pytest.raises(MeterError, match="meter's zero"):
        read(0, -white / 500)


def test_a_black_that_comes_before_white_is_judged_with_it_and_only_once(read):
    read(0, -5)
    with pytest.raises(MeterError, match=r"zero is off.* -5,"):
        read(255, 300)
    assert read(255, 300) == 300


def test_noise_in_the_dark_is_not_blamed_on_the_zero_but_a_negative_white_is(read):
    for grey, light in ((255, 0.002), (0, -0.003), (255, -0.001)):
        assert read(grey, light) == light
    with pytest.raises(MeterError, match="meter's zero"):
        read(255, -5)
