"""What pyproject.toml asks pip for."""

import tomllib

import pytest
from packaging.requirements import Requirement

from tests.rigs import ROOT


@pytest.mark.parametrize(
    ("machine", "has_wheel"),
    [
        *[(machine, False) for machine in ("armv6l", "armv7l", "armv8l")],
        *[(machine, True) for machine in ("aarch64", "arm64", "x86_64", "AMD64")],
    ],
)
def test_psycopg_is_binary_only_where_it_has_a_wheel(machine, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    listed = map(Requirement, project["optional-dependencies"]["postgres"])
    wanted = [r for r in listed if not r.marker or r.marker.evaluate({"platform_machine": machine})]
    assert {requirement.name for requirement in wanted} == {"psycopg"}
    assert any("binary" in requirement.extras for requirement in wanted) == has_wheel
