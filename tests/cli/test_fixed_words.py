"""Fixed words take any case, on every route."""

import click
import pytest

from gammactl.options import settings
from scripts.cli_tree import all_commands
from tests.rigs import TV32, save


def test_every_choice_of_every_command_takes_any_case():
    params = [param for entry in all_commands() for param in entry.command.params]
    choices = [param for param in params if isinstance(param.type, click.Choice)]
    assert len(choices) > 5
    assert [param.name for param in choices if param.type.case_sensitive] == []


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("adapter", "mock"),
        ("adapter", "i2c:1"),
        ("bksel", "tied:0"),
        ("part", "buf08630"),
        ("speed", "400k"),
        ("meter", "mock"),
        ("meter", "eye"),
        ("pattern", "mock"),
        ("pattern", "ask"),
        ("gamma", "srgb"),
        ("inversion", "two-dot"),
        ("trust", "range"),
        ("taps", "none"),
        ("tune", "true"),
    ],
)
def test_a_settings_word_takes_any_case(name, word):
    parse = settings.ALL[name].parse
    assert parse(word.upper()) == parse(word.title()) == parse(word)


def test_a_programs_name_keeps_its_case():
    assert settings.METER.parse("./Mock") == "./Mock"


def test_a_station_file_may_name_the_mocks_instruments_in_capitals(mock):
    save("gammactl.yaml", "meter: MOCK\npattern: Mock\n")
    (panel,) = mock.run("--json", "line", TV32, "--tune", "--yes", stdin="A1").json_lines
    assert panel["result"] == "pass"
