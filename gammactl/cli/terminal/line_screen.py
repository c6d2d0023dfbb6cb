"""The operator's screen during `line`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gammactl.cli.terminal.banner import INK, banner_rows
from gammactl.cli.terminal.output import Output, Span, Stream, Styled, simulated_prefix
from gammactl.cli.terminal.states import STAGES, STATES, ScreenState
from gammactl.light.inspection.ramp import LightError
from gammactl.production.shift import Shift
from gammactl.production.stages import Stage
from gammactl.production.verdict import PanelResult
from gammactl.system.log import logger
from gammactl.translatable import translatable

_MIN_BANNER_ROWS = 5
_ROWS_FOR_THE_PROMPT = 3
_ROWS_FOR_TUNING = 6
_MAX_SERIAL_SHOWN = 60
_log = logger(__name__)

# The `next_step` of these kinds starts with a second try, which would contradict REJECT.
_REJECT_FIRST: dict[str | None, str] = {
    "contrast_too_low": translatable(
        "Set the panel aside. If the probe did not lie flat, scan it again instead."
    ),
    "white_too_dim": translatable(
        "Set the panel aside. If the backlight's cable was loose, scan it again instead."
    ),
    "bad_cell": translatable(
        "Set the panel aside. It may be scanned once more after it is switched off and on."
    ),
}


def counts_text(passed: int, failed: int, checked: int, *, dry_run: bool) -> str:
    if dry_run:
        return translatable("{checked} checked, {failed} failed", checked=checked, failed=failed)
    return translatable("{passed} passed, {failed} failed", passed=passed, failed=failed)


def _detail(result: PanelResult) -> str:
    """Return what the engineer reads, which stays in English."""
    if (failure := result.error) is None:
        tuned = "" if result.flicker is None else f", flicker {result.flicker:g}"
        vcom = "" if result.vcom is None else f", VCOM {result.vcom}{tuned}"
        gamma = "" if result.gamma is None else f", gamma {result.gamma:.2f}"
        return f"{'not burned' if result.dry_run else result.outcome}{vcom}{gamma}"
    detail = failure.message.replace("\n", "; ")
    if (
        isinstance(failure, LightError)
        and failure.hint
        and (failure.ramp or failure.kind == "station_check")
    ):
        detail += f". {failure.hint.splitlines()[0].rstrip('.')}"
    return detail


def _heading(shift: Shift, *, simulated: bool) -> list[list[Span]]:
    title: list[Span] = [*simulated_prefix(simulated), Styled(shift.profile.name, "bold")]
    if shift.lot:
        title += [", ", translatable("lot {lot}", lot=shift.lot)]
    if shift.operator:
        title += [", ", translatable("operator {operator}", operator=shift.operator)]
    if shift.dry_run:
        title += [", ", Styled(translatable("DRY RUN: nothing is burned"), "bold")]
    if not shift.deviation:
        return [title]
    deviation = translatable("DEVIATION: {reason}", reason=shift.deviation)
    return [title, [Styled(deviation, "bold yellow")]]


class OperatorScreen:
    """Shows one large state on whichever stream is a terminal, and one line a panel in a log."""

    def __init__(self, output: Output, log: Stream, shift: Shift, *, simulated: bool) -> None:
        self._stream = log if log.is_terminal else output.stderr
        # Prompts go to stderr, which must know of the stage's unfinished line.
        self._stages = output.stderr if output.stderr.is_terminal else self._stream
        self._log = log
        self._tag = simulated_prefix(simulated)
        self._heading = _heading(shift, simulated=simulated)
        self._counts = counts_text(0, 0, 0, dry_run=shift.dry_run)

    @contextmanager
    def _never_raising(self, word: str) -> Iterator[None]:
        """A fault in the drawing must not cost a panel, or leave the last state standing alone."""
        try:
            yield
        except Exception:
            _log.exception("the screen could not be drawn")
            self._stream.write("\n" * 100 + f"{word}\n")

    def _banner(self, state: ScreenState, height: int) -> Iterator[list[Span]]:
        from rich.cells import cell_len

        stream = self._stream
        width, word = stream.width - 1, stream.language.translate(state.word)
        style, block = f"{state.ink} on {state.colour}", stream.block
        solid = f"{state.ink} on {state.ink}"
        yield [Styled(" " * width, style)]
        for row in banner_rows(state.shape, word, width, height - 2):
            runs = re.findall(f"{INK}+| +", row)
            yield [Styled(run.replace(INK, block), solid if INK in run else style) for run in runs]
        margin = max(0, width - cell_len(word))
        yield [Styled(" " * (margin // 2) + word + " " * (margin - margin // 2), style)]

    def _draw(
        self,
        state: ScreenState,
        lines: Sequence[Sequence[Span]],
        spare_rows: int,
        *,
        clear: bool = True,
    ) -> None:
        stream = self._stream
        if not stream.is_terminal:
            return
        with self._never_raising(state.word):
            below = [*lines, [translatable("This shift: {counts}", counts=self._counts)]]
            used = sum(stream.rows_for(*line) for line in (*self._heading, *below)) + spare_rows
            banner = list(self._banner(state, max(_MIN_BANNER_ROWS + 2, stream.height - used)))
            self._stages.end_status()
            if clear:
                stream.clear()
            for line in self._heading:
                stream.line(*line)
            stream.picture(banner)
            for each in below:
                stream.line(*each)

    def ready(self, warnings: Sequence[str]) -> None:
        """Show the first state. What came before it scrolls away, so its warnings are repeated."""
        lines: list[list[Span]] = [[Styled(warning, "yellow")] for warning in warnings]
        lines.append([Styled(translatable("Put a panel in the fixture, and scan it."), "bold")])
        self._draw(STATES["ready"], lines, _ROWS_FOR_THE_PROMPT, clear=False)

    def working(self, serial: str) -> None:
        text = translatable(
            "WORKING on {serial}. Do not touch the panel.", serial=serial[:_MAX_SERIAL_SHOWN]
        )
        self._draw(STATES["working"], [[Styled(text, "bold")]], _ROWS_FOR_TUNING)

    def stage(self, stage: Stage) -> None:
        """Rewrite one short line, so that the panel does not wait for a whole screen."""
        if self._stream.is_terminal:
            with self._never_raising(STATES["working"].word):
                self._stages.status(STAGES[stage])

    def fixture_was_emptied(self) -> None:
        self._draw(STATES["ready"], [], _ROWS_FOR_THE_PROMPT)
        if self._stream.is_terminal:
            text = translatable("The panel is out. Put in the right one and scan it:")
            self._stream.line(Styled(text, "bold"), " ", end="")

    def verdict(self, result: PanelResult) -> None:
        self._counts = counts_text(
            result.panels_passed,
            result.panels_failed,
            result.panels_checked,
            dry_run=result.dry_run,
        )
        summary = f" {result.serial}: {_detail(result)}"
        if not self._log.is_terminal:
            ending = f". {result.next_step} [{self._counts}]"
            self._log.line(*self._tag, result.result.upper(), summary, ending)
        if not self._stream.is_terminal:
            return
        state = STATES[result.action or result.result]
        detail: list[Span] = [Styled(state.word, f"bold {state.colour}"), summary]
        if result.error_number:
            detail += [" (", translatable("error {number}", number=result.error_number), ")"]
        step = Styled(_REJECT_FIRST.get(result.reason, result.translatable_step), "bold")
        warned = sum(self._stream.rows_for("warning: ", each) for each in result.warnings)
        self._draw(state, [[step], detail], _ROWS_FOR_THE_PROMPT + warned)
