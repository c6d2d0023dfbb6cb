import socket
import subprocess
import sys

import pytest

from gammactl.system.programs import long_lived_program, run_program
from tests.rigs import save

PATIENCE_S = 60
CHILD = """
import socket, sys
connection = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
connection.sendall(b"!")
connection.sendall(connection.recv(1))
"""
WRAPPER = """
import subprocess, sys, time
subprocess.Popen([sys.executable, "-IS", "child.py", sys.argv[1]])
if sys.argv[2] == "echo":
    print(input().upper(), flush=True)
elif sys.argv[2] == "stay":
    time.sleep(60)
"""


class Grandchild:
    """A program's child, which shows through a socket of the test's own whether it lives."""

    def __init__(self, server):
        self._server = server
        save("child.py", CHILD)
        port = str(server.getsockname()[1])
        self.words = [sys.executable, "-IS", save("wrapper.py", WRAPPER), port]

    def wait_until_up(self):
        self.connection = self._server.accept()[0]
        self.connection.settimeout(PATIENCE_S)
        assert self.connection.recv(1) == b"!"

    def last_words(self):
        with self.connection:
            try:
                return self.connection.recv(1)
            except ConnectionError:
                return b""


@pytest.fixture
def grandchild():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        yield Grandchild(server)


def test_a_long_lived_program_talks_over_pipes_and_leaves_nothing_running(grandchild):
    with long_lived_program([*grandchild.words, "echo"]) as program:
        grandchild.wait_until_up()
        program.stdin.write(b"read\n")
        assert program.stdout.readline().strip() == b"READ"
        assert program.wait(PATIENCE_S) == 0
    assert grandchild.last_words() == b""


@pytest.mark.parametrize(
    ("call", "lives"),
    [
        ("with long_lived_program(sys.argv[1:]): time.sleep(60)", False),
        ("run_program(sys.argv[1:], timeout_s=60, ends_with_us=True)", False),
        ("run_program([*sys.argv[1:-1], 'leave'], timeout_s=60); time.sleep(60)", True),
    ],
)
def test_an_instrument_ends_with_a_killed_station_and_a_hooks_child_lives(grandchild, call, lives):
    script = f"import sys, time\nfrom gammactl.system.programs import *\n{call}"
    with subprocess.Popen([sys.executable, "-c", script, *grandchild.words, "stay"]) as station:
        try:
            grandchild.wait_until_up()
        finally:
            station.kill()
    if lives:
        grandchild.connection.sendall(b"?")
    assert grandchild.last_words() == (b"?" if lives else b"")


def test_a_viewer_that_a_finished_pattern_program_left_lives_on(grandchild):
    assert run_program([*grandchild.words, "leave"], timeout_s=60, ends_with_us=True).status == 0
    grandchild.wait_until_up()
    grandchild.connection.sendall(b"?")
    assert grandchild.last_words() == b"?"
