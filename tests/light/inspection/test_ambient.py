"""DICOM's curve with reflected room light, and panels that lie outside it."""

import pytest

import gammactl
from gammactl.light.inspection.targets import target_named
from tests.rigs import TV32, save

DICOM = ("--meter", "mock", "--gamma", "dicom")
TAPS = "0,96,192,255"


def measure(light, **options):
    shown = []
    return gammactl.measure(
        lambda: light(shown[-1]), lambda _, grey: shown.append(grey), settle=0, **options
    )


def in_a_lit_room(grey):
    """The eye sees DICOM's curve from 2.5 to 302 cd/m2, of which 2 are the room's."""
    return target_named("dicom").between(2.5, 302)(grey) - 2


def test_a_panel_made_for_a_lit_room_passes_only_with_that_rooms_light():
    ramp = measure(in_a_lit_room, gamma="dicom", ambient=2)
    assert ramp.passed
    assert [p.target for p in ramp.points] == pytest.approx(
        [p.luminance for p in ramp.points], rel=1e-4
    )
    assert not measure(in_a_lit_room, gamma="dicom", ambient="none").passed


def test_a_steps_contrast_is_that_which_the_eye_sees():
    def too_light_at_15(grey):
        return in_a_lit_room(grey) + (0.5 if grey == 15 else 0)

    low, high = in_a_lit_room(15) + 2, in_a_lit_room(30) + 2
    seen = (high - (low + 0.5)) / (high + low + 0.5)
    wanted = (high - low) / (high + low)
    ramp = measure(too_light_at_15, gamma="dicom", ambient=2)
    assert ramp.worst_error == pytest.approx(100 * (1 - seen / wanted), rel=1e-3)


@pytest.mark.parametrize(
    ("black", "white", "said"), [(0.01, 300, "starts at 0.05"), (1, 5000, "ends at 3993")]
)
def test_a_panel_outside_the_curve_is_warned_of(black, white, said):
    with pytest.warns(UserWarning, match=said):
        measure(lambda grey: black + white * (grey / 255) ** 2.2, gamma="dicom")


@pytest.mark.parametrize("options", [{"gamma": "dicom", "ambient": 0.05}, {"gamma": 2.2}])
def test_a_deep_black_is_no_matter_in_a_lit_room_or_for_another_target(options, recwarn):
    measure(lambda grey: 0.01 + 300 * (grey / 255) ** 2.2, **options)
    assert not recwarn.list


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"ambient": 1}, "does nothing with gamma 2.2"),
        ({"ambient": -1, "gamma": "dicom"}, "not between 0 and 1000"),
        ({"ambient": float("inf"), "gamma": "dicom"}, "not between 0 and 1000"),
    ],
)
def test_an_ambient_that_means_nothing_is_refused(options, said):
    with pytest.raises(gammactl.InputError, match=said):
        measure(in_a_lit_room, **options)


def test_a_station_files_ambient_leaves_other_targets_alone(mock):
    mock.json("write", TV32)
    save("gammactl.yaml", "ambient: 2")
    assert mock.json("measure", "--meter", "mock")["passed"]


@pytest.fixture
def clamped(mock, monkeypatch):
    monkeypatch.setattr("gammactl.light.inspection.targets._GSDF_START", 50)
    mock.json("write", TV32)
    return mock


@pytest.mark.sampled
@pytest.mark.parametrize(
    "words",
    [["measure"], ["calibrate", TV32, "--taps", TAPS], ["line", TV32, "--yes", "--measure"]],
)
def test_each_command_warns_even_of_a_panel_that_fails(clamped, words):
    result = clamped.run(*words, *DICOM, "--max-error", 0.01, stdin="A1")
    assert result.code == 1
    assert "curve starts at" in result.err


def test_calibrating_from_python_warns_even_of_a_panel_that_fails(clamped):
    with (
        clamped.connect() as chip,
        pytest.warns(UserWarning, match="curve starts at"),
        pytest.raises(gammactl.GammactlError, match="contrast"),
    ):
        chip.calibrate(gammactl.load_profile(TV32), TAPS, "mock", gamma="dicom", max_error=0.01)
