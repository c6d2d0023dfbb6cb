"""Runs a periodic job on a background thread."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def repeating(job: Callable[[], None], pause_s: float) -> Iterator[None]:
    """Call `job` over and over on another thread, until the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        if sys.platform != "win32":  # signals are the main thread's to take or to hold back
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        while not ended.wait(pause_s):
            job()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
