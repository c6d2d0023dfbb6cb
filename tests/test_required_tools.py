"""CI must not pass because a tool is missing."""

import os
import subprocess
import sys

import pytest

from tests.rigs import save

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the rule is for Linux")

SKIPS = """
import pytest
@pytest.fixture
def server(): pytest.skip("PostgreSQL is not installed")
def test_in_a_fixture(server): pass
def test_in_the_body(): pytest.skip("Chromium is not installed")
@pytest.mark.skipif(True, reason="man is not installed")
def test_by_a_marker(): pass
def test_of_another_system(): pytest.skip("needs a Windows console")
"""


@pytest.mark.parametrize(
    ("required", "exit_code", "summary"),
    [("", 0, "5 skipped in"), ("1", 1, "1 failed, 1 skipped, 3 errors in")],
)
def test_a_missing_tool_fails_only_where_tools_are_required(required, exit_code, summary):
    save("pytest.ini", "")
    save("test_skips.py", SKIPS)
    save("test_module.py", "import pytest; pytest.importorskip('not_installed')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        env=os.environ | {"REQUIRE_TOOLS": required, "PYTEST_PLUGINS": "tests.required_tools"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == exit_code, done.stdout
    assert done.stdout.splitlines()[-1].startswith(summary)
