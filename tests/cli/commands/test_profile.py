import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gammactl
from gammactl.adapters.mock import transact
from gammactl.datasheet.parts import PARTS
from gammactl.datasheet.protocol import Transaction
from gammactl.simulator.board import Board
from gammactl.system.clock import VirtualClock
from tests.rigs import EIGHTEEN, ROOT, TV32, TV42, TWO_BANKS, run, save

HOSTILE_NAME = "[red]x[/] */ $(touch pwned) `id` \\e[2J ??/ $\\\\frac{"


def curve(part, codes, extra=""):
    lines = [f"  {name}: {code}" for name, code in zip(PARTS[part].registers, codes, strict=False)]
    return save("p.yaml", "\n".join([f"part: {part}", extra, "registers:", *lines]))


def warnings_of(path):
    (file,) = run("--json", "profile", "check", path).json["files"]
    return [warning["message"].split(":")[0] for warning in file["warnings"]]


@pytest.mark.parametrize("part", PARTS)
def test_a_new_profile_is_commented_and_passes_strictly(part):
    content = run("profile", "new", part).out
    assert content.startswith("# ")
    assert run("profile", "check", "--strict", save("p.yaml", content)).code == 0
    assert run("-a", "mock", "write", "p.yaml").code == 0


def test_the_shipped_profiles_pass_strictly():
    paths = sorted((ROOT / "profiles").glob("*.yaml"))
    assert len(paths) == 7
    assert run("profile", "check", "--strict", *paths).code == 0


def test_the_buf18880s_reset_codes_raise_no_warning():
    assert warnings_of(curve("BUF18830", [887, 827, 667, 607, 554, 448] * 3)) == []


@pytest.mark.parametrize(
    ("codes", "extra", "expected"),
    [
        ([888, 682, 754, 560, 480, 286, 358, 152], "", ["order", "order"]),
        ([883, 754, 682, 560, 480, 358, 286, 30], "", ["symmetry"]),
        ([1010, 754, 682, 560, 480, 358, 286, 24], "supply: {vs: 16 V}", ["headroom"]),
    ],
)
def test_an_odd_curve_warns_and_fails_only_strictly(codes, extra, expected):
    path = curve("BUF08832", codes, extra)
    assert warnings_of(path) == expected
    assert [run("profile", "check", path, *flag).code for flag in ([], ["--strict"])] == [0, 2]


def test_check_goes_through_every_file():
    result = run("--json", "profile", "check", "missing.yaml", TV32, curve("BUF08630", [100]))
    assert (result.code, [file["ok"] for file in result.json["files"]]) == (2, [False, True, False])


def test_a_profiles_own_vsh_moves_the_border_of_the_halves():
    path = curve("BUF08630", [880, 746, 674, 480], "supply: {vs: 16 V, vsh: 7 V}")
    assert run("profile", "check", path).code == 0


def test_show_gives_codes_hex_volts_rounding_hash_and_bars():
    path = save("p.yaml", "part: BUF08630\nsupply: {vs: 16 V}\nregisters: {OUT1: 13.7 V}")
    text = run("profile", "show", path).out
    (row,) = [line.split() for line in text.splitlines() if line.startswith("OUT1")]
    assert row == ["OUT1", "877", "0x36D", "13.703", "V", "+3.1", "mV", "\u2588" * 27]
    assert gammactl.load_profile(path).sha256 in text


@pytest.mark.sampled
@pytest.mark.parametrize(("name", "mark"), [("x.png", b"\x89PNG"), ("x.svg", b"bank 1")])
def test_plot_writes_a_picture(name, mark):
    odd = curve("BUF08832", [900], f'name: "{HOSTILE_NAME}"')
    assert run("profile", "plot", TWO_BANKS, TV42, odd, "-o", name).code == 0
    assert mark in Path(name).read_bytes()


def test_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert '".[plot]"' in run("profile", "plot", TV32, "-o", "x.png").err


@pytest.mark.parametrize(
    "command",
    [
        ["profile", "new", "BUF08630"],
        ["profile", "import", ROOT / "examples/gamma-table.csv", "-p", "BUF08630"],
        ["profile", "export", TV32, "--format", "c"],
        ["-a", "mock", "dump"],
    ],
)
def test_a_file_is_replaced_only_with_force(command):
    path = Path(save("out", "mine"))
    assert (run(*command, "-o", "out").code, path.read_text()) == (2, "mine")
    assert run(*command, "-o", "out", "--force").code == 0
    assert path.read_text() == run(*command).out


