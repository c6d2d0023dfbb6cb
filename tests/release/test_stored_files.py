"""Files as releases stored them. They are never made anew; a new format gets a new file."""

import json
import shutil

import pytest

from tests.ledger.records import pushed, query
from tests.production.shifts import shift
from tests.rigs import ROOT, TV32, run

FIXTURES = ROOT / "tests/fixtures"


def copy_of(name):
    return str(shutil.copy(FIXTURES / name, name))


@pytest.mark.parametrize("version", [2, 3])
def test_a_ledger_of_each_format_opens_whole(version):
    exported = run("--ledger", copy_of(f"ledger-format-{version}.db"), "ledger", "export", "--json")
    lines = (FIXTURES / f"ledger-format-{version}.jsonl").read_text().splitlines()
    for record, line in zip(exported.json["records"], lines, strict=True):
        assert json.loads(line).items() <= record.items()


def test_a_mock_file_of_format_2_still_holds_its_burned_panel():
    adapter = f"mock:{copy_of('mock-format-2.json')}"
    stored = json.loads((FIXTURES / "mock-format-2.json").read_text())
    read = run("-a", adapter, "--json", "read").json["registers"]
    assert {name: row["code"] for name, row in read.items()} == stored["staged"]
    assert run("-a", adapter, "measure", "--meter", "mock").code == 0


def test_a_mock_file_of_format_3_keeps_its_panel_and_its_defect():
    adapter = f"mock:{copy_of('mock-format-3.json')}"
    shown = run("-a", adapter, "--json", "mock", "show").json
    assert (shown["best_vcom"], shown["defect"]) == (380, "light-leak")
    assert (shown["panel"]["kickback_slope"], shown["panel"]["inversion"]) == (0.05, "column")
    assert shown["registers"]["VCOM"]["otp"][0]["code"] == 380


def test_a_mock_file_of_format_4_keeps_its_board_and_its_bridge():
    shown = run("-a", f"mock:{copy_of('mock-format-4.json')}", "--json", "mock", "show").json
    stored = json.loads((FIXTURES / "mock-format-4.json").read_text())
    assert shown["panel"].items() <= stored["panel"].items()
    assert shown["panel"]["references"][:2] == [14.8, "OUT1"]
    assert (shown["best_vcoms"], shown["max_dc_volts"]) == ({"VCOM1": 394, "VCOM2": 406}, 0.773)


def test_a_mock_file_of_format_4_keeps_its_panels():
    mock = ["-a", f"mock:{copy_of('mock-format-4-kept.json')}", "--json"]
    copy_of("mock-format-4-kept.json.panels")
    run(*mock, "mock", "insert", "TV000001")
    ledger = ["--ledger", copy_of("ledger-format-3.db")]
    assert run(*mock, *ledger, "verify", "--otp", "--serial", "TV000001").json["matches"]
    run(*mock, "mock", "insert", "TV000009")
    assert run(*mock, "mock", "show").json["defect"] == "light-leak"


def test_a_recipe_of_format_2_keeps_its_hash_in_a_file_and_in_a_ledger():
    sha256 = "6e313288617ec00369bc3ce8ce7b3eeb84c1c13607e5836fe462ff9ba2adbcb2"
    run("--ledger", copy_of("ledger-format-3.db"), "ledger", "profile", sha256, "-o", "kept.yaml")
    for path in (copy_of("recipe-format-2.yaml"), "kept.yaml"):
        assert run("--json", "profile", "show", path).json["recipe_sha256"] == sha256


def test_a_profile_of_format_1_keeps_its_hash():
    shown = run("--json", "profile", "show", copy_of("profile-format-1.yaml")).json
    assert shown["profile_sha256"] == (
        "af35ee742877461674618346b51d00758bbc4c6fc2ce0c00a2c046bd77c2616b"
    )


def test_a_profile_of_format_2_keeps_its_hash_and_its_wiring():
    shown = run("--json", "profile", "show", copy_of("profile-format-2.yaml")).json
    assert shown["profile_sha256"] == (
        "066c26581397710b71223439d70369cb2cdbacb24465ab2454dbed3427b8fb7e"
    )
    assert shown["panel"] == {
        "taps": [
            {"level": 0, "upper": 8.6, "lower": 7.4},
            {"level": 48, "upper": "OUT1", "lower": "OUT2"},
            {"level": 63, "upper": "OUT3", "lower": "OUT4"},
        ],
        "inversion": "column",
        "vcom": ["VCOM1", "VCOM2"],
    }


def test_a_station_file_of_format_1_runs_its_line():
    station = ["--config", copy_of("station-format-1.yaml")]
    run(*station, "line", TV32, "--yes", stdin="junk\nTV000001\n")
    passed, refused = run("--ledger", "ledger.db", "ledger", "list", "--json").json["records"]
    assert (passed["station"], passed["outcome"]) == ("line2-station1", "burned")
    assert (passed["registers"][0]["bank"], refused["reason"]) == (0, "bad_serial")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_postgresql_tables_of_each_format_open_whole_and_take_new_records(mock, url, version):
    query(url, (FIXTURES / f"postgresql-format-{version}.sql").read_text("utf-8"))
    lines = (FIXTURES / f"ledger-format-{version}.jsonl").read_text("utf-8").splitlines()
    shift(mock, "A1", "--measure", "--meter", "mock")
    assert pushed(url) == (1, 0)
    exported = {r["id"]: r for r in mock.json("ledger", "export", "--from", url)["records"]}
    assert len(exported) == len(lines) + 1
    for stored in map(json.loads, lines):
        assert stored.items() <= exported[stored["id"]].items()
