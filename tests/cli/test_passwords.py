"""Wherever a password was put by mistake, nothing that is printed shows any piece of it."""

import json
import re
import sys
from pathlib import Path

import pytest

from gammactl.adapters import lock
from gammactl.options import settings
from gammactl.parsing.words import join_words
from tests.ledger.records import add_records, ledger_command
from tests.rigs import TV32, python_command, run, save

# Every piece holds ZQ. No URL names a host but a folder that does not exist.
AWKWARD = "ZQa&ZQb@ZQc/ZQd#ZQe?ZQf%zq ZQg'ZQh\"ZQi,ZQj=ZQk\\ZQl"
MISPLACED = [
    f"postgresql://me:{AWKWARD}@/panels?host=/nonexistent",
    f"postgresql://me@/panels?host=/nonexistent&password={AWKWARD}",
    f"user=me password={AWKWARD} host=/nonexistent",
]


def printed(*words, **options):
    """In text and as JSON, which must still be JSON."""
    text, as_json = (run(*flags, *words, **options) for flags in ([], ["--json"]))
    assert as_json.json_lines
    return text.out + text.err + as_json.out + as_json.err


def assert_hidden(text):
    assert "zq" not in text.lower()
    assert re.search(r"\*\*\*|//me@|user=me|cannot read", text), "nothing of it was quoted"


@pytest.mark.parametrize("word", MISPLACED, ids=["user", "query", "conninfo"])
class TestMisplaced:
    @pytest.mark.parametrize(
        "before",
        [
            "",
            "ledger list",
            "ledger list --ledger",
            "ledger show",
            "ledger list --since",
            "id -a",
        ],
    )
    def test_as_an_argument(self, word, before):
        assert_hidden(printed(*before.split(), word))

    @pytest.mark.parametrize("before", ["write", "verify", "read", "ledger export -o", "batch"])
    def test_as_a_value_or_a_file(self, word, before):
        assert_hidden(printed("-a", "mock", *before.split(), word))

    def test_split_by_the_shell(self, word):
        assert_hidden(printed("ledger", "list", *word.split()))

    def test_in_a_variable(self, word, monkeypatch):
        for setting in (settings.LEDGER, settings.TRUST, settings.ADAPTER, settings.GREYS):
            monkeypatch.setenv(setting.variable, word)
        assert_hidden(printed("doctor"))

    @pytest.mark.parametrize("key", ["ledger", "adapter", "trust", "per-panel"])
    def test_in_the_station_file(self, word, key):
        save("gammactl.yaml", f"{key}: {json.dumps(word)}")
        assert_hidden(printed("doctor"))

    def test_in_a_hooks_command(self, word):
        save("gammactl.yaml", f"before: {json.dumps(join_words(['python', 'ask.py', word]))}")
        assert_hidden(printed("doctor"))

    @pytest.mark.parametrize("show", [join_words, " ".join], ids=["quoted", "bare"])
    def test_in_a_batch(self, word, show):
        line = show(["ledger", "list", word])
        assert_hidden(printed("-a", "mock", "batch", stdin=line))
        assert_hidden(printed("-a", "mock", "batch", save("lines.txt", line)))

    def test_in_a_traceback(self, word, monkeypatch):
        def fail(app, url):
            raise KeyError(word)

        monkeypatch.setattr("gammactl.cli.ledgers.open_reader", fail)
        shown = printed("--trace", "ledger", "show", word, expects_bug=True)
        assert "Traceback" in shown
        assert_hidden(shown)


@pytest.mark.parametrize(
    "url",
    [
        *MISPLACED[:2],
        "postgresql://me:ZQa%zq@/db?host=/nonexistent",
        "postgresql://me:ZQa/ZQb@/db?host=/nonexistent",
        "postgresql://me:ZQa@[bad/db",
        "postgresql://me@/db?host=/nonexistent&password=ZQa&ZQb",
        "postgresql://me@/db?host=/nonexistent&password=ZQa&ZQb=ZQc",
        "postgresql://me@/db?host=/nonexistent&password=ZQa=ZQb",
    ],
)
def test_the_drivers_errors_show_no_password(url):
    pytest.importorskip("psycopg")
    assert_hidden(printed("ledger", "init", url) + printed("ledger", "list", "--from", url))


def test_a_hook_that_prints_its_url_shows_no_password(mock):
    hook = python_command("sys.exit('cannot reach postgresql://me:ZQa@/panels')")
    assert_hidden(printed(*mock.options(), "line", TV32, "--yes", "--before", hook, stdin="A1"))


def test_results_that_equal_a_password_stay_as_they_are(url):
    add_records({"serial": "TV-01", "lot": "station"})
    with_password = url.replace("station@", "station:TV-01@")
    assert ledger_command("push", with_password).code == 0
    for words in (["show"], ["show", "--json"], ["export"]):
        assert ledger_command(*words, "--from", with_password) == ledger_command(*words)


@pytest.mark.parametrize("option", ["--ledger=", "--adapter=mock:", "--lot=", "--station="])
def test_a_password_becomes_no_files_name_and_no_label(mock, option):
    result = mock.run("line", TV32, "--yes", f"{option}user=me password=ZQa", stdin="A1")
    assert (result.code, list(Path().glob("*ZQ*"))) == (2, [])
    assert_hidden(result.err)


def test_a_password_becomes_no_outputs_name():
    assert ledger_command("export", "-o", "user=me password=ZQa").code == 2


def test_neither_a_hooks_words_nor_a_scan_put_a_password_on_record(mock):
    url = "postgresql://me:ZQa&1@/panels"
    hook = f"{python_command('sys.exit(sys.argv[1][16:21])')} {join_words([url])}"
    mock.run("line", TV32, "--yes", "--before", hook, stdin=f"A1\n{url}")
    assert [record.reason for record in mock.records()] == ["refused_by_hook", "bad_serial"]
    assert_hidden(str(mock.records()))


def test_the_adapters_lock_file_holds_no_password(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["gammactl", "line", "--before", f"ask {MISPLACED[0]}"])
    with lock.locked("adapter.lock", "the adapter"):
        pass
    assert_hidden(Path("adapter.lock").read_text())
