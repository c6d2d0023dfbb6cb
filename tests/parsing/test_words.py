import pytest

from gammactl.errors import InputError
from gammactl.parsing.words import join_words, split_words


@pytest.mark.parametrize(
    ("platform", "line"),
    [("linux", r"write 'C:\my curves\a.yaml' A=1"), ("win32", r'write "C:\my curves\a.yaml" A=1')],
)
def test_a_path_survives_each_systems_quoting(monkeypatch, platform, line):
    monkeypatch.setattr("sys.platform", platform)
    words = ["write", r"C:\my curves\a.yaml", "A=1"]
    assert (join_words(words), split_words(line)) == (line, words)


def test_on_windows_a_backslash_escapes_nothing(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert split_words(r"write C:\new\a.yaml # go", comments=True) == ["write", r"C:\new\a.yaml"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r"C:\O'Neil\ok.cmd", [r"C:\O'Neil\ok.cmd"]),
        (r"C:\O'Neil\ok.cmd C:\O'Neil\a", [r"C:\O'Neil\ok.cmd", r"C:\O'Neil\a"]),
        (r"C:\O'Neil\ok.cmd '-a b'", [r"C:\O'Neil\ok.cmd", "-a b"]),
        (r"'C:\my tools\ok' --lot='L 4' -m'a b'", [r"C:\my tools\ok", "--lot=L 4", "-ma b"]),
        ('"C:\\my tools\\" "" A#1', ["C:\\my tools\\", "", "A#1"]),
        ('''"say ""hi""" '""' 'it'"'"'s' ''', ['say "hi"', '""', "it's"]),
    ],
)
def test_on_windows_both_quotes_group_and_an_apostrophe_is_a_letter(monkeypatch, line, words):
    monkeypatch.setattr("sys.platform", "win32")
    assert split_words(line, comments=True) == words
    assert split_words(join_words(words)) == words


@pytest.mark.parametrize("platform", ["linux", "win32"])
@pytest.mark.parametrize("line", ['a "b', "a 'b", "--lot='L 4", '"a""'])
def test_an_open_quote_is_refused(monkeypatch, platform, line):
    monkeypatch.setattr("sys.platform", platform)
    with pytest.raises(InputError, match="no closing quotation"):
        split_words(line)
