"""Runs one command line. The one place where errors become messages and exit codes."""

from __future__ import annotations

import errno
import os
from collections.abc import Sequence
from contextlib import suppress

import click

from gammactl.cli.app import App
from gammactl.cli.root import root
from gammactl.cli.steps import NotYetKnownError, Steps
from gammactl.cli.terminal.output import Output
from gammactl.error_kinds import BURN_FAILED
from gammactl.errors import GammactlError, InputError, InternalError, StoppedError
from gammactl.options import settings
from gammactl.system import signals

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # the second is Windows's


def _internal_error(app: App, cause: Exception) -> InternalError:
    if (trace := app.choices.explicit.get(settings.TRACE.name)) and trace.text == "true":
        app.output.traceback(cause)
    if app.log:
        app.log.error("an unexpected error", exc_info=cause)
    error = InternalError(cause)
    if app.has_burned:
        error.exit_code = BURN_FAILED  # every other code of an error says that nothing was burned
    return error


def invoke(
    app: App, arguments: Sequence[str], *, prepare_only: bool = False
) -> GammactlError | None:
    (app.batch or app).output.passwords.note(arguments)
    try:
        with (
            signals.interruptible(),
            root.make_context("gammactl", list(arguments), obj=app) as context,
        ):
            steps: Steps = root.invoke(context)
            next(steps)
            if not prepare_only:
                next(steps, None)
    except GammactlError as error:
        return error
    except NotYetKnownError:
        raise
    except click.exceptions.Exit as done:  # --help or --version
        app.result, app.exit_code = None, done.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        app.output.stderr.write(error.format_message() + "\n")
        app.result, app.exit_code = None, InputError.exit_code
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "gammactl"
        return InputError(
            " ".join(error.format_message().split()), hint=f"See: {path} --help", kind="usage"
        )
    except BrokenPipeError:  # click's own help, cut short by a pager
        app.result = None
    except KeyboardInterrupt:
        if app.output.stderr.is_terminal:
            app.output.stderr.line()
        return StoppedError(
            "interrupted" + ("" if app.has_burned else "; this command burned nothing")
        )
    except Exception as error:
        return _internal_error(app, error)
    return None


def _wants_json(app: App, arguments: Sequence[str]) -> bool:
    """Return whether --json is on, even if the command failed before its options were read."""
    switches = [word for word in arguments if word in ("--json", "--no-json")]
    if switches and not app.batch:
        return switches[-1] == "--json"
    with suppress(InputError):
        return bool(app.choices.get(settings.JSON))
    return False


def _collect_station_passwords(app: App) -> None:
    """Note the station file's passwords, as an error may quote part of one out of context."""
    with suppress(InputError):
        if (path := app.choices.get(settings.CONFIG)) and os.path.isfile(path):
            from gammactl.parsing.text import read_text
            from gammactl.parsing.yaml_tree import MAX_FILE_BYTES

            for line in read_text(path, MAX_FILE_BYTES).content.split("\n"):
                app.output.passwords.note([line])


def finish(app: App, error: GammactlError | None, *, place: str = "") -> int:
    """Print how a command ended, and return its exit code."""
    if error:
        _collect_station_passwords(app)
        lines = error.message.split("\n")
        app.output.error("\n".join(place + line for line in lines), error.hint)
        if app.result is not None:
            app.report(error=error.details())
    if app.json and app.result is not None:
        app.output.json(app.json_result())
    exit_code = error.exit_code if error else app.exit_code
    if app.log:
        if error:
            app.log.error("%s: %s", error.kind, app.output.passwords.hide(place + error.message))
        if app.has_burned and app.result:
            app.log.info("registers: %s", app.result.get("registers"))
        app.log.info("exit code %d", exit_code)
    return exit_code


def execute(app: App, arguments: Sequence[str], *, place: str = "") -> int:
    app.arguments = arguments
    app.log_command()  # of a batch's line; any other command has yet to open its log
    error = None
    try:
        with app.resources:
            error = invoke(app, arguments)
    except GammactlError as failure:  # a plug-in that cannot close; an earlier failure matters more
        if app.has_burned:
            failure.exit_code = BURN_FAILED
        if error is None and not app.exit_code:
            error = failure
    app.json = app.json or (error is not None and _wants_json(app, arguments))
    return finish(app, error, place=place)


def run(arguments: Sequence[str]) -> int:
    output = Output()
    for setting in settings.ALL.values():
        if text := os.environ.get(setting.variable):
            output.passwords.note([text])
    app = App(output)
    with app.log_file, signals.deferred() as held:
        exit_code = execute(app, arguments)
        held.take()
    if (error := output.stdout.error) and error.errno not in _CLOSED_PIPE:
        output.error(f"cannot write the result: {error.strerror}", None)
        if not app.has_burned:  # else the exit code must go on telling how the burn went
            return exit_code or (1 if app.has_station else InputError.exit_code)
    return exit_code
