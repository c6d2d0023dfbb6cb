import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from gammactl.simulator.faults import Fault
from scripts.cli_tree import all_commands
from tests.rigs import PROGRAM, ROOT, TV32, TV32_CODES, TV42, TWO_BANKS, save
from tests.test_docs import help_examples


def test_commands_run_in_order_with_comments_on_one_connection(mock, wiretap):
    script = (
        "# a curve\r\n\r\nwrite OUT1=900 --no-latch # staged\r\ngammactl latch\r\nread OUT1\r\n"
    )
    result = mock.run("--json", "batch", save("b.txt", script.encode("utf-8-sig")))
    assert [line["line"] for line in result.json_lines] == [3, 4, 5]
    assert (result.code, mock.outputs()["OUT1"]) == (0, 900)
    assert wiretap.hex().count("e8 3c e9") == 2, "identified once, read twice"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("verify OUT1=901", 1),
        ("write OUT9=1", 2),
        ("wrte OUT1=1", 2),
        ("write 'OUT1=1", 2),
        ("read -a mock:other.json", 2),
        ("batch", 2),
        (f"line {TV32} --yes", 2),
        ("bank 1 --hold", 2),
        ("read " + "x" * 70_000, 2),
        ("burn-otp OUT1=900", 4),
    ],
    ids=lambda value: str(value)[:16],
)
def test_it_stops_at_the_first_failure_with_its_code_and_line(mock, line, code):
    result = mock.run("--json", "batch", stdin=f"write OUT1=900\n{line}\nwrite OUT2=800\n")
    assert (result.code, "error: line 2: " in result.err) == (code, True)
    assert ["error" in output for output in result.json_lines] == [False, True]
    assert (mock.outputs()["OUT1"], mock.outputs()["OUT2"], mock.writes_spent()) == (900, 512, 0)


def test_a_burn_in_it_is_guarded_and_recorded_and_a_later_failure_says_so(mock):
    result = mock.run("batch", stdin=f"burn-otp '{TV32}' --serial A#1 --yes\nwrite OUT9=1\n")
    assert (result.code, "earlier lines have burned" in result.err) == (2, True)
    assert (mock.stored(), mock.records()[0].serial) == (TV32_CODES, "A#1")


@pytest.mark.parametrize(("rest", "code"), [("", 0), ("write OUT2=800\n", 130)])
def test_ctrl_c_in_a_burn_finishes_it_and_runs_no_further_line(mock, wiretap, rest, code):
    wiretap.before_each = lambda _: wiretap.burns() and signal.raise_signal(signal.SIGINT)
    result = mock.run("batch", save("b.txt", "burn-otp OUT1=900 --yes\n" + rest))
    assert (result.code, mock.stored()["OUT1"], mock.outputs()["OUT2"]) == (code, 900, 512)
    assert ("earlier lines have burned" in result.err) == bool(code)


def test_each_lines_json_says_whether_earlier_ones_burned(mock):
    result = mock.run("--json", "batch", stdin="burn-otp OUT1=900 --yes\nledger list\nnope")
    assert [line["burned_earlier"] for line in result.json_lines] == [False, True, True]


def test_a_new_mock_keeps_its_tied_bank(mock):
    mock.run("--bksel", "tied:1", "batch", stdin="mock new\nburn-otp OUT1=900 --yes")
    assert (mock.stored(0)["OUT1"], mock.stored(1)["OUT1"]) == (512, 900)


