"""A record says exactly how its panel was tested, and whether that was the approved way."""

import hashlib
import re
from pathlib import Path

import pytest

import gammactl
from gammactl.options import settings
from tests.rigs import TV32, TV32_CODES, python_command, run, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TAPS = "panel: {taps: {0: [OUT4, OUT5], 96: [OUT3, OUT6], 192: [OUT2, OUT7], 255: [OUT1, OUT8]}}"
METER = ("--meter", "mock")


def recipe(*test, name="r.yaml", more=TAPS):
    """Its `test:` is on line 6, and its first setting on line 7."""
    lines = ["version: 2", "name: tv", "part: BUF08630", f"registers: {curve_and_vcom()}", more]
    return save(name, "\n".join([*lines, "test:", *(f"  {line}" for line in test)]) + "\n")


def curve_and_vcom():
    return {name: code for name, code in TV32_CODES.items() if name[:3] == "OUT" or name == "VCOM"}


def hash_of(path):
    return run("--json", "profile", "show", path).json["recipe_sha256"]


def scan(mock, path, *options, serials="A1"):
    return mock.run("--json", "line", path, "-y", *options, stdin=serials)


def limits(record):
    return {(m.bank, m.name): (m.low, m.high) for m in record.measurements}


def test_a_recipe_needs_only_the_stations_hardware_and_its_hash_is_on_every_record(mock):
    path = recipe("tune: true", "calibrate: true", "tolerance: 0.1", "serial-pattern: 'A\\d'")
    good, bad = scan(mock, path, *METER, serials="A1\nB2").json_lines
    assert (good["result"], bad["reason"]) == ("pass", "bad_serial")
    assert {each["recipe_sha256"] for each in (good, bad)} == {hash_of(path)}
    assert [(r.recipe_sha256, r.deviation) for r in mock.records()] == [(hash_of(path), None)] * 2
    assert limits(mock.records()[0])[None, "gamma"] == (2.1, 2.3)
    assert gammactl.recipe_sha256(gammactl.load_profile(path)) == hash_of(path)


def test_the_hash_of_a_recipe_never_changes():
    assert hash_of(recipe("tune: true", "calibrate: true", "min-white: 350")).startswith(
        "1e805f1db791bd1a"
    )


def test_spelling_order_comments_and_defaults_do_not_change_the_hash():
    plain = hash_of(recipe("calibrate: true", "tolerance: 0.1", "trust: range,taps"))
    other = ("Trust: [taps, range]  # why", "tolerance: 0.10", "Calibrate: yes", "measure: on")
    assert (
        hash_of(recipe(*other, "min_white: 20", "gamma: 2.20", "greys: 9", "reserve: 1")) == plain
    )


def test_every_setting_of_a_recipe_changes_the_hash_and_comes_back_from_the_ledger(mock):
    steps = {"tune": "true", "calibrate": "true"}
    changes = {"all-banks": "true", "gamma": "srgb", "tolerance": "0.3", "max-error": "90"}
    changes |= {"max-lightness-error": "none", "min-contrast": "40:1", "min-white": "30"}
    changes |= {"max-white": "900", "max-flicker": "9", "greys": "11", "low": "300", "high": "470"}
    changes |= {"move-black": "4", "trust": "pins", "reserve": "2", "serial-pattern": "'\\w+''?'"}
    changes |= {"max-attempts": "2"}
    cases = [steps, {"tune": "true"}, {"calibrate": "true"}, {"measure": "true"}, {}]
    cases += [steps | {"gamma": "dicom"}, steps | {"gamma": "dicom", "ambient": "0.5"}]
    cases += [steps | {name: text} for name, text in changes.items()]
    assert {name for case in cases for name in case} == {each.name for each in settings.RECIPE}
    hashes = [hash_of(recipe(*(f"{k}: {v}" for k, v in case.items()))) for case in cases]
    assert len(set(hashes)) == len(cases)
    everything = recipe(*(f"{k}: {v}" for k, v in (steps | changes).items()))
    recorded = scan(mock, everything, *METER, serials="?").json["recipe_sha256"]
    assert hash_of(save("back.yaml", mock.run("ledger", "profile", recorded).out)) == recorded
    assert recorded == hash_of(everything)


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--measure", *METER, "--taps", "0,96,192,255", "--tolerance", "0.3", "--inversion", "row"),
        ("--measure", "--tune", "--meter", python_command("print(1)"), "--pattern", "mock"),
    ],
    ids=["plain", "taps", "program"],
)
def test_settings_from_flags_come_back_as_a_recipe_that_gives_the_same_records(mock, flags):
    recorded = scan(mock, TV32, *flags, serials="\1").json["recipe_sha256"]
    back = save("back.yaml", mock.run("ledger", "profile", recorded).out)
    assert hash_of(back) == recorded
    hardware = [
        word for n, word in enumerate(flags) if {word, flags[n - 1]} & {"--meter", "--pattern"}
    ]
    assert scan(mock, back, *hardware, serials="\1").json["recipe_sha256"] == recorded


