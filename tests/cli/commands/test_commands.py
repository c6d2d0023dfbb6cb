import subprocess
import sys

import pytest

import gammactl
from gammactl.simulator.memory import OtpCell
from scripts.cli_tree import all_commands
from tests.rigs import EIGHTEEN, PROGRAM, TV32, TV32_CODES, TWO_BANKS, run, save

CHIP_COMMANDS = [
    *(["scan"], ["id"], ["doctor"], ["read"], ["read", "--otp"], ["write", TV32], ["latch"]),
    *(["acquire"], ["bank"], ["limits"], ["gain"], ["reset", "--yes"], ["dump"], ["mock", "show"]),
    *(["verify", "OUT1=512"], ["burn-otp", TWO_BANKS, "--yes"], ["tune", "--meter", "mock"]),
]


def test_the_module_runs_and_gives_its_version():
    output = subprocess.check_output([*PROGRAM, "--version"], text=True)
    assert output == f"gammactl {gammactl.__version__}\n"


@pytest.mark.parametrize("path", [entry.path for entry in all_commands()[1:]], ids=" ".join)
def test_each_help_has_an_example_and_fits_80_columns(path):
    result = run(*path, "--help")
    assert (result.code, "Example" in result.out, "..." in result.out.split("Options")[-1]) == (
        0,
        True,
        False,
    )
    assert max(map(len, result.out.splitlines())) <= 80


def test_help_groups_the_commands_by_job():
    text = run("--help").out
    assert text.index("OTP memory:") < text.index("burn-otp  ") < text.index("Production:")
    assert (run().code, max(map(len, text.splitlines())) <= 80) == (2, True)


@pytest.mark.parametrize(
    ("words", "meant"), [(["burn"], "burn-otp"), (["reed"], "read"), (["ledger", "lst"], "list")]
)
def test_a_mistyped_command_gets_a_suggestion(words, meant):
    assert f"Did you mean {meant}?" in run(*words).err


@pytest.mark.sampled
@pytest.mark.parametrize("command", CHIP_COMMANDS, ids=lambda command: command[0])
def test_everything_from_the_mock_says_so_within_80_columns_and_without_colour(mock, command):
    result = mock.run(*command)
    assert (result.code, "SIMULATED" in result.out, "\x1b" in result.out) == (0, True, False)
    assert max(map(len, result.out.splitlines())) <= 80
    assert mock.json(*command)["simulated"] is True


@pytest.mark.parametrize(
    "words", [["read", "--nope"], ["nope"], ["read", "OUT9"], ["gain", "3"], ["bank", "2"]]
)
def test_a_usage_error_is_json_too(mock, words):
    result = mock.run(*words, "--json")
    assert (result.code, set(result.json["error"]) >= {"kind", "message"}) == (2, True)


@pytest.mark.parametrize(
    ("part", "words", "owners"),
    [
        ("BUF08832", ["gain"], "BUF08630"),
        ("BUF08832", ["write", "GAIN=-3"], "BUF08630"),
        ("BUF08630", ["read", "VCOM2"], "BUF16821 and BUF18830"),
        ("BUF18830", ["limits"], "BUF08630 and BUF08832"),
        *[
            ("BUF18830", words, "BUF08630, BUF08832 and BUF16821")
            for words in (
                *(["bank", "1"], ["acquire"], ["read", "--otp"], ["dump", "--otp"]),
                *(["read", "--bank", "1"], ["burn-otp", "--current", "--yes"]),
                ["verify", EIGHTEEN, "--otp"],
            )
        ],
    ],
)
def test_asking_a_part_for_what_it_lacks_names_those_that_have_it(make_rig, part, words, owners):
    result = make_rig("mock", part).run(*words)
    assert (result.code, f"Parts that have it: {owners}" in result.err) == (2, True)
    assert make_rig("mock", part).run("--json", *words).kind == "unsupported"


def test_read_gives_codes_and_with_a_supply_volts(mock):
    mock.json("write", "out1=7.4V", "Vcom=200h", "--vs", "16")
    assert mock.json("read", "out1")["registers"] == {"OUT1": {"code": 474, "volts": None}}
    result = mock.json("read", "OUT1", "--vs", "16V")
    assert (result["bank"], result["registers"]["OUT1"]["volts"]) == (0, 7.40625)


