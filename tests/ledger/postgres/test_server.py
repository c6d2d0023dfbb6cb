"""Tests of reading from the server, of its roles, and of sharing it with gammactl 1.0."""

import re
import shlex
import shutil
import sys
import uuid

import pytest

from gammactl.ledger.postgres import tables
from gammactl.simulator.faults import Fault
from tests.ledger.records import add_records, pushed, query
from tests.production.shifts import shift
from tests.rigs import ROOT, TV32, run


def approximately(value):
    if isinstance(value, dict):
        return {key: approximately(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(approximately, value))
    return pytest.approx(value, abs=1e-3) if isinstance(value, float) else value


@pytest.mark.sampled
@pytest.mark.parametrize("encoding", ["UTF8", "SQL_ASCII"])
def test_every_reading_command_gives_the_same_from_the_server(mock, server, encoding):
    name = f"t{uuid.uuid4().hex}"
    query(
        server.format("postgres"), f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0"
    )
    query(url := server.format(name), f"ALTER DATABASE {name} SET timezone = 'Asia/Tokyo'")
    shutil.copy(ROOT / "tests/fixtures/ledger-format-1.db", "ledger.db")
    mock.arm(Fault.BAD_CELL)
    options = ["--tune", "--measure", "--meter", "mock", "--operator", "Zo\u00eb %s?"]
    shift(mock, "A1\nA1\nB2\nB2\nC3", *options)
    assert (pushed(url)[1], pushed(url)[0]) == (0, 0)
    last = mock.records()[-1]
    for words in (
        *(["list"], ["show", "A1"], ["show", last.id[:8]], ["profile", last.profile_sha256[:12]]),
        *(["report", "--by", by] for by in ("lot", "operator", "profile", "hour")),
        ["report", "--since", last.started_at, "--operator", last.operator],
    ):
        assert mock.json("ledger", *words, "--from", url) == approximately(
            mock.json("ledger", *words)
        )
    wide = ["ledger", "export", "--format", "wide-csv", "--profile", "tv32-gamma22"]
    assert mock.run(*wide, "--from", url).out == mock.run(*wide).out


@pytest.fixture
def roles(server, url):
    """Create ordinary roles with names unique to this test, and give the URL of each."""
    tag = uuid.uuid4().hex[:8]

    def as_role(name, database=None):
        return (server.format(database) if database else url).replace("station@", f"{name}_{tag}@")

    as_role.tag = tag
    return as_role


def test_the_roles_and_grants_of_the_manual(mock, server, roles):
    script = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/ledger.md").read_text(), re.DOTALL)[0]
    script = re.sub(
        r"\b(gammactl_(owner|station|reader)|station\d|quality|panels)\b",
        rf"\1_{roles.tag}",
        script,
    )
    before, inside = re.split(r"\\connect .*", script)
    for statement in before.split(";")[:-1]:
        query(server.format("postgres"), statement)
    query(server.format(database := f"panels_{roles.tag}"), inside)
    one, two, reader = (roles(name, database) for name in ("station1", "station2", "quality"))
    add_records({"serial": "A1"})
    assert "lacks a grant" in mock.json("ledger", "push", one, code=4)["error"]["hint"]
    mock.json("ledger", "init", roles("gammactl_owner", database))
    mock.json("burn-otp", TV32, "--yes", "--ledger", "two.db")
    assert (pushed(one), pushed(two, "two.db")) == ((1, 0), (1, 0))
    assert len(mock.json("ledger", "list", "--from", reader)["records"]) == 2
    add_records({"serial": "B2"})
    assert "lacks a grant" in mock.json("ledger", "push", reader, code=4)["error"]["hint"]


def test_a_schema_for_each_user_does_not_split_the_tables_in_silence(mock, url, roles):
    for name in (f"a_{roles.tag}", f"b_{roles.tag}"):
        query(url, f"CREATE ROLE {name} LOGIN; CREATE SCHEMA AUTHORIZATION {name}")
    add_records({})
    assert "own schema" in mock.json("ledger", "push", roles("a"))["warnings"][0]
    assert (
        f"schema a_{roles.tag}"
        in mock.json("ledger", "push", roles("b"), code=4)["error"]["message"]
    )


def test_a_server_of_format_1_is_only_added_to_and_filled_in_later(mock, url, roles):
    def old_tables():
        columns = "SELECT table_name, column_name, data_type FROM information_schema.columns"
        where = "WHERE table_name IN ('gammactl_records', 'gammactl_registers') ORDER BY 1, 2"
        return query(url, f"{columns} {where}"), query(url, "SELECT * FROM gammactl_schema")

    query(url, tables._FORMAT_1)
    query(
        url,
        f"CREATE ROLE a_{roles.tag} LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO"
        f" a_{roles.tag}",
    )
    before = old_tables()
    shift(mock, "A1", "--measure", "--meter", "mock")
    assert "ledger init" in mock.json("ledger", "push", roles("a"))["warnings"][0]
    assert mock.json("ledger", "show", "--from", url)["gamma"] is None
    assert mock.json("ledger", "report", "--from", url)["reports"][1]["panels"] == 1
    mock.json("ledger", "init", url)
    assert (pushed(roles("a")), old_tables()) == ((0, 1), before)
    assert mock.json("ledger", "show", "--from", url) == mock.json("ledger", "show")


def test_the_example_hook_refuses_a_serial_that_passed_on_another_station(mock, url):
    add_records({"serial": "A1", "station": "north"}, {"serial": "B2", "outcome": "failed"})
    pushed(url)
    hook = shlex.join([sys.executable, str(ROOT / "examples/not_passed_elsewhere.py"), url])
    result = run(*mock.options(), "line", TV32, "--yes", "--before", hook, stdin="A1\nB2")
    assert ("A1 has passed on north" in result.out, "PASS B2" in result.out) == (True, True)
