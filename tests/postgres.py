"""A real PostgreSQL server and a real PgBouncer, started here on sockets in temporary folders."""

import glob
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.ledger.records import query


@contextmanager
def _private_folder():
    user = "postgres" if os.geteuid() == 0 else None  # both refuse to run as root
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)
        yield folder, user


@pytest.fixture(scope="session")
def server():
    pytest.importorskip("psycopg")
    if sys.platform == "win32":
        pytest.skip("the tests' own PostgreSQL server needs a Unix socket")
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs = Path(found).resolve().parent
    with _private_folder() as (folder, user):

        def call(program, *words):
            command = [programs / program, "-D", f"{folder}/data", *words]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "station", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        call("pg_ctl", "start", "-l", f"{folder}/log", "-o", f"-h '' -k {folder} -F")
        yield f"postgresql://station@/{{}}?host={folder}"
        call("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture
def url(server):
    name = f"t{uuid.uuid4().hex}"
    query(server.format("postgres"), f"CREATE DATABASE {name}")
    return server.format(name)


def _listens(path):
    with socket.socket(socket.AF_UNIX) as client:
        return client.connect_ex(path) == 0


@contextmanager
def pgbouncer(url, *, pool_mode="transaction", pool_size=1):
    """The same database's URL through PgBouncer. With a pool of 1, all clients share a session."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if not program:
        pytest.skip("PgBouncer is not installed")
    database, _, server_folder = url.partition("?host=")
    with _private_folder() as (folder, user):
        Path(folder, "users").write_text('"station" ""\n')
        Path(folder, "ini").write_text(
            f"[databases]\n* = host={server_folder}\n"
            f"[pgbouncer]\nlisten_port = 5432\nunix_socket_dir = {folder}\n"
            f"auth_type = trust\nauth_file = {folder}/users\n"
            f"pool_mode = {pool_mode}\ndefault_pool_size = {pool_size}\n"
        )
        with subprocess.Popen([program, "-q", f"{folder}/ini"], user=user, cwd=folder) as process:
            try:
                while not _listens(f"{folder}/.s.PGSQL.5432"):
                    assert process.poll() is None, "PgBouncer did not start"
                    time.sleep(0.01)
                yield f"{database}?host={folder}"
            finally:
                process.kill()