def test_a_write_that_does_not_read_back_is_exit_1(make_rig, monkeypatch):
    rig = make_rig("real")
    monkeypatch.setattr(rig.board.chip, "_take_data", lambda _byte: None)
    assert "OUT1 reads 512, not 900" in rig.json("write", "OUT1=900", code=1)["error"]["message"]


@pytest.mark.parametrize(
    "words",
    [
        ["burn-otp", TV32, "VCOM=6", "--yes"],
        ["burn-otp", TV32, "OUT8=2", "--yes"],
        ["limits", "--low", "5", "--high", "8", "--vs", "16"],
        ["tune", "--low", "5", "--high", "440", "--vs", "16", "--meter", "mock"],
    ],
)
def test_a_small_number_among_volts_is_not_taken_for_a_code(mock, wiretap, words):
    result = mock.run(*words)
    assert (result.code, "volts or a code" in result.err, wiretap.data_writes()) == (2, True, [])


def test_one_bad_value_writes_none(mock, wiretap):
    result = mock.run("write", "OUT1=900", "OUT2=0700", "OUT3=6.5")
    assert (result.code, result.err.count("error: "), wiretap.data_writes()) == (2, 2, [])


def test_write_takes_the_selected_bank_of_a_profile(mock):
    mock.json("bank", "1")
    mock.json("write", TWO_BANKS)
    assert mock.outputs()["OUT2"] == 741
    assert mock.json("write", TWO_BANKS, "--bank", "0")["bank"] == 0
    assert mock.outputs()["OUT2"] == 746


def test_limits_says_when_vcom_is_clamped(mock):
    assert mock.json("limits")["clamped"] is False
    result = mock.json("limits", "--high", "6.25V", "--vs", "16")
    assert (result["clamped"], result["vcom_output"]) == (True, 400)
    assert "CLAMPED from 512 to 400" in mock.run("limits").out
    assert "clamp VCOM" in mock.run("write", "VCOM_HIGH=399").err
    assert mock.json("verify", "VCOM=399", code=1)["differences"][0]["actual"] == 512


def test_a_clamped_live_vcom_does_not_verify(mock):
    mock.json("limits", "--high", "400")
    assert mock.json("verify", "VCOM=512", code=1)["differences"][0]["actual"] == 400


def test_acquire_loads_only_the_named_registers(mock):
    mock.json("write", "OUT1=900", "OUT2=800")
    mock.json("acquire", "OUT1")
    assert (mock.outputs()["OUT1"], mock.outputs()["OUT2"]) == (512, 800)


def test_acquiring_one_limit_never_inverts_the_window(mock):
    mock.json("burn-otp", "VCOM_HIGH=600", "--yes")
    mock.json("write", "VCOM_LOW=700", "VCOM=750", "VCOM_HIGH=800")
    mock.json("acquire", "VCOM_HIGH", code=4)
    mock.json("acquire", "VCOM_HIGH", "VCOM_LOW")
    assert (mock.staged()["VCOM_LOW"], mock.staged()["VCOM_HIGH"]) == (0, 600)


def test_verify_lists_each_difference(mock):
    mock.json("burn-otp", TWO_BANKS, "--bank", "0", "--yes")
    assert mock.json("verify", TWO_BANKS, "--otp", "--bank", "0")["matches"]
    assert mock.json("verify", TV32, "OUT3=675", code=1)["differences"] == [
        {"bank": 0, "name": "OUT3", "expected": 675, "actual": 674}
    ]
    assert {d["bank"] for d in mock.json("verify", TWO_BANKS, "--otp", code=1)["differences"]} == {
        1
    }


def test_a_dump_of_otp_copies_both_banks_to_another_chip(mock):
    mock.json("burn-otp", TWO_BANKS, "OUT8=3", "--yes")
    golden = mock.stored(0), mock.stored(1)
    mock.json("dump", "--otp", "-o", "golden.yaml")
    mock.json("mock", "new")
    mock.json("burn-otp", "golden.yaml", "--yes")
    assert (mock.stored(0), mock.stored(1)) == golden


