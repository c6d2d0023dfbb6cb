"""A real PostgreSQL server, started here on a socket in a temporary folder."""

import glob
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import pytest

from tests.ledger.records import query


@pytest.fixture(scope="session")
def server():
    pytest.importorskip("psycopg")
    if sys.platform == "win32":
        pytest.skip("the tests' own PostgreSQL server needs a Unix socket")
    found = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default="")
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs = Path(found).resolve().parent
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if user:
            shutil.chown(folder, user)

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
