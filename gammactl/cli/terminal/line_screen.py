"""The operator's screen during `line`."""

from __future__ import annotations

from gammactl.cli.terminal.output import Output, Span, Stream, Styled, simulated_prefix
from gammactl.light.inspection.ramp import LightError
from gammactl.production.verdict import PanelResult

_LETTERS = {
    "P": ("####.", "#...#", "#...#", "####.", "#....", "#....", "#...."),
    "A": (".###.", "#...#", "#...#", "#####", "#...#", "#...#", "#...#"),
    "S": (".####", "#....", "#....", ".###.", "....#", "....#", "####."),
    "F": ("#####", "#....", "#....", "####.", "#....", "#....", "#...."),
    "C": (".####", "#....", "#....", "#....", "#....", "#....", ".####"),
    "H": ("#...#", "#...#", "#...#", "#####", "#...#", "#...#", "#...#"),
    "E": ("#####", "#....", "#....", "####.", "#....", "#....", "#####"),
    "K": ("#...#", "#..#.", "#.#..", "##...", "#.#..", "#..#.", "#...#"),
    "D": ("####.", "#...#", "#...#", "#...#", "#...#", "#...#", "####."),
    "I": ("#####", "..#..", "..#..", "..#..", "..#..", "..#..", "#####"),
    "L": ("#....", "#....", "#....", "#....", "#....", "#....", "#####"),
}
_LETTER_CELLS = 6
_COLOURS = {"pass": "green", "fail": "red", "checked": "blue"}


def _banner(stream: Stream, word: str, style: str) -> None:
    width = stream.width - 1
    scale = max(1, min(4, width // (_LETTER_CELLS * len(word))))
    block = stream.bar(1, 1).text
    rows = [".".join(_LETTERS[letter][row] for letter in word) for row in range(7)]
    for row in ["", *rows, ""]:
        cells = "".join((block if cell == "#" else " ") * scale for cell in row)
        stream.line(Styled(cells.center(width), style), wrap=False)


class OperatorScreen:
    """Shows a large verdict on whichever stream is a terminal, and one line a panel in a log."""

    def __init__(self, output: Output, log: Stream, title: str, *, simulated: bool) -> None:
        self._stream = log if output.stdout.is_terminal else output.stderr
        self._log = log
        self._tag = simulated_prefix(simulated)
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

    def verdict(self, result: PanelResult) -> None:
        stream, failure = self._stream, result.error
        counts = (
            f"{result.panels_checked} checked"
            if result.dry_run
            else f"{result.panels_passed} passed"
        )
        counts += f", {result.panels_failed} failed"
        word, colour = result.result.upper(), _COLOURS[result.result]
        outcome = "not burned" if result.dry_run else result.outcome
        tuned = "" if result.flicker is None else f", flicker {result.flicker:g}"
        vcom = "" if result.vcom is None else f", VCOM {result.vcom}{tuned}"
        vcom += "" if result.gamma is None else f", gamma {result.gamma:.2f}"
        detail = failure.message.replace("\n", "; ") if failure else f"{outcome}{vcom}"
        if (
            isinstance(failure, LightError)
            and failure.hint
            and (failure.ramp or failure.kind == "station_check")
        ):
            detail += f". {failure.hint.splitlines()[0].rstrip('.')}"  # for the engineer
        summary: list[Span] = [Styled(word, f"bold {colour}"), f" {result.serial}: {detail}"]
        if not self._log.is_terminal:
            self._log.line(*self._tag, *summary, f". {result.next_step} [{counts}]")
        if not stream.is_terminal:
            return
        stream.clear()
        stream.line(*self._tag, self._title)
        _banner(stream, word, f"bright_white on {colour}")
        stream.line()
        stream.line(*summary)
        stream.line(Styled(result.next_step, "bold"))
        stream.line()
        stream.line(f"This shift: {counts}")