def test_a_dump_of_a_chip_in_a_bad_state_is_still_a_profile(mock):
    cells = {0x1C: OtpCell(3, 1), 0x1E: OtpCell(400, 1)}
    mock.change(lambda board: board.chip.memory.otp[0].update(cells))
    mock.json("mock", "power-cycle")
    gain, clamp, blank = mock.json("dump", "--otp", "-o", "p.yaml")["warnings"]
    assert ("GAIN" in gain, "clamped" in clamp, "blank chip" in blank) == (True, True, True)
    assert gammactl.load_profile("p.yaml").codes()["VCOM"] == 400


def test_a_dump_names_the_bank_that_it_took(mock):
    assert ", bank 1" in mock.run("dump", "--bank", "1").out.splitlines()[0]


def test_current_burns_the_live_values(mock):
    mock.json("write", TV32, "VCOM=427")
    mock.json("burn-otp", "--current", "OUT1=830", "--yes")
    assert mock.stored() == TV32_CODES | {"VCOM": 427, "OUT1": 830}


def test_a_dry_run_plans_and_records_nothing(mock):
    result = mock.json("burn-otp", "OUT1=900", "OUT2=512", "--dry-run")
    assert (result["outcome"], mock.writes_spent(), mock.records()) == ("planned", 0, [])
    keys = ("bank", "name", "before", "target", "status", "writes_left")
    assert [tuple(map(register.get, keys)) for register in result["registers"]] == [
        (0, "OUT1", 512, 900, "planned", 15),
        (0, "OUT2", 512, 512, "unchanged", 16),
    ]


def test_two_chips_on_a_bus_need_an_address(make_rig, monkeypatch):
    rig = make_rig("real")
    take_address = rig.board.chip._take_address
    monkeypatch.setattr(
        rig.board.chip, "_take_address", lambda byte: take_address(byte & ~2 if byte > 99 else byte)
    )
    assert rig.json("id", code=3)["error"]["kind"] == "two_chips"
    assert [chip["address"] for chip in rig.json("scan")["chips"]] == [0x74, 0x75]
    assert rig.json("id", "--address", "0x75")["address"] == 0x75


def test_a_serial_stays_text(mock):
    serial = "[bold]x[/] :smile: %s {0}"
    assert serial in mock.run("burn-otp", "OUT1=900", "--yes", "--serial", serial).out
    assert serial in mock.run("ledger", "list").out
    assert mock.run("burn-otp", "OUT1=901", "--yes", "--serial", "a\x1b[2J").code == 2


IMPORTED = """
import sys
from gammactl.cli.runner import run
assert run(sys.argv[1:]) == 0
heavy = {"rich", "yaml", "sqlite3", "smbus2", "pyftdi", "usb", "gpiod", "matplotlib", "psycopg"}
print(*sorted(heavy & set(sys.modules)), file=sys.stderr)
"""


@pytest.mark.parametrize(
    ("command", "libraries"), [(["read"], ""), (["burn-otp", TV32, "--yes"], "sqlite3 yaml")]
)
def test_libraries_are_loaded_only_where_they_are_used(command, libraries):
    words = [sys.executable, "-c", IMPORTED, "-a", "mock", "--json", *command]
    assert subprocess.run(words, capture_output=True, text=True).stderr.strip() == libraries


@pytest.mark.parametrize("command", [["write"], ["burn-otp", "--dry-run"], ["burn-otp", "--yes"]])
def test_an_odd_curve_draws_the_warnings_of_profile_check(mock, command):
    path = save("p.yaml", "part: BUF08630\nsupply: {vs: 16 V}\nregisters: {OUT1: 700, OUT2: 1020}")
    expected = run("--json", "profile", "check", path).json["warnings"]
    assert (mock.json(*command, path)["warnings"], len(expected)) == (expected, 2)


def test_verify_shows_millivolts_where_a_supply_is_known(mock):
    shown = [mock.run("verify", "OUT1=516", *vs).out.splitlines()[-1] for vs in ([], ["--vs", 16])]
    assert [line.split()[2:] for line in shown] == [["516", "512"], ["516", "512", "-62", "mV"]]