def test_flags_and_a_recipe_that_say_the_same_have_one_hash(mock):
    path = recipe("measure: true", "tolerance: 0.1")
    bare = save("bare.yaml", Path(path).read_text().partition("panel:")[0])
    flags = ("--measure", "--tolerance", "0.10", "--taps", "0,96,192,255", *METER)
    assert scan(mock, bare, *flags, serials="\1").json["recipe_sha256"] == hash_of(path)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("tolerence: 0.1", "Did you mean tolerance?"),
        ("meter: ca410", "not part of a recipe"),
        ("rework: true", "not part of a recipe"),
        ("taps: 0,96,192,255", "under `panel:`"),
        ("tolerance: wide", "'wide'"),
        ("tune: 2", "neither on nor off"),
        ("gamma: {a: 1}", "single value"),
        ("gamma:", "has no value"),
        ("low: 2000", "2000"),
        ("banks: {1: {gamma: 2.4}}", "lists no bank 1"),
        ("banks: {0: {tune: true}}", "cannot differ between banks"),
        ("max-white: 400", "does nothing without measure"),
    ],
)
def test_a_wrong_test_section_is_refused_with_its_line(mock, line, said):
    path = recipe("reserve: 2", line)
    for result in (run("profile", "check", path), mock.run("line", path, "-y", stdin="A1")):
        assert result.code == 2
        assert "r.yaml:8:" in result.err
        assert said in " ".join(result.err.split())
    with pytest.raises(gammactl.InputError, match=r"r\.yaml:8"):
        gammactl.line(mock.adapter, path)
    assert mock.writes_spent() == 0


@pytest.mark.parametrize(
    "flag",
    [
        ("--tolerance", "0.5"),
        ("--no-measure",),
        ("--min-white", "none"),
        ("--taps", "0,90,192,255"),
    ],
)
def test_a_flag_that_contradicts_the_recipe_needs_a_reason_which_is_recorded(mock, flag):
    path = recipe("measure: true", "tolerance: 0.1")
    save("gammactl.yaml", "meter: mock")
    refused = scan(mock, path, *flag)
    assert (refused.code, mock.writes_spent()) == (2, 0)
    assert re.search(r"is '.+' by --.+, but '.+' by the profile", refused.json["error"]["message"])
    approved = ("--expect-sha256", f"{'0' * 12},{hash_of(path)[:12]}")
    deviated = scan(mock, path, *flag, *approved, "--deviation", "ECO [b]12")
    assert "DEVIATION: ECO [b]12" in deviated.err
    (record,) = mock.records()
    assert record.deviation == deviated.json["deviation"] == "ECO [b]12"
    assert record.recipe_sha256 != hash_of(path)
    back = save("back.yaml", mock.run("ledger", "profile", record.recipe_sha256).out)
    assert hash_of(back) == record.recipe_sha256


def test_python_is_held_to_the_recipe_in_the_same_way(mock):
    path, station = recipe("measure: true"), {"meter": "mock", "ledger": mock.ledger}
    with pytest.raises(gammactl.InputError, match=r"'0\.5' by tolerance"):
        gammactl.line(mock.adapter, path, tolerance=0.5, **station)
    with gammactl.line(mock.adapter, path, tolerance=0.2, measure=True, **station) as line:
        assert line.run("A1").recipe_sha256 == hash_of(path)
    with gammactl.line(mock.adapter, path, tolerance=0.5, deviation="trial", **station) as line:
        assert line.run("A2").deviation == "trial"


def test_the_station_file_and_the_variables_cannot_loosen_a_recipe(mock, monkeypatch):
    save("gammactl.yaml", "tolerance: 0.5\nmeasure: false\ntrust: pins")
    monkeypatch.setenv("GAMMACTL_MIN_CONTRAST", "none")
    monkeypatch.setenv("GAMMACTL_DEVIATION", "always")
    monkeypatch.setenv("GAMMACTL_DRY_RUN", "true")
    result = scan(mock, path := recipe("measure: true"), *METER)
    assert (result.json["result"], result.json["deviation"]) == ("pass", None)
    assert result.json["recipe_sha256"] == hash_of(path)
    assert limits(mock.records()[0])[None, "contrast"] == (50, None)
    for source in (
        "gammactl.yaml:1",
        "gammactl.yaml:2",
        "gammactl.yaml:3",
        "GAMMACTL_MIN_CONTRAST",
    ):
        assert f"{source} is ignored" in " ".join(result.err.split())
    save("gammactl.yaml", "deviation: always")
    assert scan(mock, path, *METER).code == 2


def test_a_meter_that_cannot_enforce_a_default_limit_is_refused_unless_the_recipe_states_it(mock):
    program = ("--meter", python_command("print(1)"), "--pattern", "mock")
    refused = scan(mock, recipe("measure: true"), *program)
    assert (refused.code, "min-white" in refused.err) == (2, True)
    deviated = scan(mock, "r.yaml", *program, "--deviation", "loan meter", serials="\1")
    assert deviated.json["recipe_sha256"] == hash_of(recipe("measure: true", "min-white: none"))
    stated = recipe("measure: true", "min-white: 20")
    assert scan(mock, stated, *program, serials="\1").json["recipe_sha256"] == hash_of(stated)


