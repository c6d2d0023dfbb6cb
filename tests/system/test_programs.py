import os
import select
import sys
from pathlib import Path

import pytest

from gammactl.errors import InputError
from gammactl.system.programs import find_program, run_program

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="tests/windows has its like")


def python(script, **options):
    words = [sys.executable, "-IS", "-c", f"import os; {script}"]
    return run_program(words, timeout_s=60, **options)


def test_a_program_gets_its_input_and_environment():
    finished = python("print(input(), os.environ['A'])", stdin=b"in\n", environment={"A": "b"})
    assert finished == (0, "in b", "in b")


def test_the_last_line_prefers_stderr_and_all_output_is_bounded():
    status, output, last_line = python(
        r"os.write(1, b'%09000d' % 1); os.write(2, b'a\n%0300d\n\n' % 2); os._exit(4)"
    )
    assert status == 4
    assert output == "0" * 4095 + "1"
    assert last_line == "0" * 200


def test_output_that_is_cut_inside_a_character_is_still_utf8():
    assert python("os.write(1, chr(0xFC).encode() * 3000 + b'!')").output == "ü" * 2047 + "!"


@needs_posix
def test_a_timeout_ends_the_programs_children_too():
    os.mkfifo("held")
    with open(os.open("held", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as held:
        assert (
            run_program(["sh", "-c", "(echo up; sleep 20) >held & wait"], timeout_s=0.4).status
            is None
        )
        assert held.read(3) == b"up\n"
        assert select.select([held], [], [], 5)[0]


@needs_posix
def test_a_program_that_cannot_start_says_why():
    Path("script").write_text("no first line")
    with pytest.raises(InputError, match=r"the hook's program in '\./script' is not found"):
        find_program(["./script"], "hook")
    Path("script").chmod(0o755)
    finished = run_program(find_program(["./script"], "hook"), timeout_s=10)
    assert finished == (127, "", "it cannot be run: Exec format error")
