"""What the README, the manual, the help and the examples say to run is run."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.cli_tree import all_commands
from tests.rigs import ROOT, TWO_BANKS, run, save

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
NEEDS_MORE_THAN_THE_MOCK = re.compile(r"i2c:|ftdi:|postgresql:|ca410")

posix_shell = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def _a_clone(monkeypatch):
    for folder in ("profiles", "examples"):
        shutil.copytree(ROOT / folder, folder)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def assert_runs(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"


def run_blocks(page):
    """A `yaml` or `csv` block is the file that its first line names. `bash` is not run."""
    for language, text in blocks(page):
        if language in ("yaml", "csv"):
            save(text.split()[1], text)
        elif language in ("sh", "python"):
            assert_runs(*(["sh", "-e"] if language == "sh" else [sys.executable]), "-c", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p != TUTORIAL and {"sh", "python"} & dict(blocks(p)).keys()],
    ids=lambda page: page.name,
)
@posix_shell
def test_a_pages_blocks_run_in_order(page):
    run_blocks(page)


@posix_shell
def test_the_tutorial_needs_no_clone_and_ends_as_it_says():
    for folder in ("profiles", "examples"):
        shutil.rmtree(folder)
    run_blocks(TUTORIAL)
    _, report = run("--json", "ledger", "report").json["reports"]
    assert (report["panels"], report["final_yield"]) == (5, 0.8)
    assert report["failed_serials"] == [{"serial": "TV000003", "reason": "pin_fault"}]
    assert report["dry_runs"] == {"checked": 1, "failed": 0}
    assert run("line", "vendor.yaml", "--yes").code == 4


def test_the_manual_is_short_enough_to_read():
    written = [page for page in PAGES[1:] if page.name != "commands.md"]
    assert len(PAGES[1:]) <= 22
    assert sum(len(page.read_text("utf-8").split()) for page in written) <= 24_000


def test_the_readmes_burn_can_be_run_twice():
    (command,) = re.findall(r"\.venv/bin/gammactl (.*)", PAGES[0].read_text("utf-8"))
    assert ["BURNED" in run(*command.split()).out for _ in range(2)] == [True, False]
    assert run(*command.split()).code == 0


def help_examples(entry):
    lines = entry.paragraphs[-1].replace("\\\n", "").splitlines()
    usable = [line for line in lines if not NEEDS_MORE_THAN_THE_MOCK.search(line)]
    return [line for line in usable if line.startswith("  ") and "gammactl " in line]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "entry", [e for e in all_commands()[1:] if help_examples(e)], ids=lambda entry: entry.name
)
@posix_shell
def test_the_examples_in_the_help_run(entry):
    for line in help_examples(entry):
        if "|" in line or "*" in line:
            assert_runs("sh", "-c", line)
        else:
            result = run(*shlex.split(line)[1:])
            assert result.code == 0, (line, result.err)


@posix_shell
def test_the_shell_smoke_test_passes_a_good_profile_and_fails_a_bad_one():
    assert_runs("sh", "examples/smoke_test.sh", TWO_BANKS)
    bad = save("bad.yaml", "part: BUF08832\nregisters: {VCOM: 1000}")
    assert (
        subprocess.run(["sh", "examples/smoke_test.sh", bad], capture_output=True).returncode == 2
    )


def test_the_factorys_station_ships_what_was_ordered():
    command = [sys.executable, "examples/factory_station.py", "profiles/buf08630-tv32.yaml"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "TV999999 FAIL: before said no: it is not on this work order" in printed
    assert printed.endswith("2 shipped\n")


@pytest.mark.slow
def test_the_pytest_smoke_test_passes():
    assert_runs(sys.executable, "-m", "pytest", "-p", "no:hypothesispytest", "examples")


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            assert not anchor or anchor in anchors(target), (page, file, anchor)
    assert [
        page for page in PAGES[1:] if f"](docs/{page.name})" not in PAGES[0].read_text("utf-8")
    ] == []
