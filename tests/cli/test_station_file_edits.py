"""`qualify -o FILE --force` keeps the comments of a station file."""

from pathlib import Path

import pytest

from gammactl.cli.station_file import StationChoices, station_file_text
from gammactl.errors import InputError
from tests.rigs import TV32, save

QUALIFY = ("qualify", TV32, "--meter", "mock", "-o", "s.yaml", "--force")


def rewritten(content):
    Path("s.yaml").write_bytes(content.encode())
    return station_file_text(StationChoices(), {"settle": "0.3"}, "s.yaml")[0]


def test_only_the_lines_that_were_found_change(mock):
    kept = "# Bay 4\nledger: bay4.db   # backed up nightly\nmeter: ca410\n\n"
    save("s.yaml", f"{kept}inversion: row  # a guess\n")
    result = mock.json(*QUALIFY)
    content = Path("s.yaml").read_text()
    assert content.startswith(f'{kept}inversion: "dot"  # a guess\n')
    assert f'taps: "{",".join(map(str, result["found"]["taps"]))}"\n' in content
    assert "s.yaml keeps its own meter; this run used 'mock'" in result["warnings"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("lot:\tB\t# a\r\nSettle:\t1\t# b\r\n", 'lot:\tB\t# a\r\nSettle:\t"0.3"\t# b\r\n'),
        ("# a\n  lot: B", '# a\n  lot: B\n  settle: "0.3"\n'),
        ("---\nlot: B # a\n...\n", '---\nlot: B # a\nsettle: "0.3"\n...\n'),
        ("settle: 0.3 # a\n", "settle: 0.3 # a\n"),
        ("# a\n", '# a\nsettle: "0.3"\n'),
    ],
)
def test_the_layout_is_kept(before, after):
    assert rewritten(before) == after


@pytest.mark.parametrize("before", ["old", "# gammactl qualify found taps.\nlot: B\n"])
def test_a_file_without_comments_of_its_own_is_replaced(before):
    assert rewritten(before) == '# gammactl qualify found settle.\nversion: 1\nsettle: "0.3"\n'


@pytest.mark.parametrize("before", ["# a\nlott: B\n", "# a\n{lot: B}\n"])
def test_a_commented_file_that_cannot_be_edited_is_refused(before):
    with pytest.raises(InputError, match=r"s\.yaml"):
        rewritten(before)
