import csv
import hashlib
import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import gammactl
from gammactl.ledger.sqlite.ledger import Ledger
from tests.ledger.records import add_records, ledger_command
from tests.rigs import PROGRAM, TV32, TV32_CODES, TWO_BANKS, ledger_records, save
from tests.terminal import Terminal


def test_a_record_holds_all_that_a_factory_needs(mock):
    burn = mock.json(
        "burn-otp", TV32, "--yes", "--serial", "TV1", "--station", "north", "--lot", "L7"
    )
    record = mock.json("ledger", "show", "TV1")
    lines = ["BUF08630", *(f"* {name} {code}" for name, code in TV32_CODES.items())]
    expected = {
        "id": burn["record_id"],
        "serial": "TV1",
        "station": "north",
        "lot": "L7",
        "tool_version": gammactl.__version__,
        "adapter": "mock:chip.json",
        "simulated": True,
        "part": "BUF08630",
        "die_id": 0x21B6,
        "profile": "tv32-gamma22",
        "profile_sha256": hashlib.sha256("\n".join([*lines, ""]).encode()).hexdigest(),
        "outcome": "burned",
    }
    assert {key: record[key] for key in expected} == expected
    assert re.fullmatch(r"[0-9a-f-]{36}", record["id"])
    assert re.fullmatch(r"20\d\d-\d\d-\d\dT[\d:.]{12}Z", record["started_at"])
    assert record["started_at"] <= record["ended_at"]
    assert record["registers"][0] == {
        "bank": 0,
        "name": "OUT1",
        "before": 512,
        "target": 880,
        "status": "burned",
        "writes_left": 15,
        "after": 880,
    }
    assert "SIMULATED" in mock.run("ledger", "show", record["id"][:8]).out


def _database(*statements):
    with closing(sqlite3.connect("ledger.db")) as database:
        database.executescript(";".join(statements))


def _newer():
    add_records({})
    _database("PRAGMA user_version = 4")


def _torn():
    add_records(*[{}] * 50)
    content = Path("ledger.db").read_bytes()
    save("ledger.db", content[:4096] + b"\xa5" * (len(content) - 4096))


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda: save("ledger.db", "serial,outcome\n" * 100), "damaged or not a ledger"),
        (_torn, "damaged"),
        (lambda: _database("CREATE TABLE parts (name)"), "another program's database"),
        (_newer, "Upgrade gammactl"),
    ],
)
def test_a_ledger_that_cannot_be_used_refuses_the_burn_and_is_left_alone(mock, spoil, said):
    spoil()
    before = Path("ledger.db").read_bytes()
    for command in (["burn-otp", TV32, "--yes"], ["line", TV32, "--yes"], ["ledger", "list"]):
        result = mock.run(*command, stdin="A1\n")
        assert (result.code, said in result.err) == (4, True)
    assert (mock.writes_spent(), Path("ledger.db").read_bytes()) == (0, before)


@pytest.mark.parametrize("path", ["missing/ledger.db", "."])
def test_a_ledger_that_cannot_be_made_refuses_even_a_dry_run(mock, path):
    mock.ledger = path
    assert mock.json("burn-otp", TV32, "--dry-run", code=4)["error"]["kind"] == "ledger"


@pytest.mark.parametrize("words", [["burn-otp", TV32, "--yes"], ["ledger", "report"]])
def test_an_sqlite_that_is_too_old_is_named_before_anything_is_made(mock, monkeypatch, words):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 24, 0))
    message = mock.json(*words, code=4)["error"]["message"]
    assert "needs SQLite 3.25.0 or newer, and this Python has 3.24.0" in message
    assert (mock.writes_spent(), os.path.exists("ledger.db")) == (0, False)
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 25, 0))
    assert mock.run(*words).code == 0


