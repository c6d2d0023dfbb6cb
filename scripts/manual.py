"""The command reference, as Markdown and as a man page."""

from __future__ import annotations

import re
import textwrap

from gammactl.cli.root import COMMAND_GROUPS
from gammactl.error_kinds import KINDS
from gammactl.version import __version__
from scripts.cli_tree import NOTICE, Entry

_EXIT_CODES = {
    0: "Done and proven; or a dry run whose burn would be allowed",
    1: "A check failed: the chip, a profile or the panel's light is not as asked",
    2: "A bad command line, profile or station file; the chip was not changed",
    3: "The adapter or the bus failed, or no known chip answers; nothing was burned",
    4: "Refused or declined; nothing was burned",
    5: "A burn began, and is not proven complete and recorded",
    130: "Interrupted before anything was burned",
}
_FILES = [
    ("./gammactl.yaml, ~/.config/gammactl/gammactl.yaml", "The station file."),
    ("~/.local/share/gammactl/ledger.db", "The ledger."),
    ("~/.local/share/gammactl/mock.json", "The state of the mock."),
]
_SOURCES = (
    "An option of the form --serial-pattern can also be set as GAMMACTL_SERIAL_PATTERN, or as"
    " serial-pattern in the station file, if gammactl doctor lists it as a setting. A flag beats"
    " the environment, which beats the file."
)


def _blocks(entry: Entry) -> list[tuple[str, list[str]]]:
    """Each paragraph as its text, and the lines under it that are laid out by hand."""
    blocks = []
    for paragraph in entry.paragraphs:
        if paragraph.startswith("\b"):
            _, title, *lines = paragraph.split("\n")
            blocks.append((title, textwrap.dedent("\n".join(lines)).split("\n")))
        else:
            blocks.append((" ".join(paragraph.split()), []))
    return blocks


def _link(name: str) -> str:
    return f"[`{name}`](#gammactl-{name})"


def markdown(entries: list[Entry]) -> str:
    lines = [f"<!-- {NOTICE} -->", "", "# Commands", "", "| Job | Commands |", "|---|---|"]
    lines += [
        f"| {job} | {', '.join(map(_link, names))} |" for job, names in COMMAND_GROUPS.items()
    ]
    lines += ["", "| Exit code | Meaning |", "|---|---|"]
    lines += [f"| {code} | {meaning} |" for code, meaning in _EXIT_CODES.items()]
    lines += [
        "",
        "The exit code of `batch` is that of its failing line, and speaks for that line alone.",
    ]
    for entry in entries:
        lines += ["", f"{'#' * max(len(entry.path) + 1, 2)} {entry.name}", "", f"`{entry.usage}`"]
        for text, literal in _blocks(entry):
            lines += ["", text, *(["", "```", *literal, "```"] if literal else [])]
        if not entry.path:
            lines += ["", "These options go before or after any command. " + _SOURCES]
        if records := entry.option_help():
            lines += ["", "| Option | Meaning |", "|---|---|"]
            lines += ["| `{}` | {} |".format(f.replace("|", "\\|"), text) for f, text in records]
    return "\n".join([*lines, *_error_numbers()]) + "\n"


def _error_numbers() -> list[str]:
    return [
        "",
        "## Error numbers",
        "",
        "A failed panel's `action` decides what the operator's screen shows. `reject` means that"
        " the failure is the panel's own. A number never changes."
        " [Troubleshooting](troubleshooting.md) gives each cause and its fix.",
        "",
        "| Number | Kind | Action |",
        "|---|---|---|",
        *(
            f"| {kind.error_number} | `{name}` | {kind.action} |"
            for name, kind in sorted(KINDS.items(), key=lambda item: item[1].error_number)
        ),
    ]


def _roff(text: str) -> str:
    text = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq").replace("`", "\\(ga")
    return re.sub(r"^\.", r"\\&.", text)


def _man_text(entry: Entry) -> list[str]:
    lines = []
    for text, literal in _blocks(entry):
        lines += [".PP", _roff(text)]
        lines += [".PP", ".RS 2", ".nf", *map(_roff, literal), ".fi", ".RE"] if literal else []
    return lines


def _man_list(records: list[tuple[str, str]]) -> list[str]:
    return [
        line for term, text in records for line in (".TP", f"\\fB{_roff(term)}\\fR", _roff(text))
    ]


def man_page(entries: list[Entry]) -> str:
    root, *commands = entries
    lines = [f'.\\" {NOTICE}', f'.TH GAMMACTL 1 "" "gammactl {__version__}"', ".nh", ".ad l"]
    lines += [".SH NAME", "gammactl \\- program and safely burn TI gamma and VCOM buffers"]
    lines += [".SH SYNOPSIS", _roff(root.usage), ".SH DESCRIPTION", *_man_text(root)]
    lines += [".SH OPTIONS", *_man_list(root.option_help())]
    lines += [".SH COMMANDS"]
    for entry in commands:
        lines += [f".SS {_roff(entry.usage.replace(' [OPTIONS]', ''))}", *_man_text(entry)]
        lines += _man_list(entry.option_help())
    lines += [".SH ENVIRONMENT", _roff(_SOURCES), ".SH FILES", *_man_list(_FILES)]
    lines += [".SH EXIT STATUS"]
    lines += _man_list([(str(code), meaning) for code, meaning in _EXIT_CODES.items()])
    return "\n".join(line for line in lines if line) + "\n"