@pytest.mark.parametrize("path", [TV32, TWO_BANKS, EIGHTEEN])
def test_a_csv_export_imports_as_the_same_profile(path):
    profile = gammactl.load_profile(path)
    run("profile", "export", path, "--format", "csv", "-o", "t.csv")
    run("profile", "import", "t.csv", "-p", profile.part.name, "--vs", "16", "-o", "p.yaml")
    assert gammactl.load_profile("p.yaml").sha256 == profile.sha256


def assert_frames_load(path, frames):
    profile = gammactl.load_profile(path)
    board = Board(profile.part.name, VirtualClock())
    if profile.part.has_limits:  # firmware cannot know the limits that are in force
        board.chip.memory.staged |= {0x1F: 700, 0x1E: 800}
    before = dict(board.chip.memory.outputs)
    for address, *data in frames:
        assert board.chip.memory.outputs == before
        transact(board, Transaction(address, bytes(data)), 400_000)
    outputs = {board.chip.model.names[p]: code for p, code in board.chip.memory.outputs.items()}
    assert (outputs, board.chip.burn_frames) == (profile.codes(), 0)


def renamed(path):
    lines = [line for line in Path(path).read_text().splitlines() if not line.startswith("name:")]
    return save("p.yaml", "\n".join([*lines, f'name: "a {HOSTILE_NAME}\\ntouch pwned"']))


C_MAIN = """
#include <stdio.h>
#include "gamma.h"
int main(void) {
    for (int n = 0; n < NAME_WRITE_COUNT; n++) {
        printf("%d", NAME_ADDRESS);
        for (int i = 0; i < name_writes[n].length; i++) printf(" %d", name_writes[n].bytes[i]);
        printf("\\n");
    }
    return 0;
}
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler is installed")
@pytest.mark.parametrize("path", [EIGHTEEN, TV32])
def test_the_c_export_compiles_and_its_bytes_program_the_simulator(path):
    header = run("profile", "export", renamed(path), "--format", "c").out
    macro = header.split("#ifndef ")[1].split("_H\n")[0]
    save("gamma.h", header)
    save("main.c", C_MAIN.replace("NAME", macro).replace("name", macro.lower()))
    subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "main.c"], check=True)
    lines = subprocess.check_output(["./a.out"], text=True).splitlines()
    assert_frames_load(path, [map(int, line.split()) for line in lines])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("path", [EIGHTEEN, TV32])
def test_the_i2ctransfer_export_runs_and_its_bytes_program_the_simulator(path):
    script = run("profile", "export", renamed(path), "--format", "i2ctransfer").out
    stand_in = 'i2ctransfer() { echo "$@"; }\n'
    lines = subprocess.check_output(["sh", "-c", stand_in + script, "sh", "1"], text=True)
    frames = []
    for line in lines.splitlines():
        _, bus, message, *data = line.split()
        assert (bus, message) == ("1", f"w{len(data)}@0x74")
        frames.append([0x74, *(int(byte, 16) for byte in data)])
    assert_frames_load(path, frames)
    assert not Path("pwned").exists()


def test_two_banks_cannot_be_exported_as_one_live_curve():
    assert "--bank" in run("profile", "export", TWO_BANKS, "--format", "c").err
    assert "0x02, 0xE5," in run("profile", "export", TWO_BANKS, "--format", "c", "--bank", 1).out


def test_a_name_stays_text():
    first_line = run("profile", "show", renamed(TV32)).out.splitlines()[0]
    assert "[red]x[/]" in first_line
    assert "\\x1b[2J" in first_line


def test_diff_gives_each_changed_code_with_its_millivolts():
    result = run("--json", "profile", "diff", TV32, TWO_BANKS)
    first = {"bank": 1, "name": "OUT2", "a": 746, "b": 741}
    assert (result.code, result.json["differences"][0], len(result.json["differences"])) == (
        1,
        first,
        4,
    )
    assert run("profile", "diff", TV32, TWO_BANKS).out.splitlines()[1].split()[-2:] == ["-78", "mV"]


@pytest.mark.parametrize(
    ("other", "code", "differences"),
    [
        ("part: BUF08630\nname: x\nsupply: {vs: 16}\nregisters: {OUT1: 13.75 V}", 0, []),
        ("part: BUF08832\nregisters: {OUT1: 880}", 1, []),
        ("part: BUF08630\nregisters: {VCOM: 400}", 1, [("OUT1", 880, None), ("VCOM", None, 400)]),
    ],
)
def test_diff_goes_by_the_part_and_the_codes(other, code, differences):
    result = run("--json", "profile", "diff", curve("BUF08630", [880]), save("b.yaml", other))
    found = [(change["name"], change["a"], change["b"]) for change in result.json["differences"]]
    assert (result.code, found) == (code, differences)