def test_an_approved_recipe_hash_refuses_other_limits_from_flags_or_an_edit(mock):
    approved = ("--expect-sha256", hash_of(recipe("measure: true", "tolerance: 0.1")))
    assert scan(mock, "r.yaml", *METER, *approved, serials="").code == 0
    assert mock.run("burn-otp", "r.yaml", "--dry-run", *approved).code == 0
    edited = recipe("measure: true", "tolerance: 0.5")
    assert scan(mock, edited, *METER, *approved).kind == "wrong_profile"
    bare = save("bare.yaml", Path(edited).read_text().partition("test:")[0])
    assert (
        scan(mock, bare, *METER, *approved, "--measure", "--tolerance", "0.1", serials="").code == 0
    )
    assert scan(mock, bare, *approved, "--deviation", "why").kind == "wrong_profile"
    assert mock.writes_spent() == 0


def test_each_bank_is_held_to_its_own_target(mock):
    test = ("tune: true", "calibrate: true", "all-banks: true", "banks: {1: {gamma: 2.4}}")
    path = recipe(*test, more=f"{TAPS}\nbanks: {{0: {{}}, 1: {{}}}}")
    assert scan(mock, path, *METER).json["recipe_sha256"] == hash_of(path)
    gammas = {m.bank: m.value for m in mock.records()[0].measurements if m.name == "gamma"}
    assert gammas == pytest.approx({0: 2.2, 1: 2.4}, abs=0.06)
    assert scan(mock, path, *METER, "--gamma", "2.2").code == 2
    assert mock.json("calibrate", path, "--bank", 1, *METER)["after"]["gamma"] > 2.34


def test_at_the_bench_a_flag_wins_and_the_written_profile_keeps_the_recipe(mock):
    path = recipe("calibrate: true", "gamma: 2.4")
    assert mock.json("calibrate", path, *METER)["after"]["gamma"] > 2.34
    result = mock.json("calibrate", path, *METER, "--gamma", "2.0", "-o", "c.yaml")
    assert result["after"]["gamma"] < 2.06
    assert any("--gamma is used" in warning for warning in result["warnings"])
    assert gammactl.load_profile("c.yaml").test == gammactl.load_profile(path).test


def test_diff_lists_the_settings_that_differ():
    a, b = (
        recipe("measure: true", "gamma: 2.20", name="a.yaml"),
        recipe("measure: on", "tolerance: 0.1"),
    )
    result = run("--json", "profile", "diff", a, b)
    assert result.code == 1
    assert [list(each.values()) for each in result.json["test_differences"]] == [
        ["tolerance", None, "0.1"]
    ]


def test_a_record_holds_the_hash_of_its_per_panel_table(mock):
    table = save("t.csv", "serial,VCOM\nA1,380\n")
    scan(mock, TV32, "--per-panel", table)
    assert (
        mock.records()[0].per_panel_sha256 == hashlib.sha256(Path(table).read_bytes()).hexdigest()
    )


def test_a_dry_run_checks_a_golden_panel_again_and_again_and_changes_nothing(mock):
    path, heard = recipe("tune: true", "calibrate: true"), []
    scan(mock, path, *METER)
    before = (
        mock.writes_spent(),
        mock.outputs(),
        mock.json("ledger", "report")["reports"][0]["final_pass"],
    )
    hooks = {"before": heard.append, "after": heard.append}
    with gammactl.line(
        mock.adapter, path, meter="mock", ledger=mock.ledger, dry_run=True, **hooks
    ) as line:
        results = [line.run("A1"), line.run("A1")]
    assert [(r.result, r.passed, r.failed, bool(r)) for r in results] == [
        ("checked", False, False, False)
    ] * 2
    assert results[0].gamma == pytest.approx(2.2, abs=0.1)
    assert [(each["dry_run"], "result" in each) for each in heard] == [(True, False)] * 2
    after = (
        mock.writes_spent(),
        mock.outputs(),
        mock.json("ledger", "report")["reports"][0]["final_pass"],
    )
    assert after == before


def test_a_dry_run_never_says_pass_and_does_not_mark_a_serial_as_done(mock):
    result = mock.run("line", TV32, "--dry-run", stdin="A1")
    assert (result.code, mock.writes_spent()) == (0, 0)
    assert "CHECKED A1" in result.out
    assert "pass" not in (result.out + result.err).lower()
    assert scan(mock, TV32).json["result"] == "pass"
    failed = scan(mock, TV32, "--dry-run", "--measure", *METER, "--min-white", 900)
    assert (failed.code, failed.json["result"], failed.json["dry_run"]) == (1, "fail", True)


def test_a_kept_panel_that_looks_like_the_last_one_is_taken_at_its_second_scan(mock):
    mock.json("mock", "new", "--keep-panels")
    scan(mock, TV32, serials="A1\nB2")
    results = scan(mock, TV32, "--rework", "--tune", *METER, serials="A1\nA1").json_lines
    assert [result["reason"] for result in results] == ["panel_not_changed", None]
