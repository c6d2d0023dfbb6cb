from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from itertools import islice

import click

from gammactl.cli import runner
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.steps import PREPARED, NotYetKnownError, PendingEffects, Steps
from gammactl.cli.terminal.output import Output
from gammactl.cli.terminal.pipes import MAX_LINE_LENGTH, read_lines, stdin_lines
from gammactl.errors import AdapterError, GammactlError, InputError, Problems
from gammactl.options import settings
from gammactl.parsing.text import read_text
from gammactl.parsing.words import split_words
from gammactl.system import signals

_MAX_FILE_BYTES = 16 * 1024 * 1024
_MAX_ERRORS = 20
_HELP_FLAGS = {"-h", "--help", "--version"}
_EARLIER_BURNS = "earlier lines have burned; those burns are complete and recorded"


def _lines(app: App, path: str) -> Iterable[str]:
    if path == "-":
        return stdin_lines()
    if os.path.isfile(path) or not os.path.exists(path):
        return read_text(path, _MAX_FILE_BYTES).content.rstrip().split("\n")
    try:
        return read_lines(app.resources.enter_context(open(path, "rb")))
    except OSError as error:
        raise Problems.single(path, f"cannot be read: {error.strerror}. Check the path") from None


def _interruptible(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines, and allow a stop signal while one is awaited from a pipe."""
    remaining = iter(lines)
    while True:
        with nullcontext() if isinstance(lines, list) else signals.interruptible():
            text = next(remaining, None)
        if text is None:
            return
        yield text


def _line_app(app: App, number: int, output: Output) -> App:
    step = App(output, batch=app)
    step.json, step.result = app.json, {"line": number, "burned_earlier": app.has_burned}
    return step


def _words(text: str) -> list[str]:
    if len(text) > MAX_LINE_LENGTH:
        raise InputError(f"longer than the limit of {MAX_LINE_LENGTH} characters")
    words = split_words(text, comments=True)
    return words[1:] if words[:1] == ["gammactl"] else words


def _run_line(app: App, number: int, text: str) -> int:
    step, place = _line_app(app, number, app.output), f"line {number}: "
    try:
        words = _words(text)
    except InputError as error:
        return runner.finish(step, error, place=place)
    exit_code = runner.execute(step, words, place=place) if words else 0
    app.has_burned |= step.has_burned
    return exit_code


class _Preflight:
    """Prepares a file's lines in order, each with the pending effects of those before it."""

    def __init__(self, app: App, lines: list[str], first: int) -> None:
        self._app, self._earlier_effects = app, PendingEffects()
        self._valid_lines: set[str] = set()
        self.is_complete = True
        """False if a line needs a chip that does not answer yet, or a file yet to be made."""
        codes = (
            self._prepare(number, lines[number - 1]) for number in range(first, len(lines) + 1)
        )
        self.exit_codes = list(islice(filter(None, codes), _MAX_ERRORS))

    def _error_of(self, step: App, words: list[str]) -> GammactlError | None:
        with step.resources, suppress(NotYetKnownError):
            error = runner.invoke(step, words, prepare_only=True)
            if not isinstance(error, AdapterError):
                return error
        self.is_complete = False
        return None

    def _prepare(self, number: int, text: str) -> int:
        if text in self._valid_lines:
            return 0
        step = _line_app(self._app, number, Output(silent=True))
        step.earlier_effects = self._earlier_effects
        try:
            words = _words(text)
            if words and not _HELP_FLAGS & set(words) and (error := self._error_of(step, words)):
                raise error
            step.choices.check_explicit()
        except GammactlError as error:
            step.output = self._app.output
            return runner.finish(step, error, place=f"line {number}: ")
        if step.effects.files or step.effects.mock_part:
            self._earlier_effects.add(step.effects)
            self._valid_lines.clear()
        else:
            self._valid_lines.add(text)
        return 0


def _run_lines(app: App, lines: Iterable[str]) -> int:
    is_checked = False
    for number, text in enumerate(_interruptible(lines), 1):
        # What could not be prepared at the start may be known by the time of the first burn.
        is_due = number == 1 or ("burn-otp" in text and not app.has_burned)
        if isinstance(lines, list) and is_due and not is_checked:
            with signals.interruptible():
                check = _Preflight(app, lines, number)
            if check.exit_codes:
                app.output.stderr.line("Nothing was burned." if number > 1 else "No line was run.")
                return check.exit_codes[0]
            is_checked = check.is_complete
        burned_earlier = app.has_burned
        if exit_code := _run_line(app, number, text):
            if burned_earlier:
                app.warn(_EARLIER_BURNS)
            return exit_code
    return 0


@command("batch")
@click.argument("file", default="-", metavar="[FILE]")
@options(settings.VS)
def batch_command(app: App, file: str) -> Steps:
    """Run many commands on one connection.

    It reads one command per line from FILE or stdin; # starts a comment. The adapter stays locked
    and BKSEL stays driven throughout. All of a FILE is checked before its first line runs, while
    from a pipe each line runs as it arrives. The batch stops at the first failure. It never asks
    for confirmation, so each burn needs its own --yes.

    \b
    Example:
      printf 'write OUT1=900 --no-latch\\nlatch\\n' | gammactl -a mock batch
    """
    app.refuse_in_batch("batch", "Put its lines here instead")
    lines = _lines(app, file)
    yield PREPARED
    signals.defer_from_here()
    try:
        app.exit_code = _run_lines(app, lines)
    except KeyboardInterrupt:
        if app.has_burned:
            app.warn(_EARLIER_BURNS)
        raise
    app.result = None
