"""A program written against any release keeps working: every recorded fact still holds."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def replayed(prelude=""):
    source = (
        f"{prelude}\nimport runpy\nrunpy.run_path({str(HERE / 'replay.py')!r}, None, '__main__')"
    )
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def general(fact):
    """Neither how many readings a search takes nor where `**options` stands is promised."""
    return re.sub(r"(?<=readings\.)\d+|(?<=options at )\d+(?= VAR_KEYWORD)", "N", fact)


def holds(fact, today):
    """To require less than before is no break."""

    def required(text):
        return set(ast.literal_eval(text.removeprefix("requires ")))

    if fact.startswith("requires "):
        return any(required(now) <= required(fact) for now in today if now.startswith("requires "))
    return fact in today or general(fact) in map(general, today)


def lost(release, today):
    missing = {
        step: {fact for fact in facts if not holds(fact, today.get(step, ()))}
        for step, facts in json.loads((HERE / release).read_text()).items()
    }
    return {step: facts for step, facts in missing.items() if facts}


def test_nothing_of_any_release_is_gone_or_changed():
    releases, today = [path.name for path in HERE.glob("*.json")], replayed()
    assert "1.0.0.json" in releases
    assert {name: lost(name, today) for name in releases} == {name: {} for name in releases}


BREAKS = """
import collections, gammactl
from gammactl.cli.root import root
gammactl.__all__.remove("Refusal")
gammactl.Cell = collections.namedtuple("Cell", "code writes_used writes_left more")
gammactl.MismatchError.exit_code = 9
gammactl.InputError.details = gammactl.GammactlError.details
gammactl.Connection.plan.__kwdefaults__["reserve"] = 2
root.get_command(None, "dump").params[0].secondary_opts.append("--added")
root.get_command(None, "bank").params[1].opts = ["--keep"]
root.get_command(None, "gain").params[0].required = True
"""


@pytest.mark.slow
def test_each_kind_of_break_is_noticed_and_an_addition_is_not():
    found = lost("1.0.0.json", replayed(BREAKS))
    assert found["gammactl bank"] == {"--hold takes nothing"}
    assert found["gammactl gain"] == {"requires []"}
    assert found["gammactl.Cell"] == {"fields ('code', 'writes_used', 'writes_left')"}
    assert found["gammactl.Connection.plan"] == {"reserve defaults to 1"}
    assert found["command 11: verify panel.yaml"] == {"exit 1"}
    assert "[].error.problems[].place" in found["command 7: read OUT9"]
    assert ("gammactl.Refusal" in found, "gammactl dump" in found) == (True, False)
