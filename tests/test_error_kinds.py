import ast
import re

import pytest

import gammactl
from gammactl.error_kinds import KINDS
from tests.rigs import ROOT


def documented():
    """Each kind of the troubleshooting page, with its section's exit code and its row."""
    for section in (ROOT / "docs/troubleshooting.md").read_text("utf-8").split("\n## "):
        if heading := re.match(r".*\(exit (\d+)\)", section):
            for row in re.findall(r"(?m)^\| `.*", section):
                for name in re.findall(r"`(\w+)`", row.split("|")[1]):
                    yield name, int(heading[1]), row


def kinds_in_the_source():
    """The kinds given to an error, to an error's class, or to a plan's refusal."""
    for path in (ROOT / "gammactl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.keyword("kind", ast.Constant(str(name))):
                    yield name
                case ast.Assign([ast.Name("kind")], ast.Constant(str(name))):
                    yield name
                case ast.Call(ast.Name("Refusal"), [ast.Constant(str(name)), *_]):
                    yield name


def test_the_table_has_exactly_the_kinds_that_are_raised():
    assert set(kinds_in_the_source()) == set(KINDS)


def test_the_troubleshooting_page_has_every_kind_under_its_exit_code():
    assert {(name, code) for name, code, _ in documented()} == {
        (name, kind.exit_code) for name, kind in KINDS.items()
    }


def test_the_troubleshooting_page_marks_what_is_no_attempt():
    assert {name for name, _, row in documented() if "*No attempt*" in row} == {
        name for name, kind in KINDS.items() if not kind.is_attempt
    }


@pytest.mark.parametrize(("kind", "code"), [("tune_meter", 1), ("meter", 3), ("my_own", 1)])
def test_an_errors_kind_gives_its_exit_code(kind, code):
    assert gammactl.GammactlError("", kind=kind).exit_code == code


def test_the_manuals_query_leaves_out_each_kind_that_is_no_attempt():
    page = (ROOT / "docs/postgresql.md").read_text("utf-8")
    (names,) = re.findall(r"NOT IN \((.*?)\)", page, re.DOTALL)
    no_attempts = {name for name, kind in KINDS.items() if not kind.is_attempt}
    assert set(re.findall(r"\w+", names)) == no_attempts
