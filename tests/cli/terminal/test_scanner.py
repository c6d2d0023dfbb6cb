from types import SimpleNamespace

import pytest

from gammactl.cli.terminal.output import SILENT
from gammactl.cli.terminal.scanner import ScannedSerials


@pytest.mark.parametrize(("pause_s", "second"), [(0.5, "B2"), (5, "A1")])
def test_the_same_serial_just_after_its_panel_is_a_second_trigger_pull(
    monkeypatch, pause_s, second
):
    keys = iter([*"A1", "enter", None, *"A1", "enter", *"B3", "backspace", "2", "\t"])
    times = iter([0, pause_s, pause_s])
    monkeypatch.setattr(
        "gammactl.cli.terminal.scanner.time", SimpleNamespace(monotonic=lambda: next(times))
    )
    serials = ScannedSerials(SimpleNamespace(key=lambda _timeout_s=None: next(keys)), SILENT)
    assert (serials.next_serial(), serials.panel_done()) == ("A1", False)
    assert serials.next_serial() == second
