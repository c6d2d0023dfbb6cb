"""Each option takes its own unit and refuses the others, on every route."""

from pathlib import Path

import pytest

import gammactl
from gammactl.options import settings
from tests.rigs import TV32, save

RECIPE = "version: 2\npart: BUF08630\nregisters: {OUT1: 880}\ntest:\n  measure: true\n"
SUFFIXES = {
    "tolerance": [],
    "max-error": ["%", " \uff05"],
    "max-flicker": ["%", " \uff05"],
    "max-lightness-error": [" L*"],
    "min-contrast": [":1", " : 1"],
    "min-white": [" cd/m\u00b2", "nits"],
    "max-white": [" cd/m\u00b2", "nits"],
    "ambient": [" cd/m\u00b2", "nits"],
    "settle": ["s"],
    "hook-timeout": ["s"],
    "meter-timeout": ["s"],
    "vs": [" V"],
}


def recipe_hash(line):
    return gammactl.recipe_sha256(gammactl.load_profile(save("r.yaml", f"{RECIPE}  {line}\n")))


@pytest.mark.parametrize("name", SUFFIXES)
def test_an_option_takes_its_own_unit_and_no_other(name):
    parse, own = settings.ALL[name].parse, ["", *SUFFIXES[name]]
    assert [parse(f"7,5{suffix}") for suffix in own] == [7.5] * len(own)
    for suffix in {" lux", "dB"}.union(*SUFFIXES.values()) - set(own):
        with pytest.raises(gammactl.InputError, match="is not a"):
            parse(f"7,5{suffix}")


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("tolerance", "3%", "without a unit"),
        ("min-white", "80%", "not a luminance"),
        ("min-contrast", "1,200:1", "thousands separator"),
        ("min-white", "1.000", "thousands separator"),
    ],
)
def test_every_route_refuses_alike(mock, monkeypatch, name, text, said):
    line = ("line", TV32, "--yes", "--measure", "--meter", "mock")
    results = [mock.run(*line, f"--{name}", text)]
    results.append(mock.run(*line, "--config", save("s.yaml", f"{name}: {text}")))
    results.append(mock.run("profile", "show", save("r.yaml", f"{RECIPE}  {name}: {text}")))
    monkeypatch.setenv(settings.ALL[name].variable, text)
    results.append(mock.run(*line))
    assert [(result.code, said in result.err) for result in results] == [(2, True)] * 4
    with pytest.raises(gammactl.InputError, match=said):
        gammactl.line(mock.adapter, Path(TV32), measure=True, **{name.replace("-", "_"): text})


def test_three_decimals_that_are_no_thousands_are_taken():
    assert settings.MIN_WHITE.parse(str(20.125)) == 20.125
    assert settings.TOLERANCE.parse("0,100") == 0.1
    assert settings.MAX_FLICKER.parse("-3e1") == -30


@pytest.mark.parametrize(("line", "unit"), [("max-flicker: 4", "%"), ("min-white: 300", " nits")])
def test_a_unit_leaves_a_recipes_hash_as_it_is(line, unit):
    assert recipe_hash(line + unit) == recipe_hash(line) != recipe_hash(line + "0")
