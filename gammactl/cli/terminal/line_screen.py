"""What the operator sees."""

from __future__ import annotations

from gammactl.cli.terminal.output import Output, Piece, Stream, Styled, marked
from gammactl.production.line import PanelResult

_LETTERS = {
    "P": ("####.", "#...#", "#...#", "####.", "#....", "#....", "#...."),
    "A": (".###.", "#...#", "#...#", "#####", "#...#", "#...#", "#...#"),
    "S": (".####", "#....", "#....", ".###.", "....#", "....#", "####."),
    "F": ("#####", "#....", "#....", "####.", "#....", "#....", "#...."),
    "I": ("#####", "..#..", "..#..", "..#..", "..#..", "..#..", "#####"),
    "L": ("#....", "#....", "#....", "#....", "#....", "#....", "#####"),
}
_WORD_CELLS = 4 * 6

_AFTER_PASS = "Take the panel out, put the next one in, and scan it."
_SET_ASIDE = "Set the panel aside for an engineer, and go on with the next."
_RESEAT = "Seat the panel again, check its cable and power, and scan it again."
_CALL = "Stop and call an engineer: the station needs attention."
_HINT_IS_FOR_THE_OPERATOR = ("bad_serial", "panel_not_changed", "not_in_table")
_NEXT_STEPS = {
    "bad_serial": "Scan the panel's serial label again.",
    "already_passed": "This serial is done. Check the label; rework needs an engineer.",
    "not_in_table": "Send the panel to be measured, and go on with the next.",
    "refused_by_hook": "Nothing was burned. Do what the message says, or ask an engineer.",
    "no_chip": "Put the panel in the fixture, check its cable, and scan it again.",
    "wrong_part": "This is another kind of panel. Set it aside.",
    "not_stored": "Check the supply (VS) and scan again. If it fails again, call an engineer.",
    "bad_cell": "Switch the panel off and on, and scan it again. If it fails again, set it aside.",
    **dict.fromkeys(
        ("tune_flat", "ramp_dark", "ramp_flat", "ramp_falling", "no_response"),
        "Check that the meter faces the lit panel and that the picture changes. Scan it again.",
    ),
    **dict.fromkeys(
        ("meter", "tune_meter"),
        "Check the meter's cable and scan the panel again. If it fails again, call an engineer.",
    ),
    **dict.fromkeys(("tune_cancelled", "interrupted"), "Nothing was burned. Scan the panel again."),
    **dict.fromkeys(("unplugged", "no_adapter"), "Plug the adapter in, and scan the panel again."),
    **dict.fromkeys(("bus", "noise", "stuck_bus", "chip_changed", "mismatch"), _RESEAT),
    **dict.fromkeys(("ledger", "pattern", "tune_slow", "bank_pin", "busy", "internal"), _CALL),
    **dict.fromkeys(("adapter", "permission", "no_libusb", "driver_bound", "two_chips"), _CALL),
}


def next_step(result: PanelResult) -> str:
    failure = result.failure
    if failure and failure.hint and failure.kind in _HINT_IS_FOR_THE_OPERATOR:
        return f"{failure.hint}."
    return _NEXT_STEPS.get(failure.kind, _SET_ASIDE) if failure else _AFTER_PASS


def _banner(stream: Stream, word: str, style: str) -> None:
    width = stream.width - 1
    scale = max(1, min(4, width // _WORD_CELLS))
    ink = stream.bar(1, 1).text
    rows = [".".join(_LETTERS[letter][row] for letter in word) for row in range(7)]
    for row in ["", *rows, ""]:
        cells = "".join((ink if cell == "#" else " ") * scale for cell in row)
        stream.line(Styled(cells.center(width), style), wrap=False)


class Screen:
    """The large verdict goes to whichever stream is a terminal; a log gets one line a panel."""

    def __init__(self, output: Output, log: Stream, title: str, *, simulated: bool) -> None:
        self._stream = log if output.stdout.is_terminal else output.stderr
        self._log = log
        self._tag = marked(simulated)
        self._title = title

    def working(self, serial: str) -> None:
        if self._stream.is_terminal:
            self._stream.clear()  # the last panel's PASS must not stand over this one
            self._stream.line(*self._tag, self._title)
            self._stream.line(Styled(f"WORKING on {serial[:60]}. Do not touch the panel.", "bold"))

    def fixture_was_emptied(self) -> None:
        if self._stream.is_terminal:
            self._stream.line()
            self._stream.line(
                Styled("The panel is out. Put in the right one and scan it: ", "bold"), end=""
            )

    def verdict(self, result: PanelResult, counts: str) -> None:
        stream, record, failure = self._stream, result.record, result.failure
        word, colour = ("FAIL", "red") if failure else ("PASS", "green")
        tuned = "" if record.flicker is None else f", flicker {record.flicker:g}"
        vcom = "" if record.vcom is None else f", VCOM {record.vcom}{tuned}"
        vcom += "" if record.gamma is None else f", gamma {record.gamma:.2f}"
        detail = failure.message.replace("\n", "; ") if failure else f"{record.outcome}{vcom}"
        said: list[Piece] = [Styled(word, f"bold {colour}"), f" {record.serial}: {detail}"]
        if not self._log.is_terminal:
            self._log.line(*self._tag, *said, f". {next_step(result)} [{counts}]")
        if not stream.is_terminal:
            return
        stream.clear()
        stream.line(*self._tag, self._title)
        _banner(stream, word, f"bright_white on {colour}")
        stream.line()
        stream.line(*said)
        stream.line(Styled(next_step(result), "bold"))
        stream.line()
        stream.line(f"This shift: {counts}")
