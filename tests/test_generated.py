"""The completions, the man page and the command reference."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.generate import generated_files
from tests.rigs import ROOT, run, save
from tests.terminal import Terminal

COMPLETIONS = ROOT / "completions"
# What is typed before Tab, and what the line must then be.
COMPLETED = {
    "bur": "burn-otp ",
    "-a mock --json prof": "-a mock --json profile ",
    "--ledger read ledger rep": "--ledger read ledger report ",
    "id --part BUF18": "id --part BUF18830 ",
    "profile new BUF088": "profile new BUF08832 ",
    "read OUT1 VCOM_L": "read OUT1 VCOM_LOW ",
    "write VCOM_H": "write VCOM_HIGH=",
    "write GAIN=e": "write GAIN=external ",
    "gain ex": "gain external ",
    "gain -3": "gain -3 ",
    "burn-otp pa": "burn-otp panel.yaml ",
    "line curves/a": "line curves/a\\ b.yaml ",
    "burn-otp --dr": "burn-otp --dry-run ",
    "burn-otp --bks": "burn-otp --bksel ",
    "id --bksel ftdi:AC": "id --bksel ftdi:AC0 ",
    "-a ftdi://ftdi:4": "-a ftdi://ftdi:4232h/1 ",
    "ledger export --format=j": "ledger export --format=jsonl ",
    "--ledger=panel.c": "--ledger=panel.csv ",
    "--part=BUF18830 cali": "--part=BUF18830 calibrate ",
    "-a mock:panel.c": "-a mock:panel.csv ",
    "--adapter=mock:panel.y": "--adapter=mock:panel.yaml ",
    "measure --gamma sr": "measure --gamma srgb ",
    "profile dif": "profile diff ",
    "mock fault lo": "mock fault lost-ack ",
    "ledger export --format j": "ledger export --format jsonl ",
    "profile import panel.c": "profile import panel.csv ",
}
SHELLS = {
    "bash": (["--norc"], f"PS1='> '; . '{COMPLETIONS}/gammactl.bash'"),
    "zsh": (["-f"], f"PS1='> '; fpath+=('{COMPLETIONS}'); autoload compinit; compinit -u -D"),
    "fish": (
        ["--no-config"],
        f"function fish_prompt; echo '> '; end; set fish_autosuggestion_enabled 0;"
        f" source '{COMPLETIONS}/gammactl.fish'",
    ),
}


@pytest.mark.parametrize("name", generated_files())
def test_a_generated_file_is_fresh(name):
    assert (ROOT / name).read_text("utf-8") == generated_files()[name], (
        "run: python -m scripts.generate"
    )


@pytest.mark.sampled
@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_in_the_real_shell_without_running_gammactl(shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell on a pseudo-terminal")

    for folder in ("curves", "bin"):
        Path(folder).mkdir()
    for name in ("panel.yaml", "panel.csv", "curves/a b.yaml"):
        save(name, "")
    Path(save("bin/gammactl", "#!/bin/sh\ntouch ran\n")).chmod(0o755)
    flags, setup = SHELLS[shell]
    path = f"{Path('bin').resolve()}:{os.environ['PATH']}"
    with Terminal(*flags, program=[shell], PATH=path, HOME=os.getcwd(), INPUTRC="/dev/null") as tty:
        tty.type(f"{setup}; echo is''ready\r")
        tty.wait_for("isready\n>")  # keys that come before the prompt are echoed twice
        for typed, completed in COMPLETED.items():
            tty.type(f"\x15gammactl {typed}\t@")
            tty.wait_for(f"> gammactl {completed}@")
    assert not Path("ran").exists()


@pytest.mark.skipif(not shutil.which("man"), reason="man is not installed")
def test_the_man_page_renders_without_a_warning():
    command = ["man", "--warnings", "-l", ROOT / "docs/gammactl.1"]
    shown = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"MANWIDTH": "100"}
    )
    assert shown.stderr == ""
    assert "gammactl -a mock gain -3" in shown.stdout


def test_no_range_notation_reaches_a_reader():
    assert "<=x" not in (ROOT / "docs/commands.md").read_text() + run("ledger", "list", "-h").out