def test_from_a_pipe_each_line_is_run_as_it_comes(mock):
    command = [*PROGRAM, *mock.options(), "--json", "batch"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as batch:
        for code in (900, 901):
            batch.stdin.write(f"write OUT1={code}\n".encode())
            batch.stdin.flush()
            assert json.loads(batch.stdout.readline())["registers"]["OUT1"]["code"] == code
            assert mock.outputs()["OUT1"] == code
        batch.stdin.close()
    assert batch.returncode == 0


@pytest.mark.parametrize(
    ("line", "code"),
    [
        *((line, 2) for line in ("wrte OUT1=1", "write OUT9=1", "write missing.yaml", "read OUT0")),
        *((line, 2) for line in ("latch --now", "write 'OUT1", "gain 7", "wait soon", "batch")),
        *((line, 2) for line in ("burn-otp VCOM=1000 -y", "read --vs lots", "ledger lst", "write")),
        *((line, 4) for line in ("burn-otp OUT1=901", "reset", f"write {TV42}")),
    ],
)
def test_a_file_with_a_faulty_line_runs_none(mock, wiretap, line, code):
    result = mock.run("--json", "batch", save("b.txt", f"burn-otp OUT1=900 --yes\n\n{line}"))
    assert (result.code, result.json["line"], wiretap.data_writes()) == (code, 3, [])


@pytest.mark.parametrize(
    "rest",
    [
        "calibrate missing.yaml --taps 0,96,192,255 --meter mock",
        f"calibrate '{TV32}' --taps 0,255 --meter mock",
        f"calibrate '{TV32}' --meter mock",
        "limits --low banana",
        "limits --low 500 --high 400",
        "tune --low 500 --high 400 --meter mock",
        "tune OUT1 --meter mock",
        "tune",
        "measure --meter no-such-program --pattern mock",
        "measure --meter mock -o ramp.txt",
        "doctor --meter no-such-program",
        "temperature",
        "bank --hold",
        "dump -o b.txt",
        "dump -o no/such/folder.yaml",
        "selftest --yes --vs 30V",
        "burn-otp OUT1=901 --yes --serial ''",
        "burn-otp --current OUT9=1 --yes",
        "verify missing.yaml --otp",
        "profile check missing.yaml",
        f"profile diff '{TV32}' '{TV42}'",
        "profile import missing.csv -p BUF08630",
        "ledger list --since someday",
        "ledger push nonsense",
        "ledger profile xyz",
        "mock new --noise lots",
        "dump -o a.yaml\ndump -o a.yaml",
        "dump -o a.yaml\nburn-otp a.yaml",
        "dump -o a.yaml\nburn-otp a.yaml OUT1=99999 --yes",
        "dump -o a.yaml\nwrite a.yaml --vs lots",
        "dump -o a.yaml\nwrite a.yaml\nlimits --low banana",
        "profile new BUF08630 -o a.yaml\nwrite a.yaml OUT9=1",
        "profile new BUF08630 -o a.yaml\ncalibrate a.yaml --taps 0,255 --meter mock",
        "mock new\nlimits --low banana",
    ],
)
def test_a_fault_that_needs_no_chip_is_found_before_the_first_burn(mock, wiretap, rest):
    result = mock.run("batch", save("b.txt", f"burn-otp OUT1=900 --yes\n{rest}"))
    assert f"error: line {2 + rest.count(chr(10))}: " in result.err
    assert "No line was run" in result.err
    assert wiretap.data_writes() == []
    assert not Path("a.yaml").exists()


@pytest.mark.parametrize("line", ["bank 1", "read --bank 1", f"burn-otp '{TWO_BANKS}' --yes"])
def test_a_bank_that_cannot_be_reached_is_found_before_the_first_burn(mock, line):
    script = save("b.txt", f"burn-otp OUT1=900 --yes\n{line}")
    assert mock.run("--bksel", "tied:0", "batch", script).code == 2
    assert mock.writes_spent() == 0


@pytest.mark.parametrize(
    ("fault", "first", "last"),
    [
        (Fault.SDA_STUCK, "mock fault none", "limits --low banana"),
        (None, "dump -o a.yaml", "write a.yaml OUT1=5V"),
    ],
)
def test_what_cannot_be_known_at_the_start_is_checked_before_the_burn(mock, fault, first, last):
    mock.arm(fault)
    result = mock.run("batch", save("b.txt", f"{first}\nburn-otp OUT1=900 --yes\n{last}"))
    assert result.code == 2
    assert mock.writes_spent() == 0


@pytest.mark.parametrize("entry", all_commands()[1:], ids=lambda entry: entry.name)
def test_preparing_a_command_changes_nothing(mock, wiretap, entry):
    for folder in ("profiles", "examples"):
        shutil.copytree(ROOT / folder, folder)
    examples = [line.replace("-a mock ", "") for line in help_examples(entry) if "|" not in line]
    save("b.txt", "\n".join([*examples, "nonsense"]))
    mock.run("id")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert mock.run("batch", "b.txt").code
    assert wiretap.data_writes() == []
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_line_may_use_the_file_or_the_mock_that_an_earlier_one_makes(mock):
    script = "dump -o a.yaml\nwrite a.yaml\nmock new\nwrite OUT1=900\nlatch --help"
    result = mock.run("batch", save("b.txt", script))
    assert (result.code, result.out.count("Usage"), mock.outputs()["OUT1"]) == (0, 1, 900)


def test_wait_times_the_change_of_curve(make_rig, wiretap):
    rig, seen = make_rig("real"), {}
    wiretap.before_each = lambda b: seen.setdefault(b.chip.memory.outputs[0], b.clock.now())
    assert rig.run("batch", save("b.txt", "write OUT1=900\nwait 2.5\nwrite OUT1=901")).code == 0
    assert (round(seen[901] - seen[900], 2), rig.run("wait", 1).code) == (2.5, 2)
