import os
import select
import sys
from pathlib import Path

import pytest

from gammactl.errors import InputError
from gammactl.system.programs import find_program, run_program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")


def sh(script, timeout_s=10, **options):
    return run_program(["sh", "-c", script], timeout_s=timeout_s, **options)


def test_a_program_gets_its_input_and_environment():
    assert sh("cat; echo $A", stdin=b"in\n", environment={"A": "b"}) == (0, "in\nb", "b")


def test_the_last_line_prefers_stderr_and_all_output_is_bounded():
    status, output, last_line = sh("printf %09000d 1; printf 'a\\n%0300d\\n\\n' 2 >&2; exit 4")
    assert (status, len(output), output[-1], last_line) == (4, 4096, "1", "0" * 200)


def test_a_timeout_ends_the_programs_children_too():
    os.mkfifo("held")
    with open(os.open("held", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as held:
        assert sh("(echo up; sleep 20) >held & wait", timeout_s=0.4).status is None
        assert held.read(3) == b"up\n"
        assert select.select([held], [], [], 5)[0]


def test_a_program_that_cannot_start_says_why():
    Path("script").write_text("no first line")
    with pytest.raises(InputError, match=r"the hook's program in '\./script' is not found"):
        find_program(["./script"], "hook")
    Path("script").chmod(0o755)
    finished = run_program(find_program(["./script"], "hook"), timeout_s=10)
    assert finished == (127, "", "it cannot be run: Exec format error")
