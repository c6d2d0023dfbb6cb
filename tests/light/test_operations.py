import pytest

import gammactl
from tests.rigs import TV32

CALIBRATE = ("calibrate", TV32, "--taps", "0,96,192,255", "--meter", "mock")


@pytest.fixture
def out_of_tolerance(mock):
    mock.json("write", "OUT2=777")
    return mock.run("--json", *CALIBRATE, "--max-error", 0.01)


def test_a_calibration_that_ends_out_of_tolerance_fails(out_of_tolerance):
    assert out_of_tolerance.code == 1
    assert out_of_tolerance.kind == "gamma_out_of_tolerance"


def test_a_failed_calibration_puts_the_outputs_back(mock, out_of_tolerance):
    assert mock.outputs()["OUT1"] == 512
    assert mock.outputs()["OUT2"] == 777


def test_python_warns_of_trusted_checks_when_a_calibration_fails(mock):
    options = {"max_error": 0.01, "trust": "dimming"}
    with (
        gammactl.connect(mock.adapter) as chip,
        pytest.warns(UserWarning, match="TRUSTED, and not checked, for dimming") as caught,
        pytest.raises(gammactl.LightError),
    ):
        chip.calibrate(gammactl.load_profile(TV32), [0, 96, 192, 255], "mock", **options)
    assert {warning.filename for warning in caught} == {__file__}
