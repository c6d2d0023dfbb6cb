import io

import pytest

from gammactl.cli.terminal.pipes import MAX_LINE_LENGTH, read_lines
from tests.rigs import TV32


@pytest.mark.parametrize("piped", ["T1\r\n\x1a", "T1\x1a", "T1\r\n\x1a\r\n"])
def test_a_closing_ctrl_z_is_no_serial(mock, piped):
    assert mock.run("line", TV32, "-y", stdin=piped).code == 0
    assert [record.serial for record in mock.records()] == ["T1"]


def test_a_line_that_was_cut_stays_over_the_limit_whatever_its_bytes():
    (line,) = read_lines(io.BytesIO(b"\xe4\xb8" * 2 * MAX_LINE_LENGTH))
    assert len(line) > MAX_LINE_LENGTH
