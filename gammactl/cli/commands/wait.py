from __future__ import annotations

import click

from gammactl.cli.app import App
from gammactl.cli.declare import command
from gammactl.cli.steps import PREPARED, Steps
from gammactl.errors import InputError
from gammactl.parsing.values import parse_seconds
from gammactl.system import clock


@command("wait")
@click.argument("seconds", metavar="SECONDS")
def wait_command(app: App, seconds: str) -> Steps:
    """Pause a batch, keeping the adapter locked and BKSEL driven.

    SECONDS is a time such as 0.5, 0.5s or 500ms.

    \b
    Example:
      printf 'write OUT1=900\\nwait 50ms\\nacquire\\n' | gammactl -a mock batch
    """
    if not app.batch:
        raise InputError("wait can only be used in a batch", hint="In a shell, use sleep")
    pause_s = parse_seconds(seconds)
    yield PREPARED
    clock.SystemClock().sleep(pause_s)
    app.report(waited_s=pause_s)
