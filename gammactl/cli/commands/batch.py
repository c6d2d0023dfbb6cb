"""batch."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import islice

import click

from gammactl.cli import runner
from gammactl.cli.app import App
from gammactl.cli.declare import command, options
from gammactl.cli.rehearsal import Rehearsal, refuse_in_batch
from gammactl.cli.terminal.pipes import LONGEST_LINE, arriving_lines, stdin_lines
from gammactl.errors import AdapterError, InputError, Problems
from gammactl.options import settings
from gammactl.parsing.text import read_text
from gammactl.parsing.words import split_words
from gammactl.system import signals

_LARGEST_FILE_BYTES = 16 * 1024 * 1024
_MOST_FAULTS = 20
_EARLIER_BURNS = "earlier lines have burned; those burns are complete and recorded"


def _lines(app: App, path: str) -> Iterable[str]:
    if path == "-":
        return stdin_lines()
    if os.path.isfile(path) or not os.path.exists(path):
        return read_text(path, _LARGEST_FILE_BYTES).content.rstrip().split("\n")
    try:
        return arriving_lines(app.resources.enter_context(open(path, "rb")))
    except OSError as error:
        raise Problems.single(path, f"cannot be read: {error.strerror}. Check the path") from None


def _interruptible(lines: Iterable[str]) -> Iterator[str]:
    """Lines, with a stop signal let through while one is awaited; a file's are all at hand."""
    remaining = iter(lines)
    while True:
        with nullcontext() if isinstance(lines, list) else signals.allowed():
            text = next(remaining, None)
        if text is None:
            return
        yield text


def _run_line(app: App, text: str, number: int, rehearsal: Rehearsal | None = None) -> int:
    step = App(app.output, batch=app)
    step.json, step.result = app.json, {"line": number, "burned_earlier": app.has_burned}
    place = f"line {number}: "
    try:
        if len(text) > LONGEST_LINE:
            raise InputError(f"longer than the limit of {LONGEST_LINE} characters")
        words = split_words(text, comments=True)
    except InputError as error:
        return runner.finish(step, error, place=place)
    if not words:
        return 0
    words = words[1:] if words[0] == "gammactl" else words
    if rehearsal is None:
        exit_code = runner.execute(step, words, place=place)
        app.has_burned |= step.has_burned
        return exit_code
    if {"-h", "--help", "--version"} & set(words):
        return 0
    step.rehearsal = rehearsal
    with step.resources:
        fault = runner.invoke(step, words)
    if fault is None or isinstance(fault, AdapterError):  # that is for the run to find, or not
        return 0
    return runner.finish(step, fault, place=place)


def _rehearse(app: App, lines: list[str]) -> int:
    """The exit code of the first faulty line. A line that repeats is checked once."""
    rehearsal, first_seen = Rehearsal(), {text: n for n, text in reversed([*enumerate(lines, 1)])}
    codes = (_run_line(app, lines[n - 1], n, rehearsal) for n in sorted(first_seen.values()))
    faults = list(islice(filter(None, codes), _MOST_FAULTS))
    if faults:
        app.output.stderr.line("No line was run.")
    return faults[0] if faults else 0


@command("batch")
@click.argument("file", default="-", metavar="[FILE]")
@options(settings.VS)
def batch_command(app: App, file: str) -> None:
    """Run many commands on one connection.

    One command a line, from FILE or stdin, with # comments. The lock and BKSEL are held
    throughout. A FILE is checked whole before its first line runs; from a pipe, each line runs as
    it arrives. It stops at the first failure. Nothing is asked, so a burn needs its own --yes.

    \b
    Example:
      printf 'write OUT1=900 --no-latch\\nlatch\\n' | gammactl -a mock batch
    """
    refuse_in_batch(app, "batch")
    lines = _lines(app, file)
    if isinstance(lines, list) and (exit_code := _rehearse(app, lines)):
        app.exit_code, app.result = exit_code, None
        return
    signals.hold_from_here()
    try:
        for number, text in enumerate(_interruptible(lines), 1):
            burned_earlier = app.has_burned
            if exit_code := _run_line(app, text, number):
                app.exit_code = exit_code
                if burned_earlier:
                    app.warn(_EARLIER_BURNS)
                break
    except KeyboardInterrupt:
        if app.has_burned:
            app.warn(_EARLIER_BURNS)
        raise
    app.result = None
