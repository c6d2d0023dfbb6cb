"""Draws pictures from real runs on a terminal. Run: python -m scripts.screenshot"""

import io
import os
import re
import sys
import tempfile
from pathlib import Path

import pexpect
from rich.console import CONSOLE_SVG_FORMAT, Console
from rich.text import Text

ROOT = Path(__file__).parent.parent
PICTURES = {
    "burn.svg": "-a mock burn-otp profiles/buf08630-tv32.yaml --serial TV000123",
    "measure.svg": "-a mock measure --meter mock --gamma 2.2 --greys 9",
}


def transcript(arguments: str, folder: str) -> str:
    environment = os.environ | {"XDG_DATA_HOME": folder, "TERM": "xterm"}
    command = ["-m", "gammactl", *arguments.split()]
    child = pexpect.spawn(sys.executable, command, cwd=ROOT, env=environment, encoding="utf-8")
    child.logfile_read = shown = io.StringIO()
    while child.expect([pexpect.EOF, "to go on:"]):
        child.sendline("BURN")
    lines = [line.rpartition("\r")[2] for line in shown.getvalue().split("\r\n")]
    return f"$ gammactl {arguments}\n" + "\n".join(lines).rstrip()


def draw(text: str, name: str) -> None:
    console = Console(record=True, width=80, file=io.StringIO())
    console.print(Text.from_ansi(text))
    without_web_fonts = re.sub(r"@font-face {{.*?}}", "", CONSOLE_SVG_FORMAT, flags=re.DOTALL)
    template = without_web_fonts.replace("<svg ", '<svg xml:space="preserve" ')
    console.save_svg(str(ROOT / "docs" / name), title="", code_format=template)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data:
        for picture, words in PICTURES.items():
            draw(transcript(words, data), picture)
