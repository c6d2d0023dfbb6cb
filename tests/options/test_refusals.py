"""Each bad value gets the same refusal from the command, from a batch file and from Python."""

import pytest

import gammactl
from gammactl.parsing.words import join_words
from tests.rigs import TV32, save

INSTRUMENTS = [
    ("meter", "no-such-program", "is not found"),
    ("meter", "ca310:", "names no port"),
    ("meter", "eye", "needs a"),
    ("pattern", "screen:left", "names no display"),
    ("pattern", "ask", "needs a terminal"),
    ("settle", -1, "is not a time from 0 to 600 seconds"),
    ("settle", float("nan"), "is not a number"),
    ("meter_timeout", -1, "is not a time from 0 to"),
    ("inversion", "zigzag", "is not an inversion"),
]
RAMP = [
    ("gamma", 22, "is not a gamma"),
    ("tolerance", -1, "is not above 0"),
    ("tolerance", 0, "is not above 0"),
    ("max_error", float("nan"), "is not a number"),
    ("greys", 2, "is not a usable grey ramp"),
    ("greys", "64,300", "is not a usable grey ramp"),
]
TUNING = [
    ("low", "banana", "is not a value"),
    ("low", -5, "is negative"),
    ("low", 500, "is inverted or too narrow"),
    ("high", 1000, "reaches outside"),
    ("high", "17V", "is above the supply"),
    ("max_flicker", float("nan"), "is not a number"),
]
TAPS = [("taps", "0,255", "is not 4 different taps"), ("taps", "a,b", "is not a list")]
BURN = [
    ("reserve", 16, "is not a number of writes"),
    ("reserve", 1.5, "is not a number of writes"),
    ("lot", " ", "printable characters"),
    ("operator", "a\tb", "printable characters"),
]
SHIFT = [
    ("serial_pattern", "(", "is not a regular expression"),
    ("per_panel", "missing.csv", "cannot be read"),
    ("expect_sha256", "abc", "hex digits"),
    ("expect_sha256", "0" * 12, "is not approved"),
    ("before", "no-such-program", "is not found"),
    ("hook_timeout", "soon", "is not a number"),
]
LIGHT = {"meter": "mock", "pattern": "mock"}
WINDOW, FOUR_TAPS = {"high": 400}, {"taps": "0,96,192,255"}


def burn(chip, reserve=1, **labels):
    chip.burn(chip.plan(gammactl.load_profile(TV32), reserve=reserve), **labels)


def calibrate(chip, **options):
    chip.calibrate(gammactl.load_profile(TV32), **options)


# The command's words, the call, the options that are sound, and the bad values.
JOBS = {
    "tune": (["tune"], gammactl.Connection.tune, LIGHT | WINDOW, INSTRUMENTS + TUNING),
    "measure": (["measure"], gammactl.Connection.measure, LIGHT, INSTRUMENTS + RAMP),
    "calibrate": (["calibrate", TV32], calibrate, LIGHT | FOUR_TAPS, INSTRUMENTS + RAMP + TAPS),
    "burn-otp": (["burn-otp", TV32, "--yes"], burn, {}, [*BURN, ("serial", " ", "printable")]),
}


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def cause(error):
    """Without the place, which is a flag on one route and an argument on the other."""
    problems = [problem["message"] for problem in error.get("problems", ())]
    return error["kind"], problems or error["message"]


@pytest.mark.parametrize(
    ("job", "name", "value", "said"), [(job, *bad) for job in JOBS for bad in JOBS[job][-1]]
)
def test_a_command_a_batch_file_and_python_refuse_alike(mock, wiretap, job, name, value, said):
    words, call, sound, _ = JOBS[job]
    options = sound | {name: value}
    words = [*words, *flags(options), *(["--vs=16"] if job == "tune" else [])]
    alone = mock.run("--json", *words)
    batch = mock.run("--json", "batch", save("b", f"burn-otp OUT1=900 -y\n{join_words(words)}"))
    with mock.connect(vs=16) as chip, pytest.raises(gammactl.InputError) as raised:
        call(chip, **options)
    assert said in raised.value.message
    assert alone.code == batch.code == raised.value.exit_code
    assert cause(alone.json["error"]) == cause(batch.json["error"]) == cause(raised.value.details())
    assert mock.writes_spent() == 0
    assert name in ("lot", "operator", "serial") or wiretap.data_writes() == []  # `plan` reads OTP


@pytest.mark.parametrize(
    ("name", "value", "said"), INSTRUMENTS + RAMP + TUNING + TAPS + BURN + SHIFT
)
def test_the_line_command_and_python_refuse_alike(mock, wiretap, name, value, said):
    options = LIGHT | WINDOW | FOUR_TAPS | {name: value}
    command = mock.run("--json", "line", TV32, "-y", "--tune", "--calibrate", *flags(options))
    with pytest.raises(gammactl.GammactlError) as raised:
        gammactl.line(mock.adapter, TV32, tune=True, calibrate=True, **options)
    assert said in raised.value.message
    assert command.code == raised.value.exit_code
    assert cause(command.json["error"]) == cause(raised.value.details())
    assert wiretap.hex() == []
