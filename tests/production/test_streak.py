import pytest

import gammactl
from tests.rigs import TV32


@pytest.mark.parametrize(
    ("serials", "warned"),
    [("x y z w", [2, 3]), ("x x x y", []), ("x y TV1 z", []), ("TV1 x y TV1 z", [])],
)
def test_three_panels_in_a_row_with_one_reason_point_at_the_station(serials, warned):
    with gammactl.line("mock", TV32, serial_pattern="TV.*") as line:
        said = [" ".join(line.run(serial).warnings) for serial in serials.split()]
    assert [n for n, text in enumerate(said) if "station may be at fault" in text] == warned


def test_only_a_failure_has_an_action_and_a_number():
    with gammactl.line("mock", TV32, serial_pattern="TV.*") as line:
        results = [line.run(serial).to_json() for serial in ("TV1", "x")]
    assert [(r["action"], r["error_number"]) for r in results] == [(None, None), ("rescan", 413)]
