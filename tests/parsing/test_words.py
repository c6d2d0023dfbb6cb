import pytest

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
