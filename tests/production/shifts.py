"""Shifts of `line`, and an operator's moves between the scans."""

from unittest.mock import patch

from tests.rigs import TV32


def shift(rig, serials, *options, profile=TV32):
    """Each panel's reason (None for a pass), checked against the exit code and the ledger."""
    before = len(rig.records())
    result = rig.run("--json", "line", profile, "--yes", *options, stdin=serials)
    panels = result.json_lines
    reasons = [panel["reason"] for panel in panels]
    assert result.code == any(reasons), result.err
    assert [panel["result"] for panel in panels] == ["fail" if r else "pass" for r in reasons]
    assert [(record.serial, record.reason) for record in rig.records()[before:]] == [
        (panel["serial"], panel["reason"]) for panel in panels
    ]
    return reasons


def operated(rig, moves, *options, profile=TV32):
    """A shift on a real adapter: each serial is scanned after its move has been made."""

    def scans():
        for serial, move in moves:
            move(rig.board)
            yield serial

    with patch("gammactl.cli.terminal.scanner.stdin_lines", scans):
        return shift(rig, "", *options, profile=profile)


def new_panel(board):
    board.chip.memory.__init__(board.chip.model)
    board.powered = True


def nothing(_board):
    pass
