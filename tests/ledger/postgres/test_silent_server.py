"""A push through a proxy that goes on taking bytes, and stops passing them on."""

import select
import socket
import tempfile
import threading
from contextlib import contextmanager, suppress

import pytest

from gammactl.ledger.postgres import push, transactions
from tests.ledger.records import ledger_command, pushed, query
from tests.rigs import TV32

pytest.importorskip("psycopg")
SOCKET = ".s.PGSQL.5432"
IN_A_COPY = b"\tOUT1\t"


@contextmanager
def falling_silent(url, words, occurrence):
    """Yield a URL that falls silent when the client has sent some words so many times.

    The connection to the server stays open until the block ends, as it does when a network fails.
    Only in a COPY, which the server never times out, does it close with the client's.
    """

    def relay():
        sent = b""
        with suppress(OSError), listener.accept()[0] as client:
            while sent.count(words) < occurrence:
                source = select.select([client, upstream], [], [])[0][0]
                if not (data := source.recv(65536)):
                    return
                sent += data if source is client else b""
                (upstream if source is client else client).sendall(data)
            client.settimeout(30)  # so that a push with no limit fails the test, and does not hang
            while client.recv(65536):
                pass
            if words == IN_A_COPY:
                upstream.shutdown(socket.SHUT_RDWR)

    database, _, server_folder = url.partition("?host=")
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        socket.socket(socket.AF_UNIX) as listener,
        socket.socket(socket.AF_UNIX) as upstream,
    ):
        upstream.connect(f"{server_folder}/{SOCKET}")
        listener.bind(f"{folder}/{SOCKET}")
        listener.listen()
        threading.Thread(target=relay, daemon=True).start()
        yield f"{database}?host={folder}"


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("words", "occurrence", "rest"),
    [
        (b"DELETE FROM gammactl_registers", 2, 3),  # the batch's records are locked by then
        (b"INSERT INTO gammactl_records", 2, 3),
        (b"CREATE TABLE public.gammactl_details", 1, 5),
        (IN_A_COPY, 3, 3),
        (b"INSERT INTO gammactl_profiles", 1, 5),
        (b"COMMIT\0", 4, 1),  # the server commits the second batch, and its reply is lost
    ],
)
def test_it_ends_in_exit_4_and_the_next_push_sends_the_rest(
    mock, url, monkeypatch, words, occurrence, rest
):
    mock.run("line", TV32, "--yes", stdin="A\nB\nC\nD\nE")
    monkeypatch.setattr(push, "_BATCH_SIZE", 2)
    with falling_silent(url, words, occurrence) as proxied:
        with monkeypatch.context() as patch:
            patch.setattr(transactions, "MAX_SILENCE_S", 2)
            result = ledger_command("push", proxied, "--json")
        assert (result.code, result.kind) == (4, "push")
        assert result.json["error"]["message"] == "the server stopped answering for 2 s"
        assert pushed(url) == (rest, 5 - rest)
    assert query(url, "SELECT count(*) FROM gammactl_registers") == [(60,)]
