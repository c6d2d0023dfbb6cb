"""With REQUIRE_TOOLS=1, as in CI, a test that is skipped for want of a tool fails instead.

Any skip counts, unless its reason is listed here, so a new test needs no code of its own for this.
"""

import os
import re
import sys

import pytest

# Under Wine the Unix tools are out of reach, and their tests run on Linux.
REQUIRED = os.environ.get("REQUIRE_TOOLS") == "1" and sys.platform != "win32"
EXPECTED_SKIPS = re.compile(
    "a slow suite|needs (a )?Windows|names no real adapter|only root can become another user"
)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_unexpected_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_unexpected_skip((yield))


def fail_unexpected_skip(report):
    if REQUIRED and report.skipped and not hasattr(report, "wasxfail"):
        _path, _line, reason = report.longrepr
        if not EXPECTED_SKIPS.search(reason):
            report.outcome, report.longrepr = "failed", f"REQUIRE_TOOLS=1 forbids this. {reason}"
    return report
