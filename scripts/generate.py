"""Writes the files that are made from the command line. Run: python -m scripts.generate"""

from pathlib import Path

from scripts import completions, manual
from scripts.cli_tree import all_commands

ROOT = Path(__file__).parent.parent


def generated_files() -> dict[str, str]:
    entries = all_commands()
    return {
        "completions/gammactl.bash": completions.bash(entries),
        "completions/_gammactl": completions.zsh(entries),
        "completions/gammactl.fish": completions.fish(entries),
        "docs/commands.md": manual.markdown(entries),
        "docs/gammactl.1": manual.man_page(entries),
    }


if __name__ == "__main__":
    for name, content in generated_files().items():
        (ROOT / name).write_text(content, encoding="utf-8", newline="\n")
