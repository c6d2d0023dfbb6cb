"""The process's entry point."""

from __future__ import annotations

import gc
import os
import sys
from contextlib import suppress

from gammactl.system import signals


def main() -> None:
    gc.set_threshold(50_000)  # starting up makes many objects and no garbage
    with signals.deferred() as held:  # from before the slow imports, so that none is cut short
        from gammactl.cli.runner import run

        exit_code = run(sys.argv[1:])
        held.ignore_all_afterwards()
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream:
                stream.flush()
        except OSError:  # Python would try again as it exits, and change the exit code
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # everything is closed by now, so spare the exit a last collection
    sys.exit(exit_code)
