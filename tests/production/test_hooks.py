import json
from pathlib import Path

import pytest

import gammactl
from tests.production.shifts import shift
from tests.rigs import TV32, python_command, save

HASH = gammactl.load_profile(TV32).sha256


def appends_to(name):
    return python_command(f"open({name!r}, 'a').write(sys.stdin.read())")


def test_before_is_told_of_the_scan_and_after_gets_what_json_prints(mock):
    hooks = ["--before", appends_to("before"), "--after", appends_to("after")]
    words = ["--json", "line", TV32, "-y", "--lot", "L1", "--station", "s1", *hooks]
    result = mock.run(*words, stdin="$(touch pwned)\n\x1d1\x1d2")
    told = {"serial": "$(touch pwned)", "station": "s1", "lot": "L1", "operator": None}
    told |= {"profile_sha256": HASH, "recipe_sha256": mock.records()[0].recipe_sha256}
    assert json.loads(Path("before").read_text()) == told | {"deviation": None, "dry_run": False}
    assert (Path("after").read_text(), Path("pwned").exists()) == (result.out, False)


@pytest.mark.parametrize(
    ("source", "timeout_s", "said"),
    [
        ("print('a'); print('not through station 3'); sys.exit(7)", 30, "7: not through station 3"),
        ("time.sleep(60)", 0.3, "no answer"),
    ],
)
def test_a_refusal_or_silence_fails_the_panel_untouched_and_is_no_attempt(
    mock, wiretap, source, timeout_s, said
):
    hook = ["--before", python_command(source), "--hook-timeout", timeout_s]
    assert shift(mock, "A1", *hook) == ["refused_by_hook"]
    assert (said in mock.records()[0].message, wiretap.transactions) == (True, [])
    assert mock.json("ledger", "report")["reports"][1]["panels"] == 0


def test_a_failure_after_is_a_warning_and_a_missing_program_stops_the_start(mock):
    result = mock.run(
        "--json", "line", TV32, "-y", "--after", python_command("sys.exit('MES down')"), stdin="A1"
    )
    assert (result.code, result.json["warnings"]) == (0, ["--after exited with 1: MES down"])
    assert mock.run("line", TV32, "-y", "--before", "no-such-hook", stdin="B2").code == 2


@pytest.mark.parametrize("command", ["line", "burn-otp"])
def test_only_the_approved_profile_is_burned(mock, command):
    def code(*options):
        return mock.run(command, TV32, "--yes", *options, stdin="A1").code

    save("gammactl.yaml", "expect-sha256: 000000000000")
    assert (code(), code("--expect-sha256", HASH[:11]), mock.writes_spent()) == (4, 2, 0)
    assert code("--expect-sha256", HASH[:12].upper()) == 0
