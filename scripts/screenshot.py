"""Draws the README's picture from a real run on a terminal. Run: python -m scripts.screenshot"""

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
ARGUMENTS = "-a mock burn-otp profiles/buf08630-tv32.yaml --serial TV000123"


def transcript() -> str:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"XDG_DATA_HOME": folder, "TERM": "xterm"}
        child = pexpect.spawn(
            sys.executable,
            ["-m", "gammactl", *ARGUMENTS.split()],
            cwd=ROOT,
            env=environment,
            encoding="utf-8",
        )
        child.logfile_read = shown = io.StringIO()
        child.expect("to go on:")
        child.sendline("BURN")
        child.expect(pexpect.EOF)
    return f"$ gammactl {ARGUMENTS}\n" + shown.getvalue().replace("\r\n", "\n").rstrip()


if __name__ == "__main__":
    console = Console(record=True, width=80, file=io.StringIO())
    console.print(Text.from_ansi(transcript()))
    without_web_fonts = re.sub(r"@font-face {{.*?}}", "", CONSOLE_SVG_FORMAT, flags=re.DOTALL)
    template = without_web_fonts.replace("<svg ", '<svg xml:space="preserve" ')
    console.save_svg(str(ROOT / "docs/burn.svg"), title="", code_format=template)