def test_a_locked_ledger_refuses_the_burn(mock, monkeypatch):
    add_records({})
    monkeypatch.setattr("gammactl.ledger.sqlite.database.BUSY_TIMEOUT_S", 0)
    with closing(sqlite3.connect("ledger.db", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "keeps it locked" in mock.json("burn-otp", TV32, "--yes", code=4)["error"]["hint"]
    assert mock.writes_spent() == 0


def test_a_read_only_ledger_refuses_the_burn(mock, monkeypatch):
    """The ledger is opened with `mode=ro`, because root would ignore a chmod."""
    add_records({})
    connect = Ledger._connect
    monkeypatch.setattr(Ledger, "_connect", lambda ledger, _options: connect(ledger, "mode=ro"))
    assert "writable" in mock.json("burn-otp", TV32, "--yes", code=4)["error"]["hint"]
    assert (mock.writes_spent(), ledger_command("list").code) == (0, 0)


def test_another_users_ledger_is_refused_before_sqlite_opens_it(mock, monkeypatch):
    add_records({})
    monkeypatch.setattr(os, "access", lambda path, _mode: path != "ledger.db")
    assert "is read-only" in mock.json("burn-otp", TV32, "--yes", code=4)["error"]["message"]
    assert len(ledger_command("list", "--json").json["records"]) == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_disk_that_fills_at_any_point_refuses_the_burn_or_fails_it(make_rig):
    import resource

    codes = set()
    for room in range(8, 200, 8):
        rig = make_rig()
        for path in Path().glob("ledger.db*"):
            path.unlink()
        add_records()
        long_report = sqlite3.connect("ledger.db")  # so that the log grows with each write
        long_report.executescript("BEGIN; SELECT * FROM records")
        done = subprocess.run(
            [*PROGRAM, *rig.options(), "burn-otp", TV32, "--yes"],
            preexec_fn=lambda room=room: resource.setrlimit(
                resource.RLIMIT_FSIZE, (room * 1024,) * 2
            ),
            env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or the limit would cut that too
            capture_output=True,
            text=True,
        )
        long_report.close()
        outcomes = [record.outcome for record in ledger_records()]
        expected = {4: (0, []), 5: (12, ["interrupted"]), 0: (12, ["burned"])}[done.returncode]
        assert (rig.writes_spent(), outcomes) == expected
        codes.add(done.returncode)
        if done.returncode == 0:
            break
    assert codes == {0, 4, 5}


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be deleted there")
def test_a_ledger_deleted_while_in_use_refuses_the_next_burn(mock):
    with mock.connect() as chip:
        chip.burn(chip.plan({"OUT1": 900}))
        os.remove("ledger.db")
        with pytest.raises(gammactl.LedgerError, match="moved or deleted"):
            chip.burn(chip.plan({"OUT1": 901}))
    assert mock.writes_spent() == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a symbolic link")
def test_a_live_ledger_is_read_whole_through_a_link_in_a_read_only_folder(mock, monkeypatch):
    os.symlink("ledger.db", "link.db")
    with mock.connect() as chip, closing(sqlite3.connect("ledger.db")) as long_report:
        chip.burn(chip.plan({"OUT1": 900}))
        long_report.executescript("BEGIN; SELECT * FROM records")  # keeps the next in the log
        chip.burn(chip.plan({"OUT1": 901}))
        monkeypatch.setattr(os, "access", lambda _path, _mode: False)
        assert len(ledger_records("link.db")) == 2


@pytest.mark.sampled
@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be moved there")
@pytest.mark.parametrize("ending", ["end of the shift", "kill"])
@pytest.mark.parametrize("move", [os.rename, lambda a, b: (shutil.copy(a, b), os.remove(a))])
def test_a_ledger_moved_during_a_shift_has_every_record(mock, move, ending):
    command = [*PROGRAM, *mock.options(), "--json", "line", TV32, "--yes"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as station:
        for serial in (b"A1\n", b"B2\n"):
            os.write(station.stdin.fileno(), serial)
            assert json.loads(station.stdout.readline())["result"] == "pass"
        move("ledger.db", "moved.db")
        if ending == "kill":
            station.kill()
        else:
            assert json.loads(station.communicate(b"C3\n")[0])["reason"] == "ledger"
    assert mock.run("line", TV32, "--yes", stdin="C3").code == 0
    assert [(r.serial, r.outcome) for r in ledger_records("moved.db")] == [
        ("A1", "burned"),
        ("B2", "burned"),
    ]
    assert [record.serial for record in ledger_records()] == ["C3"]


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be moved there")
def test_records_that_a_reader_kept_in_the_log_follow_a_moved_ledger(mock):
    with mock.connect() as chip:
        chip.burn(chip.plan({"OUT1": 900}))
        with closing(sqlite3.connect("ledger.db")) as long_report:
            long_report.executescript("BEGIN; SELECT * FROM records")
            chip.burn(chip.plan({"OUT1": 901}))
        os.rename("ledger.db", "moved.db")
    assert len(ledger_records("moved.db")) == 2


def test_eight_processes_on_one_new_ledger_lose_nothing():
    serials = [[f"S{station}-{n}" for n in range(5)] for station in range(8)]
    stations = [
        subprocess.Popen(
            [*PROGRAM, "-a", f"mock:{n}.json", "--ledger", "ledger.db", "line", TV32, "--yes"],
            stdin=os.open(save(f"{n}.txt", "\n".join(own)), os.O_RDONLY),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        for n, own in enumerate(serials)
    ]
    assert [station.wait() for station in stations] == [0] * 8
    found = [(record.serial, record.outcome, len(record.registers)) for record in ledger_records()]
    assert sorted(found) == [(serial, "burned", 12) for own in serials for serial in own]


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_closed_pipe_does_not_break_off_a_burn(mock, stream):
    reading, writing = os.pipe()
    os.close(reading)
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, stream: writing}
    done = subprocess.run(
        [*PROGRAM, *mock.options(), "--trace", "burn-otp", TV32, "--yes"], **streams
    )
    os.close(writing)
    assert (done.returncode, mock.stored(), mock.records()[0].outcome) == (0, TV32_CODES, "burned")


@pytest.mark.parametrize(
    ("filters", "serials"),
    [
        ([], "CBA"),
        (["--serial", "B"], "B"),
        (["--lot", "L1"], "BA"),
        (["--outcome", "FAILED"], "B"),
        (["--since", "2026-03-02"], "CB"),
        (["--until", "2026-03-02"], "BA"),
        (["--since", "2026-03-03T08:00+08:00"], "C"),
        (["--limit", "1"], "C"),
        (["--station", "s1"], "CBA"),
        (["--station", "s2"], ""),
        (["--operator", "op"], "A"),
        (["--profile", "tv"], "C"),
        (["--profile", "ABCD"], "C"),
        (["--profile", "abc"], ""),
        (["--serial", "' OR 1=1 --"], ""),
    ],
)
def test_list_is_newest_first_and_filters(filters, serials):
    add_records(
        {"serial": "A", "lot": "L1", "started_at": "2026-03-01T10:00:00.000Z", "operator": "op"},
        {"serial": "B", "lot": "L1", "started_at": "2026-03-02T23:59:59.999Z", "outcome": "failed"},
        {"serial": "C", "lot": "L2", "started_at": "2026-03-03T00:00:00.000Z"}
        | {"profile": "tv", "profile_sha256": "abcdef"},
    )
    records = ledger_command("list", "--json", *filters).json["records"]
    assert "".join(record["serial"] for record in records) == serials


def test_a_bad_date_is_a_usage_error():
    assert "--since: '03/02/26' is not a date" in ledger_command("list", "--since", "03/02/26").err


@pytest.mark.sampled
@pytest.mark.parametrize("count", [30, 520])
def test_piped_output_is_never_cut_short(count):
    serials = [f"{n}-{'x' * 150}" for n in range(count)]
    add_records(*({"serial": serial} for serial in serials))
    rows = ledger_command("list").out.splitlines()[1:]
    assert [row.split()[3] for row in rows] == serials[::-1]


def test_one_junk_serial_does_not_widen_the_list():
    add_records({"serial": "A1"}, {"serial": "x" * 200}, {"serial": "B2"})
    assert [len(row) < 100 for row in ledger_command("list").out.splitlines()] == [1, 1, 0, 1]
    with Terminal("--ledger", "ledger.db", "ledger", "list") as terminal:
        terminal.exit_code()
        assert [len(row.split()) for row in terminal.text.splitlines()] == [5] * 4


def test_reading_makes_no_ledger():
    assert ledger_command("list", "--json").json["records"] == []
    assert (ledger_command("show").code, ledger_command("report").code) == (2, 0)
    assert not os.path.exists("ledger.db")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a;=cmd|x", '"=1'])
def test_csv_export_gives_a_spreadsheet_no_formula(text):
    add_records({"serial": text, "operator": 'Zo\u00eb, "Z"', "flicker": -1.5})
    assert ledger_command("export", "-o", "out.csv").code == 0
    content = Path("out.csv").read_text(encoding="utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(content))
    assert row["serial"].replace("'", "") == text
    assert not re.search(r"(^|;)[ \"]*[-=+@]", row["serial"])
    assert (row["operator"], row["flicker"]) == ('Zo\u00eb, "Z"', "-1.5")
    assert ledger_command("export", "--format", "jsonl").json["serial"] == text


def test_export_never_replaces_the_ledger_or_another_file_unasked():
    add_records({})
    save("out.csv", "mine")
    assert ledger_command("export", "-o", "out.csv").code == 2
    assert ledger_command("export", "-o", "ledger.db", "--force").code == 2
    assert (Path("out.csv").read_text(), len(ledger_records())) == ("mine", 1)


def test_an_export_named_as_a_workbook_is_said_to_be_none():
    add_records({})
    said = [ledger_command("export", "-o", name).err for name in ("a.XLSX", "a.csv")]
    assert ["not a workbook" in text for text in said] == [True, False]


def test_the_wide_export_has_a_column_for_each_register(mock):
    mock.json("burn-otp", TWO_BANKS, "--yes")
    mock.json("burn-otp", "OUT8=100", "--yes")
    first, second = csv.DictReader(
        io.StringIO(ledger_command("export", "--format", "wide-csv").out)
    )
    assert (first["OUT2"], first["OUT2_bank1"], second["OUT2"], second["OUT8"]) == (
        "746",
        "741",
        "",
        "100",
    )


def test_a_profile_comes_back_from_its_hash_even_from_format_1(mock):
    sha256 = mock.json("burn-otp", TWO_BANKS, "--yes")["profile_sha256"]
    for forget in ("SELECT 1", "DELETE FROM profiles"):
        _database(forget)
        mock.json("ledger", "profile", sha256[:12], "-o", "p.yaml", "--force")
        assert gammactl.load_profile("p.yaml").sha256 == sha256
    assert [ledger_command("profile", text).code for text in ("0000", "xyz")] == [2, 2]


@pytest.mark.parametrize(("reason", "shown"), [(None, True), ("gamma_out_of_tolerance", False)])
def test_the_list_shows_lot_and_vcom_where_there_is_room(reason, shown):
    add_records({"serial": "TV0000000001", "lot": "L42", "vcom": 385, "reason": reason})
    with Terminal("--ledger", "ledger.db", "ledger", "list") as terminal:
        terminal.exit_code()
        assert ("L42" in terminal.text, len(terminal.text.splitlines())) == (shown, 2)
