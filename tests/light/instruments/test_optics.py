"""A meter and a pattern source together, as the Python API and the line use them."""

import math

import pytest

import gammactl
from gammactl.light.instruments.functions import FunctionMeter, FunctionPattern
from gammactl.light.instruments.optics import Optics


@pytest.mark.parametrize("value", [9.9e37, -9.9e37, -99999999, math.inf, math.nan, None, True, "1"])
def test_a_function_that_gives_no_luminance_is_an_error(value):
    with pytest.raises(gammactl.GammactlError, match="not a valid reading"):
        gammactl.measure(lambda: value, lambda *_: None, settle=0)


def test_a_picture_is_put_up_again_after_another_failed_half_way():
    on_panel = []

    def show(_picture, grey):
        on_panel.append(grey)
        if grey == 64:
            raise TimeoutError

    optics = Optics(
        FunctionMeter(lambda: on_panel[-1]), [FunctionPattern(show)], lambda _: None, 0, "dot"
    )
    optics.luminance(32)
    with pytest.raises(TimeoutError):
        optics.luminance(64)
    assert optics.luminance(32) == 32
