import json
import os
import shutil
from pathlib import Path

import pytest

from tests.rigs import ROOT, TV32, TV42, run, save


def test_state_lasts_between_commands_in_the_data_folder():
    assert run("-a", "mock", "write", "OUT1=900", "--no-latch").code == 0
    assert Path("data/gammactl/mock.json").exists()
    shown = run("--json", "mock", "show").json
    assert (shown["registers"]["OUT1"]["staged"], shown["registers"]["OUT1"]["output"]) == (
        900,
        512,
    )
    assert (shown["violations"], shown["simulated"]) == ([], True)


def test_a_new_mock_is_the_profiles_part_and_stays_that_part():
    assert run("-a", "mock", "--json", "burn-otp", TV42, "--yes").json["part"] == "BUF08832"
    refused = run("-a", "mock", "burn-otp", TV32, "--yes")
    assert refused.code == 4
    assert "mock new --part BUF08630" in refused.err


def test_mock_new_used_makes_a_worn_chip(mock):
    mock.json("mock", "new", "--used", "14", "--part", "BUF08832", "--address", "0x75")
    result = mock.json("read", "--otp", "--bank", "1")
    assert (result["part"], result["address"]) == ("BUF08832", 0x75)
    assert {register["writes_left"] for register in result["registers"].values()} == {2}


def test_a_power_cycle_keeps_only_what_was_burned(mock):
    mock.json("burn-otp", "OUT1=900", "--yes")
    mock.json("write", "OUT1=901", "OUT2=800")
    mock.json("mock", "power-cycle")
    assert (mock.outputs()["OUT1"], mock.outputs()["OUT2"]) == (900, 512)


def test_a_fault_strikes_at_the_transaction_that_trace_numbers(mock):
    mock.json("mock", "fault", "nack", "--at", "5")
    assert "at transaction 5" in mock.run("mock", "show").out
    trace = mock.run("--trace", "read").err.splitlines()
    assert [" # 5 " in line for line in trace if "0x74 did not acknowledge" in line] == [True]
    assert mock.json("mock", "show")["fault"] is None


@pytest.mark.parametrize("kind", ["unplugged", "sda-stuck"])
def test_a_lasting_fault_stays_until_taken_away(mock, kind):
    mock.json("mock", "fault", kind)
    assert [mock.run("id").code for _ in range(2)] == [3, 3]
    mock.json("mock", "fault", "none")
    assert mock.run("id").code == 0


def test_power_loss_in_a_burn_leaves_a_register_unknown_until_the_rerun(mock):
    mock.json("mock", "fault", "power-loss")
    statuses = [r["status"] for r in mock.json("burn-otp", TV32, "--yes", code=5)["registers"]]
    assert statuses == ["unknown"] + ["not_burned"] * 11
    mock.json("mock", "power-cycle")
    mock.json("burn-otp", TV32, "--yes")
    assert mock.writes_spent() == 13


def edited(mock, **changes):
    return json.dumps(json.loads(mock.path.read_text()) | changes)


def edited_panel(mock, **changes):
    return edited(mock, panel=json.loads(mock.path.read_text())["panel"] | changes)


@pytest.mark.parametrize(
    "damage",
    [
        lambda mock: mock.path.read_text()[:200],
        lambda mock: "",
        lambda mock: "name: not a mock",
        lambda mock: "[" * 100_000,
        lambda mock: b"\xff\xfe\x00",
        lambda mock: edited(mock, bank=7),
        lambda mock: edited(mock, otp=[]),
        lambda mock: edited(mock, staged=None),
        lambda mock: edited_panel(mock, references=["OUT1", "OUT9", None, 1.0]),
        lambda mock: edited_panel(mock, two_vcoms=True),
        lambda mock: edited(mock, fault="gremlins"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(mock, damage):
    content = Path(save(mock.path, damage(mock))).read_bytes()
    for command in (["write", "OUT1=900"], ["mock", "show"], ["mock", "new"]):
        assert "mock new --force" in mock.json(*command, code=3)["error"]["hint"]
    assert mock.path.read_bytes() == content
    mock.json("mock", "new", "--force")
    assert mock.json("id")["part"] == "BUF08630"


def test_a_newer_file_is_refused_clearly(mock):
    save(mock.path, edited(mock, version=5))
    assert "Upgrade gammactl" in mock.json("id", code=3)["error"]["hint"]


def test_a_failed_save_leaves_the_old_file_whole(mock, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = mock.path.read_bytes()
    monkeypatch.setattr(os, "replace", full)
    assert "No space left" in mock.json("write", "OUT1=900", code=3)["error"]["message"]
    assert mock.path.read_bytes() == before
    assert not list(Path().glob("*.tmp"))


def test_mock_commands_refuse_a_real_adapter():
    assert run("-a", "i2c:1", "mock", "new").code == 2


def test_the_format_1_mock_opens_whole(mock):
    shutil.copy(ROOT / "tests/fixtures/mock-format-1.json", mock.path)
    shown = mock.json("mock", "show")
    assert (shown["part"], shown["bank"], shown["fault"]) == ("BUF08630", 1, "lost-ack")
    assert shown["registers"]["OUT2"] == {
        "staged": 700,
        "output": 805,
        "otp": [
            {"code": 791, "writes_used": 3, "spoiled": False},
            {"code": 805, "writes_used": 3, "spoiled": False},
        ],
    }
    for bank in (0, 1):
        cells = json.loads((ROOT / "tests/fixtures/mock-format-1.json").read_text())["otp"][bank]
        read = mock.json("read", "--otp", "--bank", bank)["registers"]
        assert {n: [cell["code"], cell["writes_used"], False] for n, cell in read.items()} == cells
